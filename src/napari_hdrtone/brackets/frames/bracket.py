"""Check a user's frames, and load them one at a time as float planes."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.pixels.encoding import luminance, srgb_encode, type_range, unit_range
from napari_hdrtone.core.pixels.layout import as_image, is_chunked, layout_of
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, ImageLike, to_numpy
from napari_hdrtone.numerics.homography import IN_PLACE, Warp

Frames: TypeAlias = ImageLike | Iterable[ImageLike]
"""A bracket as a caller gives it: several arrays, or one whose first axis counts the frames."""


def check_frames(
    frames: Frames, rgb: bool | None = None, names: Sequence[str] = (), allow_stacks: bool = False
) -> list[Array | ChunkedArray]:
    """Return the frames of a bracket as a list, or refuse them if they do not form one.

    Parameters
    ----------
    frames
        Several arrays, or one whose first axis counts the frames.
    rgb
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    names
        What to call the frames in an error.
    allow_stacks
        Whether each frame may itself be a volume or another stack of planes.
    """
    given: object = frames
    is_one_array = hasattr(given, "shape")
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping) and not is_one_array:
        given = list(given)
    entries = given if isinstance(given, list) else [given]
    if any(isinstance(entry, str | os.PathLike) for entry in entries):
        raise ArgumentError(
            "frames must be arrays, not paths; pass [hdr.read(path) for path in paths]."
        )
    if not isinstance(given, list):
        entries = _unstack(as_image(given, "frames"), rgb, allow_stacks)
    count = len(entries)
    if count < 2:
        raise ArgumentError(f"A bracket needs at least 2 frames, not {count}; add exposures.")
    names = names or [f"frame {index}" for index in range(count)]
    arrays = [as_image(entry, name) for entry, name in zip(entries, names, strict=True)]
    forms = [
        _form(array, rgb, name, allow_stacks) for array, name in zip(arrays, names, strict=True)
    ]
    usual = Counter(forms).most_common(1)[0][0]
    for name, form in zip(names, forms, strict=True):
        if form != usual:
            raise ArgumentError(
                f"{name} is {form} but {names[forms.index(usual)]} is {usual}; "
                "leave it out, or make all frames alike."
            )
    return arrays


def _unstack(stack: Array | ChunkedArray, rgb: bool | None, allow_stacks: bool) -> list[ImageLike]:
    """Split one array into frames along its first axis."""
    leading = layout_of(stack.shape, rgb, "frames").leading
    if not leading or (len(leading) > 1 and not allow_stacks):
        found = "several brackets; pass one at a time" if leading else "one picture; add exposures"
        raise ArgumentError(f"frames has shape {tuple(stack.shape)}, which is {found}.")
    if len(leading) > 1 and is_chunked(stack):
        stack = as_dask(stack, rgb)  # a slice of a Zarr array would be read whole
    return [stack[index] for index in range(leading[0])]


def _form(frame: Array | ChunkedArray, rgb: bool | None, name: str, allow_stacks: bool) -> str:
    """Describe a frame's size and colour in words, such as "640x480 grey"."""
    layout = layout_of(frame.shape, rgb, name)
    if layout.leading and not allow_stacks:
        raise ArgumentError(
            f"{name} has shape {tuple(frame.shape)}, which is a stack; "
            "pass either one stack or several single pictures."
        )
    size = "x".join(map(str, (layout.width, layout.height, *layout.leading[::-1])))
    return f"{size} {'colour' if layout.is_colour else 'grey'}"


def painted_masks(motion: ImageLike | None, shape: tuple[int, ...]) -> Array | None:
    """Check a caller's mask of motion, and broadcast it to `shape`, which has one for each frame.

    `motion` may have that shape, that of one frame, or that of one plane. None stays None.
    """
    if motion is None:
        return None
    mask = to_numpy(as_image(motion, "motion"))
    if mask.shape not in (shape, shape[1:], shape[-2:]):
        raise ArgumentError(
            f"motion has shape {mask.shape}; give a mask of shape {shape}, or {shape[1:]} for all "
            "frames."
        )
    return np.broadcast_to(mask, shape)


def even_grid(shape: tuple[int, ...], pixels: float) -> Grid:
    """Return a grid of about `pixels` evenly spaced positions, or fewer, in a plane of `shape`.

    The positions are symmetric, so a picture that is turned upside down gives the same sample.
    """
    step = math.ceil(math.sqrt(shape[0] * shape[1] / pixels))

    def spread(length: int) -> Array:
        count = -(-length // step)
        count += (length - count) % 2
        half = (2 * np.arange((count + 1) // 2) + 1) * length // (2 * count)
        return np.concatenate([half, length - 1 - half[: count // 2][::-1]])

    return Grid(spread(shape[0]), spread(shape[1]), (shape[0], shape[1]))


@dataclass(frozen=True)
class Frame:
    """One exposure, converted to floats with white at 1.

    Attributes
    ----------
    planes : (C, H, W) float32
        The one or three channels.
    usable : (H, W) bool
        The pixels that hold data, or None if all do.
    alpha : (H, W)
        The opacity from 0 to 1, or None if the frame has none.
    non_finite
        The number of pixels that were NaN or infinite.
    """

    planes: Array
    usable: Array | None = None
    alpha: Array | None = None
    non_finite: int = 0

    @property
    def grey(self) -> Array:
        """The luminance, as an (H, W) plane."""
        planes = self.planes
        return planes[0] if len(planes) == 1 else luminance(np.moveaxis(planes, 0, -1))

    def moved_back(self, warp: Warp, grid: Grid) -> "Frame":
        """Return this frame as seen from the reference, at the positions of `grid`."""

        def take(planes: Array) -> tuple[Array, Array]:
            return warp.undo(planes, grid.rows, grid.columns)

        planes, usable = take(self.planes)
        np.clip(planes, min(self.planes.min(), 0), 1, out=planes)  # cubics overshoot
        alpha = None
        if self.alpha is not None:
            moved_alpha, _ = take(self.alpha[None])
            alpha = moved_alpha[0].clip(0, 1) * usable
        if self.usable is not None:
            moved_gaps, _ = take((~self.usable).astype(np.float32)[None])
            usable &= np.abs(moved_gaps[0]) < 1e-3
        return Frame(planes, usable, alpha, self.non_finite)


@dataclass(frozen=True)
class Bracket:
    """A bracket's checked frames, with the levels and the encoding of their values.

    The frames are (H, W) or (H, W, 3 or 4) arrays, and may be lazy. `black` and `white` are the
    values that become 0 and 1 when a frame is loaded.
    """

    frames: Sequence[Array | ChunkedArray]
    black: float = 0.0
    white: float = 1.0
    is_linear: bool = False

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def shape(self) -> tuple[int, int]:
        """The height and width of each frame."""
        return self.frames[0].shape[0], self.frames[0].shape[1]

    @property
    def channels(self) -> int:
        """The number of channels without alpha, which is 1 or 3."""
        return 3 if self.frames[0].shape[2:] >= (3,) else 1

    @property
    def picture_shape(self) -> tuple[int, ...]:
        """The shape of one frame, with alpha if any of them has it."""
        return max(tuple(frame.shape) for frame in self.frames)

    def pixels(self, index: int, grid: Grid | None = None) -> Array:
        """Return a frame's stored values as (H, W, C), whole or at the positions of `grid`.

        If the frames' types have different ranges, the values are scaled to run from 0 to 1.
        """
        pixels = to_numpy(self.frames[index])
        pixels = np.atleast_3d(pixels if grid is None else grid.take(pixels))
        is_mixed = len({type_range(frame.dtype) for frame in self.frames}) > 1
        return unit_range(pixels) if is_mixed else pixels

    def has_eight_bits(self, index: int) -> bool:
        """Return whether a frame holds only the 256 levels of an ordinary photo, in any type."""
        with np.errstate(over="ignore", invalid="ignore"):  # NaN and infinity say nothing
            levels = 255 * unit_range(self.pixels(index, even_grid(self.shape, 1000)))
            return not (np.abs(levels - np.rint(levels)) > 0.01).any()

    def load(
        self, index: int, warp: Warp = IN_PLACE, grid: Grid | None = None, encode: bool = True
    ) -> Frame:
        """Load a frame with its `warp` undone, whole or at the positions of `grid`.

        Linear data is sRGB-encoded unless `encode` is off.
        """
        if not warp.moves:
            return self.convert(self.pixels(index, grid), encode)
        whole = self.convert(self.pixels(index), encode)
        return whole.moved_back(warp, grid or Grid.whole(*self.shape))

    def convert(self, pixels: Array, encode: bool = True) -> Frame:
        """Turn (H, W, C) stored values into a frame. `encode` is as for `load`."""
        planes = np.empty((self.channels, *pixels.shape[:2]), np.float32)
        finite = np.empty(pixels.shape[:2], np.bool_) if pixels.dtype.kind == "f" else None
        uses_table = pixels.dtype in (np.dtype(np.uint8), np.dtype(np.uint16))
        if uses_table:  # every possible number is converted once
            table = self._scale(np.arange(type_range(pixels.dtype) + 1, dtype=np.float32), encode)

        def convert_band(start: int, stop: int) -> None:
            if uses_table:
                band = np.ascontiguousarray(pixels[start:stop]).view()
                band.flags.writeable = False  # one compiled version serves all arrays
                _look_up_planes(band, table, planes, start)
                return
            numbers = np.ascontiguousarray(np.moveaxis(pixels[start:stop], -1, 0)[: len(planes)])
            planes[:, start:stop] = self._scale(numbers, encode)
            if finite is not None and not np.isfinite(numbers).all(0, out=finite[start:stop]).all():
                planes[:, start:stop][:, ~finite[start:stop]] = 0

        run_bands(convert_band, pixels.shape)
        non_finite = 0 if finite is None else finite.size - int(np.count_nonzero(finite))
        usable = finite if non_finite else None
        alpha = None
        if pixels.shape[2] == 4:
            alpha = np.nan_to_num(unit_range(pixels[..., 3])).clip(0, 1)
            if not alpha.all():
                usable = alpha > 0 if usable is None else usable & (alpha > 0)
        return Frame(planes, usable, alpha, non_finite)

    def _scale(self, numbers: Array, encode: bool) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            values: Array = np.subtract(numbers, self.black, dtype=np.result_type(numbers, "f4"))
            values /= self.white - self.black
        # Noise about the black level only averages out if its negative half is kept.
        values.clip(-1 if self.is_linear and not encode else 0, 1, out=values)
        return srgb_encode(values) if self.is_linear and encode else values


@kernel
def _look_up_planes(pixels: Array, table: Array, planes: Array, top: int) -> None:
    """Convert a band of integer pixels through `table`, and write it to `planes` from row `top`."""
    for y in range(len(pixels)):
        numbers, first = pixels[y], planes[0, top + y]
        if len(planes) == 1:
            for x in range(first.size):
                first[x] = table[numbers[x, 0]]
        else:
            green, blue = planes[1, top + y], planes[2, top + y]
            for x in range(first.size):
                r, g, b = numbers[x, 0], numbers[x, 1], numbers[x, 2]
                first[x], green[x], blue[x] = table[r], table[g], table[b]
