"""Camera RAW and DNG as linear light, developed by LibRaw."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_hdrtone.core.encoding import unit_range
from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.tiff import file as tiff
from napari_hdrtone.io.guards import check_claim, damaged, import_extra
from napari_hdrtone.io.picture import ONLY_LAYER, Layers, Picture

_BYTES_A_PIXEL = 40


def open_layers(path: Path) -> Layers:
    return {ONLY_LAYER: lambda: _read(path)}


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    rawpy = import_extra("rawpy", "raw", path)
    try:
        with path.open("rb") as stream, rawpy.RawPy() as raw:
            raw.open_buffer(stream)
            yield raw
    except rawpy.LibRawFileUnsupportedError as error:
        raise FileError(
            f"{path} is damaged, or from a camera that rawpy does not know; upgrade rawpy or "
            "convert the file to DNG."
        ) from error
    except rawpy.LibRawError as error:
        raise damaged(path, "its sensor data cannot be decoded") from error


def _tiff_tags(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_tiff = file.read(4) in (b"II*\0", b"MM\0*")
    return tiff.read_tags(path) if is_tiff else {}


def _libraw_tags(raw: Any) -> dict[str, Any]:
    shot = getattr(raw, "other", None)  # older releases of rawpy do not have it
    names = {"ExposureTime": "shutter_speed", "FNumber": "aperture", "ISOSpeedRatings": "iso_speed"}
    return {tag: float(value) for tag, name in names.items() if (value := getattr(shot, name, 0))}


def read_tags(path: Path) -> dict[str, Any]:
    """The EXIF tags, without developing the picture."""
    if "ExposureTime" in (tags := _tiff_tags(path)):
        return tags
    with _open(path) as raw:
        return _libraw_tags(raw) | tags


def _read(path: Path) -> Picture:
    with _open(path) as raw:
        count = raw.sizes.raw_width * raw.sizes.raw_height
        check_claim(path, count, least_bytes=count / 1024, memory=_BYTES_A_PIXEL * count)
        developed = raw.postprocess(
            gamma=(1, 1),
            output_bps=16,
            use_camera_wb=True,
            # Both would scale each frame of a bracket by its own content.
            no_auto_bright=True,
            adjust_maximum_thr=0.0,
        )
        header = _libraw_tags(raw) | _tiff_tags(path)
        header["camera white balance"] = [float(gain) for gain in raw.camera_whitebalance]
    rgb = developed.shape[-1] == 3
    pixels = unit_range(developed if rgb else developed[..., 0])
    return Picture(ONLY_LAYER, pixels, rgb, "linear", header)
