"""Merge a bracket into linear light, or a detector's exposures into a rate of counts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_hdrtone.brackets.declarations import MERGE, MergeSettings, warn_of_unused
from napari_hdrtone.brackets.frames.bracket import Bracket, Frames, check_frames
from napari_hdrtone.brackets.merging.calibration import DetectorCalibration, calibrate
from napari_hdrtone.brackets.merging.counts import CountMerger, all_planes
from napari_hdrtone.brackets.merging.detector import ONE_COUNT_A_PHOTON
from napari_hdrtone.brackets.merging.photos import merge_photos
from napari_hdrtone.brackets.merging.readings import Exposures
from napari_hdrtone.brackets.merging.response import LINEAR_STOPS, response_curve
from napari_hdrtone.brackets.merging.times import checked_times, estimated_times, times_of_steps
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array, ImageLike, NumpyOrDask


def merge(
    frames: Frames,
    times: ArrayLike | None = None,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    dark: Frames | None = None,
    motion: ImageLike | None = None,
    rgb: bool | None = None,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result:
    """Combine exposures into linear light; `napari_hdrtone.methods.merge` explains the arguments.

    Photographs are merged through the camera's response. A detector's counts are merged by maximum
    likelihood, once its offset, saturation level and noise have been found from the frames.
    """
    given = {**parameters, "reference": reference, "deghost": deghost, "align": align}
    settings = MERGE.parse(given)
    report = Progress(progress)
    if rgb is None and channel_axis is not None:
        rgb = False
    exposures = Exposures(check_frames(frames, rgb, allow_stacks=True), rgb)
    exposures = exposures.with_dark(dark).with_painted(motion)
    if channel_axis is None:
        result = _merge(exposures, checked_times(times, len(exposures.frames)), settings, report)
    else:
        result = _merge_channels(exposures, times, channel_axis, settings, report)
    report(1, "Done")
    return result


def _merge(
    exposures: Exposures, times: Array | None, settings: MergeSettings, progress: Progress
) -> Result:
    """Decide whether the frames are photographs or counts, and merge them as such."""
    frames, layout = exposures.frames, exposures.layout
    must_count = bool(layout.leading) or exposures.darks is not None or settings.scale == "counts"
    if must_count and settings.encoding == "srgb":
        raise ArgumentError(
            Message(
                "Only linear frames can be stacks, have a dark frame or give counts, and these "
                "are display-encoded; if they do hold a detector's counts, use ",
                OptionName("encoding", "linear"),
                ".",
            )
        )
    as_photos = partial(merge_photos, exposures, times)
    is_integer = all(frame.dtype.kind in "iu" for frame in frames)
    is_raw_colour = settings.encoding == "linear" and is_integer  # floats were developed already
    may_count = is_raw_colour if layout.is_colour else settings.encoding != "srgb"
    if not (must_count or may_count):
        return as_photos(settings, progress)

    pixels = layout.height * layout.width * max(layout.channels, 1)
    job = f"Merging frames of {layout.width}x{layout.height}"
    require_memory(4.0 * pixels * (6 * len(frames) + 6), job, "crop or shrink them")
    found = calibrate(exposures, times, settings, progress.part(0, 0.4))
    rest = progress.part(0.4, 1)
    reference = found.order.reference
    settings = replace(settings, reference=reference)
    if settings.encoding is None:
        has_eight_bits = not layout.leading and Bracket(frames).has_eight_bits(reference)
        if not found.proves_linear(times, has_eight_bits):
            if not must_count:
                return as_photos(settings, rest, found.alignment)
            if all(frame.dtype == np.uint8 for frame in frames):
                warn("These 8-bit frames were taken as linear counts, which they may not be.")
    if layout.is_colour and not must_count:
        return as_photos(_with_levels(settings, found), rest, found.alignment)
    return _merge_counts(exposures, times, replace(settings, encoding="linear"), found, rest)


def _with_levels(settings: MergeSettings, found: DetectorCalibration) -> MergeSettings:
    """Fill in the offset and the saturation level, as far as they were found."""
    is_saturated = (found.offset or 0.0) < found.saturation < math.inf
    white = found.saturation if is_saturated else settings.white_level
    return replace(settings, black_level=found.offset, white_level=white)


def _merge_counts(
    exposures: Exposures,
    given_times: Array | None,
    settings: MergeSettings,
    found: DetectorCalibration,
    progress: Progress,
) -> Result:
    """Merge the frames as a detector's counts, with the calibration that was `found`."""
    warn_of_unused(settings, exposures.painted is not None, given_times is not None, is_counts=True)
    steps = np.log2(found.ratios)
    reference = found.order.reference
    if given_times is not None and (found.agrees or not settings.check_times):
        times, estimated = given_times, False
    else:
        times = estimated_times(steps, found.order, given_times is not None)
        estimated = True
        if given_times is not None and settings.scale == "counts":
            times = times * given_times[reference]  # so that the result keeps its unit
    _warn_of_unknowns(found, exposures.darks is not None, settings.scale)

    types = [frame.dtype for frame in exposures.frames]
    limit = max(type_range(each) if each.kind in "iu" else math.inf for each in types)
    white = found.saturation
    if white == math.inf:
        white = max(*map(type_range, types), found.highest)
    span = white - (found.offset or 0.0)
    span = span if span > 0 else 1.0
    unit = {"counts": 1.0, "time": span, "reference": span / times[reference]}[settings.scale]
    seen_times = times_of_steps(steps, found.order)
    merger = CountMerger(exposures, found, settings, times, seen_times, unit, limit)
    image = all_planes(merger, "image", progress)

    sources: dict[str, NumpyOrDask | Callable[[], NumpyOrDask]] = {
        name: partial(all_planes, merger, name)
        for name in ("saturated", "uncertainty", "motion", "weights")
    }
    sources["response"] = response_curve(LINEAR_STOPS)
    if not exposures.layout.leading:
        sources |= found.alignment.diagnostics
    notes = {"dark_to_bright": found.order.by_brightness, **found.alignment.notes}
    notes |= {"times": times.tolist(), "estimated": estimated}
    if exposures.painted is not None:
        notes["motion"] = "painted"
    notes["detector"] = {
        "offset": found.offset,
        "saturation": None if found.saturation == math.inf else found.saturation,
        "gain": found.noise.gain,
        "read_noise": found.noise.read,
        "dark_frame": exposures.darks is not None,
    }
    if found.linear_limit < math.inf:
        notes["linear_limit"] = found.linear_limit
    recipe = MERGE.recipe(_with_levels(settings, found), **notes)
    return Result(image, Diagnostics(MERGE.diagnostics, sources), recipe)


def _warn_of_unknowns(found: DetectorCalibration, has_dark: bool, scale: str) -> None:
    if found.offset is None and not has_dark and scale == "counts":
        warn(
            Message(
                "The detector's offset was not subtracted, because finding it takes two different "
                "exposures with unsaturated pixels in common; give a dark frame, or set ",
                OptionName("black_level"),
                ".",
            )
        )
    if found.noise is ONE_COUNT_A_PHOTON and scale == "counts":
        warn(
            "No two frames have unsaturated pixels in common, so their noise could not be "
            "measured. The uncertainty assumes one count for each photon."
        )


def _merge_channels(
    exposures: Exposures,
    times: ArrayLike | None,
    axis: int,
    settings: MergeSettings,
    progress: Progress,
) -> Result:
    """Merge each channel with a detector of its own. All follow the first one's reference."""
    depth = len(exposures.grey_shape)
    if depth < 3 or not isinstance(axis, int | np.integer) or not -depth <= axis < depth:
        raise ArgumentError(
            f"channel_axis is {axis!r}, and the frames have shape {exposures.shape}; name one of "
            "their axes, counted from 0, that is neither their rows nor their columns."
        )
    axis = int(axis) % depth
    count, frames = exposures.shape[axis], len(exposures.frames)
    channel_times = checked_times(times, frames, count)
    results = []
    for index, part in enumerate(progress.split(count)):
        own_times = None if channel_times is None else channel_times[:, index]
        own = replace(settings, encoding=settings.encoding or "linear")
        results.append(_merge(exposures.channel(axis, index), own_times, own, part))
        settings = replace(settings, reference=results[0].recipe["parameters"]["reference"])

    def joined(name: str) -> NumpyOrDask:
        arrays = [result.diagnostics[name] for result in results]
        return np.stack(arrays, axis + arrays[0].ndim + 1 - depth)

    names = [name for name, spec in results[0].diagnostics.specs.items() if spec.kind != "curve"]
    diagnostics = Diagnostics(MERGE.diagnostics, {name: partial(joined, name) for name in names})
    notes = [result.recipe["notes"] for result in results]
    settings = replace(settings, encoding=settings.encoding or "linear")
    recipe = MERGE.recipe(settings, **notes[0], channel_axis=axis, channels=notes)
    return Result(np.stack([result.image for result in results], axis), diagnostics, recipe)
