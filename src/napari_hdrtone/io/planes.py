"""A stack that stays in its file, and is read one plane at a time."""

import math
import threading
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.io.guards import check_pixel_count, damaged, reading_errors
from napari_hdrtone.numerics.arrays import Array

PlaneReader: TypeAlias = Callable[[tuple[int, ...]], Array]
"""Gives the plane at an index of the leading axes."""

LARGEST_LOADED_STACK = 1 << 24
"""A stack with more values than this is worth streaming."""


class Planes:
    """A read-only array for Dask and napari. It takes integers and slices as indices.

    Parameters
    ----------
    leading
        The lengths of the axes along which the file can be read in parts.
    open_file
        Opens the file for as long as planes are read. It must pickle, for the sake of clusters.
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
        return self.size > LARGEST_LOADED_STACK and math.prod(self._leading) > 1

    def load(self) -> Array:
        """All planes in memory. The file is closed afterwards."""
        check_pixel_count(self._path, self.size)
        try:
            return self[...]
        finally:
            with self._lock:
                self._read = None
                self._open.close()

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def __getitem__(self, region: Any) -> Array:
        region = list(region) if isinstance(region, tuple) else [region]
        at = next((at for at, part in enumerate(region) if part is ...), len(region))
        region[at : at + 1] = [slice(None)] * (self.ndim - len(region) + (at < len(region)))
        outer, inner = tuple(region[: len(self._leading)]), tuple(region[len(self._leading) :])
        numbers = np.arange(math.prod(self._leading)).reshape(self._leading)[outer]
        shape = np.broadcast_to(0, self.shape)[tuple(region)].shape
        way_out = "the command streams such a stack to .zarr"
        require_memory(math.prod(shape) * self.dtype.itemsize, f"Reading {self._path}", way_out)
        pixels = np.empty(shape, self.dtype)
        for place, number in np.ndenumerate(numbers):
            pixels[place] = self._plane(number)[inner]
        return pixels

    def _plane(self, number: int) -> Array:
        index = tuple(map(int, np.unravel_index(number, self._leading)))
        with self._lock, reading_errors(self._path):  # the libraries seek in one open file
            self._read = self._read or self._open.enter_context(self._open_file())
            plane = self._read(index)
        if plane.shape != self.shape[len(index) :]:
            raise damaged(self._path, "its planes differ in size")
        return plane

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_read", "_lock", "_open")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_closed()
