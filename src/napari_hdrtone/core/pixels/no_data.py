"""Pixels that hold no measurement: padding, detector gaps, and what a mask leaves out."""

import math
import numbers
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.pixels.drawn import data_bar, marker
from napari_hdrtone.core.pixels.fill_values import find_fill_values, has_value
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene, prepare_scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask

_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class NoData:
    """The pixels to leave out, given by their values or by a mask.

    Attributes
    ----------
    values
        The numbers that stand for no data, or None if they are still to be found.
    mask
        True where there is data. It is (H, W), or has a stack's leading axes and may then be lazy.
    """

    values: tuple[float, ...] | None = None
    mask: NumpyOrDask | None = None

    def of_plane(
        self, index: tuple[int, ...], rows: slice | Array = _ALL, columns: slice | Array = _ALL
    ) -> Self:
        """Narrow the mask to some rows and columns, given as slices or lists, of one plane."""
        if self.mask is None:
            return self
        mask = self.mask if self.mask.ndim == 2 else self.mask[index]
        return replace(self, mask=load(mask[rows][:, columns], Progress()))

    def at(self, grid: Grid, index: tuple[int, ...] = ()) -> Self:
        """Narrow the mask to the pixels of a sample or a tile, in the plane at `index`."""
        if self.mask is None:
            return self
        return self.of_plane(index, _as_slice(grid.rows), _as_slice(grid.columns))

    def including(self, values: tuple[float, ...]) -> Self:
        """Add these no-data values, and look for no others."""
        return replace(self, values=tuple(dict.fromkeys((*values, *(self.values or ())))))

    def found_in(self, sample: Array) -> Self:
        """Find the numbers that stand for no data in a sample grid, unless they were given."""
        if self.values is not None:
            return self
        is_data = ~data_bar(sample) if self.mask is None else self.mask & ~data_bar(sample)
        pixels = sample.reshape(-1, *sample.shape[2:]) if is_data.all() else sample[is_data]
        found = (value for value in find_fill_values(pixels) if not _is_drawn(value, sample))
        return replace(self, values=tuple(found))

    def hidden(self, plane: Array) -> Array | None:
        """Return an (H, W) mask of where a plane has no data, or None if it has no gaps."""
        parts = [has_value(plane, value, plane.ndim == 3) for value in self.values or ()]
        if self.mask is not None:
            parts.append(~self.mask)
        hidden = reduce(np.logical_or, parts) if parts else None
        return hidden if hidden is not None and hidden.any() else None

    def removed_from(self, sample: Array) -> Array:
        """Return a sample grid of the measurements alone, whose columns still come in pairs.

        It leaves out the pixels without data, and those that a program has drawn into the image.
        """
        hidden = data_bar(sample)
        if (gaps := self.hidden(sample)) is not None:
            hidden = hidden | gaps
        hidden = hidden | marker(sample, ~hidden)
        if not hidden.any():
            return sample
        if hidden.all():
            return np.zeros_like(sample[:1, :1])
        even = sample.shape[1] // 2 * 2
        kept = np.zeros_like(hidden)
        kept[:, :even] = (~(hidden[:, 0:even:2] | hidden[:, 1:even:2])).repeat(2, axis=1)
        if 4 * kept.sum() <= (~hidden).sum():  # too few whole pairs are left
            kept = ~hidden
        return in_rows(sample[kept], int(kept.sum(axis=1).max()))

    def scene(self, plane: Array, statistics: Statistics, grid: Grid | None = None) -> Scene:
        """Prepare a plane as `prepare_scene` does, with holes where there is no data."""
        return with_gaps(prepare_scene(plane, statistics, grid), self.hidden(plane))


def _is_drawn(value: float, sample: Array) -> bool:
    """Tell whether a fill value is the white of a 16-bit picture, and lies only inside the frame.

    That is a scale bar or a label, which must stay visible. Padding and a detector's gaps reach
    the edge.
    """
    if sample.dtype.kind not in "iu" or sample.itemsize != 2 or value != np.iinfo(sample.dtype).max:
        return False
    edges = sample[[0, -1]], sample[:, [0, -1]]
    return not any(has_value(edge, value, sample.ndim == 3).any() for edge in edges)


class _SceneWithGaps(Scene):
    """A scene whose gaps are NaN. They do not count as `non_finite`, so they give no warning."""

    @cached_property
    def holes(self) -> Array:
        holes = ~np.asarray(np.isfinite(self.pixels[..., :3]).all(axis=-1))
        return holes | ~(self.pixels[..., 3] > 0) if self.pixels.shape[2] == 4 else holes


def with_gaps(scene: Scene, hidden: Array | None) -> Scene:
    """Put holes into a freshly prepared scene, where the (H, W) mask `hidden` is True."""
    if hidden is None:
        return scene
    pixels = scene.pixels.copy()
    non_finite = scene.non_finite
    if non_finite:
        non_finite -= int((~np.isfinite(pixels[hidden, :3]).all(axis=-1)).sum())
    pixels[hidden, :3] = np.nan
    pixels.flags.writeable = False
    scene.luminance[hidden] = scene.statistics.floor
    kept = {item.name: getattr(scene, item.name) for item in fields(scene)}
    return replace(_SceneWithGaps(**kept), pixels=pixels, non_finite=max(non_finite, 0))


def in_rows(pixels: Array, width: int) -> Array:
    """Arrange a list of pixels as a grid of this width, dropping the few that fill no row."""
    width = min(width, len(pixels))
    return pixels[: len(pixels) // width * width].reshape(-1, width, *pixels.shape[1:])


def checked_values(ignore: object) -> tuple[float, ...] | None:
    """Check the keyword `ignore`, and return it as a tuple of floats."""
    if ignore is None:
        return None
    given = ignore.tolist() if isinstance(ignore, np.ndarray) else ignore
    listed = given if isinstance(given, list | tuple | set) else [given]
    values = [each for each in listed if isinstance(each, numbers.Real)]
    if len(values) < len(listed) or any(isinstance(value, bool) for value in values):
        raise ArgumentError(f"ignore must be a number or a list of numbers, not {ignore!r}.")
    try:  # always use the same NaN object, so that two such tuples compare equal
        return tuple(math.nan if math.isnan(value) else float(value) for value in values)
    except OverflowError as error:
        raise ArgumentError("ignore has a number that is too large for any image.") from error


def _as_slice(indices: Array) -> slice | Array:
    """Turn rising indices into a slice if they are adjacent, which reads and copies less."""
    is_run = indices[-1] - indices[0] == len(indices) - 1
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_run else indices
