"""Merge a bracket of photographs, whose response is fitted unless they are linear."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.declarations import MERGE, MergeSettings, warn_of_unused
from napari_hdrtone.brackets.frames.ordering import prepare_bracket
from napari_hdrtone.brackets.frames.output import require_planes
from napari_hdrtone.brackets.merging.radiance import (
    average_light,
    frame_shares,
    overexposed,
    standard_error,
)
from napari_hdrtone.brackets.merging.readings import Exposures
from napari_hdrtone.brackets.merging.response import LINEAR_STOPS, recover_response, response_curve
from napari_hdrtone.brackets.merging.times import exposure_steps, settle_times
from napari_hdrtone.brackets.poses import Alignment, find_alignment
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, DiagnosticSource, Result
from napari_hdrtone.numerics.arrays import Array


def merge_photos(
    exposures: Exposures,
    given_times: Array | None,
    settings: MergeSettings,
    progress: Progress,
    alignment: Alignment | None = None,
) -> Result[Array]:
    """Merge photographs into linear light.

    Parameters
    ----------
    exposures
        The frames, each of which is a single grey or colour plane.
    given_times : (K,)
        The exposure time of each frame, or None to estimate them.
    settings
        The parameters of `merge`.
    progress
        Receives the progress of all steps.
    alignment
        The frames' alignment, if it has been found already.
    """
    if settings.encoding == "linear" and settings.black_level is None:
        settings = replace(settings, black_level=0.0)  # any other would bend the light
    bracket, order, settings = prepare_bracket(exposures.frames, exposures.rgb, settings)
    motion = exposures.painted
    warn_of_unused(settings, motion is not None, given_times is not None)
    require_planes(bracket, 5 * bracket.channels + 6, "Merging")
    MERGE.compile(progress)

    if alignment is None:
        alignment = find_alignment(bracket, order, settings, progress.part(0, 0.25))
    analysis = BracketAnalysis(bracket, order, settings, alignment, motion)
    analysis.compare(progress.part(0.25, 0.5))
    steps = exposure_steps(analysis)
    times, estimated = settle_times(analysis, steps, given_times, settings.check_times)
    if bracket.is_linear:
        response = LINEAR_STOPS
    else:
        response = recover_response(steps, np.diff(np.log2(times[order.by_brightness])))
    scaled = times / times[order.reference] if settings.scale == "reference" else times
    image = average_light(analysis, scaled, response, progress.part(0.5, 1))

    sources: dict[str, DiagnosticSource] = {
        **analysis.diagnostics(),
        "weights": partial(frame_shares, analysis, scaled, response),
        "saturated": partial(overexposed, analysis, scaled, response),
        "uncertainty": partial(standard_error, analysis, scaled, response),
        "response": response_curve(response),
    }
    recipe = MERGE.recipe(settings, **analysis.notes, times=times.tolist(), estimated=estimated)
    return Result(image, Diagnostics(MERGE.diagnostics, sources), recipe)
