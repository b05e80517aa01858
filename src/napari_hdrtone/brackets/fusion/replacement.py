"""Fill the moving regions of a frame from a guide, matched to the frame's colours and tones.

The guide is the reference, or a frame nearer to it in exposure that is already free of motion.
"""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.coarse import enlarged, feathered, filled, smoothed
from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.brackets.fusion.colour_shifts import fit_shifts, shift_at
from napari_hdrtone.brackets.motion.intensity_mapping import interpolate_level
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.fastmath import clamp, f32
from napari_hdrtone.numerics.tables import interpolate

_PIXELS = 60_000  # of the sample on which corrections are fitted; they are smooth
_NEARLY_CLIPPED, _SHOULDER = f32(0.92), f32(0.06)  # of white; a channel clips over this ramp
_FEATHER = 0.003  # of the long side; hides the seam, and stays within the mask's margin
_SURROUNDINGS = 0.02  # of the long side; the reach of local light, such as flare, into a hole
_NEIGHBOURHOOD = 0.005  # of the long side; a false alarm agrees over this, and not by chance
_MATCH_TOLERANCE = 0.05  # of white; frames that differ by less show the same thing
_OUTLIER_WEIGHT = 0.5  # votes for no shift, so that a colour seen mostly in motion gets none
_OPAQUE = f32(0.8)  # of a clipped guide's light; a frame this much darker has something in front
_LEAST_SUPPORT = f32(0.1)  # of the surroundings; a correction that fewer pixels give fades out


@dataclass(frozen=True)
class Donor:
    """A frame from which another frame's moving regions can be filled.

    Attributes
    ----------
    planes : (C, H, W)
        Its values, from 0 to 1.
    table : (1, 256)
        The curve from its values to those of the frame that is being filled.
    still : (H, W) bool
        The pixels that may be used, or None if all may.
    """

    planes: Array
    table: Array
    still: Array | None = None


def replace_motion(
    planes: Array, holes: Array, guide: Donor, darker: Donor | None, wrap: bool
) -> None:
    """Fill the moving regions of a frame, in place.

    Parameters
    ----------
    planes : (C, H, W) float32
        The frame, from 0 to 1.
    holes : (H, W) bool
        The pixels to fill.
    guide
        The frame from which they are filled.
    darker
        A darker frame that is used where the guide is overexposed, or None.
    wrap
        Whether the left and right edges are joined.
    """
    shape, channels = holes.shape, len(planes)
    shifts, corrections = _fit_corrections(planes, holes, guide, wrap)
    nearness = feathered(holes, _FEATHER, wrap)
    correction_rows = [enlarged(plane, shape, wrap) for plane in corrections]
    if darker is None:
        darker = Donor(guide.planes, guide.table, np.zeros(shape, np.bool_))
    darker_is_still = np.ones(shape, np.bool_) if darker.still is None else darker.still

    def replace_band(start: int, stop: int) -> None:
        near = nearness(start, stop)
        if guide.still is not None:
            near *= guide.still[start:stop]
        if near.any() or holes[start:stop].any():
            rows = np.stack([rows_of(start, stop) for rows_of in correction_rows])
            first = guide.planes, guide.table, shifts, rows[:channels], rows[channels:]
            _blend(planes, holes, near, *first, darker.planes, darker.table, darker_is_still, start)

    run_bands(replace_band, shape)


def _fit_corrections(
    planes: Array, holes: Array, guide: Donor, wrap: bool
) -> tuple[Array, list[Array]]:
    """Fit what the tone curve leaves unexplained, first by colour and then by position.

    Return the table of shifts by colour, and a list of small planes. The list has one plane for
    each channel where the guide is well exposed, and then one for each where it is overexposed.
    """
    grid = even_grid(holes.shape, _PIXELS)
    own, source = (np.stack([grid.take(plane) for plane in a]) for a in (planes, guide.planes))
    holes = grid.take(holes)
    seen = np.ones_like(holes) if guide.still is None else grid.take(guide.still)
    mapped = interpolate(source, guide.table[0], 0, 1)
    clipped = ((source - _NEARLY_CLIPPED) / _SHOULDER).clip(0, 1)

    # Under a false alarm the frame still agrees with the guide, and shows what to aim for.
    differences = np.abs(own.max(axis=0) - mapped.max(axis=0))
    agrees = smoothed(differences, _NEIGHBOURHOOD, wrap) < _MATCH_TOLERANCE
    agrees &= _same_hue(own, mapped) & (differences < _MATCH_TOLERANCE)
    counted = (~holes | agrees) & seen & (clipped.min(axis=0) < 0.5)
    # A pale, overexposed colour may hide any amount of light.
    reliability = 1 - clipped * source.min(axis=0)
    shifts = fit_shifts(
        source,
        reliability * (own - mapped),
        counted.astype(f32),
        _OUTLIER_WEIGHT * (holes & ~agrees),
    )
    errors = np.empty_like(own)
    _errors(own, source, guide.table, shifts, errors)

    known = (~holes & seen).astype(f32)
    held = _spread(errors, 1 - clipped, known, wrap)
    lost = _spread(errors, clipped, known, wrap)
    return shifts, held + lost


def _spread(planes: Array, weights: Array, known: Array, wrap: bool) -> list[Array]:
    """Return each plane's local weighted mean, continued over the pixels that are not `known`.

    It falls to 0 where the weights do.
    """
    reduce = Cells(known.shape, cell_counts(known.shape, 2 / _SURROUNDINGS)).reduce
    cover = smoothed(reduce(known), _SURROUNDINGS, wrap)

    def carried(plane: Array) -> Array:
        mean = smoothed(reduce(plane * known), _SURROUNDINGS, wrap) / np.maximum(cover, 1e-3)
        return filled(mean, cover < 0.05, wrap)

    return [
        carried(plane * weight) / np.maximum(carried(weight), _LEAST_SUPPORT)
        for plane, weight in zip(planes, weights, strict=True)
    ]


def _same_hue(first: Array, second: Array) -> Array:
    """Mark where two (C, h, w) pictures have a similar hue, or nearly the same chroma."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    lengths = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    alike: Array = np.abs(first - second).max(axis=0) < _MATCH_TOLERANCE
    alike |= ((first * second).sum(axis=0) > 0.9 * lengths) & (lengths > 0.02)
    return alike


@kernel
def _errors(own: Array, guide: Array, table: Array, shifts: Array, out: Array) -> None:
    shift, last = np.empty(len(own), np.float32), len(own) - 1
    for y in range(own.shape[1]):
        for x in range(own.shape[2]):
            shift_at(shifts, guide[0, y, x], guide[last // 2, y, x], guide[last, y, x], shift)
            for c in range(len(own)):
                out[c, y, x] = own[c, y, x] - interpolate_level(table, 0, guide[c, y, x]) - shift[c]


@kernel
def _blend(
    own: Array,
    holes: Array,
    near: Array,
    guide: Array,
    table: Array,
    shifts: Array,
    held: Array,
    lost: Array,
    darker: Array,
    darker_table: Array,
    darker_is_still: Array,
    top: int,
) -> None:
    """Write the replacement, and fade it out beyond the holes so that edges do not jump there.

    An overexposed guide gives only a lower bound. The frame itself or the darker one says how much
    brighter the pixel is, as far as it does not contradict the guide. If neither can, the
    surroundings decide.
    """
    last = len(own) - 1
    mapped, clipped = np.empty(len(own), np.float32), np.empty(len(own), np.float32)
    excess = np.empty(len(own), np.float32)
    mine, theirs = np.empty(len(own), np.float32), np.empty(len(own), np.float32)
    for row in range(len(near)):
        y = top + row
        for x in range(near.shape[1]):
            share = f32(1) if holes[y, x] else min(near[row, x], f32(1))
            if share <= 0:
                continue
            shift_at(shifts, guide[0, y, x], guide[last // 2, y, x], guide[last, y, x], mapped)
            clipping, paleness, hidden = f32(0), f32(1), f32(1)
            kept = borrowed = f32(0)
            for c in range(len(own)):
                level = guide[c, y, x]
                clipped[c] = _ramp((level - _NEARLY_CLIPPED) / _SHOULDER)
                clipping, paleness = max(clipping, clipped[c]), min(paleness, level * level)
                excess[c] = clipped[c] * max(mapped[c], f32(0))  # usual for the colour, not certain
                mapped[c] += interpolate_level(table, 0, level) - excess[c]
                mapped[c] += (f32(1) - clipped[c]) * held[c, row, x]
                mine[c] = theirs[c] = own[c, y, x]
            if clipping > 0:
                if darker_is_still[y, x]:
                    for c in range(len(own)):
                        theirs[c] = interpolate_level(darker_table, 0, darker[c, y, x])
                    borrowed = clipping * _ramp(2 - _conflict(theirs, mapped, clipped))
                kept = clipping * _ramp(2 - _conflict(mine, mapped, clipped))
                shortfall = min(_shortfall(mine, mapped, clipped), _OPAQUE)
                hidden = (shortfall / _OPAQUE) ** 2
                # A white guide's bound is grey. Under a veil, such as a thin cloud, the light keeps
                # as much of the frame's own hue as the surroundings share.
                veiled, grey = _least(clipped) * (1 - hidden), _least(lost[:, row, x])
                for c in range(len(own)):
                    own_tint = max(mine[c] / (1 - shortfall) - mapped[c], f32(0))
                    mapped[c] += veiled * min(own_tint, lost[c, row, x] - grey)
            for c in range(len(own)):
                # The surroundings' light says little about a strongly coloured thing before them.
                more = clipped[c] * paleness * lost[c, row, x]
                value = mapped[c] + (excess[c] + more) * (1 - paleness * (1 - hidden))
                value += kept * (mine[c] + clipped[c] * max(mapped[c] - mine[c], f32(0)) - value)
                value += borrowed * (theirs[c] - value)
                own[c, y, x] = _ramp(mine[c] + share * (value - mine[c]))


@inline
def _ramp(value: float | np.floating) -> np.float32:
    limited: np.float32 = clamp(f32(value), f32(0), f32(1))
    return limited


@inline
def _least(values: Array) -> np.float32:
    """Return `values.min()`, for which numba would import SciPy's linear algebra at each start."""
    least: np.float32 = values[0]
    for value in values:
        least = min(least, value)
    return least


@inline
def _conflict(colour: Array, mapped: Array, clipped: Array) -> np.float32:
    """Return a colour's distance from the guide's, in tolerances.

    A channel that is overexposed in the guide may be brighter by any amount.
    """
    worst = spill = f32(0)
    for c in range(len(colour)):  # what overflows in one channel raises the guide's others
        spill = max(spill, clipped[c] * (colour[c] - mapped[c]))
    for c in range(len(colour)):
        step = colour[c] - mapped[c]
        worst = max(worst, max(-step - spill, step * (f32(1) - clipped[c])))
    return worst / f32(_MATCH_TOLERANCE)


@inline
def _shortfall(colour: Array, mapped: Array, clipped: Array) -> np.float32:
    """Return the largest share by which a colour lies under an overexposed guide's lower bound.

    A small shortfall, as under a thin cloud, is raised only to that bound, since more would leave a
    rim.
    """
    worst = f32(0)
    for c in range(len(colour)):
        worst = max(worst, clipped[c] * (f32(1) - colour[c] / max(mapped[c], f32(1e-3))))
    return worst
