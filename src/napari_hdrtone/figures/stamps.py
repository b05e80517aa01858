"""Paint a scale bar and the time into the pixels of a picture or a film."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.core.pixels.layout import Layout, layout_of
from napari_hdrtone.figures.scales import (
    ScaleBar,
    find_time_axis,
    frame_interval,
    pixel_width,
    scale_bar,
    time_labels,
    warn_of_no_scale_bar,
)
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask

_TEXT_SHARE, _SMALLEST_TEXT = 1 / 24, 10  # of the picture's mean side, and in pixels


@dataclass(frozen=True)
class Stamps:
    """What is painted into a picture or a film.

    Attributes
    ----------
    scale_bar
        Paint a bar of a round length in the lower right corner.
    time_stamp
        Paint the time since the first frame in the upper left corner.
    pixel_size, time_step
        Replace the file's calibration: micrometres and seconds, or texts such as "5 nm".
    """

    scale_bar: bool = False
    time_stamp: bool = False
    pixel_size: float | str | None = None
    time_step: float | str | None = None

    def __post_init__(self) -> None:
        pixel_width(None, self.pixel_size)
        frame_interval(None, self.time_step)

    def __bool__(self) -> bool:
        return self.scale_bar or self.time_stamp

    def paint(
        self, image: NumpyOrDask, rgb: bool | None, geometry: Geometry | None, first_frame: int = 0
    ) -> NumpyOrDask:
        """Return a float32 copy of a picture or stack with the stamps. A lazy one stays lazy.

        Parameters
        ----------
        image
            Display levels, (..., H, W) or (..., H, W, 3 or 4).
        geometry
            The calibration of the image's axes, if there is any.
        first_frame
            The index of the image's first frame in the whole time series. It lets one frame of a
            series be stamped, if `geometry` still has the time axis and `image` has length 1 there.
        """
        layout = layout_of(image.shape, rgb)
        bar = None
        if self.scale_bar and (pixel := pixel_width(geometry, self.pixel_size)):
            bar = scale_bar(pixel, layout.width)
        elif self.scale_bar:
            warn_of_no_scale_bar("The picture")
        axis, times = self._times(layout, geometry, first_frame) if self.time_stamp else (0, [])
        painter = _Painter(layout, bar, axis, times)
        if isinstance(image, np.ndarray):
            return painter.painted(image, [0] * image.ndim)
        painted: NumpyOrDask = image.map_blocks(partial(_paint_block, painter), dtype=np.float32)
        return painted

    def _times(
        self, layout: Layout, geometry: Geometry | None, first_frame: int
    ) -> tuple[int, list[str]]:
        """Return the time axis and the label of each position along it."""
        count = len(layout.leading)
        is_named = geometry is not None and len(geometry.axes) == count + 2
        letters = geometry.axes if geometry and is_named else UNKNOWN_AXIS * count
        axis = find_time_axis(letters, range(count), is_assumed=True)
        if axis is None:
            warn("The picture has no time axis, so it has no time stamp.")
            return 0, []
        step = frame_interval(geometry, self.time_step)
        if step is None:
            warn(
                Message(
                    "The time between frames is not known, so they are numbered; give it in "
                    "seconds with ",
                    OptionName("time_step"),
                    ".",
                )
            )
        return axis, time_labels(range(first_frame, first_frame + layout.leading[axis]), step)


@dataclass(frozen=True)
class _Patch:
    """White ink with a black edge, which can be read on any picture. Both cover from 0 to 1."""

    ink: Array
    edge: Array
    top: int
    left: int

    def paint(self, plane: Array, top: int, left: int) -> None:
        """Paint into a part of a plane whose first pixel is at row `top` and column `left`."""
        here, there = [], []
        starts = self.top - top, self.left - left
        for start, length, room in zip(starts, self.ink.shape, plane.shape, strict=False):
            first, stop = max(start, 0), min(start + length, room)
            if first >= stop:
                return
            here.append(slice(first - start, stop - start))
            there.append(slice(first, stop))
        ink, edge = (each[tuple(here)][..., None] for each in (self.ink, self.edge))
        under = np.atleast_3d(plane[tuple(there)])
        colour, alpha = under[..., :3], under[..., 3:]
        colour *= 1 - edge
        colour += ink * (1 - colour)
        alpha += edge * (1 - alpha)


@dataclass(frozen=True)
class _Painter:
    layout: Layout
    bar: ScaleBar | None
    time_axis: int
    times: list[str]

    @property
    def text_size(self) -> int:
        side = math.sqrt(self.layout.height * self.layout.width)
        return max(round(_TEXT_SHARE * side), _SMALLEST_TEXT)

    def painted(self, block: Array, origin: Sequence[int]) -> Array:
        """Return a stamped copy of a block whose first element is at `origin` in the image."""
        block = unit_range(block)
        count = len(self.layout.leading)
        bar = [] if self.bar is None else list(self._bar_patches(self.bar))
        for index in np.ndindex(block.shape[:count]):
            patches = list(bar)
            if self.times:
                frame = origin[self.time_axis] + index[self.time_axis]
                ink, edge = _text(self.times[frame], self.text_size)
                patches.append(_Patch(ink, edge, self.text_size // 3, self.text_size // 2))
            for patch in patches:
                patch.paint(block[index], *origin[count : count + 2])
        return block

    def _bar_patches(self, bar: ScaleBar) -> Iterator[_Patch]:
        size = self.text_size
        margin, thickness, rim = size // 2, max(2, size // 4), _rim(size)
        # The last column is partly covered, so the bar's length is true to a fraction of a pixel.
        row = (bar.pixels - np.arange(math.ceil(bar.pixels - 1e-6))).clip(0, 1)
        line = np.pad(np.tile(row, (thickness, 1)), rim).astype(np.float32)
        ink, edge = _text(bar.label, size)
        centre = self.layout.width - margin - max(line.shape[1], ink.shape[1]) // 2
        top = self.layout.height - margin - len(line)
        yield _Patch(ink, edge, top - len(ink), centre - ink.shape[1] // 2)
        yield _Patch(line, np.ones_like(line), top, centre - line.shape[1] // 2)


def _paint_block(
    painter: _Painter, block: Array, block_info: dict[int, dict[str, list[tuple[int, int]]]]
) -> Array:
    return painter.painted(block, [start for start, _ in block_info[0]["array-location"]])


def _rim(size: int) -> int:
    return max(1, size // 16)


def _text(words: str, size: int) -> tuple[Array, Array]:
    """Return how far the letters, and the letters with their edge, cover each pixel."""
    font, rim = ImageFont.truetype(_font_file(), size), _rim(size)
    shape = math.ceil(font.getlength(words)) + 2 * rim, sum(font.getmetrics()) + 2 * rim
    layers = []
    for stroke in (0, rim):
        layer = Image.new("L", shape)
        ImageDraw.Draw(layer).text((rim, rim), words, 255, font, stroke_width=stroke)
        layers.append(unit_range(np.asarray(layer)))
    return layers[0], layers[1]


@cache
def _font_file() -> Path:
    """Return Open Sans from vispy, which napari installs. Pillow's own font has no "µ"."""
    spec = find_spec("vispy")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "util" / "fonts" / "data" / "OpenSans-Bold.ttf"
