"""A run's method and settings, settled before any plane is mapped."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from math import ceil, sqrt
from typing import Any

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import available_memory
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.statistics import RadianceSettings
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, StreamingToneMapper
from napari_hdrtone.operators.pipeline import Calibration
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.operators.windowed.strokes import check_strokes
from napari_hdrtone.quality.auto import AUTO, AutoSettings, choose
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Index, Stack

_LARGEST_FOR_SOLVERS = 1 << 26  # pixels; above this, auto picks a method that streams
_REDUCED_PIXELS = 1 << 21


@dataclass(frozen=True)
class Plan:
    """All that mapping a plane needs besides its pixels. A cluster's workers get a copy.

    `calibrations` has one entry for each of `Stack.shared_groups`, once they are fitted.
    """

    operator: Operator[Any]
    settings: Settings
    notes: Mapping[str, Any] = field(default_factory=dict)
    strokes: Array | None = None  # (H, W), or with the stack's leading axes
    calibrations: Mapping[Index, Calibration] = field(default_factory=dict)

    def streams(self, stack: Stack) -> bool:
        """Whether the planes are mapped tile by tile."""
        return stack.is_tiled and isinstance(self.operator, StreamingToneMapper)

    def calibration_at(self, index: Index) -> Calibration | None:
        """The mapping that a plane shares with others, if it does."""
        shared = self.calibrations.items()
        return next((found for group, found in shared if index[: len(group)] == group), None)

    def job(self, index: Index, progress: Progress, memo: dict[str, Any] | None = None) -> Job:
        strokes = self.strokes
        if memo is not None and index:  # an operator's memo belongs to one plane
            memo = memo.setdefault(f"plane {index}", {})
        return Job(
            progress, strokes if strokes is None or strokes.ndim == 2 else strokes[index], memo
        )

    def recipe(self, stack: Stack) -> dict[str, Any]:
        """What differs among planes or channels stays automatic, so that a second run agrees."""
        found = [calibration.settings for calibration in self.calibrations.values()]
        notes = dict(self.notes)
        if len(found) > 1:
            notes["channels"] = [settings.as_dict() for settings in found]
        recipe = self.operator.declaration.recipe(
            found[0] if len(found) == 1 else self.settings, **notes
        )
        recipe["parameters"].update(stack.given_axes())
        return recipe


def make_plan(
    task: str,
    stack: Stack,
    method: str,
    parameters: dict[str, Any],
    strokes: Any,
    progress: Progress,
) -> Plan:
    """Check the arguments, and let "auto" choose."""
    if is_automatic(task, method):
        settings = AUTO.parse(parameters)
        if strokes is not None:
            raise ArgumentError("auto takes no strokes; use windowed.")
        return _choose(stack, settings, progress)
    operator = find_operator(task, method)
    settings = operator.declaration.parse(parameters)
    if strokes is not None and not operator.takes_strokes:
        takers = [name for name, other in operators_for(task).items() if other.takes_strokes]
        way_out = f"use {' or '.join(takers)}" if takers else "leave them out"
        raise ArgumentError(f"{method} takes no strokes; {way_out}.")
    return Plan(operator, settings, {}, None if strokes is None else _arranged(strokes, stack))


def is_automatic(task: str, method: object) -> bool:
    return task == AUTO.task and isinstance(method, str) and method == AUTO.method


def _choose(stack: Stack, asked: AutoSettings, progress: Progress) -> Plan:
    """Choose on the brightest sampled plane, which shows the most."""
    index = next(stack.indices())
    if stack.count > 1:
        group = () if stack.channel_axis is None else index[:1]
        index = sample_of(stack, group, progress.part(0, 0.2)).indices[-1]
    need = stack.pixels * max(other.bytes_per_pixel for other in operators_for("tonemap").values())
    is_large = stack.pixels > _REDUCED_PIXELS and (
        stack.pixels > _LARGEST_FOR_SOLVERS or need > available_memory()
    )
    stride = ceil(sqrt(stack.pixels / _REDUCED_PIXELS)) if is_large else 1
    plane = stack.plane(index, progress.part(0.2, 0.3), stride)
    choice = choose(plane, asked, progress.part(0.3, 1), is_large)
    operator = find_operator("tonemap", choice.method)
    settings = operator.declaration.parse(choice.parameters)

    # What was measured on one plane, or on a copy, must be measured again on the whole.
    stale = [item.name for item in fields(RadianceSettings)] if is_large else []
    if stack.count > 1:
        stale = [p.name for p in operator.declaration.parameters if p.automatic]
    settings = replace(settings, **{name: getattr(asked, name, None) for name in stale})
    return Plan(operator, settings, choice.notes)


def _arranged(strokes: Any, stack: Stack) -> Array:
    """Strokes for all planes, or for each with its axes in the stack's order."""
    plane, each = (stack.height, stack.width), [*stack.leading, stack.height, stack.width]
    place = 0 if stack.channel_axis is None else min(stack.channel_axis, len(each) - 1)
    each.insert(place, each.pop(0))
    shapes = (tuple(each), plane) if stack.is_colour else (tuple(each), plane, stack.shape)
    labels = check_strokes(strokes, shapes)
    if labels.shape == plane:
        return labels
    return labels.reshape(each).transpose(place, *(i for i in range(len(each)) if i != place))
