"""The metadata that photo formats embed beside their pixels, before it is parsed."""

from dataclasses import dataclass, field, replace
from typing import Any

from napari_hdrtone.io.colour.conversion import is_identity
from napari_hdrtone.io.colour.rec2100 import REFERENCE_WHITE, decode_pq
from napari_hdrtone.io.colour.spaces import ColourSpace, Encoding, to_standard
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.metadata.blocks import from_exif
from napari_hdrtone.io.metadata.exif import parse_exif
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.metadata.sphere import read_sphere, sphere_attributes
from napari_hdrtone.io.metadata.xmp import xmp_packet, xmp_values
from napari_hdrtone.io.photometry import WHITE_KEY
from napari_hdrtone.io.picture import ONLY_LAYER, RECIPE_KEY, Picture
from napari_hdrtone.numerics.arrays import Array

_HDRTONE_NAMESPACE = "urn:napari-hdrtone:1"
_DUBLIN_CORE = "http://purl.org/dc/elements/1.1/"


@dataclass(frozen=True)
class EmbeddedMetadata:
    """A file's EXIF block, XMP packet and resolution.

    `own` holds entries that the format stores in its own way, such as PNG's text chunks. In `tags`,
    they take precedence over EXIF.
    """

    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    own: dict[str, Any] = field(default_factory=dict)

    def tags(self) -> dict[str, Any]:
        """Return the EXIF tags, this package's XMP tags and the format's own entries, by name."""
        return parse_exif(self.exif) | xmp_values(self.xmp, _HDRTONE_NAMESPACE) | self.own

    def metadata(self) -> PhotoMetadata:
        """Return the photograph's metadata. Credits that EXIF lacks are taken from XMP or `own`."""
        credits = xmp_values(self.xmp, _DUBLIN_CORE)
        elsewhere = PhotoMetadata.of(
            artist=credits.get("creator") or self.own.get("Author"),
            copyright=credits.get("rights") or self.own.get("Copyright"),
        )
        return replace(elsewhere | from_exif(self.exif, self.dpi), sphere=read_sphere(self.xmp))

    def picture(
        self, pixels: Array, encoding: Encoding, header: dict[str, Any] | None = None
    ) -> Picture:
        """Return the file's picture, turned upright, with `header` added to its tags.

        `pixels` is (H, W) or (H, W, C), in the orientation in which the file stores it.
        """
        header = self.tags() | (header or {})
        rgb = pixels.ndim == 3
        pixels = turn_upright(pixels, header.get("Orientation"), rgb)
        return Picture(ONLY_LAYER, pixels, rgb, encoding, header, metadata=self.metadata())

    def converted(
        self, pixels: Array, space: ColourSpace, header: dict[str, Any] | None = None
    ) -> Picture:
        """Return `picture` for pixels that are still in the file's own colour space."""
        picture = self.picture(*to_standard(pixels, pixels.ndim == 3, space), header)
        picture.to_rec709 = None if is_identity(space.matrix) else space.matrix
        if space.curve is decode_pq:
            picture.header[WHITE_KEY] = float(REFERENCE_WHITE)
        return picture


def description_as_xmp(metadata: PhotoMetadata, recipe: str | None = None) -> bytes:
    """Return an XMP packet with a photo sphere's tags and a recipe; empty if there is neither."""
    attributes = sphere_attributes(metadata.sphere)
    if recipe:
        attributes |= {"xmlns:hdrtone": _HDRTONE_NAMESPACE, f"hdrtone:{RECIPE_KEY}": recipe}
    return xmp_packet(attributes) if attributes else b""
