"""Learn how a camera shifts each colour between two exposures, beyond its tone curve."""

import numpy as np

from napari_hdrtone._jit.kernels import inline
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32

_NODES = 17  # along each channel, as in cameras' own colour tables
_BLUR = 0.7  # nodes; fills the gaps between the colours that were seen
_PRIOR_PIXELS = 0.3  # at a node, that vote for no shift; rarer colours keep to the tone curve


def fit_shifts(source: Array, errors: Array, counted: Array, outliers: Array) -> Array:
    """Tabulate the mean error of the tone curve at each colour.

    Parameters
    ----------
    source : (C, h, w)
        The colours in the guide frame, from 0 to 1.
    errors : (C, h, w)
        How far the other frame lies from what the tone curve predicts.
    counted : (h, w)
        The weight of each pixel's error.
    outliers : (h, w)
        The weight with which each pixel votes for no shift.

    Returns
    -------
    (n, n, n, C) float32
        Each channel's shift, at n nodes along red, green and blue.
    """
    nodes = np.rint(source.clip(0, 1) * (_NODES - 1)).astype(np.intp).reshape(len(source), -1)
    shape = (_NODES,) * 3
    cells = np.ravel_multi_index(tuple(np.broadcast_to(nodes, (3, nodes.shape[1]))), shape)

    offsets = np.arange(-3, 4)
    bell = np.exp(-0.5 * (offsets / _BLUR) ** 2)
    near = (np.arange(_NODES)[:, None] + offsets).clip(0, _NODES - 1)
    blur = bell / bell.sum() @ np.eye(_NODES)[near]

    def gather(weights: Array) -> Array:
        sums: Array = np.bincount(cells, weights.ravel(), _NODES**3).reshape(shape)
        for _ in shape:
            sums = np.tensordot(sums, blur, (0, 1))  # each axis in turn comes out last
        return sums

    total = gather(counted + outliers) + _PRIOR_PIXELS
    return np.stack([gather(error * counted) / total for error in errors], axis=-1).astype(f32)


@inline
def _split(value: np.float32) -> tuple[int, np.float32]:
    """Return the node below a value from 0 to 1, and the share of the way to the next node."""
    position = clamp(value, f32(0), f32(1)) * f32(_NODES - 1)
    below = min(int(position), _NODES - 2)
    return below, position - f32(below)


@inline
def shift_at(
    table: Array, red: np.float32, green: np.float32, blue: np.float32, out: Array
) -> None:
    """Interpolate a table from `fit_shifts` at one colour, whose channels run from 0 to 1.

    Each channel's shift is written to `out`, which has shape (C,).
    """
    (r, dr), (g, dg), (b, db) = _split(red), _split(green), _split(blue)
    for c in range(out.size):
        total = f32(0)
        for i in range(2):
            for j in range(2):
                share = (dr if i else f32(1) - dr) * (dg if j else f32(1) - dg)
                near, far = table[r + i, g + j, b, c], table[r + i, g + j, b + 1, c]
                total += share * (near + db * (far - near))
        out[c] = total
