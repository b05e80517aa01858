"""What the Inspect widget shows of a plane: its range, its histogram and its tone curve."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, unit_range
from napari_hdrtone.core.pixels.sampling import Grid, robust_range
from napari_hdrtone.numerics.arrays import Array

_BINS = 96


@dataclass(frozen=True)
class Inspection:
    """A plane's luminance, and facts about it. Stops count from `median`."""

    light: Array
    nan: int
    infinite: int
    negative: int
    zero: int
    median: float
    extremes: tuple[float, float]
    stops_span: tuple[float, float]  # without the darkest and the brightest 0.1 %
    histogram: Array  # rows of (stops, share of pixels)
    unit: str = ""  # of `light`, if that is absolute

    def stops(self, light: Array) -> Array:
        """Luminance as stops; NaN where it is not positive."""
        with np.errstate(divide="ignore", invalid="ignore"):
            stops = np.log2(np.where(light > 0, light, np.nan)) - np.log2(self.median)
        return np.asarray(stops, np.float32)

    def round_levels(self, low: float, high: float) -> list[tuple[float, float]]:
        """Round luminances between two limits in stops, each after its place from 0 to 1."""
        first, last = (np.log10(self.median * 2.0**limit) for limit in (low, high))
        digits = (1,) if last - first > 3 else (1, 3) if last - first > 1.5 else (1, 2, 3, 5, 7)
        powers = range(int(np.floor(first)), int(np.ceil(last)) + 1)
        levels = [digit * 10.0**power for power in powers for digit in digits]
        places = (np.log10(levels) - first) / (last - first)
        return [pair for pair in zip(places.tolist(), levels, strict=True) if 0 <= pair[0] <= 1]


def inspect(plane: Array, encoding: str, candelas: Array | None = None) -> Inspection:
    """Look at a grey (H, W) or colour (H, W, 3 or 4) plane of "linear" or "srgb" values.

    `candelas` are the cd/m² of one unit each of red, green and blue, if they are known.
    """
    values = plane[..., :3] if plane.ndim == 3 else plane
    values = srgb_decode(unit_range(values)) if encoding == "srgb" else values
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if candelas is None:
        light = luminance(values)
    else:
        light = luminance(values, candelas) if values.ndim == 3 else values * float(candelas.sum())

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
    """Rows of (stops, median, 5th and 95th percentile of the level that such pixels got).

    The three lines coincide for a global operator, and part where a local one is at work.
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
    """The distance along a line, and the rows and columns, of its pixels inside `shape`."""
    length = float(np.hypot(*(end - start)))
    along = np.linspace(0, 1, min(int(length) + 1, 4000))
    points = np.rint(start + along[:, None] * (end - start)).astype(int)
    inside = ((points >= 0) & (points < shape[:2])).all(axis=1)
    return along[inside] * length, points[inside, 0], points[inside, 1]
