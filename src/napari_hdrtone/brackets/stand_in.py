"""Where a frame moved, the reference stands in for it, brought to that frame's exposure."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import parallel_map, run_bands
from napari_hdrtone.brackets.coarse import feathered, spread_over
from napari_hdrtone.brackets.frames import Frame
from napari_hdrtone.brackets.mapping import interpolate_level
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32

OWN, STAND_IN, ABSENT = 0, 1, 2

_NEARLY_BLOWN, _SHOULDER = f32(0.94), f32(0.05)


@dataclass(frozen=True)
class StillFrame:
    """A frame without its motion. `origin` holds OWN, STAND_IN or ABSENT for each pixel."""

    planes: Array
    origin: Array
    reference: Array
    table: Array  # from the reference's values to this frame's


def without_motion(
    frame: Frame, moving: Array | None, reference: Frame, table: Array | None
) -> StillFrame:
    """Replace what moved, in place; without a `table`, leave it out."""
    origin = np.zeros(frame.planes.shape[1:], np.uint8)
    if moving is not None:
        moving = moving if reference.usable is None else moving & reference.usable
        np.multiply(moving, np.uint8(ABSENT if table is None else STAND_IN), out=origin)
    if frame.usable is not None:
        np.copyto(origin, np.uint8(ABSENT), where=~frame.usable)
        np.multiply(frame.planes, frame.usable, out=frame.planes)  # or they would reach patch means
    if table is None:
        return StillFrame(frame.planes, origin, reference.planes, np.zeros((3, 256), f32))
    still = StillFrame(frame.planes, origin, reference.planes, table)
    _substitute(still, reference.usable)
    if reference.usable is not None:
        _open_blind_seams(origin, reference.usable)
    return still


def _open_blind_seams(origin: Array, seen: Array) -> None:
    """A seam takes its gradient from the reference, so none may end on a hole in that."""
    blind = np.pad(~seen, 1)
    beside = blind[:-2, 1:-1] | blind[2:, 1:-1] | blind[1:-1, :-2] | blind[1:-1, 2:]
    origin[beside & (origin == STAND_IN)] = ABSENT


def _substitute(frame: StillFrame, seen: Array | None) -> None:
    nearness = feathered(frame.origin == STAND_IN)
    guesses = parallel_map(lambda plane: spread_over(plane, frame.origin), frame.planes)

    def substitute_band(start: int, stop: int) -> None:
        origin, near = frame.origin[start:stop], nearness(start, stop)
        if seen is not None:
            near *= seen[start:stop]
        if near.any() or origin.any():
            for channel, guess in enumerate(guesses):
                own, reference = frame.planes[channel], frame.reference[channel]
                rows = own[start:stop], reference[start:stop], origin, near, guess(start, stop)
                _blend(frame.table, channel, *rows)

    run_bands(substitute_band, frame.origin.shape)


@kernel
def _blend(
    table: Array, c: int, own: Array, reference: Array, origin: Array, near: Array, guess: Array
) -> None:
    """Write the stand-in, and fade it out beyond the mask, lest an edge that crosses it jump.

    A blown reference gives only a lower bound, so brighter surroundings are the better guess.
    """
    for y in range(len(own)):
        for x in range(own.shape[1]):
            is_moving = origin[y, x] == STAND_IN
            if is_moving or near[y, x] > 0:
                value = interpolate_level(table, c, reference[y, x])
                blown = clamp((reference[y, x] - _NEARLY_BLOWN) / _SHOULDER, f32(0), f32(1))
                if is_moving:
                    own[y, x] = value + blown * max(guess[y, x] - value, f32(0))
                else:
                    own[y, x] += min(near[y, x], f32(1)) * (f32(1) - blown) * (value - own[y, x])
