"""How bright a stack's planes get, and the room that a mapping keeps for planes not yet read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Self, TypeVar

import numpy as np

from napari_hdrtone.core.measuring.statistics import PhotoSettings, Statistics
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.rendering.display import Display, rolled_off
from napari_hdrtone.numerics.arrays import Array

MOST_ROOM = 8
"""The stops above the sample's white that are kept for planes that have not been read."""

_MOST_SPREAD = 7  # stops; a wider scene is compressed so that its highlights get about as much

P = TypeVar("P", bound=PhotoSettings)


@dataclass(frozen=True)
class Reach:
    """What the planes of a stack hold that percentiles of their pooled sample do not show.

    Attributes
    ----------
    highlights
        The highest 99.9th percentile of any plane that was read. Like the next two, it is a
        luminance in the numbers as they are stored.
    small_object
        The brightest small object, such as one cell, in any such plane. Hot pixels do not count.
    ordinary
        The higher of those two among the planes that are not rare, as a flash is.
    is_partial
        Whether some planes were not read, and so may be brighter still.
    """

    highlights: float = -math.inf
    small_object: float = -math.inf
    ordinary: float = math.inf
    is_partial: bool = False

    @property
    def rare_above(self) -> float:
        """The value above which only rare planes have pixels; infinite if none is brighter."""
        brightest = max(self.highlights, self.small_object)
        return self.ordinary if self.ordinary < brightest else math.inf

    @classmethod
    def of_all(cls, stacks: Sequence[Self]) -> Self:
        """Return the reach of several stacks together, which is the highest of each attribute."""
        rows = [astuple(stack) for stack in stacks]
        return cls(*(max(column) for column in zip(*rows, strict=True)))

    def converted(self, convert: Callable[[Array], Array]) -> Self:
        """Return the same with its finite values put through a rising function."""
        values = np.array([self.highlights, self.small_object, self.ordinary])
        known = np.isfinite(values)
        values[known] = convert(values[known])
        highlights, small_object, ordinary = values.tolist()
        return type(self)(highlights, small_object, ordinary, self.is_partial)

    def within(self, sample: Array) -> Self:
        """Limit the values to the largest in a pooled sample.

        A drawn mark, such as a scale bar, may be recognised in the pool but not in a single plane.
        """
        largest = float(np.fmax.reduce(sample, axis=None))
        return self.converted(lambda values: np.fmin(values, largest))

    def room(self, statistics: Statistics, dtype: np.dtype[np.generic]) -> float:
        """Return the stops to keep above the ceiling: as many as the number type can still hold."""
        if not self.is_partial:
            return 0.0
        if dtype.kind not in "iu":
            return float(MOST_ROOM)
        largest = 1.0 if statistics.transfer == "decode" else float(np.iinfo(dtype.str).max)
        ratio = (largest - statistics.black) / statistics.unit / statistics.ceiling
        return round(min(math.log2(max(ratio, 1)), MOST_ROOM), 2)


def measure_photos(
    measure: Callable[[Array, P], tuple[Statistics, P]], sample: Array, settings: P, reach: Reach
) -> tuple[Statistics, P]:
    """Measure a stack of ordinary pictures, whose white level may have to come from the data.

    Such a white level is raised to every plane's highlights. If some planes were not read, it
    gets room above it, and stays automatic in the settings, since a given one would be exact.
    """
    statistics, found = measure(sample, settings)
    assert found.white_level is not None
    if settings.white_level is not None or found.white_level == type_range(sample.dtype):
        return statistics, found
    if reach.highlights > found.white_level:
        statistics, found = measure(sample, replace(settings, white_level=reach.highlights))
    if room := reach.room(statistics, sample.dtype):
        return replace(statistics, photo_room=room), replace(found, white_level=None)
    return statistics, found


def with_room(display: Display, statistics: Statistics) -> Display:
    """Continue a display curve past its white for `statistics.room`, and roll it off there."""
    table = display.table
    if not statistics.room or table[0] == table[-1]:
        return display
    black = int(np.argmax(table > table[0])) - 1
    white = int(np.argmax(table >= table[-1]))
    # The curve's values have no fixed unit, so its range is taken for the sample's range in stops.
    median = float(statistics.luminance[len(statistics.luminance) // 2])
    spread = min(max(2 * math.log2(statistics.ceiling / median), 1), _MOST_SPREAD)
    further = statistics.room / spread
    added = np.linspace(0, further, math.ceil(further * (white - black)) + 1)
    levels = np.concatenate([table[:white], table[-1] + added])
    step = (display.high - display.low) / (len(table) - 1)
    high = display.low + step * (len(levels) - 1)
    return Display(display.low, high, rolled_off(levels, levels[-1]).astype(np.float32))
