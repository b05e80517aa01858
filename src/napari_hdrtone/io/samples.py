"""Convert an image's values to the type that a file stores, and refuse those that would be lost."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.pixels.encoding import srgb_decode, type_range, unit_range
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask

_BAND_VALUES = 1 << 18
_ROUNDING = 0.002  # an overshoot of half an 8-bit level loses nothing
_OVERSHOOT = 0.05  # resampling and sharpening ring this far beyond black and white
_STRAY_SHARE = 0.01  # of the values: renderers and filters leave some specks of almost no light


def tone_map_first(path: Path, content: str) -> ArgumentError:
    """Return the error for `content` whose range the file at `path` would clip."""
    return ArgumentError(
        f"{path} cannot hold {content}; tone-map first, or save as .exr, .hdr or float .tif."
    )


def are_counts(dtype: np.dtype, encoding: Encoding | None) -> bool:
    """Return whether integers are measurements, and not levels between black and white.

    Counts keep their values in every type. Levels are rescaled to the range of the new type.
    """
    if dtype.kind not in "iu" or encoding == "srgb":
        return False
    return encoding == "linear" or dtype not in (np.uint8, np.uint16)


def narrowest_type(path: Path, pixels: NumpyOrDask) -> np.dtype:
    """Return uint8 or uint16, whichever is the smallest that holds these integers."""
    low, high = int(pixels.min()), int(pixels.max())
    if low < 0 or high > 65535:
        raise tone_map_first(path, f"values from {low} to {high}")
    return np.dtype(np.uint8 if high <= 255 else np.uint16)


@dataclass
class Conversion:
    """A conversion of an image, or of each of its blocks alike, which counts the values it harms.

    Attributes
    ----------
    dtype
        The type to be stored.
    encoding
        What the incoming values mean, or None if that is unknown.
    as_light
        Whether the format's floats are always linear, so that display values must be decoded.
    faintest
        The smallest magnitude that the format stores to within 1 %, if its type does not tell.
    """

    path: Path
    dtype: np.dtype
    rgb: bool
    encoding: Encoding | None
    as_light: bool = False
    faintest: float | None = None
    _clipped: list[int] = field(default_factory=list)  # lists, as blocks are converted in threads
    _faint: list[int] = field(default_factory=list)

    def __call__(self, pixels: Array) -> Array:
        """Return `pixels` in the stored type. The input is never changed, but may be returned."""
        if self.dtype.kind == "f":
            return self._to_floats(pixels)
        if are_counts(pixels.dtype, self.encoding):
            return self._to_counts(pixels)
        return pixels if pixels.dtype == self.dtype else self._to_levels(pixels)

    def announce_losses(self) -> None:
        """Give one warning for each kind of loss, once all blocks are converted."""
        if clipped := sum(self._clipped):
            warn(
                f"{clipped:,} values are not finite or lie just beyond 0..1, and are clipped in "
                f"{self.path}."
            )
        if faint := sum(self._faint):
            warn(f"{faint:,} values are too faint for {self.path}, and lose their precision.")

    def _to_counts(self, pixels: Array) -> Array:
        """Cast measurements without rescaling them, and refuse any that the type cannot hold."""
        if not np.can_cast(pixels.dtype, self.dtype):
            low, high = int(pixels.min()), int(pixels.max())
            if low < 0 or high > type_range(self.dtype):
                bits = 8 * self.dtype.itemsize
                raise tone_map_first(self.path, f"values from {low} to {high} in {bits} bits")
        return pixels.astype(self.dtype, copy=False)

    def _to_levels(self, pixels: Array) -> Array:
        """Rescale display values to the range of the stored integer type."""
        if pixels.dtype.kind == "f" and not _is_within_unit_range(pixels):
            pixels = self._within_unit_range(pixels)
        scale = np.float32(type_range(self.dtype) / type_range(pixels.dtype))
        levels = np.empty(pixels.shape, self.dtype)

        def round_band(rows: slice) -> None:
            scaled = np.multiply(pixels[rows], scale, dtype=np.float32)
            levels[rows] = np.rint(scaled, out=scaled)

        parallel_map(round_band, _bands(pixels))
        return levels

    def _within_unit_range(self, pixels: Array) -> Array:
        """Clip a slight overshoot of 0..1, and refuse a large one."""
        finite = np.isfinite(pixels)
        low, high = pixels.min(where=finite, initial=1), pixels.max(where=finite, initial=0)
        if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
            raise tone_map_first(self.path, f"values from {low:.3g} to {high:.3g}, beyond 0..1")
        is_kept = (pixels >= -_ROUNDING) & (pixels <= 1 + _ROUNDING)
        self._clipped.append(int(np.count_nonzero(~is_kept)))
        clipped: Array = np.clip(np.nan_to_num(pixels), 0, 1)
        return clipped

    def _to_floats(self, pixels: Array) -> Array:
        """Convert to floats. Display values are scaled to 0..1, and decoded if `as_light`."""
        is_float = pixels.dtype.kind == "f"
        if self.encoding != "srgb":
            floats = self._narrowed(pixels)
            if self.rgb and pixels.shape[-1] == 4 and not is_float:
                floats[..., 3] /= type_range(pixels.dtype)
            if is_float:
                self._check_faint(pixels)
            return floats
        if is_float and not self.as_light:
            return self._narrowed(pixels)
        floats = unit_range(pixels)
        if self.as_light:
            colour = floats[..., :3] if self.rgb else floats
            colour[...] = srgb_decode(colour)
        return self._narrowed(floats)

    def _narrowed(self, values: Array) -> Array:
        """Cast to the stored float type, and refuse values that would overflow."""
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            floats = values.astype(self.dtype, order="C", copy=False)
        may_overflow = not np.can_cast(values.dtype, self.dtype)
        if may_overflow and (np.isinf(floats) & np.isfinite(values)).any():
            raise self._range_error(f"values above {float(np.finfo(self.dtype).max):.5g}")
        return floats

    def _check_faint(self, values: Array) -> None:
        """Count the values too small for the format, and refuse the image if they are many."""
        if self.faintest is None and np.can_cast(values.dtype, self.dtype):
            return
        # Subnormal floats are evenly spaced, so rounding costs more than 1 % below 50 steps.
        faintest = self.faintest or 50 * float(np.finfo(self.dtype).smallest_subnormal)
        zeros = np.count_nonzero(values == 0)
        limit = np.float64(faintest) if values.itemsize > 4 else np.float32(faintest)
        faint = np.count_nonzero((values < limit) & (values > -limit)) - zeros
        if faint > _STRAY_SHARE * (values.size - zeros):
            raise self._range_error(f"the {faint:,} values that are fainter than {faintest:.1g}")
        self._faint.append(int(faint))

    def _range_error(self, content: str) -> ArgumentError:
        if self.dtype == np.float16:
            return ArgumentError(f"{self.path} cannot hold {content} in 16 bits; save it in 32.")
        return ArgumentError(
            f"{self.path} cannot hold {content}; scale the values, or save as .zarr, which keeps "
            "any type."
        )


def _bands(pixels: Array) -> list[slice]:
    """Return bands of rows that stay in a core's cache between two passes."""
    rows = max(1, _BAND_VALUES // pixels[0].size)
    return [slice(start, start + rows) for start in range(0, len(pixels), rows)]


def _is_within_unit_range(pixels: Array) -> bool:
    def is_within(rows: slice) -> bool:
        return bool(pixels[rows].min() >= 0 and pixels[rows].max() <= 1)

    return all(parallel_map(is_within, _bands(pixels)))
