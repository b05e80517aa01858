"""Read an item's files, and make its result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.saving import Product
from napari_hdrtone.core.blocks import as_dask
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import Picture, read_picture
from napari_hdrtone.io.formats.zarr import names_zarr
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.plan import is_automatic
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE


@dataclass(frozen=True)
class Inputs:
    """One picture, or a bracket's frames. A picture that `streams` is mapped as it is saved."""

    pictures: list[Picture]
    streams: bool = False

    @property
    def values(self) -> int:
        return sum(math.prod(picture.pixels.shape) for picture in self.pictures)

    @property
    def making_share(self) -> float:
        """Of the progress bar, against saving."""
        return 0.4 if self.streams else 0.9


def read_inputs(order: Order, item: Item, progress: Progress) -> Inputs:
    if order.is_bracket:
        from napari_hdrtone.batch.bracket_reading import read_frames

        return Inputs(read_frames(item.inputs, progress))
    progress(0, "Reading")
    picture = read_picture(item.inputs[0], order.layer)
    is_huge = names_zarr(item.output) and math.prod(picture.pixels.shape) > LARGEST_WHOLE_PLANE
    return Inputs([picture], is_huge or not isinstance(picture.pixels, np.ndarray))


def make(order: Order, item: Item, inputs: Inputs, progress: Progress) -> Product:
    if order.is_bracket:
        return _combine(order, item, inputs.pictures, progress)
    (picture,) = inputs.pictures
    keywords = keywords_for(order, picture)
    rgb = keywords.get("rgb", picture.rgb_keyword)
    order.destination(item).check_shape(picture.pixels.shape, rgb)
    pixels = picture.pixels
    if inputs.streams and isinstance(pixels, np.ndarray):
        pixels = as_dask(pixels, rgb)  # the result need never be in memory
    strokes = None if order.strokes is None else read_picture(order.strokes).pixels
    result = run(order.task, pixels, order.method, strokes=strokes, progress=progress, **keywords)
    is_deep = order.task == "enhance" and pixels.dtype.itemsize > 1
    return Product(result, picture, rgb, is_deep, tuple(_remarks(order, result)))


def keywords_for(order: Order, picture: Picture) -> dict[str, Any]:
    """The order's parameters, and what the file says where they are silent."""
    keywords = dict(order.parameters)
    if keywords.get("encoding") is None:
        keywords["encoding"] = picture.encoding
    if keywords.get("rgb") is None:
        keywords.pop("rgb", None)
        if keywords.get("channel_axis") not in (-1, picture.pixels.ndim - 1):
            keywords["rgb"] = picture.rgb_keyword
    return keywords


def _remarks(order: Order, result: Result) -> Iterator[str]:
    if is_automatic(order.task, order.method):
        yield f"Chose {result.recipe['method']}"


def _combine(order: Order, item: Item, pictures: list[Picture], progress: Progress) -> Product:
    from napari_hdrtone.batch.bracket_files import combine, findings, frame_names

    result = combine(pictures, item.inputs, order.task, order.parameters, order.times, progress)
    if len(pictures) > 1:
        source = pictures[result.recipe["parameters"]["reference"]]
        names = [file.name for file in item.inputs]
    else:
        source, names = pictures[0], frame_names(len(pictures[0].pixels))
    is_deep = source.pixels.dtype.itemsize > 1
    details = tuple(findings(result.recipe, names))
    return Product(result, source, result.image.ndim == 3, is_deep, details=details)
