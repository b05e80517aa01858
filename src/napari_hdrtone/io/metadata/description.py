"""Describe a saved picture in XMP: its recipe, and Google's GPano tags if it is a photo sphere."""

import re
from collections.abc import Mapping

from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.metadata.xmp import xmp_packet, xmp_values
from napari_hdrtone.io.picture import RECIPE_KEY

HDRTONE_NAMESPACE = "urn:napari-hdrtone:1"
_SPHERE_NAMESPACE = "http://ns.google.com/photos/1.0/panorama/"
# Only the projection and the direction of view. The namespace also has dates and program names.
_GEOMETRY = re.compile(
    r"ProjectionType|UsePanoramaViewer|InitialHorizontalFOVDegrees|InitialCameraDolly"
    r"|(Pose|InitialView)(Heading|Pitch|Roll)Degrees"
    r"|(CroppedAreaImage|FullPano)(Width|Height)Pixels|CroppedArea(Left|Top)Pixels"
)
_WORD_OR_NUMBER = re.compile(r"[A-Za-z0-9.+-]{1,32}")
_SAME_SHAPE = 0.01


def read_sphere(packet: bytes | None) -> dict[str, str]:
    """Return the GPano tags of an XMP packet that describe the geometry, by name."""
    return {
        name: value
        for name, value in xmp_values(packet, _SPHERE_NAMESPACE).items()
        if _GEOMETRY.fullmatch(name) and _WORD_OR_NUMBER.fullmatch(value)
    }


def fitted_sphere(tags: Mapping[str, str], height: int, width: int) -> dict[str, str]:
    """Return the tags for a picture of this size: scaled if it was resized, and none if cropped."""
    old_height, old_width = (
        tags.get(f"CroppedAreaImage{side}Pixels", "") for side in ("Height", "Width")
    )
    if not (old_height.isdecimal() and old_width.isdecimal() and int(old_width)):
        return dict(tags)
    factor = width / int(old_width)
    if abs(factor * int(old_height) - height) > max(_SAME_SHAPE * height, 1):
        return {}
    sizes = {name: int(value) for name, value in tags.items() if _is_size(name, value)}
    scaled = {name: str(round(factor * size)) for name, size in sizes.items()}
    return {**tags, **scaled, "CroppedAreaImageHeightPixels": str(height)}


def _is_size(name: str, value: str) -> bool:
    return name.endswith("Pixels") and value.isdecimal()


def sphere_attributes(tags: Mapping[str, str]) -> dict[str, str]:
    """Return the tags and their namespace as attributes for `xmp_packet`; empty without tags."""
    attributes = {f"GPano:{name}": value for name, value in tags.items()}
    return {"xmlns:GPano": _SPHERE_NAMESPACE, **attributes} if tags else {}


def description_as_xmp(metadata: PhotoMetadata, recipe: str | None = None) -> bytes:
    """Return an XMP packet with a photo sphere's tags and a recipe; empty if there is neither."""
    attributes = sphere_attributes(metadata.sphere)
    if recipe:
        attributes |= {"xmlns:hdrtone": HDRTONE_NAMESPACE, f"hdrtone:{RECIPE_KEY}": recipe}
    return xmp_packet(attributes) if attributes else b""
