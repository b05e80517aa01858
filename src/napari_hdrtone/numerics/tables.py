"""Apply a curve that is tabulated at equal steps."""

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32


def look_up(plane: Array, table: Array, low: float, high: float) -> Array:
    """Interpolate a float32 `table` that runs from `low` to `high`, at a plane's values."""
    out = np.empty(plane.shape, np.float32)
    curve = table, f32(low), f32((len(table) - 1) / (high - low))
    run_bands(_look_up, plane.shape, np.ascontiguousarray(plane, np.float32), *curve, out)
    return out


@kernel
def _look_up(
    plane: Array, table: Array, low: f32, steps_per_unit: f32, out: Array, start: int, stop: int
) -> None:
    for y in range(start, stop):
        look_up_row(plane[y], table, low, steps_per_unit, out[y])


@inline
def look_up_row(values: Array, table: Array, low: f32, steps_per_unit: f32, out: Array) -> None:
    last = f32(table.size - 1)
    for x in range(values.size):
        out[x] = clamp((values[x] - low) * steps_per_unit, f32(0), last)
    last_step = np.uint32(table.size - 2)
    for x in range(values.size):
        step = min(np.uint32(out[x]), last_step)
        below = table[step]
        out[x] = below + (out[x] - f32(step)) * (table[step + np.uint32(1)] - below)
