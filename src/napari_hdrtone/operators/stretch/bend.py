"""How far to bend the curve: enough to show faint signal, as noise and bright structure allow.

All values here run from 0 at black to 1 at white.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.display import thin
from napari_hdrtone.core.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.curves import apply_function

GROUND_LEVEL = 18 / 255
"""The brightest that an empty background may be shown."""
NOISE_LEVEL = 6.5 / 255
"""The largest standard deviation that its noise may be shown with."""

_PROJECTED_LEVEL = 11 / 255  # lower, as the brightest planes of a volume have the brightest ground
_SIGNAL_LEVEL = 0.33  # the median of the signal is lifted no further
_USUAL_GAMMA = 0.7  # bright parts are compared with a percentile stretch under this
# The share of that contrast which they keep, by how much it is: plenty can spare more.
_KEPT_SPREAD = (15 / 255, 50 / 255), (0.8, 0.55)
_SOFTENINGS = np.geomspace(1e-6, 2, 160)[:, None]
_GAMMAS = np.linspace(0.3, 1, 36)[:, None]


class Bend(NamedTuple):
    """A function's softening or gamma, and how well it shows faint signal."""

    amount: float
    merit: float


@dataclass(frozen=True)
class Contents:
    """Sorted values, and their ground: its level, its noise, and the top of what is empty."""

    ordered: Array
    level: float
    noise: float
    top: float
    is_projected: bool
    guards_bright_parts: bool  # a photograph's are lamps and windows, which may flatten

    def best_bend(self, function: str) -> Bend:
        amounts = _GAMMAS if function == "gamma" else _SOFTENINGS  # the strongest comes first

        def shown(values: Array) -> Array:
            return apply_function(function, values, amounts, gamma=amounts)

        ordered, level = self.ordered, max(self.level, 0.0)
        start = np.searchsorted(ordered, self.top + 3 * self.noise, "right")
        signal = shown(thin(ordered[min(start, len(ordered) - 1) :], 63))
        under, ground, over, top = shown(
            np.array([level - self.noise, level, level + self.noise, self.top])
        ).T
        is_quiet = np.maximum(over - ground, (over - under) / 2) <= NOISE_LEVEL
        darkest = _PROJECTED_LEVEL if self.is_projected else GROUND_LEVEL
        is_good = is_quiet & (top <= darkest) & (np.median(signal, axis=1) <= _SIGNAL_LEVEL)
        first = int(np.argmax(is_good)) if is_good.any() else len(amounts) - 1

        kept, usual_white = np.ones(len(amounts)), max(robust_range(ordered, 0, 0.001)[1], 1e-9)
        for share in (20, 100) if self.guards_bright_parts else ():
            bright = thin(ordered[-len(ordered) // share :], 256)
            if usual := (np.clip(bright / usual_white, 0, 1) ** _USUAL_GAMMA).std():
                wanted = usual * np.interp(usual, *_KEPT_SPREAD)
                kept = np.minimum(kept, shown(bright).std(axis=1) / wanted)
        best = first + int(np.argmax(kept[first:]))
        faint = np.sqrt(np.maximum(signal[best] - ground[best], 0)).mean()
        return Bend(float(amounts[best, 0]), float(faint * kept[best]))
