"""Where the camera pointed for each frame, compared with the reference."""

import math

import numpy as np

from napari_hdrtone.brackets.frames.bracket import Bracket
from napari_hdrtone.brackets.frames.ordering import ExposureOrder
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import fill_holes, shrink
from napari_hdrtone.numerics.registration import register
from napari_hdrtone.numerics.rigid import UNMOVED, Pose, centre_of

_WORKING_PIXELS = 750_000
_NOISE = 0.05  # pixels of the working copy
_TABLE = 2048


def find_poses(bracket: Bracket, order: ExposureOrder, progress: Progress) -> list[Pose]:
    """Register each frame with its neighbour in exposure, which shares the most detail with it."""
    shape = bracket.shape
    factor = math.ceil(math.sqrt(shape[0] * shape[1] / _WORKING_PIXELS))
    centre_y, centre_x = ((middle + 0.5) / factor - 0.5 for middle in centre_of(shape))
    poses, lost = {order.reference: UNMOVED}, []
    reference = _small_grey(bracket, order.reference, factor)
    for chain in order.chains():
        neighbour, pose = reference, UNMOVED
        for index in chain:
            progress(len(poses) / len(bracket), "Aligning")
            grey = _small_grey(bracket, index, factor)
            step = register(*_common_exposure(neighbour, grey), (centre_y, centre_x))
            if step is None:
                lost.append(index)
            else:
                neighbour, step = grey, step.scaled(factor)
                if step.travel(shape) > _NOISE * factor:  # or errors would add up along the chain
                    pose = pose.then(step)
            poses[index] = UNMOVED if step is None else pose
    if lost:
        listed = ", ".join(map(str, sorted(lost)))
        which = f"Frame {listed} shares" if len(lost) == 1 else f"Frames {listed} share"
        warn(f"{which} too little detail with the others to be aligned, and stayed in place.")
    return [poses[index] for index in range(len(bracket))]


def worth_undoing(poses: list[Pose], shape: tuple[int, int], tripod: float) -> list[Pose]:
    """Resampling softens a frame, so a tripod's tremor is left alone."""
    travels = [pose.travel(shape) for pose in poses]
    least = tripod / 3 if max(travels) > tripod else tripod
    return [
        pose if travel > least else UNMOVED for pose, travel in zip(poses, travels, strict=True)
    ]


def pose_notes(poses: list[Pose], undone: list[Pose]) -> dict[str, object]:
    """For the recipe: each frame's (down, right) in pixels, and anticlockwise turn in degrees."""
    return {
        "resampled": [pose != UNMOVED for pose in undone],
        "shifts": [[round(float(pose.down), 3), round(float(pose.right), 3)] for pose in poses],
        "rotations": [round(math.degrees(pose.angle), 4) for pose in poses],
    }


def _small_grey(bracket: Bracket, index: int, factor: int) -> Array:
    """NaN marks what is unusable."""
    frame = bracket.load(index)
    grey = frame.grey
    return shrink(grey if frame.usable is None else np.where(frame.usable, grey, np.nan), factor)


def _common_exposure(first: Array, second: Array) -> tuple[Array, Array]:
    """Both planes at the exposure halfway between them, clipped to the tones that both hold."""
    step = max(1, math.isqrt(first.size // 50_000))
    both = np.stack([first[::step, ::step].ravel(), second[::step, ::step].ravel()])
    ordered = np.sort(both[:, ~np.isnan(both).any(axis=0)], axis=1)
    held = ordered[:, (ordered.max(axis=0) < 0.98) & (ordered.min(axis=0) > 0.01)]
    if held.size == 0:
        return np.zeros_like(first), np.zeros_like(second)
    knots = held[:, np.linspace(0, held.shape[1] - 1, 256).astype(np.intp)]

    def convert(plane: Array, own: Array) -> Array:
        if (holes := np.isnan(plane)).any():
            plane = fill_holes(plane, holes)
        table = np.interp(np.linspace(0, 1, _TABLE + 1), own, knots.mean(axis=0))
        converted: Array = table.astype(np.float32).take((plane * _TABLE).astype(np.intp))
        return converted

    return convert(first, knots[0]), convert(second, knots[1])
