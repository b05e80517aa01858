"""The automatic black and white levels for each kind of data."""

from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.colour import TRUE_SATURATION
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.bend import GROUND_LEVEL, NOISE_LEVEL, fill_in_curve
from napari_hdrtone.operators.stretch.kinds import ct_water
from napari_hdrtone.operators.stretch.runs import Ground, as_runs, rescaled, without_border
from napari_hdrtone.operators.stretch.settings import CT_WINDOWS, LevelSettings

_PEDESTAL = 1.5  # standard deviations of the noise between black and the ground
_LEAST_RANGE = 16  # in standard deviations of the noise, so that an empty image stays dark
_SOFT_TISSUE, _TISSUE_SOFTENING = 35.0, 30.0  # in Hounsfield units


class _Range(NamedTuple):
    black: float
    white: float


def fill_in(bands: Array, settings: LevelSettings) -> LevelSettings:
    """Give every automatic setting but `kind` and `encoding` a value.

    `bands` is a float64 sample grid, (H, W) or (H, W, 3), with NaN where there is no data.
    """
    kind, depth = settings.kind, settings.projection_depth or 1
    if window := CT_WINDOWS.get(settings.ct_window):
        settings = settings.with_defaults(
            function="linear", black_level=window[0], white_level=window[1]
        )
    bands, unit = rescaled(without_border(bands))
    grey, ground, settings = _intensity(bands, settings, unit)
    ordered = _ordered(bands if kind == "transmission" else grey)
    top = ground.projected(depth) if settings.background is None else settings.background / unit
    if kind == "emission":
        found = _emission_range(grey, ordered, ground, top, depth)
    elif kind == "ct":
        water = ct_water(grey * unit) or 0.0
        white = max(robust_range(ordered, 0, 0.0005)[1], (water + 1000) / unit)
        found = _Range((water - 1000) / unit, white)
        settings = settings.with_defaults(centre=water + _SOFT_TISSUE, softening=_TISSUE_SOFTENING)
    else:
        found = _full_range(ordered, ground, is_photograph=kind == "photograph")
    black, white = _with_given_ends(_Range(found.black * unit, found.white * unit), settings)
    settings = settings.with_defaults(
        black_level=black,
        white_level=white,
        background=top * unit if kind == "emission" else black,
        projection_depth=depth,
        saturation=TRUE_SATURATION if kind == "photograph" else 1.0,
    )
    return fill_in_curve(settings, ordered * unit, ground.level * unit, ground.noise * unit)


def _ordered(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    return np.sort(finite) if len(finite) else np.zeros(1)


def _intensity(
    bands: Array, settings: LevelSettings, unit: float
) -> tuple[Array, Ground, LevelSettings]:
    """The brightest band above each band's own black, and the ground of the noisiest band."""
    planes = [bands] if bands.ndim == 2 else list(np.moveaxis(bands, -1, 0))
    lows = [float(np.nanmin(plane)) if np.isfinite(plane).any() else 0.0 for plane in planes]
    grounds = [Ground.of(as_runs(plane), low) for plane, low in zip(planes, lows, strict=True)]
    if len(planes) == 1:
        return bands, grounds[0], settings.with_defaults(red_offset=0.0, blue_offset=0.0)
    if settings.kind == "emission" and settings.black_level is None:
        # An empty band, or one whose noise is clipped, keeps its lowest value as black.
        pedestal = _PEDESTAL * max(ground.noise for ground in grounds)
        red, green, blue = (
            max(ground.lowest - pedestal, low) for ground, low in zip(grounds, lows, strict=True)
        )
        offsets = {"red_offset": (red - green) * unit, "blue_offset": (blue - green) * unit}
        settings = settings.with_defaults(**offsets)
    settings = settings.with_defaults(red_offset=0.0, blue_offset=0.0)
    shifts = np.array([settings.red_offset, 0.0, settings.blue_offset]) / unit
    noisiest = int(np.argmax([ground.noise for ground in grounds]))
    # Nothing lies under the highest of the bands' floors, or black would light an empty band.
    floor = float(np.max(lows - shifts))
    ground = Ground.of(as_runs(np.maximum(planes[noisiest] - shifts[noisiest], floor)), floor)
    return (bands - shifts).max(axis=-1), ground, settings


def _emission_range(grey: Array, ordered: Array, ground: Ground, top: float, depth: int) -> _Range:
    """From just under the ground to the brightest parts that are more than one pixel wide."""
    pedestal = max(_PEDESTAL * ground.noise - (top - ground.level), 0.0)
    black = ground.lowest - pedestal
    black = max(black, min(robust_range(ordered, 0.001, 0)[0], ground.pixels.min()))
    pairs = np.minimum(grey[:, :-1:2], grey[:, 1::2])
    lit = np.sort(pairs[pairs > top + 3 * ground.noise])
    white = robust_range(ordered, 0, 0.001)[1]
    if len(lit):
        # A projection gathers what is clipped in all of its planes.
        clipped = min(0.0002 * pairs.size / len(lit), 0.02) / depth**0.5
        white = max(white, robust_range(lit, 0, clipped)[1])
    white = max(white, ground.level + _LEAST_RANGE * ground.noise)
    if white <= black:  # a few small objects on a flat ground, or no picture at all
        return _full_range(ordered[[0, -1]], ground, is_photograph=True)
    # Where even a straight line would show the ground too bright, black has to rise.
    return _Range(max(black, min(top - GROUND_LEVEL * (white - top), top)), white)


def _full_range(ordered: Array, ground: Ground, is_photograph: bool) -> _Range:
    low, high = robust_range(ordered, 0.001, 0.001)
    is_signed = ordered[len(ordered) // 50] < 0
    if high <= low:
        return _Range(min(low, 0.0), abs(low) * 2 if low > 0 else float(low == 0))
    if is_photograph:
        return _Range(low if is_signed else 0.0, high)
    # The bright field stays light and quiet, and short of white so that it keeps its texture.
    black = min(low, 2 * ordered[len(ordered) // 2] - high, high - ground.noise / NOISE_LEVEL)
    black = black if is_signed else max(black, 0.0)
    return _Range(black, high + 0.03 * (high - black))


def _with_given_ends(found: _Range, settings: LevelSettings) -> _Range:
    black, white = settings.black_level, settings.white_level
    span = found.white - found.black
    if black is None:
        black = found.black if white is None or found.black < white else white - span
    if white is None:
        white = found.white if found.white > black else black + max(span, abs(black) * 1e-6)
    if not 0 < white - black < np.inf:
        raise ArgumentError(f"white_level ({white:g}) must lie above black_level ({black:g}).")
    return _Range(float(black), float(white))
