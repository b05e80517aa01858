"""What a user can supply for each pixel to steer `windowed`: brush strokes and a guidance map."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask

_ALL = slice(None)


class Brush(IntEnum):
    """The values of a strokes array; 0 is no stroke."""

    BRIGHTEN = 1
    DARKEN = 2
    HOLD = 3
    MORE_DETAIL = 4
    LESS_DETAIL = 5


@dataclass(frozen=True, eq=False)
class Edits:
    """A user's brush strokes and guidance map for one plane or tile, each of shape (H, W).

    Attributes
    ----------
    strokes
        A `Brush` for each pixel, or 0.
    guidance
        The slope that each window is asked for, in any unit.
    """

    strokes: Array | None = None
    guidance: Array | None = None

    def map(self, change: Callable[[Array], Array]) -> Self:
        """Apply `change` to each array that is present."""
        given = {name: array for name, array in vars(self).items() if array is not None}
        return type(self)(**{name: change(array) for name, array in given.items()})

    def reduced(self, factor: int) -> Self:
        """Shrink one plane's edits for a preview that is `factor` times smaller."""
        strokes, guidance = self.strokes, self.guidance
        if strokes is not None:  # the highest label of each block, so that thin strokes survive
            for axis, length in enumerate(strokes.shape):
                strokes = np.maximum.reduceat(strokes, np.arange(0, length, factor), axis)
        return type(self)(strokes, None if guidance is None else guidance[::factor, ::factor])


@dataclass(frozen=True, eq=False)
class StackEdits:
    """The `Edits` of a whole stack, which may be lazy, and are not yet checked.

    Each array is (H, W) and serves all planes, or it has the stack's leading axes as well.
    """

    strokes: NumpyOrDask | None = None
    guidance: NumpyOrDask | None = None

    def cut(self, index: tuple[int, ...] = (), rows: slice = _ALL, columns: slice = _ALL) -> Edits:
        """Read some rows and columns of the plane at `index` into memory, and check them."""

        def read(array: NumpyOrDask) -> Array:
            plane = array if array.ndim == 2 else array[index]
            return load(plane[rows, columns], Progress())

        return Edits(
            None if self.strokes is None else _checked_strokes(read(self.strokes)),
            None if self.guidance is None else _checked_guidance(read(self.guidance)),
        )


def _checked_strokes(labels: Array) -> Array:
    is_whole = labels.dtype.kind in "biu" or (labels == labels.round()).all()
    if not is_whole or labels.min() < 0 or labels.max() > max(Brush):
        names = ", ".join(
            f"{brush.value} ({brush.name.lower().replace('_', ' ')})" for brush in Brush
        )
        raise ArgumentError(f"strokes may hold only 0 (none), {names}.")
    return labels.astype(np.uint8, copy=False)


def _checked_guidance(slopes: Array) -> Array:
    if (slopes <= 0).any():
        raise ArgumentError(
            f"guidance holds slopes, which must be above 0, but it has the value "
            f"{np.nanmin(slopes):g}; add a small constant to it."
        )
    return slopes
