"""JPEG, upright, and as HDR if it carries an Ultra HDR gain map."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.icc import apply_profile, cmyk_to_srgb, standard_profile
from napari_hdrtone.io.formats.jpeg.gain_map import (
    UnusableGainMap,
    apply_gain_map,
    mentions_gain_map,
)
from napari_hdrtone.io.formats.jpeg.stream import open_jpeg
from napari_hdrtone.io.metadata.blocks import EXIF_MARK, from_exif, to_exif
from napari_hdrtone.io.metadata.exif import parse_exif, turn_upright
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import ONLY_LAYER, RECIPE_KEY, Layers, Outgoing, Picture

_RECIPE_PREFIX = f"{RECIPE_KEY} ".encode()
_LONGEST_COMMENT = 65_533


def open_layers(path: Path) -> Layers:
    return {ONLY_LAYER: lambda: _read(path)}


def read_tags(path: Path) -> dict[str, Any]:
    """The EXIF tags, without decoding the pixels."""
    return parse_exif(open_jpeg(path, path.read_bytes()).info.get("exif"))


def read_metadata(path: Path) -> PhotoMetadata:
    return _metadata(open_jpeg(path, path.read_bytes()))


def _metadata(image: JpegImageFile) -> PhotoMetadata:
    has_density = image.info.get("jfif_unit") in (1, 2)  # without it, Pillow makes up a dpi
    return from_exif(image.info.get("exif"), image.info["dpi"] if has_density else None)


def _read(path: Path) -> Picture:
    content = path.read_bytes()
    image = open_jpeg(path, content)
    header = parse_exif(image.info.get("exif"))
    if comment := image.info.get("comment"):
        key = RECIPE_KEY if comment.startswith(_RECIPE_PREFIX) else "comment"
        header[key] = comment.removeprefix(_RECIPE_PREFIX).decode(errors="replace")
    pixels, profile = np.array(image), image.info.get("icc_profile")
    if image.mode == "CMYK":
        pixels, profile = cmyk_to_srgb(pixels, profile), None
    picture = Picture(
        ONLY_LAYER, pixels, pixels.ndim == 3, "srgb", header, metadata=_metadata(image)
    )

    if mentions_gain_map(content):
        try:
            picture.pixels, header["gain map"] = apply_gain_map(path, content, image, pixels)
            picture.rgb, picture.encoding, profile = True, "linear", None
        except UnusableGainMap as reason:
            warn(
                f"{path} has a gain map that cannot be applied ({reason}), so only its ordinary "
                "8-bit picture is read; export it as Ultra HDR or OpenEXR for the full range."
            )
    if profile:
        picture.encoding = apply_profile(path, pixels, picture.rgb, profile) or "srgb"
    picture.pixels = turn_upright(picture.pixels, header.get("Orientation"), picture.rgb)
    return picture


def save(path: Path, image: Outgoing) -> None:
    """Write at high quality with full colour resolution, tagged sRGB."""
    comment = _RECIPE_PREFIX + image.recipe.encode() if image.recipe else b""
    if len(comment) > _LONGEST_COMMENT:
        warn("The recipe is too long for a JPEG file and is left out; save it as JSON.")
        comment = b""
    exif = to_exif(image.metadata)
    encoded = BytesIO()  # given a real file, Pillow overlooks a full disk
    Image.fromarray(image.pixels).save(
        encoded,
        "JPEG",
        quality=95,
        subsampling=0,
        icc_profile=standard_profile("srgb", image.rgb),
        comment=comment,
        exif=exif and EXIF_MARK + exif,
        dpi=image.metadata.dpi or (0, 0),
    )
    path.write_bytes(encoded.getbuffer())
