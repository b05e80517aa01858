"""Present the numbered frames of a shot as one lazy stack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import task_name
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.io.colour.declared import as_declared
from napari_hdrtone.io.framing import in_display_window
from napari_hdrtone.io.metadata.exif import turn_like
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array, to_numpy


def stack_shot(
    files: Sequence[Path],
    first: Picture,
    read_like: Callable[[Path, Picture], Picture],
    colour_space: str | None,
) -> Picture:
    """Return the files as one picture, whose pixels are a Dask array with a new first axis.

    Parameters
    ----------
    files
        The frames, in order.
    first
        The picture of the first file. All frames must have its size and type.
    read_like
        Reads another frame when it is needed, given its path and `first`.
    colour_space
        The colour space that the user declared for untagged files, if any.
    """
    import dask.array as da

    first = as_declared(first, colour_space, files[0])
    first.pixels = in_display_window(to_numpy(first.pixels[...]), first.header)
    frames = _Frames([file.absolute() for file in files], first, read_like, colour_space)
    shape, dtype = first.pixels.shape, first.pixels.dtype
    pixels = da.map_blocks(
        frames.block,
        name=task_name("shot"),
        chunks=((1,) * len(files), *((length,) for length in shape)),
        meta=np.empty((0,) * (len(shape) + 1), dtype),
    )
    header, geometry = dict(first.header), first.geometry
    if "displayWindow" in header:
        header["dataWindow"] = header["displayWindow"]
    if geometry is None and first.rgb:  # grey pixels with named axes would pass for measured data
        geometry = Geometry("YX".rjust(len(shape) - 1, UNKNOWN_AXIS))
    if geometry is not None:
        geometry = geometry.with_axis(UNKNOWN_AXIS if "T" in geometry.axes else "T")
    return replace(first, pixels=pixels, header=header, origin=(0, 0), geometry=geometry)


@dataclass(frozen=True, eq=False)
class _Frames:
    """The files of a shot, as a picklable source of Dask blocks."""

    files: list[Path]
    first: Picture
    read_like: Callable[[Path, Picture], Picture]
    colour_space: str | None

    def block(self, block_id: tuple[int, ...] = (0,)) -> Array:
        """Read one frame, and return it as a block of shape (1, ...) that matches the first."""
        file, model = self.files[block_id[0]], self.first
        frame = self.read_like(file, model)
        if frame.is_untagged:
            frame.encoding = model.encoding
        frame = as_declared(frame, self.colour_space, None)
        pixels = to_numpy(turn_like(frame, model)[...])
        if frame.rgb and model.rgb and pixels.shape[-1] != model.pixels.shape[-1]:
            # Reading drops an alpha that is zero everywhere, as in a fade.
            opaque = np.full_like(pixels[..., :1], type_range(pixels.dtype))
            pixels = np.concatenate([pixels, opaque], -1)[..., : model.pixels.shape[-1]]
        pixels = in_display_window(pixels, frame.header)
        found = f"{frame.encoding} {pixels.dtype.name} of shape {pixels.shape}"
        expected = f"{model.encoding} {model.pixels.dtype.name} of shape {model.pixels.shape}"
        if found != expected:
            raise ArgumentError(
                f"{file} is {found} but {self.files[0].name} is {expected}; a sequence needs "
                "frames of one kind and size."
            )
        return pixels[None]
