"""The commands that turn one picture or stack into another."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.listing import is_folder, list_files
from napari_hdrtone.batch.methods import DEFAULT_METHODS
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import flag_of, method_flags, resolve_settings
from napari_hdrtone.cli.picture_options import (
    GUIDANCE,
    MASK,
    STACK_OPTIONS,
    STROKES,
    TONEMAP_ONLY,
    pop_stack_options,
)
from napari_hdrtone.cli.running import check_folder, run_many, run_one
from napari_hdrtone.cli.shots import advise_on_frames, run_shot
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.recipes.recipe import is_frozen
from napari_hdrtone.io import read_recipe

_STAMP_OPTIONS = ("scale_bar", "time_stamp", "pixel_size", "time_step")
_INTO_ONE = " For one picture, use `hdrtone fuse` on a bracket, or --composite on grey bands."


def _command(task: str, summary: str, *own: options.Option) -> click.Command:
    """Build the command for a task, with its `own` options added to the shared ones."""

    @options.command(
        options.InputFiles(
            "Files, Zarr arrays, folders of them, or a sequence such as shot.####.exr."
        ),
        options.OUTPUT,
        options.Option(
            "--method",
            metavar="NAME",
            help=f"One of the methods below; by default {DEFAULT_METHODS[task]}.",
        ),
        options.RECIPE,
        options.DIAGNOSTICS,
        options.LAYER,
        options.COLOUR_SPACE,
        STROKES,
        GUIDANCE,
        options.BITS,
        options.QUALITY,
        options.FPS,
        options.METADATA,
        options.LOCATION,
        options.FORCE,
        *STACK_OPTIONS,
        MASK,
        *own,
        options.FORMAT,
        options.SCHEDULER,
        more=partial(method_flags, task),
        name=task,
        help=summary,
    )
    def command(
        inputs: tuple[Path, ...],
        output: options.Output,
        suffix: str | None,
        scheduler: str | None,
        shared: bool = False,
        **flags: Any,
    ) -> None:
        order = _with_files(Order(task, ""), flags)
        if task == "tonemap":
            order = _with_extras(order, flags)
        is_one_output = suffix is None and not output.is_folder
        is_one_input = len(inputs) == 1 and not is_folder(inputs[0])
        has_bands = order.composite and is_one_output and not is_one_input and not shared
        default = None
        if has_bands:
            default = "stretch"
        elif task == "expand" and flags.get("preset"):
            default = "windowed"  # the only expander that has a preset
        order = with_method(order, flags, default)
        if shared and (order.like is not None or order.parameters.get("per_plane")):
            raise ArgumentError("--shared fits one new mapping; leave out --like and --per-plane.")
        if run_shot(order, inputs, output, suffix, scheduler):
            return
        if is_one_output and (is_one_input or has_bands):
            run_one(order, Item(tuple(list_files(inputs)), output.path), scheduler)
        else:
            may_be_one = task == "tonemap" and not shared and not is_one_input
            check_folder(output, _INTO_ONE if may_be_one else "")
            if task == "tonemap" and not shared:
                advise_on_frames(order, inputs)
            run_many(order, inputs, output.path, suffix, scheduler, is_shared=shared)

    return command


def _with_files(order: Order, flags: dict[str, Any]) -> Order:
    """Move the options about reading and writing from `flags` into the order."""
    names = ("layer", "strokes", "guidance", "mask", "bits", "quality", "diagnostics", "force")
    given = {name: flags.pop(name) for name in (*names, "colour_space", "fps", "keep_location")}
    return replace(order, metadata=not flags.pop("strip_metadata"), **given)


def _with_extras(order: Order, flags: dict[str, Any]) -> Order:
    """Move the options that only tonemap has from `flags` into the order."""
    headroom, listed = flags.pop("headroom"), flags.pop("colours")
    stamps = {name: flags.pop(name) for name in _STAMP_OPTIONS}
    for value, stamp in (("pixel_size", "scale_bar"), ("time_step", "time_stamp")):
        if stamps[value] is not None and not stamps[stamp]:
            raise ArgumentError(f"{flag_of(value)} is used only by {flag_of(stamp)}; add that too.")
    return replace(
        order,
        gain_map=flags.pop("gain_map") or headroom is not None,
        headroom=headroom,
        **stamps,
        max_projection=flags.pop("max_projection"),
        composite=flags.pop("composite") or listed is not None,
        colours=() if listed is None else tuple(word.strip() for word in listed.split(",")),
    )


def with_method(order: Order, flags: dict[str, Any], default: str | None) -> Order:
    """Give the order its method and parameters, or a frozen mapping, from the remaining flags.

    `default` is the method to use if neither --method nor a recipe names one. With None, that is
    the task's own default.
    """
    axes, like = pop_stack_options(flags), flags.pop("like", None)
    method, file = flags.pop("method"), flags.pop("recipe")
    if like is not None and file is not None:
        raise ArgumentError("--like and --recipe both give the settings; leave one out.")
    file = like or file
    recipe = None if file is None else read_recipe(file)
    is_frozen_tonemap = recipe is not None and order.task == "tonemap" and is_frozen(recipe)
    if recipe is None or not (like or is_frozen_tonemap):
        if method is None and recipe is None:
            method = default
        declaration, parameters = resolve_settings(order.task, method, file, flags)
        return replace(order, method=declaration.method, parameters={**parameters, **axes})
    if "mapping" not in recipe:
        raise ArgumentError(
            f"{file} holds no mapping that --like could apply; choose a result that this release "
            "has tone-mapped without --per-plane."
        )
    changes = [name for name, value in flags.items() if value is not None]
    if method not in (None, "auto", recipe["method"]):
        changes.append("method")
    if axes.get("per_plane"):
        changes.append("per_plane")
    if changes:
        raise ArgumentError(
            f"The mapping of {file} is frozen, so {flag_of(changes[0])} cannot change it; leave "
            "that out, or use it when you make the first picture."
        )
    return replace(order, method=recipe["method"], parameters=axes, like=recipe)


tonemap = _command("tonemap", "Turn high dynamic range light into a picture.", *TONEMAP_ONLY)
enhance = _command("enhance", "Open up the shadows of an ordinary photo.")
expand = _command("expand", "Turn an ordinary photo into linear light: plausible, not measured.")
