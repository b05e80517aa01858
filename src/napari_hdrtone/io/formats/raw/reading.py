"""Develop a RAW file by itself, or like another frame of its bracket."""

from pathlib import Path
from typing import TYPE_CHECKING

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.io.formats.raw import dng, libraw
from napari_hdrtone.io.formats.raw.colour import usable_gains
from napari_hdrtone.io.formats.tiff import reading as tiff
from napari_hdrtone.io.formats.tiff.container import open_tiff
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.guards import check_claim, reading_errors
from napari_hdrtone.io.metadata.blocks import from_tiff_or_raw
from napari_hdrtone.io.picture import ONLY_LAYER, FilePath, Layers, Picture, as_path
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from rawpy import RawPy

_BYTES_A_PIXEL = 40
_BARE_DEPTHS = (8, 10, 12, 14, 16)  # the bits in a sample of a file without a header
_APPLIED = "white balance applied"
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # the EXIF orientation for each of LibRaw's flips


def open_layers(path: Path) -> Layers:
    """Return the file's one layer, which is developed when it is called."""
    return {ONLY_LAYER: lambda: _read(path, None)}


def is_raw(picture: Picture) -> bool:
    """Return whether a picture was developed from sensor data."""
    return _APPLIED in picture.header


def read_alike(path: FilePath, like: Picture) -> Picture:
    """Develop a RAW file with the white balance of `like`, so that both have one scale.

    A camera with automatic white balance chooses a new one for each frame of a bracket.
    """
    file = as_path(path)
    if not is_raw(like):
        raise ArgumentError(f"{file} can only be developed like another RAW picture; choose one.")
    with reading_errors(file):
        picture = _read(file, like.header[_APPLIED])
        picture.metadata |= from_tiff_or_raw(file)
    return picture


def read_tags(path: Path) -> dict[str, object]:
    """Return the EXIF tags, without developing the picture."""
    if "ExposureTime" in (tags := _tiff_tags(path)):
        return tags
    with libraw.open_raw(path) as raw:
        return _libraw_tags(raw) | tags


def _tiff_tags(path: Path) -> dict[str, object]:
    with path.open("rb") as file:
        is_tiff = file.read(4) in (b"II*\0", b"MM\0*")
    return tiff.read_tags(path) if is_tiff else {}


def _libraw_tags(raw: "RawPy") -> dict[str, object]:
    """Return the exposure and the date that LibRaw has found, under their EXIF names."""
    shot = raw.other
    names = {"ExposureTime": "shutter_speed", "FNumber": "aperture", "ISOSpeedRatings": "iso_speed"}
    tags: dict[str, object] = {
        tag: float(value) for tag, name in names.items() if (value := getattr(shot, name))
    }
    if (taken := shot.timestamp) and taken.year > 1970:
        tags["DateTimeOriginal"] = taken.strftime("%Y:%m:%d %H:%M:%S")
    return tags


def _read(path: Path, gains: list[float] | None) -> Picture:
    """Develop a file with these white balance gains, or with its own if they are None."""
    tags = _tiff_tags(path)
    if "DNGVersion" in tags:
        with open_tiff(path) as file:
            if (page := dng.own_page(path, file)) is not None:
                own = dng.white_balance(file)
                pixels = dng.develop(path, page, gains or own)
                orientation = int(file.pages.first.tags.valueof("Orientation", 1))
                pixels = turn_upright(pixels, orientation, pixels.ndim == 3)
                return _picture(pixels, tags | {"Orientation": orientation}, own, gains or own)
    with libraw.open_raw(path) as raw:
        count = raw.sizes.raw_width * raw.sizes.raw_height
        check_claim(path, count, least_bytes=count / 1024, memory=_BYTES_A_PIXEL * count)
        libraw.check_has_data(path, raw.raw_image_visible)
        if not tags and 8 * path.stat().st_size / count in _BARE_DEPTHS:
            warn(
                f"{path} has no header, and is taken for a camera's file by its size alone; if it "
                "is none, convert it to TIFF."
            )
        own = [float(gain) for gain in raw.camera_whitebalance]
        gains = gains or usable_gains(own, raw.daylight_whitebalance)
        tags = _libraw_tags(raw) | tags | {"Orientation": _ORIENTATIONS[raw.sizes.flip & 7]}
        return _picture(libraw.develop(raw, gains, "DNGVersion" in tags), tags, own, gains)


def _picture(
    pixels: Array, tags: dict[str, object], own: list[float], used: list[float]
) -> Picture:
    header = tags | {"camera white balance": own, _APPLIED: used}
    return Picture(ONLY_LAYER, pixels, pixels.ndim == 3, "linear", header)
