"""Give the diagnostics of single planes the axes of their stack."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.stack import Index, Stack

GO_LAZY = "pass it as a Dask or Zarr array, which is mapped plane by plane"
"""The advice for a stack that does not fit in memory."""


def stacked_diagnostics(
    plan: Plan,
    stack: Stack,
    names: set[str],
    sources: Mapping[Index, Mapping[str, DiagnosticSource]],
) -> Diagnostics:
    """Return the diagnostics of a stack in memory. Each is gathered when it is first read.

    Parameters
    ----------
    plan, stack
        The method with its fitted mappings, and the image.
    names
        The diagnostics that at least one plane has.
    sources
        The diagnostics that were kept, by plane. Any other plane is mapped again.
    """

    def of_plane(index: Index, name: str) -> Array | None:
        if index in sources:
            return evaluate(sources[index], name)
        plane = plan.plane(index, stack.array[index], Progress())
        return evaluate(plan.render(index, plane).diagnostics, name)

    def gather(spec: DiagnosticSpec) -> NumpyOrDask:
        found = ((index, of_plane(index, spec.name)) for index in stack.indices())
        parts = ((index, values) for index, values in found if values is not None)
        if spec.kind == "points":
            points = np.concatenate([locate(values, index) for index, values in parts])
            return in_input_order(points, spec, stack)
        whole = None
        for index, values in parts:
            if whole is None:
                require_memory(stack.count * values.nbytes, f"The {spec.name} stack", GO_LAZY)
                whole = np.zeros(stack.leading + values.shape, values.dtype)
            whole[index] = values
        assert whole is not None  # `names` holds only what some plane has
        return in_input_order(whole, spec, stack)

    specs = [spec for spec in plan.operator.declaration.diagnostics if spec.name in names]
    return Diagnostics(specs, {spec.name: partial(gather, spec) for spec in specs})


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
