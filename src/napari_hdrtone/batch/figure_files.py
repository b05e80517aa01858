"""Make a figure from files, one for each sample."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone.batch.keywords import keywords_for, noting_axes, read_mask
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask, load
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import check_recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.api import make_figure
from napari_hdrtone.figures.choices import Choices
from napari_hdrtone.figures.contents import Outlines, choose_contents, select_planes
from napari_hdrtone.figures.samples import channel_geometry, gather_samples, split_source
from napari_hdrtone.io import Geometry, Picture
from napari_hdrtone.numerics.arrays import NumpyOrDask
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context, split_options
from napari_hdrtone.stacks.shared import fit_shared
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE, as_stack, checked_channel_axis

if TYPE_CHECKING:
    from napari_hdrtone.figures.saving import PaperFigure

_READS_ALL = Context(reads_all=True)


def figure_of_files(
    order: Order,
    files: Mapping[str, Path],
    choices: Choices,
    progress: Progress,
    *,
    outlines: Outlines | None = None,
    is_shared: bool = True,
    recipes: Sequence[Sequence[Mapping[str, object]]] = (),
) -> "PaperFigure":
    """Map files and make their figure. Large stacks are streamed.

    Parameters
    ----------
    order
        The method and its parameters, or a frozen mapping, and how the files are read.
    files
        Each sample's file, by the sample's name.
    is_shared
        Fit one mapping to all files, and not one to each.
    recipes
        For each sample, the recipes that an earlier figure stored for it. They are applied in
        place of the order's method. Several recipes are those of the sample's channels.
    """
    progress(0, "Reading")
    pictures = {name: order.read(path, lazy=True) for name, path in files.items()}
    if recipes:
        pairs = zip(pictures.values(), recipes, strict=True)
        mapped = [_map_again(order, picture, own) for picture, own in pairs]
    else:
        groups = [pictures] if is_shared else [{name: each} for name, each in pictures.items()]
        mapped = []
        for group, part in zip(groups, progress.part(0, 0.5).split(len(groups)), strict=True):
            needs_fitting = order.like is None and not order.parameters.get("per_plane")
            frozen = _fitted(order, group, choices, part) if needs_fitting else order
            mapped += [[_map(frozen, picture)] for picture in group.values()]
    samples = gather_samples(dict(zip(pictures, mapped, strict=True)), pictures, choices)
    return make_figure(choose_contents(samples, choices, outlines), progress.part(0.5, 1))


def _fitted(
    order: Order, pictures: Mapping[str, Picture], choices: Choices, progress: Progress
) -> Order:
    """Return the order with one mapping, fitted to the planes or projections that will be shown.

    Evening and a mask belong to the whole stack, so with either of them all planes are used.
    """
    mask, stacks = read_mask(order), []
    reading = progress.part(0, 0.7).split(len(pictures))
    for picture, part in zip(pictures.values(), reading, strict=True):
        options, own = split_options(keywords_for(picture, order.method, order.parameters))
        pixels = picture.pixels
        if mask is None and not order.evens:
            channel_axis = checked_channel_axis(pixels.shape, options.axes)
            pixels = _shown_values(picture, options.axes.rgb, channel_axis, choices, part)
        stacks.append(as_stack(pixels, options, mask))
    fitting, context = progress.part(0.7, 1), replace(_READS_ALL, names=tuple(pictures))
    if len(stacks) == 1:  # so that it looks as it does from `hdrtone tonemap`
        alone = run("tonemap", stacks[0], order.method, _READS_ALL, progress=fitting, **own)
        return order.frozen(alone.recipe)
    return order.frozen(fit_shared(stacks, order.method, context, progress=fitting, **own))


def _shown_values(
    picture: Picture,
    rgb: bool | None,
    channel_axis: int | None,
    choices: Choices,
    progress: Progress,
) -> NumpyOrDask:
    """Return the values that a figure shows of a picture, with all of the picture's axes."""
    pixels = as_dask(picture.pixels, rgb)
    others = [axis for axis in range(pixels.ndim) if axis != channel_axis]
    layout = layout_of(tuple(pixels.shape[axis] for axis in others), rgb)
    geometry = channel_geometry(picture.geometry or Geometry("YX"), channel_axis, layout)
    time_axis, indices = select_planes(layout.leading, geometry.axes, choices)
    for number, axis in enumerate(others[: len(layout.leading)]):
        before, part = (slice(None),) * axis, indices[0][number]
        if not isinstance(part, slice):
            shown = [index[number] for index in indices] if number == time_axis else [part]
            pixels = pixels[(*before, shown)]
        elif choices.projection == "max":
            pixels = pixels[(*before, part)].max(axis, keepdims=True)
        else:
            pixels = pixels[(*before, part)].mean(axis, keepdims=True)
    if picture.pixels.dtype == np.uint8:  # the type tells a method how the numbers are encoded
        pixels = pixels.round().astype(np.uint8)
    is_small = math.prod(pixels.shape) <= 4 * LARGEST_WHOLE_PLANE
    return load(pixels, progress) if is_small else pixels


def _map(order: Order, picture: Picture) -> Result:
    """Map a picture lazily, so that only the planes on show are computed."""
    keywords = keywords_for(picture, order.method, order.parameters, order.like)
    pixels = as_dask(picture.pixels, keywords["rgb"])
    result = run("tonemap", pixels, order.method, _READS_ALL, mask=read_mask(order), **keywords)
    axis = keywords.get("channel_axis")
    axis = None if axis is None else axis % pixels.ndim
    return replace(result, recipe=noting_axes(result.recipe, picture, axis))


def _map_again(
    order: Order, picture: Picture, recipes: Sequence[Mapping[str, object]]
) -> list[Result]:
    """Apply an earlier figure's recipes to a picture: one for all of it, or one per channel."""
    parts = [picture] if len(recipes) == 1 else split_source(picture, len(recipes))
    results = []
    for part, stored in zip(parts, recipes, strict=True):
        if not isinstance(part, Picture):
            raise ArgumentError(
                f"The figure's recipe is for {len(recipes)} channels, and a file has fewer; give "
                "the files that the figure was made from."
            )
        recipe = check_recipe(stored, "The figure's recipe")
        own = replace(order, method=recipe["method"], parameters=recipe["parameters"])
        results.append(_map(order.frozen(recipe) if recipe.get("mapping") else own, part))
    return results
