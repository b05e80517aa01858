"""A stack that stays in its file, and is read one plane at a time."""

import math
import threading
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from types import EllipsisType
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.io.guards import check_pixel_count, damaged, reading_errors
from napari_hdrtone.numerics.arrays import Array

PlaneReader: TypeAlias = Callable[[tuple[int, ...]], Array]
"""A function that returns the plane at an index of the leading axes."""

_AxisIndex: TypeAlias = int | slice | EllipsisType

LARGEST_LOADED_STACK = 1 << 24
"""A stack with more values than this is worth streaming."""


class Planes:
    """A read-only array for Dask and napari, which takes integers and slices as indices.

    Parameters
    ----------
    leading
        The lengths of the leading axes, along which the file can be read one plane at a time.
    open_file
        Returns a context that keeps the file open and gives a `PlaneReader`. It must be picklable,
        so that the array can be sent to a cluster.
    """

    def __init__(
        self,
        path: Path,
        leading: tuple[int, ...],
        open_file: Callable[[], AbstractContextManager[PlaneReader]],
    ) -> None:
        self._path, self._leading, self._open_file = path, leading, open_file
        self._start_closed()
        with reading_errors(path), open_file() as read:
            first = read((0,) * len(leading))
        self.shape, self.chunks = leading + first.shape, (1,) * len(leading) + first.shape
        self.dtype, self.ndim = first.dtype.newbyteorder("="), len(self.shape)
        self.size = math.prod(self.shape)
        self.nbytes = self.size * self.dtype.itemsize

    def _start_closed(self) -> None:
        self._read: PlaneReader | None = None
        self._lock, self._open = threading.Lock(), ExitStack()
        weakref.finalize(self, self._open.close)

    @property
    def is_large(self) -> bool:
        """Whether the stack has several planes, and is large enough to be left on disk."""
        return self.size > LARGEST_LOADED_STACK and math.prod(self._leading) > 1

    def load(self) -> Array:
        """Read all planes into memory, and close the file."""
        check_pixel_count(self._path, self.size)
        try:
            return self[...]
        finally:
            with self._lock:
                self._read = None
                self._open.close()

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def __getitem__(self, index: _AxisIndex | tuple[_AxisIndex, ...]) -> Array:
        region = self._for_every_axis(index)
        outer, inner = region[: len(self._leading)], region[len(self._leading) :]
        numbers = np.arange(math.prod(self._leading)).reshape(self._leading)[outer]
        shape = np.broadcast_to(0, self.shape)[region].shape
        way_out = "use the hdrtone command, which streams such a stack to .zarr"
        require_memory(math.prod(shape) * self.dtype.itemsize, f"Reading {self._path}", way_out)
        pixels = np.empty(shape, self.dtype)
        for position, number in np.ndenumerate(numbers):
            pixels[position] = self._plane(int(number))[inner]
        return pixels

    def _for_every_axis(self, index: _AxisIndex | tuple[_AxisIndex, ...]) -> tuple[_AxisIndex, ...]:
        """Return an index with full slices in place of its ellipsis or its missing last axes."""
        parts = list(index) if isinstance(index, tuple) else [index]
        if not any(part is ... for part in parts):
            parts.append(...)
        at = next(at for at, part in enumerate(parts) if part is ...)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        return tuple(parts)

    def _plane(self, number: int) -> Array:
        index = tuple(map(int, np.unravel_index(number, self._leading)))
        with self._lock, reading_errors(self._path):  # the libraries seek in one open file
            if self._read is None:
                self._read = self._open.enter_context(self._open_file())
            plane = self._read(index)
        if plane.shape != self.shape[len(index) :]:
            raise damaged(self._path, "its planes differ in size")
        return plane

    def __getstate__(self) -> dict[str, object]:
        return {k: v for k, v in vars(self).items() if k not in ("_read", "_lock", "_open")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._start_closed()
