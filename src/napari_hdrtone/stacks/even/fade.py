"""Tell whether a stack fades strongly enough to be worth evening."""

from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.stacks.even.gain import Gain
from napari_hdrtone.stacks.even.settings import Evening
from napari_hdrtone.stacks.even.stack import gains_of
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Stack

_STRONG = 2.5  # the least ratio between the two ends of an axis
_FEWEST_PLANES = 6  # fewer may well be channels


class Fade(NamedTuple):
    """The signal at one end of the image's `axis` is `factor` times that at the other."""

    axis: int
    factor: float


def strongest_fade(stack: Stack, is_encoded: bool, progress: Progress) -> Fade | None:
    """Return the strongest fade of any channel along depth or time, or None if all are weak.

    `is_encoded` says whether the values are sRGB.
    """
    leading = [axis for axis in range(len(stack.leading) + 1) if axis != stack.channel_axis]
    lengths = stack.leading[stack.channel_axis is not None :]
    fades = []
    for place, (axis, length) in enumerate(zip(leading, lengths, strict=False)):
        if length >= _FEWEST_PLANES:
            no_data = stack.no_data.including(sample_of(stack, (), progress).data()[1])
            gains = gains_of(stack, Evening(1, axis), no_data, is_encoded, progress)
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
