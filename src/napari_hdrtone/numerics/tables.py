"""Apply a curve that is tabulated at equal steps."""

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32


def look_up(plane: Array, table: Array, low: float, high: float) -> Array:
    """Apply `interpolate` to a whole (H, W) plane, on all cores."""
    out = np.empty(plane.shape, np.float32)

    def fill(start: int, stop: int) -> None:
        out[start:stop] = interpolate(plane[start:stop], table, low, high)

    run_strips(fill, plane.shape)
    return out


def interpolate(values: Array, table: Array, low: float, high: float) -> Array:
    """Interpolate linearly in a float32 `table`, whose entries run evenly from `low` to `high`.

    `values` must be finite. Those outside the range get the first or the last entry.
    """
    position = np.subtract(values, f32(low), dtype=f32)
    position *= f32((len(table) - 1) / (high - low))
    position.clip(f32(0), f32(len(table) - 1), out=position)
    whole = np.floor(position)
    position -= whole
    steps = whole.astype(np.intp)
    position *= np.diff(table, append=table[-1]).take(steps, mode="clip")
    position += table.take(steps, mode="clip")
    return np.asarray(position)
