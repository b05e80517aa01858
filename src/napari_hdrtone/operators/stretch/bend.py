"""Choose how far to bend the curve of `stretch`.

It should show faint signal, without amplifying the noise or flattening bright structure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.core.rendering.display import thin
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.stretch.curves import apply_function, display_levels
from napari_hdrtone.operators.stretch.settings import LevelSettings

BACKGROUND_LEVEL = 18 / 255
"""The highest display value for an empty background."""
NOISE_LEVEL = 5.5 / 255
"""The largest standard deviation, in display values, for that background's noise."""

_PROJECTED_LEVEL = 11 / 255  # lower, as a volume's brightest planes have the brightest background
_SIGNAL_LEVEL = 0.33  # the median of the signal is lifted no further
_FAR_BEYOND_WHITE = 1e6
_USUAL_GAMMA = 0.7  # bright parts are compared with a percentile stretch under this
# The share of that contrast which they must keep, as a function of it. High contrast can lose more.
_KEPT_SPREAD = (15 / 255, 50 / 255), (0.8, 0.62)
_SOFTENINGS = np.geomspace(1e-6, 2, 160)[:, None]  # the strongest bend comes first
_GAMMAS = np.linspace(0.3, 1, 36)[:, None]
_ALL_GAMMAS = np.geomspace(0.1, 5, 160)[:, None]
# Both have a standard deviation of 1: a bell, and the two levels of a few photons.
_NOISE_SHAPES = np.arange(-2, 3).repeat([1, 4, 6, 4, 1]), np.array([-1, 1])
_FOR_ASINH = 1.05  # gamma, which amplifies the noise at black, must do this much better
_FUNCTIONS = {"transmission": "linear", "plain": "linear", "ct": "asinh", "photograph": "asinh"}


def fill_in_curve(
    settings: LevelSettings,
    ordered: Array,
    level: float,
    noise: float,
    degree: float,
    ordinary: float,
) -> LevelSettings:
    """Choose the function and its bend, once the levels are settled.

    Parameters
    ----------
    settings
        The settings, with their black level, white level and background filled in.
    ordered
        The sample's sorted values, in the data's units.
    level, noise
        The background's mean and standard deviation, in the same units.
    degree
        How far the data is emission, from 0 to 1. The curve bends in proportion.
    ordinary
        Higher values are left out, since a curve that suits a rare flash would leave all the other
        planes of a stack black.
    """
    black, white, top = settings.black_level, settings.white_level, settings.background
    assert black is not None and white is not None and top is not None
    span = white - black
    if not degree:
        noise = 0.0
    with np.errstate(over="ignore"):
        values = np.clip((ordered - black) / span, 0, _FAR_BEYOND_WHITE)
    values = values[: max(int(np.searchsorted(ordered, ordinary, "right")), 1)]
    # If ordinary planes fill little of the range, brightening them counts for more than contrast.
    share = min(max((ordinary - black) / span, 1e-9), 1.0)
    usual_white = max(robust_range(values, 0, 0.001)[1], 1e-9) / share**2
    background = max((level - black) / span, 0.0)
    contents = _Contents(
        settings, values, background, noise / span, (top - black) / span, usual_white
    )
    soft = contents.best_bend("log" if settings.function == "log" else "asinh")
    power = contents.best_bend("gamma")
    function = "gamma" if power.merit > _FOR_ASINH * soft.merit else "asinh"
    if 0 < degree < 1 and settings.brightness is None:
        straightest = float(_SOFTENINGS[-1, 0])
        soft = soft._replace(amount=soft.amount**degree * straightest ** (1 - degree))
        power = power._replace(amount=power.amount**degree)
    if settings.gamma is not None:
        function = "gamma"
    elif settings.softening is not None or settings.centre is not None:
        function = "asinh"
    elif settings.brightness is None and not degree:
        function = _FUNCTIONS.get(settings.kind or "", function)
    settings = settings.with_defaults(
        function=function, centre=black, softening=soft.amount * span, gamma=round(power.amount, 3)
    )
    mean = float(display_levels(contents.signal, settings).mean())
    return settings.with_defaults(brightness=round(min(max(mean, 0.02), 0.98), 3))


class _Bend(NamedTuple):
    """A function's softening or gamma, and a score for how well it shows the data."""

    amount: float
    merit: float


@dataclass(frozen=True)
class _Contents:
    """Sorted values from 0 at black to 1 at white, and their background's level, noise and top."""

    settings: LevelSettings
    ordered: Array
    level: float
    noise: float
    top: float
    usual_white: float  # of the percentile stretch that bright parts are compared with

    @property
    def signal(self) -> Array:
        start = np.searchsorted(self.ordered, self.top + 3 * self.noise, "right")
        return thin(self.ordered[min(start, len(self.ordered) - 1) :], 127)

    def best_bend(self, function: str) -> _Bend:
        """Return the softening or gamma that suits `function` best.

        If a brightness is given, it is the one that comes nearest to that. Otherwise it is the
        strongest bend that keeps the background dark and quiet, and the bright parts' contrast.
        """
        brightness = self.settings.brightness
        gammas = _GAMMAS if brightness is None else _ALL_GAMMAS
        amounts = gammas if function == "gamma" else _SOFTENINGS

        def shown(values: Array) -> Array:
            return apply_function(function, values, amounts, gamma=amounts)

        signal = shown(self.signal)
        if brightness is not None:
            misses = abs(signal.mean(axis=1) - brightness)
            return _Bend(float(amounts[misses.argmin(), 0]), float(1 - 2 * misses.min()))
        background, top = shown(np.array([self.level, self.top])).T
        noises = (shown(self.level + self.noise * each).std(axis=1) for each in _NOISE_SHAPES)
        is_quiet = np.maximum(*noises) <= NOISE_LEVEL
        is_projected = self.settings.projection_depth != 1
        is_dark = top <= (_PROJECTED_LEVEL if is_projected else BACKGROUND_LEVEL)
        is_good = is_quiet & is_dark & (np.median(signal, axis=1) <= _SIGNAL_LEVEL)
        first = int(np.argmax(is_good)) if is_good.any() else len(amounts) - 1
        kept = np.ones(len(amounts))
        for bright, wanted in self._bright_parts():
            kept = np.minimum(kept, shown(bright).std(axis=1) / wanted)
        best = first + int(np.argmax(kept[first:]))
        faint = np.sqrt(np.maximum(signal[best] - background[best], 0)).mean()
        return _Bend(float(amounts[best, 0]), float(faint * kept[best]))

    def _bright_parts(self) -> Iterator[tuple[Array, float]]:
        """Yield the brightest twentieth and hundredth, each with the contrast it is to keep."""
        if self.settings.kind == "photograph":
            return  # they are lamps and windows, which may flatten
        for share in (20, 100):
            bright = thin(self.ordered[-len(self.ordered) // share :], 256)
            usual = (np.minimum(bright / self.usual_white, 1) ** _USUAL_GAMMA).std()
            if usual > 1e-6:
                yield bright, usual * np.interp(usual, *_KEPT_SPREAD)
