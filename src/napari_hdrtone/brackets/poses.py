"""Find how the camera moved between the reference and each other frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from napari_hdrtone.brackets.coarse import enlarged, repeated
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.brackets.frames.bracket import Bracket, Frame
from napari_hdrtone.brackets.frames.ordering import ExposureOrder
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSource
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import fill_holes, shrink
from napari_hdrtone.numerics.flow import find_flow, find_mismatch
from napari_hdrtone.numerics.homography import IN_PLACE, UNMOVED, Homography, Warp, centre_of
from napari_hdrtone.numerics.motion_models import MODELS, Fit
from napari_hdrtone.numerics.registration import displacements, register

_WORKING_PIXELS = 750_000  # of the copies that are registered
_DRAFT_SIDE = 128  # pixels, at least
_NOISE = 0.05  # pixels of the working copy; a smaller step is the error of the fit
_TABLE = 2048  # entries, enough that 8-bit levels stay apart
_NO_FIT = Fit("rigid", UNMOVED, support=0, corner_error=0, median_error=0)


@dataclass(frozen=True)
class Alignment:
    """Each frame's warp, with the notes for the recipe and the diagnostics that describe them.

    `mismatches` holds, by frame, a small mask of the detail that is still out of line.
    """

    warps: list[Warp]
    mismatches: dict[int, Array] = field(default_factory=dict)
    notes: dict[str, object] = field(default_factory=dict)
    diagnostics: dict[str, DiagnosticSource] = field(default_factory=dict)


def find_alignment(
    bracket: Bracket, order: ExposureOrder, settings: MotionSettings, progress: Progress
) -> Alignment:
    """Fit a homography to each frame, then a flow to the parallax that this leaves.

    Parameters
    ----------
    bracket
        The frames.
    order
        Their order of brightness, and the reference that stays in place.
    settings
        If `align` is off, every frame stays in place and nothing is measured.
    progress
        Is told of each frame that is aligned.
    """
    if not settings.align:
        return Alignment([IN_PLACE] * len(bracket))
    greys = [_small_grey(bracket.load(index)) for index in range(len(bracket))]
    fits = _find_poses(greys, bracket.shape, order, settings.perspective, progress.part(0, 0.6))
    poses = _worth_undoing(fits, bracket.shape, settings.tripod)
    warps = [Warp(pose) for pose in poses]
    mismatches: dict[int, Array] = {}
    if settings.flow and settings.perspective:
        flows = _find_flows(greys, _reduction(bracket.shape), order, poses, settings.tripod)
        for index, flow, mismatch in flows:
            progress(0.6 + 0.4 * len(mismatches) / len(bracket), "Aligning")
            warps[index], mismatches[index] = Warp(poses[index], flow), mismatch
    diagnostics: dict[str, DiagnosticSource] = {
        "flow": partial(_flow_planes, warps, bracket.shape),
        "residual": partial(_residual_planes, bracket, order, warps),
    }
    return Alignment(warps, mismatches, _notes(fits, warps, bracket.shape), diagnostics)


def _find_poses(
    greys: list[Array],
    shape: tuple[int, int],
    order: ExposureOrder,
    perspective: bool,
    progress: Progress,
) -> list[Fit]:
    """Register each frame with its neighbour in exposure, which shares the most detail with it.

    A frame's pose and model combine all the steps from the reference. Its errors are those of the
    last step.
    """
    factor = _reduction(shape)
    centre_y, centre_x = ((middle + 0.5) / factor - 0.5 for middle in centre_of(shape))
    fits = [_NO_FIT] * len(greys)
    lost = []
    done = 0
    for chain in order.chains():
        neighbour, total = greys[order.reference], _NO_FIT
        for index in chain:
            done += 1
            progress(done / len(greys), "Aligning")
            step = _register(neighbour, greys[index], (centre_y, centre_x), perspective)
            if step is None:
                lost.append(index)
                continue
            neighbour = greys[index]
            step = step.scaled(factor)
            is_noise = step.pose.travel(shape) <= _NOISE * factor  # it would add up along the chain
            pose = total.pose if is_noise else total.pose.then(step.pose)
            model = max(total.model, step.model, key=MODELS.__getitem__)
            fits[index] = total = replace(step, pose=pose, model=model)
    if lost:
        listed = ", ".join(map(str, sorted(lost)))
        which = f"Frame {listed} shares" if len(lost) == 1 else f"Frames {listed} share"
        warn(f"{which} too little detail with the others to be aligned, and stayed in place.")
    return fits


def _find_flows(
    greys: list[Array], factor: int, order: ExposureOrder, poses: list[Homography], tripod: float
) -> Iterator[tuple[int, Array, Array]]:
    """Yield the index, the flow and the remaining mismatch of each frame that the camera moved for.

    A frame is matched to its neighbour in exposure, once that is fully aligned. If the homography
    is at rest and most vectors agree, the camera stood still. What moves then belongs to the scene,
    and the frame is left untouched.
    """
    for chain in order.chains():
        neighbour, inherited = greys[order.reference], np.zeros((), np.bool_)
        for index in chain:
            pose = poses[index].scaled(1 / factor)
            pair = _common_exposure(neighbour, _moved_back(greys[index], Warp(pose)))
            flow, trust = find_flow(*pair)
            measured = flow[:, trust > 0.5]
            if not measured.size:
                continue
            # A shift of the whole frame is a tripod's tremor, which the pose has judged already.
            parallax = np.median(np.hypot(*(measured - np.median(measured, axis=1)[:, None])))
            if poses[index] is UNMOVED and parallax <= tripod / 2:
                neighbour = greys[index]
                continue
            aligned = _moved_back(greys[index], Warp(pose, flow))
            inherited = inherited | find_mismatch(*_common_exposure(neighbour, aligned))
            neighbour = aligned
            yield index, flow * np.float32(factor), inherited


def _moved_back(grey: Array, warp: Warp) -> Array:
    """Undo a warp on a working copy. NaN marks what it does not cover."""
    planes, covered = warp.undo(grey[None], *map(np.arange, grey.shape))
    return np.where(covered, planes[0].clip(0, 1), np.float32(np.nan))


def _register(
    fixed: Array, moved: Array, centre: tuple[float, float], perspective: bool
) -> Fit | None:
    """Register two working copies. A draft finds their overlap, in which tones are matched."""
    pair = _common_exposure(fixed, moved)
    factor = max(max(fixed.shape) // _DRAFT_SIDE, 1)
    small = shrink(pair[0], factor), shrink(pair[1], factor)
    draft = register(*small, centre_of(small[0].shape), perspective=False)
    if draft is not None:
        pair = _common_exposure(fixed, moved, draft.pose.scaled(factor))
    return register(*pair, centre, perspective)


def _worth_undoing(fits: list[Fit], shape: tuple[int, int], tripod: float) -> list[Homography]:
    """Drop the poses that are only a tripod's tremor, because resampling softens a frame."""
    travels = [fit.pose.travel(shape) for fit in fits]
    least = tripod / 3 if max(travels) > tripod else tripod
    pairs = zip(fits, travels, strict=True)
    return [fit.pose if travel > least else UNMOVED for fit, travel in pairs]


def _notes(fits: list[Fit], warps: list[Warp], shape: tuple[int, int]) -> dict[str, object]:
    """List the findings. Shifts (down, right) and anticlockwise turns are those at the centre."""
    return {
        "resampled": [warp.moves for warp in warps],
        "shifts": [fit.pose.shift.round(3).tolist() for fit in fits],
        "rotations": [round(math.degrees(fit.pose.angle), 4) for fit in fits],
        "models": [fit.model for fit in fits],
        "homographies": [fit.pose.in_pixels(centre_of(shape)).round(12).tolist() for fit in fits],
        "residuals": [round(fit.median_error, 3) for fit in fits],
    }


def _flow_planes(warps: list[Warp], shape: tuple[int, int]) -> Array:
    """Return how many pixels the flow moved each part of each frame."""
    planes = np.zeros((len(warps), *shape), np.float32)
    for plane, warp in zip(planes, warps, strict=True):
        if warp.flow is not None:
            plane[:] = enlarged(np.hypot(*warp.flow), shape)(0, shape[0])
    return planes


def _residual_planes(bracket: Bracket, order: ExposureOrder, warps: list[Warp]) -> Array:
    """Return how many pixels each aligned frame still lies from its neighbour in exposure."""
    planes = np.zeros((len(bracket), *bracket.shape), np.float32)
    for chain in order.chains():
        greys = (_small_grey(bracket.load(k, warps[k])) for k in [order.reference, *chain])
        for index, pair in zip(chain, pairwise(greys), strict=False):
            small = displacements(*_common_exposure(*pair))
            planes[index] = repeated(small * _reduction(bracket.shape), bracket.shape)
    return planes


def _reduction(shape: tuple[int, ...]) -> int:
    """Return the whole factor by which a frame is shrunk to make its working copy."""
    return math.ceil(math.sqrt(shape[0] * shape[1] / _WORKING_PIXELS))


def _small_grey(frame: Frame) -> Array:
    """Return the working copy of a frame. NaN marks what is unusable."""
    grey = frame.grey if frame.usable is None else np.where(frame.usable, frame.grey, np.nan)
    return shrink(grey, _reduction(grey.shape))


def _common_exposure(
    first: Array, second: Array, pose: Homography = UNMOVED
) -> tuple[Array, Array]:
    """Bring both planes to the exposure halfway between them, and to the tones that both hold."""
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
