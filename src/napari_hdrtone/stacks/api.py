"""The public functions for one image or a stack of them, in memory or lazy."""

from collections.abc import Sequence
from typing import Any

from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.pipeline import Calibration
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.blocks import as_dask
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.eager import map_plane, map_stack
from napari_hdrtone.stacks.plan import Plan, is_automatic, make_plan
from napari_hdrtone.stacks.stack import Stack

__all__ = ["Stack", "as_dask", "calibrate", "enhance", "expand", "run", "tonemap"]

_CHOOSING = 0.5  # the share of the progress bar that "auto" takes


def tonemap(image: Any, method: str = "auto", **parameters: Any) -> Result:
    """Turn high dynamic range light into a picture.

    Parameters
    ----------
    image
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask
        or Zarr array gives a lazy result.
    method
        "auto", or an operator such as "curve", "windowed", "lne" or "retinex".
    rgb : bool, optional
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int, optional
        An axis whose entries are mapped apart from one another.
    strokes : array, optional
        Brush strokes for "windowed": (H, W) for all planes, or with the image's leading axes.
    progress : callable, optional
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        The method's own.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.

    Examples
    --------
    >>> import numpy as np
    >>> tonemap(np.geomspace(1, 1e6, 600).reshape(2, 15, 20), "curve", detail=0.3).image.shape
    (2, 15, 20)
    """
    return run("tonemap", image, method, **parameters)


def enhance(image: Any, method: str = "windowed", **parameters: Any) -> Result:
    """Open up the shadows of an ordinary photo.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "windowed" or "lne".
    **parameters
        The method's own, and the other keywords of `tonemap`.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.
    """
    return run("enhance", image, method, **parameters)


def expand(image: Any, method: str = "highlights", **parameters: Any) -> Result:
    """Turn an ordinary photo into linear light that is plausible, not measured.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "highlights" or "windowed".
    **parameters
        The method's own, and the other keywords of `tonemap`.

    Returns
    -------
    Result
        `image` is linear float32 of the input's shape.
    """
    return run("expand", image, method, **parameters)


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
    """Run one method of the task "tonemap", "enhance" or "expand"; see `tonemap`.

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
