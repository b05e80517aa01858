"""The paper's algorithm (its Table 1) on one plane of luminance."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Source
from napari_hdrtone.core.sampling import Grid
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.filters import convolve_separable, gaussian_blur
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.wide_windows import WideWindowSystem
from napari_hdrtone.numerics.solver.windows import WindowSystem, grown_to_window
from napari_hdrtone.operators.base import Job, Tones
from napari_hdrtone.operators.windowed import guidance
from napari_hdrtone.operators.windowed.settings import WindowSettings
from napari_hdrtone.operators.windowed.strokes import Brush, brush_influence

_BROAD_CONTRAST = 0.45  # of the global curve; the rest of the range goes to detail
_DRIFT_CELLS = 96
_DRIFT_WIDTH = 0.09  # of the long side
_FIRST_GUESS = np.float32(0.7)  # of the global curve, as edges are compressed more than ramps
_TOLERANCE = 7e-5  # leaves the worst pixel of most scenes within one display level
_PREVIEW_TOLERANCE = 2e-3
_REACHED = 0.03  # under this influence, a detail stroke leaves a pixel as it was


def compress_windowed(scene: Scene, settings: WindowSettings, job: Job) -> Tones:
    """Minimise eq. 3, balance the broadest tones, then apply any brush strokes (section 6)."""
    problem = Problem(scene.filled_luminance, settings, scene.reduction, scene.fine_contrast)
    memo = {} if job.memo is None else job.memo
    share = 1.0 if job.strokes is None else 0.6
    key = (scene.shape, scene.statistics.key, problem.key)
    if memo.get("key") != key:
        memo.clear()
        memo.update(solution=problem.solve(job.progress.part(0, share)), key=key)
    solution: Array = memo["solution"]
    drift = problem.drift(solution)
    unedited = solution - drift
    if job.strokes is None or not job.strokes.any():
        return Tones(unedited, problem.diagnostics(solution))

    influence = brush_influence(scene, job.strokes, job.progress.part(share, 0.8))
    detail = influence[Brush.MORE_DETAIL] - influence[Brush.LESS_DETAIL]
    if np.any(detail):
        problem = problem.with_detail(detail)
        untouched = np.abs(detail) < _REACHED
        start = np.where(untouched, solution, memo.get("edited", solution))
        solution = memo["edited"] = problem.solve(job.progress.part(0.8, 1), start, untouched)
    low, high = np.percentile(Grid.sample(*scene.shape).take(unedited), [0.5, 99.5])
    span = float(high - low) or 1.0
    stops = settings.stroke_strength * (influence[Brush.BRIGHTEN] - influence[Brush.DARKEN])
    pivot = np.float32(low - 0.1 * span)  # a little under black, so that deep shadow responds too
    edited = solution - drift
    edited += (edited - pivot) * (np.exp2(stops, dtype=np.float32) - 1)
    diagnostics = {**problem.diagnostics(solution), "edit": lambda: (edited - unedited) / span}
    return Tones(edited, diagnostics, unedited)


@dataclass(frozen=True)
class Problem:
    """Eq. 3 for one plane. `boost` scales the guidance map."""

    luminance: Array
    settings: WindowSettings
    reduction: float = 1.0
    fine_contrast: Array | None = None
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
        return guidance.coarseness(
            self.luminance, self.fine_contrast, self.settings.window / self.window
        )

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for settings that give the same solution."""
        return self.betas, self.window, self.epsilon, self.settings.slope_limiter

    def with_detail(self, influence: Array) -> "Problem":
        # Windows across an object's outline keep their guidance, or the whole object would shift.
        inner = scipy.ndimage.minimum_filter(np.abs(influence), self.window) * np.sign(influence)
        return replace(self, boost=np.exp2(2 * self.settings.stroke_strength * inner))

    def activity(self) -> Array:
        """One over the guidance map c (eq. 6)."""
        scale = self.coarseness**-self.settings.detail
        values = guidance.activity(
            self.luminance, self.window, self.betas, self.settings.slope_limiter, scale
        )
        return values if self.boost is None else values / self.boost

    @cached_property
    def global_tones(self) -> Array:
        """What one curve for all pixels would give: a first guess, and the measure of drift."""
        return guidance.global_curve(self.luminance, self.betas, self.settings.slope_limiter)

    def solve(
        self, progress: Progress, start: Array | None = None, fixed: Array | None = None
    ) -> Array:
        """Guide (eq. 6), build S and B (eq. 18), and solve (eq. 17)."""
        grown = partial(grown_to_window, size=self.window)
        guide, activity = grown(self.luminance), grown(self.activity())
        pull = activity * np.float32(self.epsilon)
        if self.fine_contrast is not None:
            pull *= grown(np.square(self.coarseness))
        ridge = np.multiply(pull, activity, out=activity)
        is_wide = self.window > 3
        system = (
            WideWindowSystem(guide, self.window, ridge) if is_wide else WindowSystem(guide, ridge)
        )
        pending = [system.rhs(pull)]  # handed over, so that the solver can free it
        del activity, pull, ridge
        solution = solve(
            system,
            pending.pop(),
            start=grown(self.global_tones * _FIRST_GUESS if start is None else start),
            fixed=None if fixed is None else grown(fixed),
            tolerance=_TOLERANCE if self.reduction == 1 else _PREVIEW_TOLERANCE,
            progress=lambda fraction: progress(fraction, "Solving"),
        )
        values = converged(solution, "raise guidance_weight or use a smaller window")
        return values[: self.luminance.shape[0], : self.luminance.shape[1]]

    def drift(self, solution: Array) -> Array:
        """What to take from the solution: its free constant, and part of its broadest tones.

        Both are measured against a global curve, which all planes of a stack share.
        """
        shape = self.luminance.shape
        cells = Cells(shape, cell_counts(shape, min(_DRIFT_CELLS, max(shape))))
        excess = cells.reduce(solution) - _BROAD_CONTRAST * cells.reduce(self.global_tones)
        ordered = np.sort(excess, axis=None)
        constant = ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean()
        broad = gaussian_blur(excess - constant, _DRIFT_WIDTH * max(excess.shape))
        drift = (constant + self.settings.balance * broad).astype(np.float32)
        return cells.enlarge(drift)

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
