"""The least-squares problem of the `windowed` tone mapper, for one plane of luminance.

It seeks the tones that are, in every small window, as near as possible to a linear function of the
luminance, with the slope that a guidance map asks for. That is eq. 3 of Shan, Jia and Brown,
"Globally Optimized Linear Windowed Tone Mapping", whose equations are cited throughout.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import convolve_separable, log2
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.wide_windows import WideWindowSystem
from napari_hdrtone.numerics.solver.windows import WindowSystem, grown_to_window, window_moments
from napari_hdrtone.operators.base import converged
from napari_hdrtone.operators.windowed import guidance
from napari_hdrtone.operators.windowed.broad_tones import BroadTones
from napari_hdrtone.operators.windowed.settings import WindowSettings, ramp_spread

_LEAST_RIDGE = 3e-6  # of the squared luminance; with less, a float32 solve fails at bright lights
_LEAST_WINDOWS = 100  # a shorter image counts as this long, or its texture would be anchored too
_TOLERANCE = 7e-5  # leaves the worst pixel of most scenes within one display level
_ANCHORED_TOLERANCE = 1e-3  # does the same, as an anchor keeps errors from adding up
_PREVIEW_TOLERANCE = 2e-3


@dataclass(frozen=True)
class PreviewScale:
    """How a preview relates to the plane that it imitates.

    Attributes
    ----------
    reduction
        How many times smaller the preview is than the plane that a full run solves.
    fine_contrast
        The source's own contrast between neighbours, within each pixel of the preview.
    fineness
        The share of the octaves between the preview and the source that a full run resolves.
    """

    reduction: float
    fine_contrast: Array
    fineness: float


@dataclass(frozen=True)
class Problem:
    """Eq. 3 for a positive float32 (H, W) `luminance`.

    `boost` holds a factor on each window's slope, from brush strokes or a user's guidance map.
    """

    luminance: Array
    settings: WindowSettings
    broad: BroadTones
    preview: PreviewScale | None = None
    boost: Array | None = None

    @property
    def window(self) -> int:
        """The windows' side. In a preview they cover about as much of the scene as in full."""
        reduction = 1 if self.preview is None else self.preview.reduction
        return max(3, round(self.settings.window / reduction) | 1)

    @property
    def key(self) -> tuple[object, ...]:
        """The settings that decide the solution, for a cache that holds one unedited image."""
        settings = self.settings
        guide = settings.betas, settings.slope_limiter, settings.epsilon, settings.window
        return self.luminance.shape, guide, self.window, self.broad

    @cached_property
    def stops(self) -> Array:
        return log2(self.luminance)

    def with_detail(self, influence: Array) -> "Problem":
        """Apply detail strokes that have spread over objects; `influence` runs from -1 to 1."""
        # Windows across an object's outline keep their guidance, or the whole object would shift.
        inner = scipy.ndimage.minimum_filter(np.abs(influence), self.window) * np.sign(influence)
        return self.boosted(np.exp2(2 * self.settings.stroke_strength * inner))

    def boosted(self, factors: Array) -> "Problem":
        """Multiply each window's slope by its entry in `factors`."""
        return replace(self, boost=factors if self.boost is None else self.boost * factors)

    def with_guidance(self, log_slopes: Array) -> "Problem":
        """Follow a user's guidance map, given as its base-2 logarithm.

        The map is scaled to the geometric mean of eq. 6, so its unit does not matter.
        """
        excess = log_slopes + log2(self._activity)
        return self.boosted(np.exp2((excess - excess.mean()).clip(-20, 20)))

    def guidance(self) -> Array:
        """Return the guidance map c: eq. 6, with the user's changes."""
        return np.asarray((1 if self.boost is None else self.boost) / self._activity)

    @cached_property
    def slopes(self) -> Array:
        """The slope that each window is asked for, after the broad tones have adjusted it."""
        wanted = self.broad.wanted_slopes(self.stops, self._mean_stops, 1 / self._activity)
        return wanted if self.boost is None else wanted * self.boost

    def solve(
        self, progress: Progress, start: Array | None = None, fixed: Array | None = None
    ) -> Array:
        """Build S and B (eq. 18), and solve for the (H, W) tones (eq. 17).

        `start` is a first guess, and the pixels where `fixed` is True keep their value in it.
        """
        grown = partial(grown_to_window, size=self.window)
        broad = self.broad
        curve = broad.tones(self.stops)
        share = f32(broad.share)
        ridge = grown(self._ridge())
        anchor = self._anchor()
        system: WindowSystem | WideWindowSystem
        if self.window > 3:
            system = WideWindowSystem(grown(self.luminance), self.window, ridge, anchor)
        else:
            system = WindowSystem(grown(self.luminance), ridge, anchor=anchor)

        # Strong edges keep `share` of the global curve, and the unknown is the correction to that.
        rhs = system.rhs(ridge * grown(self.slopes - share * broad.slopes(self._mean_stops)))
        if anchor is not None:
            rhs += anchor * grown((1 - share) * curve)
        start = grown((curve if start is None else start) - share * curve)
        tolerance = _ANCHORED_TOLERANCE if share == 1 and fixed is None else _TOLERANCE
        solution = solve(
            system,
            rhs,
            start=start,
            fixed=None if fixed is None else grown(fixed),
            tolerance=tolerance if self.preview is None else _PREVIEW_TOLERANCE,
            progress=lambda fraction: progress(fraction, "Solving"),
        )
        correction = converged(solution, "raise guidance_weight or use a smaller window")
        tones: Array = correction[: len(curve), : curve.shape[1]] + share * curve
        if anchor is None and fixed is None:
            # Eq. 3 leaves a constant free. The curve fixes it alike in all planes of a stack.
            tones -= np.median((tones - curve)[::3, ::3])
        return tones

    def window_lines(self, tones: Array) -> tuple[Array, Array]:
        """Return each window's slope p and offset q in the solution `tones` (eq. 14)."""
        guide, values = self.luminance.astype(np.float64), tones.astype(np.float64)
        box = np.full(self.window, 1 / self.window)
        mean, level, square, product = (
            convolve_separable(plane, box) for plane in (guide, values, guide**2, guide * values)
        )
        ridge = self._paper_ridge().astype(np.float64) / self.window**2
        variance, covariance = np.maximum(square - mean**2, 0), product - mean * level
        slope = (covariance + ridge * self.slopes) / (variance + ridge)
        return slope.astype(f32), (level - slope * mean).astype(f32)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return window_moments(self.luminance, self.window)

    @cached_property
    def _mean_stops(self) -> Array:
        return log2(self._moments[0])

    @cached_property
    def _coarseness(self) -> Array | float:
        """In a preview, how much more contrast each window holds than the source's own did.

        The method depends on resolution through that contrast alone, so dividing it out of the
        guidance and weighing it against the ridge gives nearly the full-size result.
        """
        if self.preview is None:
            return 1.0
        widening = self.settings.window / self.window
        ratio = guidance.coarseness(self.luminance, self.preview.fine_contrast, widening)
        return ratio**self.preview.fineness

    @cached_property
    def _activity(self) -> Array:
        """One over eq. 6."""
        settings = self.settings
        scale = self._coarseness**-settings.detail
        return guidance.activity(
            self.luminance, self.window, settings.betas, settings.slope_limiter, scale
        )

    def _paper_ridge(self) -> Array:
        """Return the weight of the guidance term in eq. 3: epsilon over c squared."""
        epsilon = self.settings.epsilon * (self.window / self.settings.window) ** 2
        return np.asarray(f32(epsilon) * np.square(self._coarseness / self.guidance()))

    def _ridge(self) -> Array:
        """Return the weight of the guidance term, raised where float32 could not hold it."""
        ridge = self.broad.ridge(self._paper_ridge(), self._moments[1] * f32(self.window**2))
        least = np.square(self.luminance) * f32(_LEAST_RIDGE)
        if self.preview is None and (ridge < least).any():
            warn(
                "windowed cannot converge on lights this bright with so little compression, so "
                "they follow the guidance more firmly; raise compression or guidance_weight."
            )
        return np.maximum(ridge, least, out=ridge)

    def _anchor(self) -> Array | None:
        """Return the weight that makes a correction fade within the broad tones' reach."""
        grip = self.broad.grip(self._mean_stops)  # one over that reach, in long sides
        if not np.any(grip):
            return None
        long_side = max(*self.luminance.shape, _LEAST_WINDOWS * self.window)
        anchor = np.asarray(ramp_spread(self.window) * np.square(grip / long_side), f32)
        return grown_to_window(np.broadcast_to(anchor, self.luminance.shape), self.window)
