"""Find the pixels in which a frame differs from a guide by more than a camera can explain.

A camera renders the same colour differently at each exposure. It shifts the weaker channels by a
share of the chroma, and by most of the chroma once the strongest channel clips. It cannot make the
strongest channel darker or brighter, give colour to grey, or draw an edge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.coarse import enlarged, smoothed
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames.bracket import even_grid
from napari_hdrtone.brackets.motion.intensity_mapping import SHOULDER, IntensityMapping
from napari_hdrtone.brackets.motion.samples import SampledFrame
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32

BRIGHT = 200  # levels; from here up, a channel may have clipped in the sensor
_SLACK = f32(0.25)  # of the chroma, by which a camera's rendering shifts the weaker channels
_CLIPPED_SLACK = f32(0.9)  # the same once the strongest has clipped, and colour fades to white
_OVERFLOW = f32(0.8)  # beyond the knee, as a share of it, at which colour may have faded fully
_TOP_SLACK = f32(0.25)  # of the other channels' slack; the strongest follows the tone curve
_DRIFT_PIXELS = 40_000  # of the copy on which drift is found; enough for so wide a blur
_DRIFT_BLUR = 0.025  # of the long side; narrower than flare, and wider than an object's edge
_MOST_DRIFT = 24  # levels; more would explain away the inside of a plain object


@dataclass(frozen=True)
class Comparison:
    """A comparison of a `frame` with a `guide`, which is the reference or a frame nearer to it.

    `mapping` turns the guide's levels into the frame's, and `is_darker` says whether the frame is
    the darker of the two.
    """

    frame: SampledFrame
    guide: SampledFrame
    mapping: IntensityMapping
    is_darker: bool
    settings: MotionSettings

    def differs(self, widths: float) -> Array:
        """Mark the pixels that lie farther from the mapping than `widths` times the tolerance.

        Only one pixel of tremor is allowed for, so this hints at motion but does not prove it.
        """
        bounds = *self.guide.near_range, self.frame.levels
        return self._test(widths, *bounds, self._no_drift, slack=0)

    def unexplained(self, widths: float = 1) -> Array:
        """Mark the differences that colour, tremor, glare and changing light cannot explain.

        The band reaches `widths` times the tolerance to either side of the mapping.
        """
        frame = self.frame
        highest = frame.glare if self.is_darker and self.settings.keep_highlights else frame.levels
        bounds = self.guide.least, self.guide.most, highest
        found = self._test(widths, *bounds, self._no_drift)
        if self.settings.allow_drift and found.any():
            found &= self._test(widths, *bounds, self._drift)
        return found

    def _test(
        self,
        widths: float,
        least: Array,
        most: Array,
        highest: Array,
        drift: Array,
        slack: float = 1,
    ) -> Array:
        """Mark the known pixels at which the frame lies outside the band.

        `least` and `most` bound the guide's levels, and `highest` bounds the frame's beside a
        clipped channel. `drift` is added to the band, and `slack` scales the allowance for colour.
        """
        settings = self.settings
        band = self.mapping.band(widths * settings.tolerance, settings.band)
        tables = np.ascontiguousarray(np.stack([self.mapping.curve, *band]), f32)
        out = self.frame.known & self.guide.known
        guide, frame = (self.guide.levels, least, most), (self.frame.levels, highest, drift)
        colour = f32(slack * settings.colour_slack), self._knee
        run_bands(_keep_outside, out.shape, *guide, *frame, tables, *colour, self.is_darker, out)
        return out

    @cached_property
    def _knee(self) -> np.float32:
        """The level in the darker of the two frames at which the brighter one begins to clip."""
        table = self.mapping.table if self.is_darker else self.mapping.inverse_table
        return f32(max(255 * table[0, BRIGHT], 1))

    @property
    def _no_drift(self) -> Array:
        return np.zeros(self.frame.known.shape, f32)

    @cached_property
    def _drift(self) -> Array:
        """The smooth part of the difference, in levels, as from flare, clouds or flicker."""
        shape = self.frame.known.shape
        grid = even_grid(shape, _DRIFT_PIXELS)
        channels = zip(self.frame.levels, self.guide.levels, self.mapping.curve, strict=True)
        steps = [grid.take(own) - curve[grid.take(guide)] for own, guide, curve in channels]
        counted = grid.take(self.frame.known) & grid.take(self.guide.known)
        if self.is_darker:
            counted &= grid.take(self.guide.top) < SHOULDER
        total, count = (
            smoothed(plane.astype(f32), _DRIFT_BLUR)
            for plane in (np.mean(steps, axis=0) * counted, counted)
        )
        drift = (total / (count + f32(0.05))).clip(-_MOST_DRIFT, _MOST_DRIFT)
        return enlarged(drift, shape)(0, shape[0])


@kernel
def _keep_outside(
    guide: Array,
    least: Array,
    most: Array,
    frame: Array,
    highest: Array,
    drift: Array,
    tables: Array,
    strength: np.float32,
    knee: np.float32,
    is_darker: bool,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Clear `out` where the frame is in the band. `tables` holds the curve and the band's edges."""
    outside = np.empty(out.shape[1], np.bool_)  # few are, so most pixels skip the colour test
    for y in range(start, stop):
        outside[:] = False
        for c in range(len(frame)):
            lows, highs, lower, upper = tables[1, c], tables[2, c], least[c, y], most[c, y]
            levels, steps = frame[c, y], drift[y]
            for x in range(outside.size):
                own, step = f32(levels[x]), steps[x]
                outside[x] |= (lows[lower[x]] + step > own) | (own > highs[upper[x]] + step)
        for x in range(outside.size):
            out[y, x] &= outside[x]
            if not out[y, x]:
                continue
            guide_top, guide_bottom, nearby_top = f32(0), f32(255), f32(0)
            for c in range(len(frame)):
                nearby_top = max(nearby_top, f32(most[c, y, x]))
                guide_top = max(guide_top, f32(guide[c, y, x]))
                guide_bottom = min(guide_bottom, f32(guide[c, y, x]))
            worst = own_top = lifted_top = mapped_top = f32(0)
            own_bottom = mapped_bottom = f32(255)
            floor = ceiling = f32(-255)
            for c in range(len(frame)):
                own, mapped = f32(frame[c, y, x]), tables[0, c, guide[c, y, x]]
                # Next to a clipped channel, glare and demosaicing swallow what is thin and dark.
                lifted = f32(highest[c, y, x]) if nearby_top >= SHOULDER else own
                low = tables[1, c, least[c, y, x]] + drift[y, x]
                high = tables[2, c, most[c, y, x]] + drift[y, x]
                worst = max(worst, max(low - lifted, own - high))
                own_top, own_bottom = max(own_top, own), min(own_bottom, own)
                mapped_top, mapped_bottom = max(mapped_top, mapped), min(mapped_bottom, mapped)
                floor, ceiling = max(floor, low), max(ceiling, high)
                lifted_top = max(lifted_top, lifted)
            own_chroma, mapped_chroma = own_top - own_bottom, mapped_top - mapped_bottom
            if not is_darker:  # the curve flattens colours that it takes to white
                mapped_chroma = max(mapped_chroma, guide_top - guide_bottom)
            excess = (own_top if is_darker else guide_top) / knee - f32(1)
            clipped = clamp(excess / _OVERFLOW, f32(0), f32(1))
            slack = strength * max(
                _SLACK * max(own_chroma, mapped_chroma),
                _CLIPPED_SLACK * clipped * (own_chroma if is_darker else mapped_chroma),
            )
            top_error = max(floor - lifted_top, own_top - ceiling)
            out[y, x] = (worst > slack) | (top_error > _TOP_SLACK * slack)
