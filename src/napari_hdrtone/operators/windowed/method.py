"""The paper's algorithm (its Table 1) on one plane of luminance."""

import numpy as np

from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Tones
from napari_hdrtone.operators.windowed.drift import drift_of
from napari_hdrtone.operators.windowed.settings import WindowSettings
from napari_hdrtone.operators.windowed.strokes import Brush, brush_influence
from napari_hdrtone.operators.windowed.working_plane import WorkingPlane
from napari_hdrtone.operators.wrapping import wrappable

_REACHED = 0.03  # under this influence, a detail stroke leaves a pixel as it was


@wrappable
def compress_windowed(scene: Scene, settings: WindowSettings, job: Job) -> Tones:
    """Minimise eq. 3, balance the broadest tones, then apply any brush strokes (section 6)."""
    plane = WorkingPlane(scene, settings)
    problem, memo = plane.problem, {} if job.memo is None else job.memo
    share = 1.0 if job.strokes is None else 0.6
    key = (scene.shape, scene.statistics.key, problem.key)
    if memo.get("key") != key:
        memo.clear()
        memo.update(solution=problem.solve(job.progress.part(0, share)), key=key)
    solution: Array = memo["solution"]
    drift = drift_of(solution, problem.global_tones, problem.stops, settings.balance)
    unedited = plane.enlarged(problem, solution - drift)
    if job.strokes is None or not job.strokes.any():
        return Tones(unedited, plane.diagnostics(problem, solution))

    low, high = np.percentile(Grid.sample(*scene.shape).take(unedited), [0.5, 99.5])
    span = float(high - low) or 1.0
    pivot = np.float32(low - 0.1 * span)  # a little under black, so that deep shadow responds too
    progress = job.progress.part(0.8, 1)

    def brightened(tones: Array, influence: Array) -> Array:
        factor = np.exp2(settings.stroke_strength * influence, dtype=np.float32)
        return np.asarray(tones + (tones - pivot) * (factor - 1))

    if settings.stroke_rule == "fixed":
        shares = {
            brush: plane.reduced((job.strokes == brush).astype(np.float32)) for brush in Brush
        }
        tone = np.sign(shares[Brush.BRIGHTEN] - shares[Brush.DARKEN])
        problem = problem.boosted(np.sign(shares[Brush.MORE_DETAIL] - shares[Brush.LESS_DETAIL]))
        fixed = (tone != 0) | (shares[Brush.HOLD] > 0)
        start = brightened(solution - drift, tone) + drift
        solution = problem.solve(progress, start, fixed if fixed.any() else None)
        edited = plane.enlarged(problem, solution - drift)
    else:
        influence = brush_influence(scene, job.strokes, job.progress.part(share, 0.8))
        detail = influence[Brush.MORE_DETAIL] - influence[Brush.LESS_DETAIL]
        if np.any(detail):
            detail = plane.reduced(detail)
            problem = problem.with_detail(detail)
            untouched = np.abs(detail) < _REACHED
            start = np.where(untouched, solution, memo.get("edited", solution))
            solution = memo["edited"] = problem.solve(progress, start, untouched)
        tone = influence[Brush.BRIGHTEN] - influence[Brush.DARKEN]
        edited = brightened(plane.enlarged(problem, solution - drift), tone)
    diagnostics = plane.diagnostics(problem, solution)
    return Tones(edited, {**diagnostics, "edit": lambda: (edited - unedited) / span}, unedited)
