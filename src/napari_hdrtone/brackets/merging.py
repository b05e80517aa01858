"""Merge a bracket into a linear radiance map."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.coarse import Rows, feathered, spread_over
from napari_hdrtone.brackets.declarations import MERGE
from napari_hdrtone.brackets.exposures import check_times, exposure_steps, settle_times
from napari_hdrtone.brackets.frames import Frame
from napari_hdrtone.brackets.mapping import LEVELS, interpolate_level
from napari_hdrtone.brackets.output import FrameCoverage, require_planes, shares
from napari_hdrtone.brackets.response import recover_response
from napari_hdrtone.brackets.stand_in import OWN, without_motion
from napari_hdrtone.brackets.survey import survey
from napari_hdrtone.core.encoding import srgb_encode
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import f32

_CLIPPED_WEIGHT = 0.5  # any frame that is not clipped weighs at least 1


def merge(
    frames: Any,
    times: Any = None,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    motion: Any = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Result:
    """Combine a bracket into linear light, for the tone mappers.

    Parameters
    ----------
    frames
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    times
        Each frame's exposure, in any one unit. If they are missing or contradict the pictures,
        their ratios are estimated, with a warning.
    reference, deghost, align, motion, rgb, progress
        As for `fuse`.
    **parameters
        The others of `MergeSettings`; `encoding="linear"` for sensor data.

    Returns
    -------
    Result
        `image` is radiance: about 1 where a frame of time 1 would just be white.
        `recipe["notes"]` has the "times" that were used, and says if they were "estimated".
    """
    given = {**parameters, "reference": reference, "deghost": deghost, "align": align}
    settings = MERGE.parse(given)
    if settings.encoding == "linear" and settings.black_level is None:
        settings = replace(settings, black_level=0.0)  # any other would bend the light
    bracket, order, settings = survey(frames, rgb, settings)
    given_times = check_times(times, len(bracket))
    require_planes(bracket, 5 * bracket.channels + 6, "Merging")
    report = Progress(progress)
    MERGE.compile(report)

    analysis = BracketAnalysis(bracket, order, settings, motion)
    analysis.align(report.part(0, 0.25))
    analysis.compare(report.part(0.25, 0.5))
    steps = exposure_steps(analysis)
    times, estimated = settle_times(analysis, steps, given_times, settings.check_times)
    if bracket.is_linear:
        response = np.log2(np.maximum(LEVELS, 0.25) / 255)[None]
    else:
        response = recover_response(steps, np.diff(np.log2(times[order.by_brightness])))
    image = _average(analysis, times, response, report.part(0.5, 1))
    report(1, "Done")

    sources = {
        **analysis.diagnostics(),
        "weights": lambda: shares(w for _, w in _weighed(analysis, times, range(len(bracket)))),
        "response": np.vstack([LEVELS / 255, np.broadcast_to(response, (3, 256))]).T.astype(f32),
    }
    recipe = MERGE.recipe(settings, **analysis.notes, times=times.tolist(), estimated=estimated)
    return Result(image, Diagnostics(MERGE.diagnostics, sources), recipe)


def _average(analysis: BracketAnalysis, times: Array, response: Array, progress: Progress) -> Array:
    """The weighted mean of each frame's light over its time."""
    bracket, coverage = analysis.bracket, FrameCoverage(analysis.bracket)
    light = np.ascontiguousarray(np.exp2(response) * (LEVELS > 0), f32)
    mean, total = np.zeros((bracket.channels, *bracket.shape), f32), np.zeros(bracket.shape, f32)
    indices = analysis.order.by_brightness
    for done, (frame, weight) in enumerate(_weighed(analysis, times, indices)):
        progress(done / len(bracket), "Merging")
        coverage.add(frame)
        source = frame.planes, light, bracket.is_linear, f32(1 / times[indices[done]]), weight
        run_bands(_update_mean, bracket.shape, *source, mean, total)
        if done == 0:
            unseen = weight == 0
    _raise_lost_highlights(mean, unseen & (total > 0) & (total < _CLIPPED_WEIGHT))
    return coverage.finish(mean)


def _raise_lost_highlights(radiance: Array, lost: Array) -> None:
    """Without the darkest frame, a highlight has only a lower bound, and would be a dull patch."""
    if lost.any():
        for plane in radiance:
            run_bands(_raise_to, lost.shape, plane, spread_over(plane, lost), lost)


def _raise_to(plane: Array, floor: Rows, where: Array, start: int, stop: int) -> None:
    rows = plane[start:stop]
    np.maximum(rows, floor(start, stop), out=rows, where=where[start:stop])


def _weighed(
    analysis: BracketAnalysis, times: Array, indices: Iterable[int]
) -> Iterator[tuple[Frame, Array]]:
    """Each frame with its weights. Where it moved it has none: radiance needs no stand-in."""
    reference = analysis.load(analysis.order.reference, encode=False)
    for index in indices:
        frame = (
            reference if index == analysis.order.reference else analysis.load(index, encode=False)
        )
        moving = analysis.moving(index)
        origin = without_motion(frame, moving, reference, None).origin
        weight = np.empty(origin.shape, f32)
        table = _weight_table(times[index] / times.min(), analysis.bracket.is_linear)
        run_bands(_weigh, origin.shape, frame.planes, origin, table, weight)
        if moving is not None and times[index] > times[analysis.order.reference]:
            run_bands(_fade_out, origin.shape, weight, feathered(moving))
        yield frame, weight


def _fade_out(weight: Array, nearness: Rows, start: int, stop: int) -> None:
    """Hide the step in noise and tone beside a mask. The power offsets a long frame's weight."""
    weight[start:stop] *= np.square(np.square(np.maximum(1 - nearness(start, stop), f32(0.01))))


def _weight_table(exposure: float, is_linear: bool) -> Array:
    """Weight by a pixel's brightest channel; `exposure` is 1 for the shortest frame.

    Noise in radiance falls with the exposure, so long frames count most until they near clipping.
    What is blown in every frame falls to the shortest.
    """
    values = srgb_encode(LEVELS / 255) if is_linear else LEVELS / 255
    headroom = ((0.98 - values) / 0.18).clip(0, 1)
    exposure = min(exposure, 1e7)
    weight = exposure**2 * headroom**2 * (3 - 2 * headroom) + 1e-3 / exposure**4
    return np.array([weight], f32)


@kernel
def _weigh(planes: Array, origin: Array, table: Array, out: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(out.shape[1]):
            top = planes[0, y, x]
            for c in range(1, len(planes)):
                top = max(top, planes[c, y, x])
            out[y, x] = interpolate_level(table, 0, top) if origin[y, x] == OWN else f32(0)


@kernel
def _update_mean(
    planes: Array,
    light: Array,
    is_linear: bool,
    scale: Any,
    weight: Array,
    mean: Array,
    total: Array,
    start: int,
    stop: int,
) -> None:
    """A running mean, because sums of such unequal weights and radiances would overflow."""
    for y in range(start, stop):
        for x in range(total.shape[1]):
            if weight[y, x] > 0:
                kept = total[y, x]
                total[y, x] += weight[y, x]
                old, new = kept / total[y, x], weight[y, x] / total[y, x] * scale
                for c in range(len(planes)):
                    value = (
                        planes[c, y, x]
                        if is_linear
                        else interpolate_level(light, c, planes[c, y, x])
                    )
                    mean[c, y, x] = old * mean[c, y, x] + new * value
