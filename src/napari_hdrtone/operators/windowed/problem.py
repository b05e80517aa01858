"""The least-squares problem of eq. 3 for one plane of luminance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Source
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import convolve_separable, log2
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.wide_windows import WideWindowSystem
from napari_hdrtone.numerics.solver.windows import WindowSystem, grown_to_window
from napari_hdrtone.operators.windowed import guidance
from napari_hdrtone.operators.windowed.settings import WindowSettings

_LEAST_RIDGE = 3e-6  # of the squared luminance; under it, float32 loses hold of a light
_TOLERANCE = 7e-5  # leaves the worst pixel of most scenes within one display level
_PREVIEW_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Problem:
    """Eq. 3 for one plane. `boost` scales the guidance map.

    A preview is `reduction` times smaller than the plane that it imitates. `fine_contrast` is that
    of its source, and the share `fineness` of the octaves down to the source counts.
    """

    luminance: Array
    settings: WindowSettings
    reduction: float = 1.0
    fine_contrast: Array | None = None
    fineness: float = 1.0
    boost: Array | None = None

    @property
    def betas(self) -> guidance.Betas:
        return self.settings.compression, self.settings.detail, self.settings.pixel_compression

    @property
    def window(self) -> int:
        """A preview's windows cover about as much of the scene as the full result's."""
        return max(3, round(self.settings.window / self.reduction) | 1)

    @property
    def epsilon(self) -> float:
        return self.settings.epsilon * (self.window / self.settings.window) ** 2

    @cached_property
    def coarseness(self) -> Array | float:
        """In a preview, how much more contrast each window holds than the source's own did.

        The method depends on resolution through that contrast alone, so dividing it out of the
        guidance and weighing it against the ridge gives nearly the full-size result.
        """
        if self.fine_contrast is None:
            return 1.0
        widening = self.settings.window / self.window
        return guidance.coarseness(self.luminance, self.fine_contrast, widening) ** self.fineness

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for settings that give the same solution."""
        kappa = self.settings.slope_limiter
        return self.luminance.shape, self.betas, self.window, self.epsilon, kappa

    def with_detail(self, influence: Array) -> "Problem":
        # Windows across an object's outline keep their guidance, or the whole object would shift.
        inner = scipy.ndimage.minimum_filter(np.abs(influence), self.window) * np.sign(influence)
        return self.boosted(inner)

    def boosted(self, influence: Array) -> "Problem":
        return replace(self, boost=np.exp2(2 * self.settings.stroke_strength * influence))

    def activity(self) -> Array:
        """One over the guidance map c (eq. 6)."""
        scale = self.coarseness**-self.settings.detail
        values = guidance.activity(
            self.luminance, self.window, self.betas, self.settings.slope_limiter, scale
        )
        return values if self.boost is None else values / self.boost

    @cached_property
    def _global_curve(self) -> Callable[[Array], Array]:
        return guidance.global_curve(self.betas, self.settings.slope_limiter)

    def typical_curve(self, stops: Array) -> Array:
        """The one curve for all pixels that comes nearest to a solution."""
        return self._global_curve(stops) * guidance.TYPICAL_SHARE

    @cached_property
    def stops(self) -> Array:
        return log2(self.luminance)

    @cached_property
    def global_tones(self) -> Array:
        """What one curve for all pixels would give: a first guess, and the measure of drift."""
        return self._global_curve(self.stops)

    def solve(
        self, progress: Progress, start: Array | None = None, fixed: Array | None = None
    ) -> Array:
        """Guide (eq. 6), build S and B (eq. 18), and solve (eq. 17)."""
        grown = partial(grown_to_window, size=self.window)
        guide, activity = grown(self.luminance), grown(self.activity())
        pull = activity * np.float32(self.epsilon)
        least = np.square(guide) * np.float32(_LEAST_RIDGE) / activity
        if self.fine_contrast is None and (pull < least).any():
            warn(
                "windowed cannot converge on lights this bright with so little compression, so "
                "they follow the guidance more firmly; raise compression or guidance_weight."
            )
        np.maximum(pull, least, out=pull)
        if self.fine_contrast is not None:
            pull *= grown(np.square(self.coarseness))
        ridge = np.multiply(pull, activity, out=activity)
        is_wide = self.window > 3
        system = (
            WideWindowSystem(guide, self.window, ridge) if is_wide else WindowSystem(guide, ridge)
        )
        pending = [system.rhs(pull)]  # handed over, so that the solver can free it
        del activity, pull, ridge, least
        if start is None:
            start = self.global_tones * guidance.TYPICAL_SHARE
        solution = solve(
            system,
            pending.pop(),
            start=grown(start),
            fixed=None if fixed is None else grown(fixed),
            tolerance=_TOLERANCE if self.fine_contrast is None else _PREVIEW_TOLERANCE,
            progress=lambda fraction: progress(fraction, "Solving"),
        )
        values = converged(solution, "raise guidance_weight or use a smaller window")
        return values[: self.luminance.shape[0], : self.luminance.shape[1]]

    def diagnostics(self, solution: Array) -> dict[str, Source]:
        @cache
        def fit() -> tuple[Array, Array]:
            """Each window's p and q (eq. 14)."""
            guide, values = self.luminance.astype(np.float64), solution.astype(np.float64)
            box = np.full(self.window, 1 / self.window)
            mean, level, square, product = (
                convolve_separable(plane, box)
                for plane in (guide, values, guide**2, guide * values)
            )
            activity = self.activity().astype(np.float64)
            pull = self.epsilon * activity / self.window**2
            slope = (product - mean * level + pull) / (
                np.maximum(square - mean**2, 0) + pull * activity
            )
            return slope.astype(np.float32), (level - slope * mean).astype(np.float32)

        return {
            "guidance": lambda: 1 / self.activity(),
            "local_mean": lambda: guidance.local_mean(self.luminance, self.window),
            "local_deviation": lambda: np.sqrt(
                guidance.local_variance(self.luminance, self.window)
            ),
            "slope": lambda: fit()[0],
            "offset": lambda: fit()[1],
        }
