"""A fast global tone curve.

Duan, Qiu and Chen, "Comprehensive Fast Tone Mapping for High Dynamic Range Image Visualization".
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.exposure import DARKEST_SHARE, natural_brightness
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import PaperSettings, number
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import (
    MEAN_LEVEL,
    Display,
    ToneSample,
    solve_falling,
    thin,
)
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.operators.base import Locality, ToneMapper, Tones
from napari_hdrtone.operators.settings import PLAIN_COLOUR, LightSettings, SpanSettings

_KEY_SHARE = 0.9  # the log-average lies a little under the mean level
_CUT_DEPTH = 8  # 256 intervals
_BINS = 1 << 16
_PLOT_POINTS = 256


@dataclass(frozen=True, kw_only=True)
class CurveSettings(LightSettings, SpanSettings, PaperSettings):
    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "brightness": ("log_offset", "max_lift"),
        "log_offset": ("brightness",),
    }
    PAPER: ClassVar[Mapping[str, Any]] = {
        **PLAIN_COLOUR,
        "luminance_weights": "rec601",
        "detail": 0.5,
        "room_for_lights": 0.0,
    }

    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "The display value that the log mapping gives the scene's average luminance. Automatic: "
        "lower for a darker scene, and never higher than a plain logarithm gives.",
        basic=True,
    )
    detail: float = number(
        0.6,
        0,
        1,
        "Adds contrast, from the log mapping at 0 to histogram equalisation at 1 (beta).",
        basic=True,
    )
    log_offset: float | None = number(
        None,
        0,
        1000,
        "The offset that is added before the logarithm, as a share of the range (alpha). Higher "
        "values darken the picture. Automatic: the offset that gives the brightness.",
    )


@dataclass(frozen=True)
class LogMapping:
    """The logarithm of eq. 1. A `power` on its result reaches a brightness that alpha cannot."""

    low: float
    high: float
    alpha: float
    power: float = 1.0

    def __call__(self, luminance: Array | float) -> Array:
        span = max(self.high - self.low, 1e-30)
        pivot = self.low + self.alpha * span
        # log1p keeps its precision when a large alpha makes the curve nearly straight.
        levels = np.log1p(np.clip(luminance - self.low, 0, span) / pivot) / np.log1p(span / pivot)
        return np.asarray(levels if self.power == 1 else levels**self.power)


def fit_log_mapping(statistics: Statistics, settings: CurveSettings) -> tuple[LogMapping, float]:
    """Return the log mapping, and the display value that it gives the scene's log-average."""
    mapping = LogMapping(statistics.floor, statistics.ceiling, settings.log_offset or 0.0)
    average = float(np.exp(np.log(thin(statistics.signal), dtype=np.float64).mean()))
    brightness = settings.brightness

    def key_at(alpha: float) -> float:
        return float(replace(mapping, alpha=alpha)(average))

    if settings.log_offset is None:
        if brightness is None:
            brightness = max(min(_KEY_SHARE * natural_brightness(statistics), key_at(0)), 0.02)
        if brightness < key_at(0):
            alpha = 10 ** solve_falling(lambda x: key_at(10**x), brightness, -27, 3)
            mapping = replace(mapping, alpha=alpha)
    key = min(max(key_at(mapping.alpha), 0.02), 0.98)
    if brightness is None or abs(key - brightness) < 1e-3:
        return mapping, brightness or key
    return replace(mapping, power=float(np.log(brightness) / np.log(key))), brightness


def adaptive_cuts(ordered_levels: Array, detail: float) -> Array:
    """Cut the range 0 to 1 recursively, each interval between its middle and its median (eq. 4)."""
    axis = np.linspace(0, 1, _BINS + 1)
    bins = np.minimum((ordered_levels * _BINS).astype(np.intp), _BINS - 1)
    shares = np.cumsum(np.bincount(bins + 1, minlength=_BINS + 1)) / len(bins)
    shares += 1e-6 * axis  # an empty interval then has its median in its middle
    cuts = np.array([0.0, 1.0])
    for _ in range(_CUT_DEPTH):
        below = np.interp(cuts, axis, shares)
        middles = (cuts[:-1] + cuts[1:]) / 2
        medians = np.interp((below[:-1] + below[1:]) / 2, shares, axis)
        cuts = np.insert(cuts, np.arange(1, len(cuts)), middles + detail * (medians - middles))
    return cuts


class Curve(ToneMapper[CurveSettings]):
    declaration = Declaration(
        "tonemap",
        "curve",
        "Tone curve",
        "One fast curve for the whole picture, between a logarithm and histogram equalisation.",
        CurveSettings,
        (
            DiagnosticSpec(
                "log_mapped",
                "image",
                "The luminance after the log mapping alone.",
                limits="unit",
                unit="display level",
                reading="This is the picture before the detail step adds contrast.",
            ),
            DiagnosticSpec(
                "tone_curve",
                "curve",
                "Display level against luminance, with and without the detail step.",
                columns=("stops from the log-average", "log mapping", "tone curve"),
                reading="Contrast is kept where the curve is steep, and lost where it is flat.",
            ),
            DiagnosticSpec(
                "histograms",
                "curve",
                "The share of pixels at each level, before and after the detail step.",
                columns=("display level", "log mapping", "result"),
                reading="A flatter histogram uses the display's levels more evenly.",
            ),
        ),
        references=(references.DUAN,),
    )
    locality = Locality.GLOBAL
    bytes_per_pixel = 36

    def compress_tile(self, scene: Scene, summary: None, settings: CurveSettings) -> Tones:
        # The whole method is one curve, and a table over stops resolves it evenly.
        return Tones(log2(scene.luminance))

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: CurveSettings
    ) -> tuple[Display, CurveSettings]:
        """Map to log levels (eq. 1), cut them adaptively (eq. 4), and give each cut a level."""
        if statistics.is_flat:
            level = MEAN_LEVEL if settings.brightness is None else settings.brightness
            return Display.flat(level), replace(settings, brightness=level, log_offset=0.0)
        log_mapping, brightness = fit_log_mapping(statistics, settings)
        cuts = adaptive_cuts(log_mapping(statistics.signal), settings.detail)
        levels = np.linspace(0, 1, len(cuts))

        def cut(luminance: Array) -> Array:
            # Interpolating between the cuts leaves no bands in 16-bit output.
            return np.asarray(np.interp(log_mapping(luminance), cuts, levels))

        mean = float(cut(thin(statistics.signal)).mean())
        black, white = settings.span(statistics, min(max(mean, 0.02), 0.98))
        # The span's black is meant for the deepest shadow, which the cuts have lifted already.
        shadow = float(cut(np.array(quantile(statistics.luminance, DARKEST_SHARE))))
        black = max(black - white * shadow, 0)
        display = settings.tabulate(
            lambda stops: black + (white - black) * cut(np.exp2(stops)), statistics, 1 << 14
        )
        return display, replace(settings, brightness=brightness, log_offset=log_mapping.alpha)

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: CurveSettings
    ) -> Mapping[str, DiagnosticSource]:
        statistics = scene.statistics

        def log_mapped(luminance: Array) -> Array:
            mapping, _ = fit_log_mapping(statistics, settings)
            return np.asarray(mapping(luminance), np.float32)

        def tone_curve() -> Array:
            stops = np.linspace(
                np.log2(statistics.floor), np.log2(statistics.ceiling), _PLOT_POINTS
            )
            return np.column_stack([stops, log_mapped(np.exp2(stops)), display(stops)])

        def histograms() -> Array:
            sample = statistics.luminance
            stages = log_mapped(sample), display(np.log2(sample))
            shares = [np.histogram(stage, 64, (0, 1))[0] / len(sample) for stage in stages]
            return np.column_stack([(np.arange(64) + 0.5) / 64, *shares])

        return {
            "log_mapped": lambda: log_mapped(scene.luminance),
            "tone_curve": tone_curve,
            "histograms": histograms,
        }


OPERATORS = (Curve(),)
