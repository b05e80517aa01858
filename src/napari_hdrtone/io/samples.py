"""Convert an image's numbers to the type that a file stores."""

from pathlib import Path

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.pixels.encoding import srgb_decode, type_range, unit_range
from napari_hdrtone.io.colour.conversion import as_float32
from napari_hdrtone.io.picture import Encoding
from napari_hdrtone.numerics.arrays import Array

_BAND_VALUES = 1 << 18
_ROUNDING = 0.002  # an overshoot of half an 8-bit level loses nothing
_OVERSHOOT = 0.05  # resampling and sharpening ring this far beyond black and white


def tone_map_first(path: Path, content: str) -> ArgumentError:
    """The refusal to clip a wide range into an ordinary file."""
    return ArgumentError(
        f"{path} cannot hold {content}; tone-map first, or save as .exr, .hdr or float .tif."
    )


def narrow_integers(path: Path, pixels: Array) -> Array:
    """Integers or booleans as uint8 or uint16, with the same values."""
    if pixels.dtype in (np.uint8, np.uint16):
        return pixels
    if pixels.dtype == bool:
        return pixels.astype(np.uint8) * np.uint8(255)
    low, high = int(pixels.min()), int(pixels.max())
    if low < 0 or high > 65535:
        raise tone_map_first(path, f"values from {low} to {high}")
    return pixels.astype(np.uint8 if high <= 255 else np.uint16)


def to_integers(path: Path, pixels: Array, encoding: Encoding | None, bits: int) -> Array:
    """Floats in 0..1, uint8 or uint16 as unsigned integers of `bits`."""
    dtype = np.dtype(f"uint{bits}")
    if pixels.dtype == dtype:
        return pixels
    if encoding == "linear" and (pixels.dtype.kind == "f" or bits == 8):
        raise tone_map_first(path, "linear HDR")
    if pixels.dtype.kind == "f" and not _is_within_unit_range(pixels):
        pixels = _clipped(path, pixels)
    scale = np.float32(type_range(dtype) / type_range(pixels.dtype))
    levels = np.empty(pixels.shape, dtype)

    def round_band(rows: slice) -> None:
        scaled = np.multiply(pixels[rows], scale, dtype=np.float32)
        levels[rows] = np.rint(scaled, out=scaled)

    parallel_map(round_band, _bands(pixels))
    return levels


def _bands(pixels: Array) -> list[slice]:
    """Pieces that stay in a core's cache between two passes."""
    rows = max(1, _BAND_VALUES // pixels[0].size)
    return [slice(start, start + rows) for start in range(0, len(pixels), rows)]


def _is_within_unit_range(pixels: Array) -> bool:
    def is_within(rows: slice) -> bool:
        return bool(pixels[rows].min() >= 0 and pixels[rows].max() <= 1)

    return all(parallel_map(is_within, _bands(pixels)))


def _clipped(path: Path, pixels: Array) -> Array:
    finite = np.isfinite(pixels)
    low, high = pixels.min(where=finite, initial=1), pixels.max(where=finite, initial=0)
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
        raise tone_map_first(path, f"values from {low:.3g} to {high:.3g}, beyond 0..1")
    if lost := np.count_nonzero(~((pixels >= -_ROUNDING) & (pixels <= 1 + _ROUNDING))):
        warn(f"{lost:,} values are not finite or lie just beyond 0..1, and are clipped in {path}.")
    clipped: Array = np.clip(np.nan_to_num(pixels), 0, 1)
    return clipped


def to_floats(
    path: Path, pixels: Array, rgb: bool, encoding: Encoding | None, bits: int, as_light: bool
) -> Array:
    """Any numbers as floats of `bits`; `as_light` decodes display-encoded ones."""
    is_float = pixels.dtype.kind == "f"
    if encoding == "srgb":
        floats = unit_range(pixels if is_float else narrow_integers(path, pixels))
        if as_light:
            colour = floats[..., :3] if rgb else floats
            colour[...] = srgb_decode(colour)
    else:
        floats = as_float32(path, pixels)
        if rgb and pixels.shape[-1] == 4 and not is_float:
            floats[..., 3] /= type_range(pixels.dtype)
    if bits == 32:
        return floats
    with np.errstate(over="ignore", invalid="ignore"):
        halves = floats.astype(np.float16)
    if (np.isinf(halves) & np.isfinite(floats)).any():
        raise ArgumentError(f"{path} cannot hold values above 65504 in 16 bits; save it in 32.")
    return halves
