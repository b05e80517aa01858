"""Give the diagnostics of single planes the axes of their stack."""

from collections.abc import Mapping

import numpy as np

from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.stacks.stack import Index, Stack


def evaluate(sources: Mapping[str, DiagnosticSource], name: str) -> Array | None:
    """Compute one plane's diagnostic, or return None if that plane does not have it."""
    source = sources.get(name)
    if source is None:
        return None
    return np.asarray(source() if callable(source) else source)


def locate(points: Array, index: Index) -> Array:
    """Put a plane's own coordinates in front of each of its points."""
    return np.column_stack([np.tile(np.array(index, points.dtype), (len(points), 1)), points])


def in_input_order(values: NumpyOrDask, spec: DiagnosticSpec, stack: Stack) -> NumpyOrDask:
    """Move a stacked diagnostic's channel axis to where the input has it.

    `values` is a NumPy or Dask array whose first axis is the channel. For points, it is the column
    of channel coordinates that moves.
    """
    if stack.channel_axis is None:
        return values
    if spec.kind != "points":
        return stack.restore_channel(values, len(stack.leading) if spec.kind == "curve" else None)
    columns = list(range(1, values.shape[1]))
    columns.insert(min(stack.channel_axis, len(stack.leading) + 1), 0)
    return values[:, columns]
