"""Even a stack before it is tone-mapped, and tell whether it fades enough to be worth it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.stacks.even.extent import Extent, extent_of
from napari_hdrtone.stacks.even.gain import Gain, fit_gain
from napari_hdrtone.stacks.even.offset import find_offset, plane_levels
from napari_hdrtone.stacks.even.settings import Evening
from napari_hdrtone.stacks.even.stack import EvenedStack, Evener, channel_indices
from napari_hdrtone.stacks.even.survey import SampledBlocks, Survey, sample_blocks, survey
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Index, Stack

_THINNING = 16  # a sample that is this much smaller still shows the encoding
_STRONG = 2.5  # the least ratio between the two ends of an axis
_FEWEST_PLANES = 6  # fewer may well be channels


def evened(stack: Stack, plan: Plan, evening: Evening, progress: Progress) -> tuple[Stack, Plan]:
    """Return the evened stack that `plan` is to map, and the plan for it.

    Evened pixels are floats, so all that the number type would have told is settled here.
    """
    if isinstance(stack, EvenedStack):
        return stack, plan
    if plan.calibrations:
        frozen = plan.calibrations.values()
        ignored = tuple(value for each in frozen for value in each.ignored)
        is_encoded = next(iter(frozen)).statistics.transfer == "decode"
    else:
        sample, ignored = sample_of(stack, (), progress.part(0, 0.25)).data()
        if plan.operator.locality is Locality.FIXED:
            ignored = stack.no_data.values or ()
        found = [plan.operator.measure(sample[::_THINNING], each) for each in plan.settings]
        if len({statistics.transfer for statistics, _ in found}) > 1:
            raise ArgumentError("Evening reads all channels alike; give them one encoding.")
        is_encoded = found[0][0].transfer == "decode"
        settled = {"encoding": found[0][1].as_dict()["encoding"]}
        plan = replace(plan, settings=tuple(replace(each, **settled) for each in plan.settings))
    no_data = stack.no_data.including(ignored)
    gains = _gains_of(stack, evening, no_data, is_encoded, progress.part(0.25, 1))
    evener = Evener(gains, evening.even or 0, replace(no_data, mask=None), is_encoded)
    result = EvenedStack(stack, evener, evening)
    return result, replace(plan, no_data=result.no_data, notes={**plan.notes, **result.notes()})


def _gains_of(
    stack: Stack, evening: Evening, no_data: NoData, is_encoded: bool, progress: Progress
) -> dict[Index, Gain]:
    """Return the full gain of each channel for a picture. The stack caches it.

    `no_data` and `is_encoded` are as for `sample_blocks`.
    """
    extent = extent_of(stack, evening)
    key = extent, no_data.values, is_encoded
    if key not in stack.gains:
        channels, found = channel_indices(stack), {}
        for channel, share in zip(channels, progress.split(len(channels)), strict=True):
            blocks = sample_blocks(stack, channel, extent, no_data, is_encoded, share)
            cells = _picture_survey(blocks, extent, offset=0.0 if stack.is_colour else None)
            found[channel] = fit_gain(cells, extent, for_picture=True)
        stack.gains[key] = found
    gains: dict[Index, Gain] = stack.gains[key]
    return gains


def _picture_survey(blocks: SampledBlocks, extent: Extent, offset: float | None) -> Survey:
    """Survey a channel for a picture's gain. `offset` is estimated if it is None.

    `survey` pools all planes, so it would take the faded planes of a lit scene for background.
    """
    cells = survey(blocks, offset)
    if extent.varies_within_planes:
        return cells
    levels = plane_levels(blocks)
    offset = find_offset(levels, blocks.unit).value if offset is None else offset
    if fullness := levels.fullness(offset / blocks.unit):
        return survey(blocks, cells.offset + fullness * (offset - cells.offset), fullness)
    return cells


class Fade(NamedTuple):
    """The signal at one end of the image's `axis` is `factor` times that at the other."""

    axis: int
    factor: float


def strongest_fade(stack: Stack, is_encoded: bool, progress: Progress) -> Fade | None:
    """Return the strongest fade of any channel along depth or time, or None if all are weak.

    `is_encoded` says whether the values are sRGB.
    """
    leading = [axis for axis in range(len(stack.leading) + 1) if axis != stack.channel_axis]
    lengths = stack.leading if stack.channel_axis is None else stack.leading[1:]
    fades = []
    for place, (axis, length) in enumerate(zip(leading, lengths, strict=False)):
        if length >= _FEWEST_PLANES:
            no_data = stack.no_data.including(sample_of(stack, (), progress).data()[1])
            gains = _gains_of(stack, Evening(1, axis), no_data, is_encoded, progress)
            fades += [Fade(axis, _trend(gain, place)) for gain in gains.values()]
    strong = [fade for fade in fades if fade.factor >= _STRONG]
    return max(strong, key=lambda fade: fade.factor, default=None)


def _trend(gain: Gain, axis: int) -> float:
    """Return the ratio between the ends of a straight line through the gain, in stops.

    A specimen that only comes into focus and leaves it again has a level line, and so no fade.
    """
    places, stops, weights = gain.places[axis], gain.stops.ravel(), gain.weights.ravel()
    is_lit = weights > 0.1 * weights.max()
    if is_lit.sum() < _FEWEST_PLANES:
        return 1.0
    slope = np.polyfit(places[is_lit], stops[is_lit], 1)[0]
    return float(2 ** abs(slope * np.ptp(places[is_lit])))
