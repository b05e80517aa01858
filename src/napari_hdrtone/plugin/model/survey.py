"""A first look at a grey layer: its values for the histogram, and the levels that suit them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.model.settings import STRETCH
from napari_hdrtone.quality.auto import AutoSettings, choose_for
from napari_hdrtone.stacks import mapping
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Stack


@dataclass(frozen=True, eq=False)
class LevelSurvey:
    """What the channel rows show of a layer before, and apart from, any result.

    Attributes
    ----------
    values
        A sorted sample of the pixels that hold data, in the data's units.
    is_measured
        Whether `auto` takes the layer for measured data, and not for a photograph.
    automatic
        The parameters that `stretch` finds for the layer.
    """

    values: Array
    is_measured: bool
    automatic: dict[str, Any]

    @classmethod
    def of(cls, stack: Stack, progress: Progress) -> Self:
        """Sample a grey stack without a channel axis. This reads pixels, so call it in a worker."""
        sample = sample_of(stack, (), progress)
        pooled, ignored = sample.data()
        gaps = sample.no_data.including(ignored)
        planes = [gaps.of_plane((rank,)).removed_from(it) for rank, it in enumerate(sample.pixels)]
        values = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
        choice = choose_for(lambda: pooled, AutoSettings())
        calibration = mapping.calibrate("tonemap", stack, STRETCH.method, progress=progress)[1]
        is_measured = choice.method == STRETCH.method
        return cls(np.sort(values.astype(np.float64)), is_measured, calibration.settings.as_dict())

    @property
    def reach(self) -> tuple[float, float]:
        """The values that a histogram spans: the automatic levels, and some of the data beyond."""
        black, white = self.automatic["black_level"], self.automatic["white_level"]
        span, highest = white - black, float(self.values[-1:].max(initial=white))
        return black - 0.06 * span, min(max(highest, white + 0.15 * span), white + 0.6 * span)

    def histogram(self, low: float, high: float, bins: int) -> Array:
        """Count the sampled values in `bins` equal steps from `low` to `high`.

        Counts are whole numbers, and bins narrower than 1 would draw them as a comb. Each bin
        therefore looks at least as far as the next value.
        """
        edges = np.linspace(low, high, bins + 1)
        some = self.values[:: len(self.values) // 1000 + 1]
        if np.array_equal(some, np.rint(some)):
            starts = np.rint(edges[:-1]) - 0.5
            stops = np.maximum(np.rint(edges[1:]) - 0.5, starts + 1)
        else:
            starts, stops = edges[:-1], edges[1:]
        counts = np.searchsorted(self.values, stops) - np.searchsorted(self.values, starts)
        return np.asarray(counts * (edges[1] - edges[0]) / (stops - starts))
