"""DNG with floating-point samples, as HDR mergers write it. LibRaw would round them to 16 bits."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, SAMPLEFORMAT, TIFF

from napari_hdrtone.io.colour.conversion import REC709, apply_matrix, rgb_to_xyz
from napari_hdrtone.io.formats.raw.colour import (
    camera_matrix,
    mend_highlights,
    noise_floor,
    usable_gains,
)
from napari_hdrtone.io.formats.raw.libraw import demosaic, open_raw
from napari_hdrtone.io.formats.tiff.checks import unreadable
from napari_hdrtone.io.formats.tiff.container import SENSOR
from napari_hdrtone.io.guards import check_claim, damaged
from napari_hdrtone.io.picture import plain
from napari_hdrtone.numerics.arrays import Array

_D65 = 21  # among EXIF's light sources
_FRACTIONS = (5, 10)  # among TIFF's types
_BYTES_A_PIXEL = 60


def float_page(file: Any) -> Any:
    """The page of a DNG that holds its sensor data, if they are floats."""
    first = file.pages.first
    for page in [first, *(first.pages or ())]:
        if page.photometric in SENSOR and page.subfiletype == 0:
            return page if page.sampleformat == SAMPLEFORMAT.IEEEFP else None
    return None


def _numbers(page: Any, name: str, default: Any = ()) -> Array:
    if (tag := page.tags.get(name)) is None:
        return np.array(default, float, ndmin=1)
    values = np.array(
        list(tag.value) if isinstance(tag.value, bytes) else tag.value, float, ndmin=1
    )
    with np.errstate(all="ignore"):
        return values[::2] / values[1::2] if tag.dtype in _FRACTIONS else values


def _xyz_to_camera(first: Any) -> Array:
    """Of the calibrations, that for daylight, or else the last."""
    names = [n for n in "21" if f"ColorMatrix{n}" in first.tags]
    names.sort(key=lambda n: first.tags.valueof(f"CalibrationIlluminant{n}") != _D65)
    if not names:
        return np.linalg.inv(rgb_to_xyz(REC709))
    return _numbers(first, f"ColorMatrix{names[0]}").reshape(3, 3)


def white_balance(file: Any) -> list[float]:
    """The gains as shot, or else for daylight."""
    first = file.pages.first
    x, y = _numbers(first, "AsShotWhiteXY", REC709[6:])
    white = _numbers(first, "AnalogBalance", 1) * (_xyz_to_camera(first) @ [x, y, 1 - x - y])
    with np.errstate(divide="ignore"):
        return usable_gains((1 / _numbers(first, "AsShotNeutral")).tolist(), (1 / white).tolist())


def develop(path: Path, page: Any, gains: list[float]) -> Array:
    """Linear Rec. 709 as stored, not yet turned upright, with the file's white level at 1."""
    values = _linear_values(path, page)
    # A merged picture may go on beyond its white level; then that is not where it clips.
    is_clipped = values.max() <= 1.01
    if page.photometric == PHOTOMETRIC.CFA:
        pixels = _demosaic(path, values[..., 0], page, gains)
    elif values.shape[-1] == 1:
        return values[..., 0]
    else:
        pixels = values * np.array(gains, np.float32)
    if is_clipped:
        mend_highlights(pixels, np.array(gains, np.float32))
    apply_matrix(pixels, camera_matrix(_xyz_to_camera(page.parent.pages.first)))
    return pixels


def _linear_values(path: Path, page: Any) -> Array:
    """The active area as (H, W, samples), between the black and white levels."""
    count = page.imagelength * page.imagewidth
    check_claim(path, count, least_bytes=count / 4096, memory=_BYTES_A_PIXEL * count)
    if page.compression not in TIFF.DECOMPRESSORS:
        raise unreadable(path, f"the compression {plain(page.compression)}")
    if max(np.add(page.dataoffsets, page.databytecounts)) > page.parent.filehandle.size:
        raise damaged(path, "its pixels reach beyond its end")
    stored = page.asarray()
    stored = (
        np.moveaxis(stored, page.axes.index("S"), -1) if "S" in page.axes else stored[..., None]
    )
    top, left, bottom, right = _numbers(page, "ActiveArea", (0, 0, *stored.shape[:2])).astype(int)
    values: Array = np.nan_to_num(
        stored[top:bottom, left:right].astype(np.float32), posinf=0, neginf=0
    )
    rows, columns = _numbers(page, "BlackLevelRepeatDim", (1, 1)).astype(int)
    black = np.resize(_numbers(page, "BlackLevel", 0), (rows, columns, values.shape[-1]))
    for y, x in np.ndindex(rows, columns):
        values[y::rows, x::columns] -= black[y, x]
    values -= _numbers(page, "BlackLevelDeltaH", 0)[:, None]
    values -= _numbers(page, "BlackLevelDeltaV", 0)[:, None, None]
    values /= _numbers(page, "WhiteLevel", 1) - black.max(axis=(0, 1))
    return values


def _demosaic(path: Path, mosaic: Array, page: Any, gains: list[float]) -> Array:
    """LibRaw interpolates the inverse hyperbolic sine, which fits any range into its 16 bits."""
    from scipy.ndimage import maximum_filter

    period = _numbers(page, "CFARepeatPatternDim").astype(int).tolist()
    pattern = _numbers(page, "CFAPattern").astype(int).reshape(period)
    for y, x in np.ndindex(pattern.shape):
        mosaic[y :: period[0], x :: period[1]] *= gains[pattern[y, x]]
    noise = 8 * noise_floor(mosaic[::3, ::3])
    knee = max(noise, _darkest(mosaic))  # below it, the curve is straight
    curved = np.arcsinh(mosaic / knee)
    low, span = float(curved.min()), float(np.ptp(curved)) or 1.0
    tags: list[Any] = [
        (271, "s", 0, "napari-hdrtone"),
        (272, "s", 0, "mosaic"),
        (33421, "H", 2, period),
        (33422, "B", pattern.size, pattern.ravel().tolist()),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "I", 1, 65535),
    ]
    stream, codes = io.BytesIO(), np.rint((curved - low) * (65535 / span)).astype(np.uint16)
    tifffile.imwrite(stream, codes, photometric="cfa", extratags=tags, metadata=None)
    stream.seek(0)
    with open_raw(path, stream) as raw:
        pixels: Array = np.sinh(demosaic(raw, [1.0, 1.0, 1.0]) * span + low) * knee
    # Beside a lamp, a small overshoot of the curve would be a large one of the light.
    np.minimum(pixels, maximum_filter(mosaic, 3)[..., None] + noise, out=pixels)
    return pixels


def _darkest(mosaic: Array) -> float:
    sample = mosaic[::3, ::3]
    positive = sample[sample > 0]
    darkest = float(np.percentile(positive, 0.1)) if positive.size else 1
    return max(darkest, 1e-12 * float(np.abs(mosaic).max()))
