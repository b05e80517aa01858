"""Measure a plane's range, histogram and tone curve for the Inspect widget."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, unit_range
from napari_hdrtone.core.pixels.sampling import Grid, robust_range
from napari_hdrtone.numerics.arrays import Array

_BINS = 96


@dataclass(frozen=True)
class Inspection:
    """A plane's luminance, and statistics of it. Stops are counted from `median`.

    Attributes
    ----------
    light
        The (H, W) linear luminance.
    nan, infinite, negative, zero
        The numbers of such pixels.
    median
        The median of the positive luminances.
    extremes
        The lowest and the highest finite luminance.
    stops_span
        The range in stops, without the darkest and the brightest 0.1 % of the pixels.
    histogram
        Rows of (stops, fraction of the pixels).
    unit
        The unit of `light` if that is absolute, or else "".
    """

    light: Array
    nan: int
    infinite: int
    negative: int
    zero: int
    median: float
    extremes: tuple[float, float]
    stops_span: tuple[float, float]
    histogram: Array
    unit: str = ""

    def stops(self, light: Array) -> Array:
        """Convert luminance to stops above the median, or to NaN where it is not positive."""
        with np.errstate(divide="ignore", invalid="ignore"):
            stops = np.log2(np.where(light > 0, light, np.nan)) - np.log2(self.median)
        return np.asarray(stops, np.float32)

    def round_levels(self, low: float, high: float) -> list[tuple[float, float]]:
        """Return round luminances for the ticks of a scale from `low` to `high` stops.

        Each comes as a pair: its position on the scale, from 0 to 1, and the luminance.
        """
        first, last = (np.log10(self.median * 2.0**limit) for limit in (low, high))
        digits: tuple[int, ...] = (1, 2, 3, 5, 7)
        if last - first > 3:
            digits = (1,)
        elif last - first > 1.5:
            digits = (1, 3)
        powers = range(int(np.floor(first)), int(np.ceil(last)) + 1)
        levels = [digit * 10.0**power for power in powers for digit in digits]
        places = (np.log10(levels) - first) / (last - first)
        return [pair for pair in zip(places.tolist(), levels, strict=True) if 0 <= pair[0] <= 1]


def inspect(plane: Array, encoding: str, candelas: Array | None = None) -> Inspection:
    """Measure a grey (H, W) or colour (H, W, 3 or 4) plane whose `encoding` is "linear" or "srgb".

    `candelas` holds the luminance, in cd/m², of one unit each of red, green and blue, if that is
    known.
    """
    values = plane[..., :3] if plane.ndim == 3 else plane
    values = srgb_decode(unit_range(values)) if encoding == "srgb" else values
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if candelas is None:
        light = luminance(values)
    elif values.ndim == 3:
        light = luminance(values, candelas)
    else:
        light = values * float(candelas.sum())

    def count(mask: Array) -> int:
        return int(np.count_nonzero(mask.any(axis=2) if mask.ndim == 3 else mask))

    finite = np.isfinite(light)
    extremes = light.min(initial=np.inf, where=finite), light.max(initial=-np.inf, where=finite)
    sample = Grid.sample(*light.shape).take(light)
    lit = np.sort(sample[np.isfinite(sample) & (sample > 0)]).astype(np.float64)
    lit = lit if len(lit) else np.ones(1)
    median = float(lit[len(lit) // 2])
    stops = np.log2(lit) - np.log2(median)
    low, high = robust_range(stops, 0.001, 0.001)
    counts, edges = np.histogram(stops, _BINS, (low - 1, high + 1))
    return Inspection(
        light,
        count(np.isnan(values)),
        count(np.isinf(values)),
        count(values < 0),
        count(light == 0),
        median,
        (float(extremes[0]), float(extremes[1])) if finite.any() else (np.nan, np.nan),
        (low, high),
        np.column_stack([(edges[:-1] + edges[1:]) / 2, counts / len(stops)]),
        "" if candelas is None else "cd/m²",
    )


def measured_curve(inspection: Inspection, picture: Array) -> Array:
    """Measure the tone curve that turned the inspected plane into `picture`.

    Each row holds a luminance in stops, and the median, 5th and 95th percentile of the display
    values that such pixels got. The three coincide for a global method, and spread for a local one.
    """
    grid = Grid.sample(*inspection.light.shape)
    stops, levels = inspection.stops(grid.take(inspection.light)), luminance(grid.take(picture))
    centres = inspection.histogram[:, 0]
    bins = np.rint((stops - centres[0]) / (centres[1] - centres[0]))
    rows = [
        (centre, *np.percentile(found, [50, 5, 95]))
        for index, centre in enumerate(centres)
        if len(found := levels[bins == index])
    ]
    return np.array(rows).reshape(-1, 4)


def line_pixels(start: Array, end: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return the distances along a line, and the rows and columns, of its pixels inside `shape`.

    `start` and `end` are (row, column). A long line is sampled at 4000 points.
    """
    length = float(np.hypot(*(end - start)))
    along = np.linspace(0, 1, min(int(length) + 1, 4000))
    points = np.rint(start + along[:, None] * (end - start)).astype(int)
    inside = ((points >= 0) & (points < shape[:2])).all(axis=1)
    return along[inside] * length, points[inside, 0], points[inside, 1]
