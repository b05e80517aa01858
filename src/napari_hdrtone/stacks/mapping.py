"""Run a method on an array of any shape, in memory or lazy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import ImageLike
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.frozen import recipe_in
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.eager import map_plane, map_stack
from napari_hdrtone.stacks.options import Axes, Context, split_options
from napari_hdrtone.stacks.plan import Plan, frozen_plan, is_automatic, make_plan, pop_edits
from napari_hdrtone.stacks.stack import Stack, as_stack

_CHOOSING, _EVENING = 0.1, 0.15  # shares of the progress bar


def run(
    task: str,
    image: ImageLike | Stack,
    method: str,
    context: Context | None = None,
    /,
    **keywords: Any,
) -> Result:
    """Run one method of the task "tonemap", "enhance" or "expand".

    Parameters
    ----------
    image
        An array, or a `Stack`, which has its own axes and keeps its sample between calls.
    context
        What the command or the plugin knows about this run. It is given by position, so that no
        keyword of a user or a recipe can reach it.
    **keywords
        The method's parameters, and the other keywords of `api.tonemap`.
    """
    context = context or Context()
    stack, plan, progress = _begin(task, image, method, keywords)
    stack.reads_all |= context.reads_all
    plan = plan.for_projection(context.projected)
    if stack.is_lazy:
        from napari_hdrtone.stacks.lazy import map_lazily  # Dask is slow to import

        result = map_lazily(plan, stack, context, progress)
    elif stack.count == 1:
        result = map_plane(plan, stack, context, progress)
    else:
        result = map_stack(plan, stack, context, progress)
    return stack.described(result)


def calibrate(
    task: str,
    image: ImageLike | Stack,
    method: str,
    *,
    at: Sequence[int] = (),
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> tuple[Operator[Settings], Calibration]:
    """Return the operator and the mapping that `run` would use, for `pipeline.process_plane`.

    Parameters
    ----------
    image
        An array, or a `Stack`, which has its own axes and keeps its sample between calls.
    at
        A position along the image's axes. It picks the channel, or with `per_plane` the plane.
    **parameters
        The method's own, and the other keywords of `run`.
    """
    stack, plan, rest = _begin(task, image, method, {**parameters, "progress": progress})
    index = stack.index_at(at)
    frozen = plan.calibration_at(index)
    return plan.operator, frozen or Calibrator(plan, stack).fit(stack.group_of(index), rest)


def prepare(
    task: str, image: ImageLike | Stack, method: str, progress: Progress, **parameters: Any
) -> tuple[Stack, Plan]:
    """Return the stack that `run` would map, which may be an evened one, and the plan for it.

    The arguments are those of `run`.
    """
    return _begin(task, image, method, {**parameters, "progress": progress})[:2]


def _begin(
    task: str, image: ImageLike | Stack, method: str, parameters: dict[str, Any]
) -> tuple[Stack, Plan, Progress]:
    """Check the keywords, and return the stack, the plan and what is left of the progress bar."""
    options, own = split_options(parameters)
    mask, like = own.pop("mask", None), own.pop("like", None)
    edits = pop_edits(own)
    progress = Progress(own.pop("progress", None))
    share = 0.0
    if like is not None:
        recipe = _frozen_recipe(task, method, own, like)
        stack = as_stack(
            image, replace(options, axes=_inherited(options.axes, recipe, image)), mask
        )
        evening = stack.evening.over(split_options(recipe["parameters"])[0].evening)
        plan = frozen_plan(recipe, stack, edits)
    else:
        stack = as_stack(image, options, mask)
        if is_automatic(task, method):
            share = _CHOOSING
        evening = stack.evening
        plan = make_plan(task, stack, method, own, edits, progress.part(0, share))
    evening = options.evening.over(evening)  # a `Stack` has its own, under those of the call
    evening.require_amount(task)
    if evening:
        from napari_hdrtone.stacks.even.picture import evened

        stack, plan = evened(stack, plan, evening, progress.part(share, share + _EVENING))
        share += _EVENING
    return stack, plan, progress.part(share, 1)


def _frozen_recipe(task: str, method: str, own: dict[str, Any], like: object) -> dict[str, Any]:
    """Return the recipe behind `like`, if nothing else in the call contradicts it."""
    if task != "tonemap":
        raise ArgumentError(f"{task} has no parameter 'like'; only tonemap has.")
    recipe = recipe_in(like, "like")
    if not is_automatic(task, method) and method != recipe["method"]:
        raise ArgumentError(
            f"like holds a mapping by {recipe['method']}, not by {method}; leave the method out."
        )
    if given := [name for name, value in own.items() if value is not None]:
        raise ArgumentError(
            f"like fixes every parameter, so {', '.join(given)} cannot be set; set it when you "
            "map the earlier image."
        )
    return recipe


def _inherited(axes: Axes, recipe: dict[str, Any], image: object) -> Axes:
    """Take the axes that the call does not specify from the recipe of the earlier image."""
    earlier = split_options(recipe["parameters"])[0].axes
    if axes.channel_axis is not None or axes.rgb:
        return axes
    rgb = False if earlier.rgb is False else axes.rgb
    has_channels = len(recipe["mapping"]) > 1 and getattr(image, "ndim", None) != 2
    return replace(axes, rgb=rgb, channel_axis=earlier.channel_axis if has_channels else None)
