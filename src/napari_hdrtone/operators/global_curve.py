"""What the classic global operators share: one formula from luminance to display level."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import number
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import MEAN_LEVEL, Display, ToneSample, thin
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.operators.base import Locality, ToneMapper, Tones
from napari_hdrtone.operators.settings import LightSettings

_PLOT_POINTS = 256

DIAGNOSTICS = (
    DiagnosticSpec(
        "display_luminance",
        "image",
        "The light that the formula asks of the display, before gamma.",
        limits="unit",
        unit="share of white",
        reading="Whatever reaches 1 is clipped to white.",
    ),
    DiagnosticSpec(
        "tone_curve",
        "curve",
        "The formula against luminance, before and after gamma.",
        columns=("stops from the log-average", "display luminance", "display level"),
        reading="Contrast is kept where the curve is steep, and lost where it is flat.",
    ),
)


@dataclass(frozen=True, kw_only=True)
class GlobalSettings(LightSettings):
    gamma: float = number(2.2, 1, 3, "The display's gamma, which the result is encoded for.")


G = TypeVar("G", bound=GlobalSettings)


class GlobalCurve(ToneMapper[G]):
    """A formula on luminance relative to the scene's log-average, then a transfer function."""

    locality = Locality.GLOBAL
    bytes_per_pixel = 36

    @abstractmethod
    def display_luminance(self, relative: Array, brightest: float, settings: G) -> Array:
        """Return the light that the display should give, as a share of its white.

        `relative` is the luminance divided by the scene's log-average, and `brightest` is the
        scene's largest value of it.
        """

    def encode(self, light: Array, gamma: float) -> Array:
        """Convert display luminance to display levels."""
        return light ** (1 / gamma)

    def compress_tile(self, scene: Scene, summary: None, settings: G) -> Tones:
        return Tones(log2(scene.luminance))  # the formula goes into the display's table

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: G
    ) -> tuple[Display, G]:
        if statistics.is_flat:
            return Display.flat(MEAN_LEVEL), settings

        def curve(stops: Array) -> Array:
            return self.encode(self._light(np.exp2(stops), statistics, settings), settings.gamma)

        return settings.tabulate(curve, statistics), settings

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: G
    ) -> Mapping[str, DiagnosticSource]:
        statistics = scene.statistics

        def tone_curve() -> Array:
            luminance = np.geomspace(statistics.floor, statistics.ceiling, _PLOT_POINTS)
            stops = np.log2(_relative(luminance, statistics))
            light = np.minimum(self._light(luminance, statistics, settings), 1)
            return np.column_stack([stops, light, display(np.log2(luminance))])

        def display_luminance() -> Array:
            light = self._light(scene.luminance.astype(np.float64), statistics, settings)
            return light.astype(np.float32)

        return {"display_luminance": display_luminance, "tone_curve": tone_curve}

    def _light(self, luminance: Array, statistics: Statistics, settings: G) -> Array:
        relative = _relative(luminance, statistics)
        brightest = float(_relative(np.array(statistics.ceiling), statistics))
        return self.display_luminance(relative, max(brightest, 1.0), settings)


def _relative(luminance: Array, statistics: Statistics) -> Array:
    """Return the luminance divided by its log-average.

    Working values already are that, unless the image has an empty background. Its level is
    subtracted first, because a curve without a black point would show it as grey.
    """
    if len(statistics.signal) == len(statistics.luminance):
        return luminance
    signal = thin(statistics.signal).astype(np.float64) - statistics.floor
    average = float(np.exp(np.log(np.maximum(signal, 1e-9 * statistics.floor)).mean()))
    return np.maximum(luminance - statistics.floor, 1e-4 * average) / average
