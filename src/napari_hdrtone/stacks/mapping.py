"""Run a method on an array of any shape, in memory or lazy."""

from collections.abc import Sequence
from typing import Any

from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.pipeline import Calibration
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.eager import map_plane, map_stack
from napari_hdrtone.stacks.plan import Plan, is_automatic, make_plan
from napari_hdrtone.stacks.stack import Stack

_CHOOSING = 0.5  # the share of the progress bar that "auto" takes


def run(
    task: str,
    image: Any,
    method: str,
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    strokes: Any = None,
    progress: ProgressCallback | None = None,
    memo: dict[str, Any] | None = None,
    **parameters: Any,
) -> Result:
    """Run one method of the task "tonemap", "enhance" or "expand"; see `api.tonemap`.

    Parameters
    ----------
    memo
        A dictionary kept between runs on one image, in which a solver leaves its last solution.
        Large and lazy stacks do not use it.
    """
    parameters.update(rgb=rgb, per_plane=per_plane, channel_axis=channel_axis)
    stack, plan, rest = _begin(task, image, method, parameters, strokes, progress)
    if stack.is_lazy:
        from napari_hdrtone.stacks.lazy import map_lazily  # Dask is slow to import

        return map_lazily(plan, stack, rest, memo)
    return (map_plane if stack.count == 1 else map_stack)(plan, stack, rest, memo)


def calibrate(
    task: str,
    image: Any,
    method: str,
    *,
    at: Sequence[int] = (),
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> tuple[Operator[Any], Calibration]:
    """The operator and the mapping that `run` would use, for `pipeline.process_plane`.

    Parameters
    ----------
    image
        An array, or a `Stack`, which has its own axes and keeps its sample between calls.
    at
        A position along the image's axes. It picks the channel, or with `per_plane` the plane.
    **parameters
        The method's own, `rgb`, `per_plane` and `channel_axis`.
    """
    stack, plan, rest = _begin(task, image, method, parameters, None, progress)
    return plan.operator, Calibrator(plan, stack).fit(stack.group_of(stack.index_at(at)), rest)


def _begin(
    task: str,
    image: Any,
    method: str,
    parameters: dict[str, Any],
    strokes: Any,
    callback: ProgressCallback | None,
) -> tuple[Stack, Plan, Progress]:
    """The stack, the plan, and what is left of the progress bar."""
    axes, own = split_axes(parameters)
    stack = image if isinstance(image, Stack) else Stack(image, axes)
    progress, share = Progress(callback), _CHOOSING if is_automatic(task, method) else 0
    plan = make_plan(task, stack, method, own, strokes, progress.part(0, share))
    return stack, plan, progress.part(share, 1)
