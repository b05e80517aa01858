"""Name the array types that signatures use, and stand in for two NumPy functions."""

import math
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array of any number type."""


class ChunkedArray(Protocol):
    """An array that is read chunk by chunk, such as one of Dask, Zarr, HDF5 or xarray."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def ndim(self) -> int: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def chunks(self) -> tuple[object, ...]: ...

    def __getitem__(self, key: Any, /) -> ArrayLike: ...


if TYPE_CHECKING:
    from dask.array.core import Array as DaskArray

    LazyArray: TypeAlias = DaskArray
    """A Dask array."""
else:
    LazyArray = ChunkedArray  # importing Dask is slow, and annotations do not need it

NumpyOrDask: TypeAlias = Array | LazyArray
"""An array in memory or a Dask array. `isinstance(array, np.ndarray)` tells them apart."""

ImageLike: TypeAlias = ArrayLike | ChunkedArray
"""Whatever a user may pass as an image."""


def to_numpy(array: ImageLike) -> Array:
    """Return `np.asarray(array)`, but compute a Dask array without Dask's global callbacks.

    Those callbacks belong to all threads at once. napari puts its cache among them while it reads
    a plane, and the cache fails if a second computation uses it at that moment.
    """
    if hasattr(array, "__dask_graph__") and hasattr(array, "compute"):
        array = array.compute(callbacks=())
    return np.asarray(array)


def at_least(values: Array, least: float) -> Array:
    """Return `np.maximum(values, least)` for floats, in a form that NumPy vectorises."""
    return np.asarray(np.clip(values, float(least), math.inf))
