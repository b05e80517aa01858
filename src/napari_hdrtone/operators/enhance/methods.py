"""The two enhancers. Each carries the lift of the shadows over the photo with its own solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import number
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.bilateral import BilateralGrid
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.tables import look_up
from napari_hdrtone.operators.enhance.base import Enhancer, EnhanceSettings
from napari_hdrtone.operators.enhance.lift import Lift, shadiness
from napari_hdrtone.operators.lne import settings as lne
from napari_hdrtone.operators.lne.constraints import Constraints
from napari_hdrtone.operators.lne.mapper import GainMethod, ToneFormula
from napari_hdrtone.operators.windowed import guidance
from napari_hdrtone.operators.windowed import settings as windowed
from napari_hdrtone.operators.windowed.broad_tones import STOPS, BroadTones
from napari_hdrtone.operators.windowed.mapper import WindowedMethod

_PLAIN = {"strength": 1.0, "protect": False, "tones": "all"}
_REACH = 0.025  # of the long side: the size of the areas that share a lift
_SLOPE_REACH = 0.02  # of the long side: how far a correction carries at a balance of 1
_LEAST_BALANCE = 0.1
_LIT_REACH = 0.002  # lit parts are held this closely to the photo, so that a sky gets no halo
_SLOPE_RANGE = 0.8, 1.3  # times the lift's gain: the contrast that the guidance map may choose
_LOOSENING = 0.06  # the factor on epsilon
_ALIKE = 0.45  # in natural logarithms; neighbours within this of a constraint share its lift


@dataclass(frozen=True, kw_only=True)
class WindowedEnhanceSettings(windowed.WindowSettings, EnhanceSettings):
    PAPER: ClassVar[Mapping[str, object]] = {**_PLAIN, **windowed.AS_PUBLISHED, "saturation": 0.6}

    compression: float = windowed.beta1(0.4)
    pixel_compression: float = windowed.beta3(0.05)


@dataclass(frozen=True)
class _LiftedTones(BroadTones):
    """Broad tones that follow the lift, with slopes that keep the lifted texture's contrast."""

    lift: Lift
    betas: guidance.Betas
    kappa: float
    balance: float

    @cached_property
    def table(self) -> Array:
        return self.lift(np.exp2(STOPS)).astype(f32)

    @property
    def share(self) -> float:
        return 1.0

    def wanted_slopes(self, stops: Array, mean_stops: Array, guided: Array) -> Array:
        """Scale the guidance map so that typical texture in the shade grows as its level does."""
        shade = np.array(self.lift.shade)
        scale = f32(self.lift.gain(shade) / guidance.typical_slopes(shade, self.betas, self.kappa))
        gain = _at(mean_stops, self.lift.gain(np.exp2(STOPS)))
        least, most = _SLOPE_RANGE
        slopes = np.clip(scale * guided, 1 + least * (gain - 1), most * gain)
        return np.asarray(gain + _at(mean_stops, shadiness(np.exp2(STOPS))) * (slopes - gain))

    def ridge(self, paper_ridge: Array, spread: Array) -> Array:
        """Loosen the guidance, so that edges between light and shade give way to the lift."""
        return np.asarray(paper_ridge * f32(_LOOSENING))

    def grip(self, mean_stops: Array) -> Array:
        """Hold lit parts closely. Even without balance, the shade must keep its lift."""
        in_shade = (self.balance + _LEAST_BALANCE) / _SLOPE_REACH
        return _at(mean_stops, in_shade + (1 - shadiness(np.exp2(STOPS))) ** 2 / _LIT_REACH)


def _at(stops: Array, table: Array) -> Array:
    return look_up(stops, table.astype(f32), STOPS[0], STOPS[-1])


class WindowedEnhancer(WindowedMethod[WindowedEnhanceSettings], Enhancer[WindowedEnhanceSettings]):
    declaration = Declaration(
        "enhance",
        "windowed",
        "Enhance (linear windows)",
        "Opens up the shadows of a dark or back-lit photo.",
        WindowedEnhanceSettings,
        windowed.DIAGNOSTICS,
        references=(references.SHAN,),
    )
    bytes_per_pixel = 60

    def measure(
        self, sample: Array, settings: WindowedEnhanceSettings
    ) -> tuple[Statistics, WindowedEnhanceSettings]:
        return super().measure(sample, replace(settings, guidance_weight=settings.epsilon))

    def broad_tones(self, statistics: Statistics, settings: WindowedEnhanceSettings) -> BroadTones:
        if not settings.lifts_shadows:
            return super().broad_tones(statistics, settings)
        lift = settings.lift(statistics)
        return _LiftedTones(lift, settings.betas, settings.slope_limiter, settings.balance)


@dataclass(frozen=True, kw_only=True)
class GainEnhanceSettings(lne.GainSettings, EnhanceSettings):
    PAPER: ClassVar[Mapping[str, object]] = {
        **_PLAIN,
        **lne.AS_PUBLISHED,
        "saturation": 1.0,
        "log_offset": 0.0,
    }

    log_offset: float = number(
        0.12,
        0,
        1,
        "Added to each level before its logarithm is taken, so that noise in the darkest levels "
        "does not count as strong contrast.",
    )
    detail: float = lne.alpha(2.5)
    max_boost: float | None = lne.max_boost(2.0)


class GainEnhancer(GainMethod[GainEnhanceSettings], Enhancer[GainEnhanceSettings]):
    declaration = Declaration(
        "enhance",
        "lne",
        "Enhance (gain map)",
        "Opens up the shadows of a photo and raises its weak contrast.",
        GainEnhanceSettings,
        lne.DIAGNOSTICS,
        references=(references.GUAN,),
    )
    bytes_per_pixel = 60

    def log_image(self, luminance: Array, settings: GainEnhanceSettings) -> Array:
        return np.asarray(np.log(np.minimum(luminance, 1) + f32(settings.log_offset)))

    def adjusted(
        self,
        constraints: Constraints,
        log_image: Array,
        statistics: Statistics,
        settings: GainEnhanceSettings,
    ) -> Constraints:
        """Give each constraint the lift of its surroundings in place of its own level's.

        That restores the contrast which the lift's curve takes. Lit patches are left alone.
        """
        if not settings.lifts_shadows:
            return constraints
        offset = settings.log_offset
        lift = settings.lift(statistics)
        black, white = math.log(statistics.floor + offset), math.log(1 + offset)
        bins = BilateralGrid(black, white, _REACH, _ALIKE)
        height, width = log_image.shape
        positions = bins.locate(np.arange(height), np.arange(width), (height, width))
        smoothed = bins.smooth(bins.gather(log_image, None, positions))
        base = bins.read(smoothed, log_image, positions)
        at = constraints.rows, constraints.columns
        own, around = np.maximum(np.exp([log_image[at], base[at]]) - offset, statistics.floor)
        gains = shadiness(around) * constraints.gains + np.log(lift.gain(around) / lift.gain(own))
        return replace(constraints, gains=gains.astype(f32))

    def tone_formula(self, statistics: Statistics, settings: GainEnhanceSettings) -> ToneFormula:
        """Multiply the lifted levels by the gain."""
        if not settings.lifts_shadows:
            return super().tone_formula(statistics, settings)
        lifted = Display.tabulate(settings.lift(statistics), 1e-6, 1)
        return lambda luminance, log_image, gain: lifted.of_strip(luminance) * np.exp(gain)
