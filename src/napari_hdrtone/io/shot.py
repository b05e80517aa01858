"""The frames of a shot as one stack that stays on disk."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.io.colour.declared import as_declared
from napari_hdrtone.io.framing import in_display_window
from napari_hdrtone.io.metadata.exif import turn_like
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import Picture
from napari_hdrtone.numerics.arrays import Array


def stack_shot(
    files: Sequence[Path],
    first: Picture,
    read_like: Callable[[Path, Picture], Picture],
    colour_space: str | None,
) -> Picture:
    """`first` is the first file's picture; `read_like` reads another when it is needed."""
    import dask.array as da

    first = as_declared(first, colour_space, files[0])
    first.pixels = in_display_window(np.asarray(first.pixels[...]), first.header)
    frames = _Frames([file.absolute() for file in files], first, read_like, colour_space)
    shape, dtype = first.pixels.shape, first.pixels.dtype
    pixels = da.map_blocks(
        frames.block,
        name=f"hdrtone-shot-{uuid.uuid4().hex}",
        chunks=((1,) * len(files), *((length,) for length in shape)),
        meta=np.empty((0,) * (len(shape) + 1), dtype),
    )
    header, geometry = dict(first.header), first.geometry
    if "displayWindow" in header:
        header["dataWindow"] = header["displayWindow"]
    if geometry is None and first.rgb:  # grey pixels with named axes would pass for measured data
        geometry = Geometry("YX".rjust(len(shape) - 1, UNKNOWN_AXIS))
    geometry = geometry and geometry.with_axis(UNKNOWN_AXIS if "T" in geometry.axes else "T")
    return replace(first, pixels=pixels, header=header, origin=(0, 0), geometry=geometry)


@dataclass(frozen=True, eq=False)
class _Frames:
    files: list[Path]
    first: Picture
    read_like: Callable[[Path, Picture], Picture]
    colour_space: str | None

    def block(self, block_id: tuple[int, ...] = (0,)) -> Array:
        file, model = self.files[block_id[0]], self.first
        frame = as_declared(self.read_like(file, model), self.colour_space, None)
        pixels = np.asarray(turn_like(frame, model)[...])
        if frame.rgb and model.rgb and pixels.shape[-1] != model.pixels.shape[-1]:
            # Reading drops an alpha that is zero everywhere, as in a fade.
            opaque = np.full_like(pixels[..., :1], type_range(pixels.dtype))
            pixels = np.concatenate([pixels, opaque], -1)[..., : model.pixels.shape[-1]]
        pixels = in_display_window(pixels, frame.header)
        ours, theirs = (
            f"{each.encoding} {array.dtype.name} of shape {array.shape}"
            for each, array in ((frame, pixels), (model, model.pixels))
        )
        if ours != theirs:
            raise ArgumentError(
                f"{file} is {ours} but {self.files[0].name} is {theirs}; a sequence needs frames "
                "of one kind and size."
            )
        return pixels[None]
