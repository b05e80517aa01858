"""Merge a bracket into a linear radiance map."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.declarations import MERGE
from napari_hdrtone.brackets.frames.ordering import prepare_bracket
from napari_hdrtone.brackets.frames.output import require_planes
from napari_hdrtone.brackets.merging.exposures import check_times, exposure_steps, settle_times
from napari_hdrtone.brackets.merging.radiance import average_light, frame_shares
from napari_hdrtone.brackets.merging.response import recover_response
from napari_hdrtone.brackets.modes import warn_of_unused
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS
from napari_hdrtone.brackets.poses import find_alignment
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.fastmath import f32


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
        `image` is radiance: about 1 where a frame of time 1 would just be white, or with
        `scale="reference"` where the reference frame is.
        `recipe["notes"]` has the "times" that were used, and says if they were "estimated".
    """
    given = {**parameters, "reference": reference, "deghost": deghost, "align": align}
    settings = MERGE.parse(given)
    if settings.encoding == "linear" and settings.black_level is None:
        settings = replace(settings, black_level=0.0)  # any other would bend the light
    bracket, order, settings = prepare_bracket(frames, rgb, settings)
    given_times = check_times(times, len(bracket))
    warn_of_unused(settings, motion is not None, times is not None)
    require_planes(bracket, 5 * bracket.channels + 6, "Merging")
    report = Progress(progress)
    MERGE.compile(report)

    alignment = find_alignment(bracket, order, settings, report.part(0, 0.25))
    analysis = BracketAnalysis(bracket, order, settings, alignment, motion)
    analysis.compare(report.part(0.25, 0.5))
    steps = exposure_steps(analysis)
    times, estimated = settle_times(analysis, steps, given_times, settings.check_times)
    if bracket.is_linear:
        response = np.log2(np.maximum(LEVELS, 0.25) / 255)
    else:
        response = recover_response(steps, np.diff(np.log2(times[order.by_brightness])))
    exposures = times / times[order.reference] if settings.scale == "reference" else times
    image = average_light(analysis, exposures, response, report.part(0.5, 1))
    report(1, "Done")

    sources = {
        **analysis.diagnostics(),
        "weights": lambda: frame_shares(analysis, exposures, response),
        "response": np.vstack([LEVELS / 255, np.broadcast_to(response, (3, 256))]).T.astype(f32),
    }
    recipe = MERGE.recipe(settings, **analysis.notes, times=times.tolist(), estimated=estimated)
    return Result(image, Diagnostics(MERGE.diagnostics, sources), recipe)
