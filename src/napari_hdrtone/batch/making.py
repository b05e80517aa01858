"""Read an item's files, and make its result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from napari_hdrtone.batch.keywords import (
    correction_keywords,
    keywords_for,
    noting_axes,
    read_mask,
    should_wrap,
)
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.methods import CORRECTION_TASK
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.reduction import AxisReduction
from napari_hdrtone.batch.saving import Product, Remark, check_result_shape
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.migration import ALL_AXES_UNLESS_FILM
from napari_hdrtone.io import Picture, read_picture
from napari_hdrtone.io.reading import read_shot
from napari_hdrtone.io.sequence import read_frames
from napari_hdrtone.io.targets import ZARR
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.options import Context
from napari_hdrtone.stacks.plan import is_automatic
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE

_PHOTO = "photograph"
_WELL_ABOVE, _NOTICEABLE_SHARE = 1.25, 0.01
_WRAPPED = Remark(
    "Joined the left and right edges of this panorama",
    Message(OptionName("wrap", False), " leaves them apart"),
)


@dataclass(frozen=True)
class Loaded:
    """An item's picture, or its bracket's frames. One that `streams` is mapped as it is saved."""

    pictures: list[Picture]
    streams: bool = False
    covered: Array | None = None  # where all the bands of a composite have data

    @property
    def values(self) -> int:
        """The number of values in all the pictures."""
        return sum(math.prod(picture.pixels.shape) for picture in self.pictures)

    @property
    def making_share(self) -> float:
        """The share of the progress bar for making the result. The rest is for saving it."""
        return 0.4 if self.streams else 0.9


def load_item(order: Order, item: Item, progress: Progress) -> Loaded:
    """Read the item's files, as a bracket, a shot, the bands of a composite or one picture."""
    if order.is_bracket:
        return Loaded(
            read_frames(item.inputs, progress, order.reads_light, lazy=order.task == "merge")
        )
    progress(0, "Reading")
    if order.joins_frames and (len(item.inputs) > 1 or item.numbers):
        return Loaded(
            [read_shot(item.inputs, order.layer, order.reads_light, order.colour_space)], True
        )
    if len(item.inputs) > 1:
        from napari_hdrtone.batch.bands import join_bands

        bands = [read_picture(file, order.layer) for file in item.inputs]
        picture, covered = join_bands(bands, item.inputs, len(bands) == 3 and not order.colours)
        return Loaded([picture], covered=covered)
    picture = order.read(item.inputs[0], lazy=True)
    is_huge = item.target is ZARR and math.prod(picture.pixels.shape) > LARGEST_WHOLE_PLANE
    is_lazy = not isinstance(picture.pixels, np.ndarray)
    return Loaded([picture], is_huge or is_lazy or item.holds == "frames")


def make(order: Order, item: Item, loaded: Loaded, progress: Progress) -> Product:
    """Run the order's method on an item, and return the result ready to be saved.

    Parameters
    ----------
    order, item
        What to do, and the files to do it with.
    loaded
        What `load_item` has read. Its pixels may be overwritten.
    progress
        Is told how far the method has come.
    """
    picture = loaded.pictures[len(loaded.pictures) // 2]
    wraps = should_wrap(order, picture)
    if wraps:
        order = replace(order, parameters={**order.parameters, "wrap": True})
    if order.is_bracket:
        product = _combine(order, item, loaded.pictures, progress)
    elif order.task == CORRECTION_TASK:
        product = _correct(order, item, loaded, progress)
    else:
        product = _map(order, item, loaded, progress)
    if wraps and product.result.recipe["parameters"].get("wrap"):  # auto may choose one without
        return replace(product, remarks=(*product.remarks, _WRAPPED))
    return product


def _map(order: Order, item: Item, loaded: Loaded, progress: Progress) -> Product:
    """Tone-map, enhance or expand one picture, then project, blend and stamp it as ordered."""
    (picture,) = loaded.pictures
    pixels = picture.pixels
    keywords = keywords_for(picture, order.method, order.parameters, order.like)
    rgb = keywords["rgb"]
    reduction = AxisReduction.of(order, item, picture, keywords)
    check_result_shape(item, *reduction.saved)
    if loaded.streams and isinstance(pixels, np.ndarray):
        pixels = as_dask(pixels, rgb)  # the result need never be in memory
    strokes = read_picture(order.strokes).pixels if order.strokes else None
    guidance = read_picture(order.guidance).pixels if order.guidance else None
    masks = [mask for mask in (read_mask(order), loaded.covered) if mask is not None]
    mask = reduce(np.logical_and, masks) if masks else None
    projected = math.prod(pixels.shape[axis] for axis in reduction.projected)
    if order.joins_frames and order.parameters.get("even_axes") == ALL_AXES_UNLESS_FILM:
        keywords["even_axes"] = 0  # a shot is a film even if it is grey
    # Overwriting the input saves a third of the memory, but diagnostics and gain maps need it.
    is_spare = order.diagnostics is None and not order.gain_map
    context = Context(projected=projected, overwrite_input=is_spare, reads_all=True)
    result = run(
        order.task,
        pixels,
        order.method,
        context,
        strokes=strokes,
        guidance=guidance,
        mask=mask,
        progress=progress,
        **keywords,
    )
    result = replace(result, recipe=noting_axes(result.recipe, picture, reduction.channel_axis))
    if order.task != "tonemap":
        _warn_of_lost_light(order.task, picture, result.recipe["parameters"].get("white_level"))
    needs_16_bits = order.task == "enhance" and pixels.dtype.itemsize > 1
    remarks = list(_choices(order, result.recipe))
    if len(item.inputs) > 1 and rgb and not order.joins_frames:
        remarks.append(Remark("Took {} as red, {} as green and {} as blue".format(*item.inputs)))
    if reduction.blends and not order.composite:
        remarks.append(
            Remark("Blended the channels into one colour picture", ".tif would keep them apart")
        )
    product = reduction.apply(Product(result, picture, rgb, needs_16_bits, tuple(remarks)))
    return _with_stamps(order, product) if order.scale_bar or order.time_stamp else product


def _correct(order: Order, item: Item, loaded: Loaded, progress: Progress) -> Product:
    """Even out a stack's brightness, keeping its own units."""
    from napari_hdrtone.stacks.even.correction import even_out, summary

    (picture,) = loaded.pictures
    keywords = correction_keywords(picture, order.parameters)
    pixels, rgb = picture.pixels, keywords["rgb"]
    check_result_shape(item, pixels.shape, rgb)
    if loaded.streams:
        pixels = as_dask(pixels, rgb)
    result = even_out(pixels, mask=read_mask(order), progress=progress, **keywords)
    axis = keywords.get("channel_axis")
    axis = None if axis is None else axis % len(pixels.shape)
    result = replace(result, recipe=noting_axes(result.recipe, picture, axis))
    letters = picture.geometry.axes if picture.geometry else ""
    return Product(result, picture, rgb, remarks=(Remark(summary(result.recipe, letters)),))


def _with_stamps(order: Order, product: Product) -> Product:
    from napari_hdrtone.figures.stamps import Stamps  # fonts are slow to import

    stamps = Stamps(order.scale_bar, order.time_stamp, order.pixel_size, order.time_step)
    image = stamps.paint(product.result.image, product.rgb, product.source.geometry)
    return replace(product, result=replace(product.result, image=image))


def _warn_of_lost_light(task: str, picture: Picture, white: object) -> None:
    """Warn if enhancing or expanding, which take an ordinary photo, would clip HDR light."""
    pixels = picture.pixels
    if picture.encoding == "linear" and isinstance(pixels, np.ndarray) and isinstance(white, float):
        share = np.count_nonzero(pixels > _WELL_ABOVE * white) / pixels.size
        if share > _NOTICEABLE_SHARE:
            warn(
                f"This is HDR light already, and {task} clips the {share:.0%} of it that lies "
                "well above white; use tonemap, which keeps the highlights."
            )


def _choices(order: Order, recipe: Mapping[str, Any]) -> Iterator[Remark]:
    """Yield a remark for each thing that was decided automatically."""
    notes = recipe.get("notes", {})
    if order.like is None and is_automatic(order.task, order.method):
        if order.parameters.get("kind") is None and notes.get("kind", _PHOTO) != _PHOTO:
            advice = Message("change this with ", OptionName("kind"))
            yield Remark(f"Chose {recipe['method']} for {notes['kind']} data", advice)
        else:
            yield Remark(f"Chose {recipe['method']}")
    if "evened" in notes:
        yield Remark(
            f"Evened out differences of up to {notes['even_range']:.1f} times, so intensities can "
            "no longer be compared"
        )
    if notes.get("no_data") and order.parameters.get("ignore") is None:
        values = ", ".join(f"{value:.10g}" for value in notes["no_data"])
        yield Remark(f"Took {values} for no data", Message(OptionName("ignore", []), " keeps it"))


def _combine(order: Order, item: Item, pictures: list[Picture], progress: Progress) -> Product:
    """Fuse or merge a bracket, which is either several pictures or one stack."""
    from napari_hdrtone.batch import bracket_files

    paths, names = [str(file) for file in item.inputs], [file.name for file in item.inputs]
    if len(pictures) == 1:
        pictures = bracket_files.frames_of_stack(pictures[0], paths[0])
        paths = names = bracket_files.frame_names(len(pictures))
    check_result_shape(item, pictures[0].pixels.shape, pictures[0].rgb)
    result = bracket_files.combine(
        pictures, paths, order.task, order.parameters, progress, order.times, order.darks
    )
    source = pictures[result.recipe["parameters"]["reference"]]
    if order.task == "merge":
        source = bracket_files.merged_source(source, result.recipe)
    needs_16_bits = source.pixels.dtype.itemsize > 1
    details = (
        *bracket_files.findings(result.recipe, names),
        *bracket_files.detector_findings(result.recipe),
    )
    return Product(result, source, source.rgb, needs_16_bits, details=details)
