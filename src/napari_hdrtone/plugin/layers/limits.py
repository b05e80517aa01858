"""Choose the contrast limits with which a new layer is shown."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance, type_range
from napari_hdrtone.numerics.arrays import Array, to_numpy
from napari_hdrtone.plugin.layers.marks import LayerArray

_SAMPLE_SIDE = 512
_WHITE_OVER_MEDIAN = 8  # puts the median near middle grey
_SIGNED_SHARE = 0.05  # fewer negative pixels than this are noise in a photograph


def display_settings(pixels: LayerArray, encoding: str, rgb: bool) -> dict[str, Any]:
    """Return layer keywords that expose "linear" or "srgb" pixels like a photograph.

    Only parts of one plane are loaded from a Dask or Zarr array.
    """
    if encoding != "linear":
        return {"rgb": rgb, "contrast_limits": (0.0, type_range(pixels.dtype)), "gamma": 1.0}
    sample = _sample(pixels, rgb)
    if rgb and sample.shape[-1] == 4:
        sample = sample[sample[:, 3] > 0]
    with np.errstate(invalid="ignore"):
        values = (luminance(sample[None])[0] if rgb else sample[:, 0]).astype(np.float64)
    return {
        "rgb": rgb,
        "contrast_limits": _limits(values[np.isfinite(values)], rgb),
        "gamma": 1 / 2.2,
    }


def channel_settings(pixels: LayerArray, nodata: float | None = None) -> dict[str, Any]:
    """Return layer keywords for a linear stretch from the 1st to the 99.9th percentile.

    This suits measured values, and channels, whose backgrounds would otherwise add up to a haze.
    Zeros and `nodata` are ignored. The result is empty for a constant image.
    """
    values = _sample(pixels, False)[:, 0].astype(np.float64)
    values = values[np.isfinite(values) & (values != 0) & (values != (nodata or 0))]
    black, white = np.percentile(values, [1, 99.9]).tolist() if values.size else (0.0, 0.0)
    return {"contrast_limits": (black, white), "gamma": 1.0} if black < white else {}


def _limits(values: Array, rgb: bool) -> tuple[float, float]:
    """Return limits that expose for the median, and clip between 0.1 and 5 % of the pixels."""
    is_signed = np.count_nonzero(values < 0) > _SIGNED_SHARE * values.size
    darkest, typical = np.percentile(values, [1, 50]).tolist() if values.size else (0.0, 0.0)
    # An empty background that lies on a camera's offset is nearly constant, and above zero.
    has_offset = not rgb and typical > darkest > 0.8 * typical
    black = darkest if is_signed or has_offset else 0.0
    above = values[values > black] - black
    if above.size == 0:
        return black, black + max(1.0, abs(black))
    median, lowest, highest = np.percentile(above, [50, 95, 99.9])
    return black, black + float(np.clip(_WHITE_OVER_MEDIAN * median, lowest, highest))


def _sample(pixels: LayerArray, rgb: bool) -> Array:
    """Return a sample of the pixels, with shape (count, channels)."""
    *leading, height, width = pixels.shape[:-1] if rgb else pixels.shape
    channels = pixels.shape[-1] if rgb else 1
    if isinstance(pixels, np.ndarray):
        steps = [n // 8 | 1 for n in leading] + [n // _SAMPLE_SIDE | 1 for n in (height, width)]
        return pixels[tuple(slice(None, None, step) for step in steps)].reshape(-1, channels)
    # A strided slice would touch every chunk, so take windows from the middle plane.
    middle = tuple(n // 2 for n in leading)
    windows = [(*middle, rows, columns) for rows in _spans(height) for columns in _spans(width)]
    return np.concatenate([to_numpy(pixels[each]).reshape(-1, channels) for each in windows])


def _spans(length: int) -> list[slice]:
    """Return the parts of an axis to sample: all of a short one, or three windows of a long one."""
    if length <= 4 * _SAMPLE_SIDE:
        return [slice(None)]
    reach = _SAMPLE_SIDE // 4
    return [slice(length * sixth // 6 - reach, length * sixth // 6 + reach) for sixth in (1, 3, 5)]
