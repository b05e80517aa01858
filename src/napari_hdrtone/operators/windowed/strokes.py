"""How far each brush stroke reaches: over the object under it, up to its edges.

The stroked pixels are fixed in a solve of their own. Its couplings weaken across edges, and every
other pixel is tied to "no change", the more firmly the less it looks like the stroked ones. In
the tone mapper's own matrix an edit would fade across the object and leak past its outline.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np
import scipy

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import enlarge_along_edges, log2, shrink
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.stencil import OFFSETS, ROW_SUM, Stencil

_WORKING_SIDE = 400
_EDGE = 0.2  # stops between neighbours at which their coupling has halved
_LIKE, _UNLIKE = 0.4, 1.5  # stops from the nearest stroked colour
_PALETTE = 24


class Brush(IntEnum):
    """The values of a strokes array; 0 is no stroke."""

    BRIGHTEN = 1
    DARKEN = 2
    HOLD = 3
    MORE_DETAIL = 4
    LESS_DETAIL = 5


def check_strokes(strokes: Any, shapes: tuple[tuple[int, ...], ...]) -> Array:
    """`strokes` as bytes, if it has one of `shapes` and holds only brushes."""
    labels = np.asarray(strokes)
    if labels.shape not in shapes:
        raise ArgumentError(f"strokes has shape {labels.shape} and needs the image's, {shapes[0]}.")
    is_whole = labels.dtype.kind in "biu" or (
        labels.dtype.kind == "f" and (labels == labels.round()).all()
    )
    if not is_whole or labels.min() < 0 or labels.max() > max(Brush):
        names = ", ".join(
            f"{brush.value} ({brush.name.lower().replace('_', ' ')})" for brush in Brush
        )
        raise ArgumentError(f"strokes may hold only 0 (none), {names}.")
    return labels.astype(np.uint8, copy=False)


def brush_influence(scene: Scene, strokes: Array, progress: Progress) -> dict[Brush, Any]:
    """For each brush but HOLD, an (H, W) map from 0 to 1, or just 0 if it was not used."""
    factor = math.ceil(max(scene.shape) / _WORKING_SIDE)
    stops = log2(scene.filled_luminance)
    small_stops = shrink(stops, factor)
    features = _features(scene, small_stops, factor)
    shares = {brush: shrink(strokes == brush, factor) for brush in Brush}
    rivals = {
        Brush.BRIGHTEN: Brush.DARKEN,
        Brush.DARKEN: Brush.BRIGHTEN,
        Brush.MORE_DETAIL: Brush.LESS_DETAIL,
        Brush.LESS_DETAIL: Brush.MORE_DETAIL,
    }
    influence: dict[Brush, Any] = dict.fromkeys(rivals, np.float32(0))
    for index, (brush, rival) in enumerate(rivals.items()):
        progress(index / len(rivals), "Spreading strokes")
        if not shares[brush].any():
            continue
        barred = shares[rival] + shares[Brush.HOLD]
        stroked = (shares[brush] > 0) & (shares[brush] >= barred)
        spread = _spread(features, stroked, barred > 0)
        if factor > 1:
            spread = enlarge_along_edges(spread, small_stops, stops, factor, _EDGE)
        spread[strokes == brush] = 1
        spread[(strokes == rival) | (strokes == Brush.HOLD)] = 0
        influence[brush] = spread
    return influence


def _features(scene: Scene, small_stops: Array, factor: int) -> Array:
    """(h, w, n) log luminance and chroma, with noise removed and steps kept."""
    planes = [small_stops]
    if scene.is_colour:
        with np.errstate(over="ignore", invalid="ignore"):
            colour = (shrink(scene.pixels, factor)[..., :3] - scene.offset) * scene.gain
        pedestal = 0.1 * np.exp2(small_stops)[..., None] + scene.statistics.floor
        logs = np.log2(np.nan_to_num(colour, posinf=0).clip(0) + pedestal)
        planes += [0.5 * (logs[..., channel] - logs[..., 1]) for channel in (0, 2)]
    return np.stack([scipy.ndimage.median_filter(plane, 3) for plane in planes], axis=-1)


def _spread(features: Array, stroked: Array, barred: Array) -> Array:
    height, width = stroked.shape
    if not stroked.any():
        return np.zeros(stroked.shape, np.float32)
    stencil = Stencil.zeros(height, width)
    for dy, dx in ((0, 1), (1, 0)):
        step = np.linalg.norm(features[dy:, dx:] - features[: height - dy, : width - dx], axis=-1)
        coupling = 1 / (1 + (step / _EDGE) ** 4) + 1e-4
        stencil.blocks[: height - dy, OFFSETS.index((dy, dx)), 2 : width + 2 - dx] = -coupling
    colours = features[stroked]
    palette = colours[np.argsort(colours[:, 0])][
        np.linspace(0, len(colours) - 1, _PALETTE).astype(int)
    ]
    distance = np.min([np.linalg.norm(features - colour, axis=-1) for colour in palette], axis=0)
    unlikeness = ((distance - _LIKE) / (_UNLIKE - _LIKE)).clip(0, 1) ** 2
    stencil.blocks[:, ROW_SUM, 2:-2] = (0.5 + 2000 * unlikeness) / max(height, width) ** 2
    solution = solve(
        stencil,
        np.zeros(stroked.shape, np.float32),
        start=stroked.astype(np.float32),
        fixed=stroked | barred,
        tolerance=1e-3,
    )
    return converged(solution, "paint wider strokes").clip(0, 1)
