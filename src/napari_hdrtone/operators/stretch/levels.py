"""The automatic black and white levels for each kind of data.

They start as a percentile stretch. The more the data is light on a dark background, the further
they move towards the levels that suit such data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.noise import Patches
from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.core.rendering.colour import TRUE_SATURATION
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.operators.stretch.bend import BACKGROUND_LEVEL, fill_in_curve
from napari_hdrtone.operators.stretch.kinds import absorption, ct_water, emission, rescaled
from napari_hdrtone.operators.stretch.settings import CT_WINDOWS, LevelSettings

_EMPTIEST = 0.2  # the share of the patches that stands for the background
_BRIGHT_FIELD = 0.6  # the position of the median in the range
_PEDESTAL = 1.5  # standard deviations of the noise between black and the background
_LEAST_RANGE = 16  # in standard deviations of the noise, so that an empty image stays dark
_SOFT_TISSUE, _TISSUE_SOFTENING = 35.0, 30.0  # in Hounsfield units


class _Range(NamedTuple):
    black: float
    white: float


class _Background(NamedTuple):
    """The emptiest patches: their level and noise, the level of the darkest, and their pixels."""

    level: float
    noise: float
    lowest: float
    pixels: Array

    @classmethod
    def of(cls, grid: Array, otherwise: float) -> "_Background":
        patches = Patches.of(grid)
        empty = patches.darkest(_EMPTIEST)
        if len(empty) < 2:
            return cls(otherwise, 0.0, otherwise, np.array([otherwise]))
        # The darkest patches are those whose noise happened to be low, so their like count too.
        alike = patches.level <= empty.level[-1] + np.median(empty.noise)
        # A microscope blurs its noise over a few pixels; beyond that, the spread is structure.
        variances = np.minimum(patches.samples[alike].var(axis=1), 4 * patches.noise[alike] ** 2)
        noise = np.sqrt(np.minimum(variances, np.quantile(variances, 0.9)).mean())  # without stars
        means = np.sort(empty.samples.mean(axis=1))
        lowest = means[len(means) // 10]
        return cls(float(np.median(means)), float(noise), float(lowest), empty.samples.ravel())

    def projected(self, depth: int) -> float:
        """Return this background's typical level in the maximum projection of `depth` planes."""
        return max(float(np.quantile(self.pixels, 0.5 ** (1 / depth))), self.level)


def fill_in(bands: Array, settings: LevelSettings, reach: Reach) -> LevelSettings:
    """Give every automatic setting but `encoding` a value.

    `bands` is a float64 sample grid, (H, W) or (H, W, 3), with NaN where there is no data. If it
    pools many planes, their `reach` raises the automatic white level, so that none is clipped more
    than it would be alone.
    """
    if window := CT_WINDOWS.get(settings.ct_window):
        settings = settings.with_defaults(
            function="linear", black_level=window[0], white_level=window[1]
        )
    bands, unit = rescaled(_without_border(bands))
    kind = settings.kind
    degree = float(kind == "emission")
    if kind in (None, "measured"):
        kind, degree = _kind_of(bands if bands.ndim == 2 else bands.mean(axis=-1), unit)
    settings = replace(settings, kind=kind)
    if kind == "transmission" and bands.ndim == 2:
        settings = _as_negative(bands, unit, settings, reach)
    return _filled(bands, unit, settings, degree, reach)


def _as_negative(grey: Array, unit: float, settings: LevelSettings, reach: Reach) -> LevelSettings:
    """Give dark marks on an even white the levels and the curve that suit their negative.

    A blot's faint bands then show, and its strong ones stay apart, whichever way it was saved.
    """
    degree = absorption(_ordered(grey))
    if not degree:
        return settings
    black, white, brightness = settings.black_level, settings.white_level, settings.brightness
    negative = LevelSettings(
        kind="emission",
        function="log" if settings.function == "log" else "asinh",
        black_level=None if white is None else -white,
        white_level=None if black is None else -black,
        brightness=None if brightness is None else round(1 - brightness, 3),
    )
    if black is None or white is None or black < white:  # else our own levels are refused later
        negative = _filled(-grey, unit, negative, degree, Reach())
    assert negative.black_level is not None and negative.white_level is not None
    settings = settings.with_defaults(
        black_level=-negative.white_level, white_level=max(-negative.black_level, reach.highlights)
    )
    if settings.gamma is not None or settings.function in ("gamma", "linear"):
        return settings
    return settings.with_defaults(centre=settings.white_level, softening=negative.softening)


def _filled(
    bands: Array, unit: float, settings: LevelSettings, degree: float, reach: Reach
) -> LevelSettings:
    """Fill in the automatic settings for a known kind of data.

    `bands` times `unit` gives the data's values, and `degree` says how far they are emission.
    """
    kind = settings.kind
    depth = settings.projection_depth or 1
    grey, background, settings = _intensity(bands, settings, unit, degree)
    ordered = _ordered(grey if degree else bands)
    top = background.projected(depth) if settings.background is None else settings.background / unit
    found = _percentiles(ordered, is_photograph=kind == "photograph")
    if degree:
        light = _emission_range(grey, ordered, background, top, depth, degree)
        ends = np.array([found, (light.black, max(light.white, reach.small_object / unit))])
        found = _Range(*np.array([1 - degree, degree]) @ ends)
    elif kind == "ct":
        water = ct_water(grey * unit) or 0.0
        white = max(robust_range(ordered, 0, 0.0005)[1], (water + 1000) / unit)
        found = _Range((water - 1000) / unit, white)
        settings = settings.with_defaults(centre=water + _SOFT_TISSUE, softening=_TISSUE_SOFTENING)
    found = _Range(found.black * unit, max(found.white * unit, reach.highlights))
    black, white = _with_given_ends(found, settings)
    settings = settings.with_defaults(
        black_level=black,
        white_level=white,
        background=degree * top * unit + (1 - degree) * black,
        projection_depth=depth,
        saturation=TRUE_SATURATION if kind == "photograph" else 1.0,
    )
    level, noise = background.level * unit, background.noise * unit
    return fill_in_curve(settings, ordered * unit, level, noise, degree, reach.rare_above)


def _kind_of(grey: Array, unit: float) -> tuple[str, float]:
    """Return the nearest kind of data, and how far it is emission, from 0 to 1."""
    if ct_water(grey * unit) is not None:
        return "ct", 0.0
    ordered = _ordered(grey)
    degree = emission(ordered, Patches.of(grey))
    low, high = robust_range(ordered, 0.001, 0.001)
    is_bright = ordered[len(ordered) // 2] - low > _BRIGHT_FIELD * (high - low)
    if degree >= 0.5:
        return "emission", degree
    return "transmission" if is_bright else "plain", degree


def _without_border(grid: Array) -> Array:
    """Remove the rows, and the pairs of columns, that hold only the grid's lowest value."""
    is_lit = grid > np.min(grid, where=np.isfinite(grid), initial=np.inf)
    if grid.ndim == 3:
        is_lit = is_lit.any(axis=-1)
    rows, columns = is_lit.any(axis=1), is_lit.any(axis=0)
    columns = np.logical_or.reduceat(columns, np.arange(0, len(columns), 2)).repeat(2)
    inner = grid[rows][:, columns[: grid.shape[1]]]
    return inner if inner.size and np.nanmin(inner) < np.nanmax(inner) else grid


def _ordered(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    return np.sort(finite) if len(finite) else np.zeros(1)


def _intensity(
    bands: Array, settings: LevelSettings, unit: float, degree: float
) -> tuple[Array, _Background, LevelSettings]:
    """Return the brightest band above each band's black, and the noisiest band's background."""
    planes = [bands] if bands.ndim == 2 else list(np.moveaxis(bands, -1, 0))
    lows = [float(np.nanmin(plane)) if np.isfinite(plane).any() else 0.0 for plane in planes]
    backgrounds = [_Background.of(plane, low) for plane, low in zip(planes, lows, strict=True)]
    if len(planes) == 1:
        return bands, backgrounds[0], settings.with_defaults(red_offset=0.0, blue_offset=0.0)
    if degree and settings.black_level is None:
        # An empty band, or one whose noise is clipped, keeps its lowest value as black.
        pedestal = _PEDESTAL * max(background.noise for background in backgrounds)
        red, green, blue = (
            max(background.lowest - pedestal, low)
            for background, low in zip(backgrounds, lows, strict=True)
        )
        red, blue = (degree * unit * (each - green) for each in (red, blue))
        settings = settings.with_defaults(red_offset=red, blue_offset=blue)
    settings = settings.with_defaults(red_offset=0.0, blue_offset=0.0)
    shifts = np.array([settings.red_offset, 0.0, settings.blue_offset]) / unit
    noisiest = int(np.argmax([background.noise for background in backgrounds]))
    # Nothing lies under the highest of the bands' floors, or black would light an empty band.
    floor = float(np.max(lows - shifts))
    background = _Background.of(np.maximum(planes[noisiest] - shifts[noisiest], floor), floor)
    return (bands - shifts).max(axis=-1), background, settings


def _emission_range(
    grey: Array, ordered: Array, background: _Background, top: float, depth: int, degree: float
) -> _Range:
    """Return the range from just under the background to the brightest parts wider than a pixel."""
    pedestal = max(_PEDESTAL * background.noise - (top - background.level), 0.0)
    black = background.lowest - pedestal
    black = max(black, min(robust_range(ordered, 0.001, 0)[0], background.pixels.min()))
    pairs = np.minimum(grey[:, :-1:2], grey[:, 1::2])
    lit = np.sort(pairs[pairs > top + 3 * background.noise])
    white = robust_range(ordered, 0, 0.001)[1]
    if len(lit):
        # A projection gathers what is clipped in all of its planes.
        clipped = min(0.0002 * pairs.size / len(lit), 0.02) / depth**0.5
        white = max(white, robust_range(lit, 0, clipped)[1])
    white = max(white, background.level + _LEAST_RANGE * (2 * degree - 1) * background.noise)
    if white <= black:  # a few small objects on a flat background, or no picture at all
        return _percentiles(ordered[[0, -1]], is_photograph=True)
    # Where even a straight line would show the background too bright, black has to rise.
    return _Range(max(black, min(top - BACKGROUND_LEVEL * (white - top), top)), white)


def _percentiles(ordered: Array, is_photograph: bool) -> _Range:
    """Return the range of a percentile stretch. A photograph's starts at 0, unless it is signed."""
    low, high = robust_range(ordered, 0.001, 0.001)
    if high <= low:  # one flat value
        if low > 0:
            return _Range(0.0, 2 * low)
        return _Range(low, 1.0 if low == 0 else 0.0)
    starts_at_zero = is_photograph and ordered[len(ordered) // 50] >= 0
    return _Range(0.0 if starts_at_zero else low, high)


def _with_given_ends(found: _Range, settings: LevelSettings) -> _Range:
    """Replace the ends that the user has given, and move the other end if they would cross."""
    black, white = settings.black_level, settings.white_level
    span = found.white - found.black
    if black is None:
        black = found.black if white is None or found.black < white else white - span
    if white is None:
        white = found.white if found.white > black else black + max(span, abs(black) * 1e-6)
    if not 0 < white - black < np.inf:
        raise ArgumentError(f"white_level ({white:g}) must lie above black_level ({black:g}).")
    return _Range(float(black), float(white))
