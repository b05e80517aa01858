"""Load a bracket's frames one at a time, with their motion removed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.declarations import FuseSettings
from napari_hdrtone.brackets.frames.bracket import Frame
from napari_hdrtone.brackets.fusion.replacement import Donor, replace_motion
from napari_hdrtone.numerics.arrays import Array

PRESENT, DROPPED, ABSENT = 0, 1, 2


@dataclass(frozen=True)
class StillFrame:
    """A frame that is ready to be blended.

    Attributes
    ----------
    planes : (C, H, W) float32
        Its values, from 0 to 1.
    state : (H, W) uint8
        For each pixel, PRESENT if it counts, DROPPED if it moved, or ABSENT if it has no data.
    """

    planes: Array
    state: Array


def still_frames(
    analysis: BracketAnalysis, settings: FuseSettings
) -> Iterator[tuple[int, Frame, StillFrame]]:
    """Yield each frame's index, the loaded frame, and that frame without motion.

    The reference comes first, then the darker frames and the brighter ones, each from the reference
    outward. No frame is kept in memory for longer than it is needed.
    """
    order = analysis.order
    frame = _load(analysis, order.reference)
    seen = frame.usable
    first_guides = [frame, frame]  # one for each chain, so that the last can free the reference
    yield order.reference, frame, _marked(frame, None)
    for chain, is_darker in zip(order.chains(), (True, False), strict=True):
        guide = frame = first_guides.pop()
        ahead = None
        for index, following in zip(chain, [*chain[1:], None], strict=False):
            frame = _load(analysis, index) if ahead is None else ahead
            ahead = None
            moving = analysis.moving(index)
            if moving is not None and seen is not None:
                moving = moving & seen
            if settings.moving == "drop":
                yield index, frame, _marked(frame, moving)
                continue
            holes = _holes(frame, moving, seen) if analysis.has_motion else None
            if holes is not None:
                darker = None
                if settings.neighbours and is_darker and following is not None:
                    ahead = _load(analysis, following)
                    darker = _darker_donor(analysis, following, ahead)
                mappings = (
                    analysis.from_neighbour if settings.neighbours else analysis.from_reference
                )
                source = Donor(guide.planes, mappings[index].table, seen)
                replace_motion(frame.planes, holes, source, darker, settings.wrap)
                del source, darker  # the last guide is freed before this frame is blended
            if settings.neighbours:
                guide = frame
            yield index, frame, _marked(frame, None)


def _load(analysis: BracketAnalysis, index: int) -> Frame:
    frame = analysis.load(index)
    if frame.usable is not None:  # or hidden values would reach the means
        np.multiply(frame.planes, frame.usable, out=frame.planes)
    return frame


def _holes(frame: Frame, moving: Array | None, seen: Array | None) -> Array | None:
    """Return the mask of the pixels to fill in a frame, or None if there are none.

    Besides what is `moving`, these are the pixels that the frame lacks and the reference has
    `seen`. They are filled because the frame may be the guide for the next one.
    """
    if frame.usable is None:
        return moving
    holes = ~frame.usable if seen is None else ~frame.usable & seen
    if moving is not None:
        holes |= moving
    return holes if holes.any() else None


def _darker_donor(analysis: BracketAnalysis, index: int, frame: Frame) -> Donor:
    still = frame.usable
    if (moving := analysis.moving(index)) is not None:
        still = ~moving if still is None else still & ~moving
    return Donor(frame.planes, analysis.from_neighbour[index].inverse_table, still)


def _marked(frame: Frame, dropped: Array | None) -> StillFrame:
    state = np.zeros(frame.planes.shape[1:], np.uint8)
    if dropped is not None:
        state[dropped] = DROPPED
    if frame.usable is not None:
        state[~frame.usable] = ABSENT
    return StillFrame(frame.planes, state)
