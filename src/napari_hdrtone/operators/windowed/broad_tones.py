"""Tie the broad tones of a solution to one global curve, and leave the detail to eq. 3.

In eq. 3 alone, a soft edge keeps its contrast and a sharp one loses nearly all of it. Glare then
swallows the window that causes it, and where a soft edge meets a sharp one, the solve spreads
their disagreement over the areas beside them as glows and dark pits. So by default the picture is
a global curve plus a correction. Eq. 3 is solved for the correction, which is anchored at 0.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_hdrtone.core.measuring.noise import Noise
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import gaussian_blur
from napari_hdrtone.numerics.tables import look_up
from napari_hdrtone.operators.windowed import guidance

STOPS = np.linspace(-48, 48, 1537)
"""The log luminances at which a curve is tabulated."""

# The curve's contrast, as a share of what the guidance map asks for in typical texture: about what
# the paper's solution has, and what is left of it when edges follow the curve in full.
_BROAD_CONTRAST = 0.5, 0.4
_REACH = 0.02  # of the long side: how far a correction carries at a balance of 1
_RAMPS_HELD, _EDGES_HELD = 0.2, 0.7  # the balances from which these follow the curve in full
_EDGE_RIDGE = 0.4  # of a window's own squared deviations
_RAMP_CELLS = 300  # along the long side
_RAMP_BLUR = 1.5  # cells; a gradient that keeps its direction over this distance is a ramp
_GENTLE_RAMP = 6.0  # stops along the long side; a gentler ramp leaves no visible overshoot
_GRAIN_BLUR = 0.7  # pixels
_GRAIN_MARGIN = 1.2  # texture this many times as strong as the noise counts half


class BroadTones(ABC):
    """A global curve, and how closely a solution follows it.

    Instances that compare equal give equal solutions.
    """

    @property
    @abstractmethod
    def table(self) -> Array:
        """The curve's float32 tones at `STOPS`."""

    @property
    @abstractmethod
    def share(self) -> float:
        """How much of the curve strong edges keep: 0 in the paper's method, and at most 1."""

    @abstractmethod
    def wanted_slopes(self, stops: Array, mean_stops: Array, guided: Array) -> Array:
        """Return the slope to ask of each window, in place of the guidance map's `guided`.

        `stops` is the log luminance, and `mean_stops` the logarithm of each window's mean.
        """

    @abstractmethod
    def ridge(self, paper_ridge: Array, spread: Array) -> Array:
        """Return how firmly each window is held to its slope, in place of epsilon over c squared.

        The weight competes with `spread`, the window's sum of squared deviations from its mean.
        """

    @abstractmethod
    def grip(self, mean_stops: Array) -> Array | float:
        """Return one over the distance within which a correction fades, in long sides."""

    def tones(self, stops: Array) -> Array:
        """Apply the curve to an (H, W) plane of log luminance."""
        return look_up(stops, self.table, STOPS[0], STOPS[-1])

    def slopes(self, stops: Array) -> Array:
        """Return the curve's slope at `stops`, in tones for each unit of linear luminance."""
        table = np.gradient(self.table.astype(np.float64), STOPS) / (math.log(2) * np.exp2(STOPS))
        return look_up(stops, table.astype(f32), STOPS[0], STOPS[-1])


@dataclass(frozen=True)
class Balanced(BroadTones):
    """A flatter copy of the curve that the guidance map amounts to.

    `balance` runs from 0 to 1. `need` is the share of the guidance map's gain over the curve that
    texture gets; see `texture_need`.
    """

    betas: guidance.Betas
    kappa: float
    balance: float
    noise: Noise = field(default_factory=Noise)
    need: float = 1.0

    @cached_property
    def table(self) -> Array:
        light = np.exp2(STOPS)
        contrast = np.interp(self.share, [0, 1], _BROAD_CONTRAST)
        slopes = contrast * guidance.typical_slopes(light, self.betas, self.kappa)
        curve = np.concatenate([[0], np.cumsum(np.diff(light) * (slopes[1:] + slopes[:-1]) / 2)])
        return np.asarray(curve - curve[len(curve) // 2], f32)

    @property
    def share(self) -> float:
        return min(self.balance / _EDGES_HELD, 1.0)

    def wanted_slopes(self, stops: Array, mean_stops: Array, guided: Array) -> Array:
        """Follow the guidance map in texture, and the curve on smooth ramps and in noise."""
        if self.share == 0:
            return guided
        curve = self.slopes(mean_stops)
        excess = f32(self.need) * np.maximum(guided - curve, 0)
        balanced = curve + texture_share(stops, self.noise) * excess
        return np.asarray(guided + f32(min(self.balance / _RAMPS_HELD, 1)) * (balanced - guided))

    def ridge(self, paper_ridge: Array, spread: Array) -> Array:
        """Keep some hold on strong texture, such as stained glass, which would drown the weight."""
        return np.asarray(np.maximum(paper_ridge, f32(self.share * _EDGE_RIDGE) * spread))

    def grip(self, mean_stops: Array) -> float:
        return self.balance / _REACH


def texture_share(stops: Array, noise: Noise) -> Array:
    """Return how much of the gradients around each pixel is texture, from 0 to 1.

    In texture, gradients cancel each other. They add up at an edge, and on a steep ramp such as
    glare or a soft shadow. Gradients that the image's `noise` could explain do not count.
    """
    smooth = np.pad(gaussian_blur(stops, _GRAIN_BLUR), 1, mode="edge")
    down, across = smooth[2:, 1:-1] - smooth[:-2, 1:-1], smooth[1:-1, 2:] - smooth[1:-1, :-2]
    cells = Cells(stops.shape, cell_counts(stops.shape, _RAMP_CELLS))
    mean_down, mean_across, total = (
        gaussian_blur(cells.reduce(plane), _RAMP_BLUR)
        for plane in (down, across, np.sqrt(down * down + across * across))
    )
    ramp = np.hypot(mean_down, mean_across)
    gentle = 2 * _GENTLE_RAMP / max(stops.shape)
    ramp *= ramp**2 / (ramp**2 + f32(gentle**2))
    light = np.exp2(cells.reduce(stops))
    grain = (_GRAIN_MARGIN * noise(light) / light + 1e-4).astype(f32)
    return cells.enlarge((total**2 - ramp**2).clip(0) / (total**2 + grain**2))
