"""Settle a run's method, settings and brush strokes before any plane is mapped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_hdrtone.core.channels import join_channels, require_channels
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import Settings, unused_changes
from napari_hdrtone.core.pixels.blocks import move_axis, numpy_or_dask
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, ImageLike, NumpyOrDask
from napari_hdrtone.operators.base import Job, Locality, Operator
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.edits import StackEdits
from napari_hdrtone.operators.frozen import recipe_of, thaw
from napari_hdrtone.operators.parts import Cutout, Plane
from napari_hdrtone.operators.pipeline import Rendering, map_whole_plane
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.quality.auto import AUTO, AutoSettings, choose_for
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Index, Stack

_CHOICE_NOTES = ("chosen_by", "kind")
GivenEdits = Mapping[str, ImageLike]


@dataclass(frozen=True)
class Plan:
    """All that mapping a plane needs besides its pixels. A cluster's workers get a copy.

    `settings` holds one set for the whole stack, or one for each channel. `calibrations` has one
    entry for each of `Stack.shared_groups`, once they are fitted.
    """

    operator: Operator[Settings]
    settings: tuple[Settings, ...]
    notes: Mapping[str, object] = field(default_factory=dict)
    edits: StackEdits = field(default_factory=StackEdits)
    calibrations: Mapping[Index, Calibration] = field(default_factory=dict)
    no_data: NoData = field(default_factory=NoData)

    def streams(self, stack: Stack) -> bool:
        """Return whether the planes are mapped tile by tile."""
        localities = map(self.operator.locality_with, self.settings)
        return stack.is_tiled and Locality.PLANE not in localities

    def for_projection(self, depth: int) -> "Plan":
        """Return the plan for a result that will be projected over `depth` planes."""
        if depth == 1 or self.calibrations:
            return self
        projected = (self.operator.for_projection(each, depth) for each in self.settings)
        return replace(self, settings=tuple(projected))

    def settings_at(self, index: Index) -> Settings:
        """Return the settings that were asked for a plane, or for a group of planes."""
        return self.settings[index[0] if len(self.settings) > 1 else 0]

    def calibration_at(self, index: Index) -> Calibration | None:
        """Return the mapping that a plane shares with others, if it does."""
        shared = self.calibrations.items()
        return next((found for group, found in shared if index[: len(group)] == group), None)

    def cutout(self, index: Index, pixels: Array, grid: Grid | None = None) -> Cutout:
        """Join the `pixels` at `grid` of a plane, by default all of them, with their mask."""
        no_data = self.no_data.of_plane(index) if grid is None else self.no_data.at(grid, index)
        return Cutout(pixels, no_data, grid)

    def plane(
        self, index: Index, pixels: Array, progress: Progress, memo: dict[str, Any] | None = None
    ) -> Plane:
        """Make a part for the engine from all the `pixels` of a plane."""
        if memo is not None and index:  # an operator's memo belongs to one plane
            memo = memo.setdefault(f"plane {index}", {})
        return Plane(self.cutout(index, pixels), Job(progress, self.edits.cut(index), memo))

    def render(self, index: Index, plane: Plane) -> Rendering:
        """Map one whole plane, with the calibration that it shares or else with its own."""
        settings, calibration = self.settings_at(index), self.calibration_at(index)
        return map_whole_plane(self.operator, settings, plane, calibration)

    def recipe(self, stack: Stack) -> dict[str, Any]:
        """Return the recipe that repeats this run on `stack`."""
        fitted = [replace(each, full_scale=stack.full_scale) for each in self.calibrations.values()]
        recipe = recipe_of(self.operator, *fitted, asked=self.settings, notes=self.notes)
        recipe["parameters"].update(stack.given_axes())
        return recipe


def make_plan(
    task: str,
    stack: Stack,
    method: str,
    parameters: dict[str, Any],
    given: GivenEdits,
    progress: Progress,
) -> Plan:
    """Check the arguments, and return the plan of a run. For "auto", this chooses the method.

    Parameters
    ----------
    task, method
        What to run, such as "tonemap" and "stretch".
    stack
        The image.
    parameters
        The method's own keywords, each of which may be a list with a value for each channel.
    given
        The user's brush strokes and guidance map, by keyword.
    progress
        Receives the progress of sampling the image for "auto".
    """
    require_channels(parameters, stack.channels)
    asked = check_parameters(task, method, parameters)
    if is_automatic(task, method):
        refuse_edits(given, AUTO)
        return _choose(stack, asked, progress)
    operator = find_operator(task, method)
    edits = _checked_edits(operator, given, stack)
    idle = []
    if operator.takes_edits and "strokes" not in given:
        idle = [(("stroke_strength", "stroke_rule"), "without strokes; paint some")]
    messages = (text for each in asked for text in unused_changes(each, [*each.unused(), *idle]))
    for message in dict.fromkeys(messages):  # channels often give the same one
        warn(message)
    return Plan(operator, asked, edits=edits, no_data=stack.no_data)


def check_parameters(task: str, method: str, parameters: dict[str, Any]) -> tuple[Settings, ...]:
    """Return the settings for all channels, or for each if any parameter is a list.

    A parameter of another method is refused with that method's name.
    """
    declaration = find_declaration(task, method)
    for name in parameters:
        if _takes(declaration, name):
            continue
        others = operators_for(task).items()
        owners = [other for other, each in others if _takes(each.declaration, name)]
        if owners:
            raise ArgumentError(
                f"{method} has no parameter {name!r}; leave it out, or use the method "
                f"{' or '.join(owners)}."
            )
    return declaration.parse_channels(parameters)


def _takes(declaration: Declaration[Settings], name: str) -> bool:
    return any(parameter.name == name for parameter in declaration.parameters)


def frozen_plan(recipe: Mapping[str, Any], stack: Stack, given: GivenEdits) -> Plan:
    """Return the plan that applies the mapping in a recipe from `frozen.recipe_in`."""
    operator, fitted = thaw(recipe)
    if stack.axes.per_plane:
        raise ArgumentError("like gives all planes one mapping; leave per_plane out.")
    groups = [()] if len(fitted) == 1 else stack.shared_groups()
    if len(groups) != len(fitted):
        found = "no channel_axis" if stack.channel_axis is None else str(len(groups))
        raise ArgumentError(
            f"The mapping is for {len(fitted)} channels, but this image has {found}; give an "
            "image with the same channels, and its channel_axis."
        )
    is_scaled = fitted[0].statistics.transfer == "decode"  # by the range of each image's type
    if not is_scaled and (fitted[0].full_scale == 255) != (stack.full_scale == 255):
        warn(
            "Only one of this image and the earlier one has 8 bits, so they are probably not on "
            "one scale; map the files as they were acquired."
        )
    ignored = stack.no_data.values or ()
    calibrations = {
        group: replace(each, ignored=NoData(each.ignored).including(ignored).values or ())
        for group, each in zip(groups, fitted, strict=True)
    }
    notes = recipe["notes"] if isinstance(recipe.get("notes"), dict) else {}
    kept = {name: notes[name] for name in _CHOICE_NOTES if name in notes}
    own = split_options(recipe["parameters"])[1]
    require_channels(own, len(fitted))
    asked = operator.declaration.parse_channels(own)
    edits = _checked_edits(operator, given, stack)
    return Plan(operator, asked, {**kept, "frozen": True}, edits, calibrations, stack.no_data)


def _checked_edits(operator: Operator[Settings], given: GivenEdits, stack: Stack) -> StackEdits:
    if not operator.takes_edits:
        refuse_edits(given, operator.declaration)
    return arranged_edits(given, stack)


def is_automatic(task: str, method: object) -> bool:
    """Tell whether the method is "auto", which chooses a tone mapper for the image."""
    return task == AUTO.task and isinstance(method, str) and method == AUTO.method


def find_declaration(task: str, method: str) -> Declaration[Settings]:
    """Return an operator's declaration, or that of "auto", which is not an operator itself."""
    return AUTO if is_automatic(task, method) else find_operator(task, method).declaration


def _choose(stack: Stack, asked: Sequence[Settings], progress: Progress) -> Plan:
    """Return the plan of the method that "auto" chooses, which all channels must share."""
    progress(0, "Choosing a method")
    choices = []
    for settings in asked:
        assert isinstance(settings, AutoSettings)
        has_channels = stack.channel_axis is not None
        choices.append(
            choose_for(lambda: sample_of(stack, (), progress).data()[0], settings, has_channels)
        )
    if len({choice.method for choice in choices}) > 1:
        raise ArgumentError(
            "auto maps all channels with one method, so either all of them are of the kind "
            '"photograph" or none is; use the method stretch, which takes any kinds.'
        )
    operator = find_operator("tonemap", choices[0].method)
    chosen = tuple(operator.declaration.parse(choice.parameters) for choice in choices)
    notes = join_channels([choice.notes for choice in choices])
    return Plan(operator, chosen, notes, no_data=stack.no_data)


def pop_edits(keywords: dict[str, Any]) -> GivenEdits:
    """Take the strokes and the guidance map out of a call's `keywords`, and return any given."""
    found = {name: keywords.pop(name, None) for name in vars(StackEdits())}
    return {name: array for name, array in found.items() if array is not None}


def refuse_edits(given: GivenEdits, declaration: Declaration[Settings]) -> None:
    """Raise an error if edits were given to a method that takes none."""
    if not given:
        return
    operators = operators_for(declaration.task).items()
    takers = [method for method, operator in operators if operator.takes_edits]
    advice = f"use {' or '.join(takers)}" if takers else "leave that keyword out"
    raise ArgumentError(f"{declaration.method} takes no {' or '.join(given)}; {advice}.")


def arranged_edits(given: GivenEdits, stack: Stack) -> StackEdits:
    """Check the shapes of the edits, and put their axes in the stack's order. Nothing is read."""
    edits = StackEdits(**{name: _arranged(name, array, stack) for name, array in given.items()})
    if isinstance(edits.strokes, np.ndarray) and not edits.strokes.any():
        return replace(edits, strokes=None)
    return edits


def _arranged(name: str, given: ImageLike, stack: Stack) -> NumpyOrDask:
    """Return one (H, W) array for all planes, or one with the stack's leading axes."""
    array = as_image(given, name)
    plane = stack.height, stack.width
    each = [*stack.leading, *plane]
    axis = 0 if stack.channel_axis is None else min(stack.channel_axis, len(each) - 1)
    each.insert(axis, each.pop(0))
    shapes = (tuple(each), plane) if stack.is_colour else (tuple(each), plane, stack.shape)
    if tuple(array.shape) not in shapes:
        raise ArgumentError(f"{name} has shape {array.shape} and needs the image's, {shapes[0]}.")
    arranged = numpy_or_dask(array, rgb=False)
    if arranged.shape == plane:
        return arranged
    return move_axis(arranged.reshape(each), axis, 0)
