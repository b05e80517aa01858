"""Lay out an OME-Zarr image, version 0.5, and fill the smaller levels of its pyramid."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import Region, as_dask, store_blocks
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.formats.calibration import with_standard_axes
from napari_hdrtone.io.formats.zarr.multiscales import ome_attributes
from napari_hdrtone.io.metadata.geometry import Channel, Geometry
from napari_hdrtone.numerics.arrays import Array, LazyArray

if TYPE_CHECKING:
    from zarr.types import AnyArray

_SMALLEST_SIDE = 256  # halving stops once the picture fits in this
_CHUNK_SIDE = 512
_COLOURS = (
    Channel("red", "#ff0000"),
    Channel("green", "#00ff00"),
    Channel("blue", "#0000ff"),
    Channel("alpha", "#000000"),
)


def arrange(
    path: Path, image: LazyArray, geometry: Geometry, rgb: bool
) -> tuple[LazyArray, Geometry]:
    """Return an image and its geometry with the axes in OME-Zarr's order, TCZYX.

    Parameters
    ----------
    path
        The folder being written, which an error names.
    image, geometry
        The pixels, and the geometry of all their axes but that of colour.
    rgb
        Whether the last axis is colour. It then becomes the channel axis.
    """
    standard = with_standard_axes(geometry, rgb)
    if standard is None or (rgb and "C" in standard.axes):
        raise ArgumentError(
            f"{path} can hold one axis each of time, depth and channels or colour, and this stack "
            f"has the shape {image.shape}; save it as a plain .zarr."
        )
    if rgb:
        image = image.transpose(image.ndim - 1, *range(image.ndim - 1))
        standard = replace(standard.with_axis("C"), channels=_COLOURS[: len(image)])
    order = sorted(range(image.ndim), key=lambda axis: "TCZYX".index(standard.axes[axis]))
    return image.transpose(order), standard.select(order)


def create_levels(
    folder: Path, image: LazyArray, dtype: DTypeLike, geometry: Geometry, header: dict[str, Any]
) -> list["AnyArray"]:
    """Create the empty arrays of the pyramid, and return them with the largest first.

    No chunk is shared by two blocks of `image`, so blocks can be written in parallel.

    Parameters
    ----------
    folder
        Where the Zarr group is made.
    image, geometry
        The pixels and their geometry, as `arrange` returns them.
    dtype
        The number type of the arrays.
    header
        Further attributes for the group.
    """
    from yaozarrs import v05
    from yaozarrs.write.v05 import prepare_image

    shapes = [image.shape]
    while max(shapes[-1][-2:]) > _SMALLEST_SIDE and min(shapes[-1][-2:]) > 1:
        *leading, height, width = shapes[-1]
        shapes.append((*leading, height // 2, width // 2))
    kinds = {"T": "time", "C": "channel"}
    axes = [
        {"name": letter.lower(), "type": kinds.get(letter, "space"), "unit": unit or None}
        for letter, unit in zip(geometry.axes, geometry.units, strict=True)
    ]
    datasets = [_dataset(geometry, level) for level in range(len(shapes))]
    pyramid = {"name": "image", "type": "mean", "axes": axes, "datasets": datasets}
    sides = (
        _CHUNK_SIDE if block in (length, block // _CHUNK_SIDE * _CHUNK_SIDE) else block
        for block, length in zip(image.chunksize[-2:], image.shape[-2:], strict=True)
    )
    _, arrays = prepare_image(
        folder,
        v05.Image.model_validate({"multiscales": [pyramid]}),
        [(shape, dtype) for shape in shapes],
        extra_attributes=header,
        chunks=(*[1] * (image.ndim - 2), *map(int, sides)),
        writer="zarr",
    )
    return list(arrays.values())


def _dataset(geometry: Geometry, level: int) -> dict[str, object]:
    """Return a level's entry in the metadata, with its pixel size and its offset."""
    factors = np.array([1] * (len(geometry.axes) - 2) + [2**level] * 2)
    centres = geometry.translation + (factors - 1) / 2 * geometry.scale  # of the merged pixels
    steps = [
        {"type": "scale", "scale": (factors * geometry.scale).tolist()},
        {"type": "translation", "translation": centres.tolist()},
    ]
    return {"path": str(level), "coordinateTransformations": steps}


def fill_level(larger: "AnyArray", smaller: "AnyArray", progress: Progress) -> None:
    """Fill `smaller` with the 2 x 2 means of `larger`. An odd last row or column is left out."""

    def halve(block: Array, region: Region) -> None:
        with np.errstate(invalid="ignore"):
            mean = sum(block[..., y::2, x::2] / 4 for y in (0, 1) for x in (0, 1))
        halved = (*region[:-2], *(slice(span.start // 2, span.stop // 2) for span in region[-2:]))
        smaller[halved] = mean if block.dtype.kind == "f" else np.rint(mean)

    height, width = smaller.shape[-2:]
    blocks = (*smaller.chunks[:-2], *(4 * side for side in smaller.chunks[-2:]))
    even = as_dask(larger, rgb=False)[..., : 2 * height, : 2 * width].rechunk(blocks)
    store_blocks(even, halve, progress, "Writing the pyramid")


def name_channels(folder: Path, smallest: "AnyArray", geometry: Geometry, is_display: bool) -> None:
    """Store the channels' names and colours, and the contrast limits that viewers start with.

    Parameters
    ----------
    folder, geometry
        The Zarr group, and the geometry that lists its channels.
    smallest
        The smallest level, whose middle plane gives each channel's limits.
    is_display
        Whether the values are display-encoded. The limits are then the whole range of their type.
    """
    import zarr
    from yaozarrs import v05

    channels = []
    for index, channel in enumerate(geometry.channels):
        low, high = 0.0, type_range(smallest.dtype)
        if not is_display:
            lengths = zip(geometry.axes[:-2], smallest.shape, strict=False)
            middle = tuple(index if axis == "C" else length // 2 for axis, length in lengths)
            plane = np.asarray(smallest[middle])
            values = plane[np.isfinite(plane)]
            if values.size and values.min() < values.max():
                low, high = float(values.min()), float(values.max())
        window = v05.OmeroWindow(start=low, min=low, end=high, max=high)
        colour = channel.colour[1:].upper() or "FFFFFF"
        label = channel.name or None
        channels.append(v05.OmeroChannel(window=window, label=label, color=colour, active=True))
    group = zarr.open_group(folder, mode="r+")
    omero = v05.Omero(channels=channels).model_dump(mode="json", exclude_none=True)
    group.attrs["ome"] = {**ome_attributes(group.attrs), "omero": omero}
