"""Unpack and demosaic integer sensor data with LibRaw."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.conversion import apply_matrix
from napari_hdrtone.io.formats.raw.colour import (
    camera_matrix,
    mend_highlights,
    noise_floor,
    plateau,
)
from napari_hdrtone.io.guards import damaged, import_extra
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from rawpy import RawPy

_PEDESTAL = 12  # noise floors: eight standard deviations, as interpolation overshoots
_UNCLIPPED = 1  # LibRaw's highlight mode in which the largest gain, and not the least, is 1


@contextmanager
def open_raw(path: Path, stream: BinaryIO | None = None) -> Iterator["RawPy"]:
    """Open a file with LibRaw, or else a `stream` in its place. Errors name `path`."""
    rawpy = import_extra("rawpy", "raw", path)
    try:
        with stream or path.open("rb") as source, rawpy.RawPy() as raw:
            raw.open_buffer(source)
            yield raw
    except rawpy.LibRawFileUnsupportedError as error:
        raise FileError(
            f"{path} is in a format that rawpy does not know; if it comes from a camera, upgrade "
            "rawpy or convert the file to DNG, and otherwise export it as TIFF."
        ) from error
    except rawpy.LibRawError as error:
        raise damaged(path, "its sensor data cannot be decoded") from error


def check_has_data(path: Path, stored: Array) -> None:
    """Refuse sensor data that are all zeros, which even a covered sensor does not give."""
    if not stored.any():
        raise damaged(path, "its sensor data are all zeros")


def demosaic(raw: "RawPy", gains: list[float], in_rec709: bool = False) -> Array:
    """Demosaic to float32 sensor colours, multiplied by the white balance `gains`.

    Nothing is clipped, and a channel whose gain is 1 saturates at 1. Noise below the black level
    stays, as negative values. With `in_rec709` LibRaw applies its colour matrix too, and then clips
    that noise.
    """
    import rawpy

    span = raw.white_level - min(raw.black_level_per_channel)
    pedestal = 0 if in_rec709 else _raise_above_black(raw)
    green = gains[1]
    if raw.num_colors == 4:  # a fourth filter of its own
        green *= raw.daylight_whitebalance[3] / raw.daylight_whitebalance[1]
    developed = raw.postprocess(
        gamma=(1, 1),
        output_bps=16,
        output_color=rawpy.ColorSpace.sRGB if in_rec709 else rawpy.ColorSpace.raw,
        user_wb=[*gains, green],
        user_sat=span + pedestal if pedestal else None,
        highlight_mode=_UNCLIPPED,
        # Both would scale each frame of a bracket by its own content.
        no_auto_bright=True,
        adjust_maximum_thr=0.0,
    )
    step = max(*gains, green) * (1 + pedestal / span) / 65535
    pixels: Array = developed * np.float32(step)
    if pedestal:  # LibRaw rounds down, by half a step on average
        pixels -= np.array(gains[: pixels.shape[-1]], np.float32) * (pedestal / span) - step / 2
    return pixels


def _raise_above_black(raw: "RawPy") -> int:
    """Add a pedestal to LibRaw's sensor data, and return it.

    LibRaw cuts off what lies under black. The half of the noise that is left would be multiplied
    by the white balance, and turn the dark magenta.
    """
    black = max(raw.black_level_per_channel)
    sample = raw.raw_image_visible[::5, ::5]
    sample = sample[..., : raw.num_colors] if sample.ndim == 3 else sample
    pedestal: int = min(round(_PEDESTAL * noise_floor(sample - np.float32(black))), black)
    if pedestal:
        stored = raw.raw_image
        np.minimum(stored, 65535 - pedestal, out=stored)
        np.add(stored, pedestal, out=stored, where=stored > 0)  # zero marks a dead pixel
    return pedestal


def develop(raw: "RawPy", gains: list[float], is_dng: bool) -> Array:
    """Return linear Rec. 709, or grey if the sensor has no colour filters.

    `gains` is the white balance. A DNG file's own colour matrix takes precedence over LibRaw's.
    """
    if raw.num_colors == 1:
        return demosaic(raw, [1.0, 1.0, 1.0])[..., 0]
    limits = np.array(gains, np.float32) * np.float32(_saturation(raw))
    matrix = _matrix(raw, is_dng)
    pixels = demosaic(raw, gains, in_rec709=matrix is None)
    mend_highlights(pixels, limits)
    if matrix is not None:
        apply_matrix(pixels, matrix)
    return pixels


def _matrix(raw: "RawPy", is_dng: bool) -> Array | None:
    """Return the colour matrix that LibRaw would use, or None if it does not disclose it."""
    embedded, listed = raw.color_matrix[:, :3], raw.rgb_xyz_matrix[:3]
    if raw.num_colors != 3:
        return None
    if is_dng and embedded.any():
        return np.array(embedded)
    return camera_matrix(listed) if listed.any() else None


def _saturation(raw: "RawPy") -> float:
    """Return the fraction of LibRaw's white level at which the sensor clips."""
    black, white = min(raw.black_level_per_channel), raw.white_level
    stated = min(raw.camera_white_level_per_channel or [white])
    share = (stated - black) / (white - black) if white / 2 < stated < white else 1.0
    if (pattern := raw.raw_pattern) is None:
        return share
    return min(share, plateau(raw.raw_image_visible, pattern.shape, black, white))
