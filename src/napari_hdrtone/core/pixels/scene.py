"""Convert a plane to the working values and the luminance that operators start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode, unit_range, visible_light
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.rendering.display import rolled_off
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import fill_holes


@dataclass(frozen=True)
class Scene:
    """A plane in working values (see `Statistics`).

    Attributes
    ----------
    pixels
        Read-only float32 (H, W, 1, 3 or 4), often the caller's own memory. It may hold NaN or
        negative values. Alpha runs from 0 to 1.
    offset, gain
        The colour channels become working values as (pixels - offset) * gain.
    luminance
        float32 (H, W) in working values. It is finite, and never under the floor.
    non_finite
        The number of pixels that are NaN or infinite.
    statistics
        The measurements of the image or stack that this plane belongs to.
    grid
        Where these pixels lie in the whole plane.
    reduction
        For a preview, how many of the source's pixels one of these spans along each axis.
    fine_contrast
        For a preview, the source's own contrast between neighbours, in stops, within each pixel.
    spare
        The memory of `pixels`, if the result may be written over them.
    """

    pixels: Array
    offset: float
    gain: float
    luminance: Array
    non_finite: int
    statistics: Statistics
    grid: Grid
    reduction: float = 1.0
    fine_contrast: Array | None = None
    spare: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def is_colour(self) -> bool:
        return bool(self.pixels.shape[2] >= 3)

    @cached_property
    def holes(self) -> Array | None:
        """True where a pixel is transparent or not finite; None if there is no such pixel."""
        if not self.non_finite and self.pixels.shape[2] < 4:
            return None
        holes = ~self._light_and_usability(self.pixels)[1]
        return holes if holes.any() else None

    @cached_property
    def filled_luminance(self) -> Array:
        """`luminance` with its holes filled from their surroundings, for local operators."""
        if self.holes is None:
            return self.luminance
        filled: Array = np.exp(fill_holes(np.log(self.luminance), self.holes))
        return np.where(self.holes, filled, self.luminance)

    def photo(self, rows: slice = slice(None)) -> Array:
        """Return a copy of the colour channels of some rows, in working values clipped to 0..1."""
        with np.errstate(over="ignore", invalid="ignore"):
            values: Array = (self.pixels[rows, :, :3] - f32(self.offset)) * f32(self.gain)
        np.nan_to_num(values, copy=False).clip(0, 1, out=values)
        return values

    def lit_at(self, grid: Grid) -> Array:
        """Return a mask of the pixels of `grid` that are finite, opaque and brighter than black."""
        light, usable = self._light_and_usability(grid.take(self.pixels))
        lit: Array = usable & (light > self.offset)
        return lit

    def _light_and_usability(self, pixels: Array) -> tuple[Array, Array]:
        light = visible_light(pixels if self.is_colour else pixels[..., 0])
        usable = np.isfinite(light)
        if pixels.shape[2] == 4:
            usable &= pixels[..., 3] > 0
        return light, usable


def prepare_scene(
    plane: Array, statistics: Statistics, grid: Grid | None = None, reduction: float = 1.0
) -> Scene:
    """Prepare a plane for an operator.

    Parameters
    ----------
    plane
        Grey (H, W) or colour (H, W, 3 or 4) stored values, of any number type.
    statistics
        The measurements that say how those become working values.
    grid
        Where the pixels lie in the whole plane. By default they are all of it.
    reduction
        For a preview, how many of the source's pixels one of these spans along each axis.
    """
    pixels, offset, gain = _as_float32(plane if plane.ndim == 3 else plane[..., None], statistics)
    pixels = np.require(pixels, np.float32, ["C", "A"]).view()
    pixels.flags.writeable = False
    height, width = plane.shape[:2]
    values = np.empty((height, width), np.float32)
    limits = f32(statistics.floor), f32(statistics.peak)

    def fill(start: int, stop: int) -> int:
        strip = pixels[start:stop]
        light = visible_light(strip if strip.shape[2] >= 3 else strip[..., 0], statistics.weights)
        non_finite = light.size - np.count_nonzero(np.isfinite(light))
        with np.errstate(over="ignore", invalid="ignore"):
            working = np.subtract(light, f32(offset), out=values[start:stop])
            working *= f32(gain)
        if non_finite:
            working[np.isnan(working)] = 0
        working.clip(*limits, out=working)
        return int(non_finite)

    counts = run_strips(fill, plane.shape)
    grid = grid or Grid.whole(height, width)
    return Scene(pixels, offset, gain, values, sum(counts), statistics, grid, reduction)


def _as_float32(plane: Array, statistics: Statistics) -> tuple[Array, float, float]:
    """Return the pixels, and the offset and gain that are still to be applied to them."""
    black, unit = statistics.black, statistics.unit
    fits = np.can_cast(plane.dtype, np.float32) and 1e-30 < unit < 1e30 and abs(black) < 1e30
    is_linear = statistics.transfer == "none" and not statistics.photo_room
    if is_linear and fits and (plane.shape[2] < 4 or plane.dtype.kind == "f"):
        return plane, black, 1 / unit
    pixels = np.empty(plane.shape, np.float32)
    byte_table = srgb_decode(unit_range(np.arange(256, dtype=np.uint8)))
    precision: type[np.floating] = np.float32 if fits else np.float64
    largest = float(np.finfo(np.float32).max)

    def convert(start: int, stop: int) -> None:
        values = plane[start:stop, :, :3]
        if statistics.transfer == "decode":
            is_byte = values.dtype == np.uint8
            values = byte_table[values] if is_byte else srgb_decode(unit_range(values))
        with np.errstate(over="ignore", invalid="ignore"):
            working = (values.astype(precision) - black) / unit
            if not fits:  # a huge number must not turn into an infinite one
                working = np.where(np.isfinite(values), working.clip(-largest, largest), working)
            if statistics.photo_room:
                bent = rolled_off(working, 2**statistics.photo_room)
                working = np.where(np.isfinite(working), bent, working)
            if statistics.transfer == "encode":
                working = srgb_encode(working)
        pixels[start:stop, :, :3] = working
        pixels[start:stop, :, 3:] = unit_range(plane[start:stop, :, 3:])

    run_bands(convert, plane.shape)
    return pixels, 0.0, 1.0
