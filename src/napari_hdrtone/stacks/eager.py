"""Map a plane or a stack that lies in memory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdrtone._jit.threads import parallel_map, thread_count
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, DiagnosticSource, Result
from napari_hdrtone.operators.pipeline import (
    apply,
    require_plane_memory,
    warn_of_non_finite,
)
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.diagnostics import GO_LAZY, stacked_diagnostics
from napari_hdrtone.stacks.options import Context
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.sample import COMPRESSED_PLANES
from napari_hdrtone.stacks.stack import Index, Stack

_SMALL_PLANE = 1 << 19  # pixels; too few to share among threads, so each thread takes a plane
_KEPT_PIXELS = 1 << 24  # a larger stack computes a plane again when a diagnostic is read
_KEPT_BYTES = 24  # the intermediate results that are kept for each pixel


def map_plane(plan: Plan, stack: Stack, context: Context, progress: Progress) -> Result:
    """Map a stack of one plane, without copying the result.

    `plan` holds the method and its settings, and `context` the caller's memo and permissions.
    """
    index = next(stack.indices())
    require_plane_memory(plan.operator, stack.height, stack.width)
    plane = plan.plane(index, stack.plane(index, progress.part(0, 0)), progress, context.memo)
    may_overwrite = context.overwrite_input and not stack.is_lazy
    rendering = plan.render(index, replace(plane, may_overwrite=may_overwrite))
    warn_of_non_finite(rendering.non_finite)
    plan = replace(plan, calibrations={(): rendering.calibration})
    image = stack.restore(rendering.image[(None,) * len(index)])
    diagnostics: Diagnostics
    if not stack.leading:
        diagnostics = Diagnostics(plan.operator.declaration.diagnostics, rendering.diagnostics)
    else:
        sources = {index: rendering.diagnostics}
        diagnostics = stacked_diagnostics(plan, stack, set(rendering.diagnostics), sources)
    return Result(image, diagnostics, plan.recipe(stack))


def map_stack(plan: Plan, stack: Stack, context: Context, progress: Progress) -> Result:
    """Fit the mappings that the planes share, and then map each plane.

    The arguments are those of `map_plane`.
    """
    keeps_sources = stack.count * stack.pixels <= _KEPT_PIXELS
    # A memo would hold every plane's intermediate results.
    memo = context.memo if keeps_sources else None
    _require_memory(plan, stack, stack.count if keeps_sources else COMPRESSED_PLANES)
    calibrator = Calibrator(plan, stack, memo, keeps_tones=True)
    fitted_share = min(COMPRESSED_PLANES * len(stack.shared_groups()) / stack.count, 0.8)
    if plan.calibrations:  # a frozen mapping needs no fitting
        fitted_share = 0
    plan = calibrator.fit_all(progress.part(0, fitted_share))
    progress = progress.part(fitted_share, 1)

    image = np.empty(stack.array.shape, np.float32)
    names: set[str] = set()
    sources: dict[Index, Mapping[str, DiagnosticSource]] = {}

    def map_one(share: Progress, index: Index) -> int:
        calibration = plan.calibration_at(index)
        if calibration is not None and index in calibrator.compressed:
            rendering = apply(plan.operator, calibration, calibrator.compressed.pop(index), share)
        else:
            rendering = plan.render(index, plan.plane(index, stack.array[index], share, memo))
        image[index] = rendering.image
        names.update(rendering.diagnostics)
        if keeps_sources:
            sources[index] = rendering.diagnostics
        return rendering.non_finite

    indices = list(stack.indices())
    non_finite = 0
    together = 2 * thread_count() if stack.pixels <= _SMALL_PLANE else 1
    for done in range(0, stack.count, together):
        share = progress.part(done / stack.count, (done + 1) / stack.count)
        share(0, f"Plane {done + 1} of {stack.count}")
        own = share if together == 1 else Progress()  # callbacks stay on the caller's thread
        non_finite += sum(parallel_map(partial(map_one, own), indices[done : done + together]))
    progress(1, "Done")
    warn_of_non_finite(non_finite)
    diagnostics = stacked_diagnostics(plan, stack, names, sources)
    return Result(stack.restore(image), diagnostics, plan.recipe(stack))


def _require_memory(plan: Plan, stack: Stack, kept_planes: int) -> None:
    require_plane_memory(plan.operator, stack.height, stack.width)
    working = plan.operator.bytes_per_pixel + _KEPT_BYTES * min(kept_planes, stack.count)
    job = f"{plan.operator.declaration.method} on {stack.count} planes"
    require_memory(4 * stack.array.size + working * stack.pixels, job, GO_LAZY)
