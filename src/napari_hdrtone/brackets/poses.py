"""Where the camera pointed for each frame, compared with the reference."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_hdrtone.brackets.frames.bracket import Bracket, Frame
from napari_hdrtone.brackets.frames.ordering import ExposureOrder
from napari_hdrtone.brackets.planes.coarse import repeated
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import fill_holes, shrink
from napari_hdrtone.numerics.homography import UNMOVED, Homography, centre_of
from napari_hdrtone.numerics.motion_models import MODELS, Fit
from napari_hdrtone.numerics.registration import displacements, register

_WORKING_PIXELS = 750_000  # of the copies that are registered
_DRAFT_SIDE = 128  # pixels, at least
_NOISE = 0.05  # pixels of the working copy; a smaller step is the error of the fit
_TABLE = 2048  # entries, enough that 8-bit levels stay apart
_IN_PLACE = Fit("rigid", UNMOVED, support=0, corner_error=0, median_error=0)


def find_poses(
    bracket: Bracket, order: ExposureOrder, perspective: bool, progress: Progress
) -> list[Fit]:
    """Register each frame with its neighbour in exposure, which shares the most detail with it.

    A frame's pose and model are those of all the steps from the reference; its errors, the last's.
    """
    shape, factor = bracket.shape, _reduction(bracket.shape)
    centre_y, centre_x = ((middle + 0.5) / factor - 0.5 for middle in centre_of(shape))
    fits, lost = [_IN_PLACE] * len(bracket), []
    reference, done = _small_grey(bracket.load(order.reference)), 0
    for chain in order.chains():
        neighbour, total = reference, _IN_PLACE
        for index in chain:
            progress((done := done + 1) / len(bracket), "Aligning")
            grey = _small_grey(bracket.load(index))
            step = _register(neighbour, grey, (centre_y, centre_x), perspective)
            if step is None:
                lost.append(index)
                continue
            neighbour, step = grey, step.scaled(factor)
            is_noise = step.pose.travel(shape) <= _NOISE * factor  # it would add up along the chain
            pose = total.pose if is_noise else total.pose.then(step.pose)
            model = max(total.model, step.model, key=MODELS.__getitem__)
            fits[index] = total = replace(step, pose=pose, model=model)
    if lost:
        listed = ", ".join(map(str, sorted(lost)))
        which = f"Frame {listed} shares" if len(lost) == 1 else f"Frames {listed} share"
        warn(f"{which} too little detail with the others to be aligned, and stayed in place.")
    return fits


def _register(
    fixed: Array, moved: Array, centre: tuple[float, float], perspective: bool
) -> Fit | None:
    """Tones are matched where the frames overlap, which a draft on small copies finds."""
    pair, factor = _common_exposure(fixed, moved), max(fixed.shape) // _DRAFT_SIDE or 1
    small = shrink(pair[0], factor), shrink(pair[1], factor)
    draft = register(*small, centre_of(small[0].shape), perspective=False)
    if draft is not None:
        pair = _common_exposure(fixed, moved, draft.pose.scaled(factor))
    return register(*pair, centre, perspective)


def worth_undoing(fits: list[Fit], shape: tuple[int, int], tripod: float) -> list[Homography]:
    """Resampling softens a frame, so a tripod's tremor is left alone."""
    travels = [fit.pose.travel(shape) for fit in fits]
    least = tripod / 3 if max(travels) > tripod else tripod
    pairs = zip(fits, travels, strict=True)
    return [fit.pose if travel > least else UNMOVED for fit, travel in pairs]


def pose_notes(
    fits: list[Fit], undone: list[Homography], shape: tuple[int, int]
) -> dict[str, object]:
    """For the recipe. Shifts (down, right) and anticlockwise turns are those at the centre."""
    return {
        "resampled": [pose is not UNMOVED for pose in undone],
        "shifts": [fit.pose.shift.round(3).tolist() for fit in fits],
        "rotations": [round(math.degrees(fit.pose.angle), 4) for fit in fits],
        "models": [fit.model for fit in fits],
        "homographies": [fit.pose.in_pixels(centre_of(shape)).round(12).tolist() for fit in fits],
        "residuals": [round(fit.median_error, 3) for fit in fits],
    }


def residual_planes(bracket: Bracket, order: ExposureOrder, poses: list[Homography]) -> Array:
    """How many pixels each aligned frame still lies from its neighbour in exposure."""
    planes = np.zeros((len(bracket), *bracket.shape), np.float32)
    for chain in order.chains():
        greys = (_small_grey(bracket.load(k, poses[k])) for k in [order.reference, *chain])
        for index, pair in zip(chain, pairwise(greys), strict=False):
            small = displacements(*_common_exposure(*pair))
            planes[index] = repeated(small * _reduction(bracket.shape), bracket.shape)
    return planes


def _reduction(shape: tuple[int, ...]) -> int:
    return math.ceil(math.sqrt(shape[0] * shape[1] / _WORKING_PIXELS))


def _small_grey(frame: Frame) -> Array:
    """NaN marks what is unusable."""
    grey = frame.grey if frame.usable is None else np.where(frame.usable, frame.grey, np.nan)
    return shrink(grey, _reduction(grey.shape))


def _common_exposure(
    first: Array, second: Array, pose: Homography = UNMOVED
) -> tuple[Array, Array]:
    """Both planes at the exposure halfway between them, clipped to the tones that both hold."""
    step = max(1, math.isqrt(first.size // 50_000))
    here = np.indices(first[::step, ::step].shape).reshape(2, -1).T * step
    there = np.rint(pose(here - centre_of(first.shape)) + centre_of(first.shape)).astype(np.intp)
    inside = ((there >= 0) & (there < first.shape)).all(axis=1)
    both = np.stack([first[*here[inside].T], second[*there[inside].T]])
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
