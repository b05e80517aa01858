"""Open up an ordinary photo with the windowed or the gain-map method.

Both work on the encoded values, not on linear light (Shan, Jia and Brown, section 5.1).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.display import (
    Display,
    Ramp,
    ToneSample,
    reachable_brightness,
    stretch,
    thin,
)
from napari_hdrtone.core.encoding import planar_luminance
from napari_hdrtone.core.parameters import PaperSettings, number, switch
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.core.statistics import PhotoSettings, Statistics, measure_photo
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, Tones
from napari_hdrtone.operators.lne import settings as lne
from napari_hdrtone.operators.lne.gain import control_gain
from napari_hdrtone.operators.lne.mapper import DIAGNOSTICS as GAIN_DIAGNOSTICS
from napari_hdrtone.operators.windowed import settings as windowed
from napari_hdrtone.operators.windowed.method import compress_windowed
from napari_hdrtone.operators.wrapping import wrappable

_AIM = 0.46  # the mean level that a dark photo is moved towards
_SHADE_AIM = 0.27  # the same for the darker half, which is all that back light leaves dark
_MAX_GAIN = 6  # black stays black wherever it lies, and its noise stays small
_LIFT = 0.75  # how much of the way there it goes
_VEIL = 0.04  # colour under about this level is mostly compression noise
_PLAIN = {"strength": 1.0, "protect": False}
_SHADOW = 0.4  # nothing under this level is darkened
_USUAL_SATURATION = 0.85


@dataclass(frozen=True, kw_only=True)
class EnhanceSettings(PhotoSettings, PaperSettings):
    strength: float = number(
        0.8, 0, 1, "From the photo as it is, at 0, to the method's full result, at 1.", basic=True
    )
    saturation: float = number(
        _USUAL_SATURATION,
        0,
        1.5,
        "Strength of colour: the exponent (s) on colour ratios.",
        basic=True,
    )
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "Mean level at full strength. Automatic: most of the way to mid-grey, and never darker "
        "than the photo.",
    )
    protect: bool = switch(
        True,
        "Keep the photo's black and lit colours, and darken no shadow. Off, the result is scaled "
        "from black to white, with the plain ratio rule.",
    )


E = TypeVar("E", bound=EnhanceSettings)


class Enhancer(Operator[E]):
    """Stretches a method's values over the display, and blends them with the photo."""

    def measure(self, sample: Array, settings: E) -> tuple[Statistics, E]:
        return measure_photo(sample, settings)

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: E
    ) -> tuple[Display, E]:
        if not settings.protect:
            ramp = Ramp.fit(sample, clip=1, roll_off=0, exact=True)
            brightness = settings.brightness or reachable_brightness(sample, ramp, None)
            return stretch(sample, ramp, brightness), replace(settings, brightness=brightness)
        levels = statistics.luminance
        mean = min(max(float(thin(levels).mean()), 0.02), 0.98)
        shade = float(thin(levels[: len(levels) // 2 + 1]).mean())
        shortfall = max(_AIM - mean, (_SHADE_AIM - shade) / 2, 0)
        brightness = settings.brightness or round(mean + _LIFT * shortfall, 4)
        # A photo without black or white, such as mist, is not forced to have them.
        darkest, brightest = (float(levels[int(share * len(levels))]) for share in (0.002, 0.998))
        black = min(max(0.8 * darkest - 0.02, 0), 0.8 * brightness)
        white = min(max(brightest * brightness / mean + 0.05, 1.2 * brightness), 1)
        ramp = Ramp.fit(sample, clip=0.2, roll_off=0.1)
        display = stretch(sample, ramp, brightness, (black, white))
        return display, replace(settings, brightness=brightness)

    def render(self, scene: Scene, tones: Tones, display: Display, settings: E) -> Array:
        picture = np.empty(scene.pixels.shape, np.float32)
        relight = _relit if settings.protect else _by_ratios

        def fill(start: int, stop: int) -> None:
            rows = slice(start, stop)
            photo, levels = scene.photo(rows), display.of_strip(tones.values[rows])
            relit = relight(photo.transpose(2, 0, 1).copy(), levels, settings.saturation)
            photo += np.float32(settings.strength) * (relit.transpose(1, 2, 0) - photo)
            picture[rows, :, :3] = photo.clip(0, 1)
            picture[rows, :, 3:] = np.nan_to_num(scene.pixels[rows, :, 3:]).clip(0, 1)

        run_strips(fill, scene.shape)
        return picture


def _by_ratios(planes: Array, levels: Array, saturation: float) -> Array:
    """Eq. 5 of Shan, Jia and Brown."""
    return np.asarray((planes / np.maximum(planar_luminance(planes), 1e-6)) ** saturation * levels)


def _relit(planes: Array, levels: Array, saturation: float) -> Array:
    """A photo's (1 or 3, h, w) `planes` at the new `levels`, as far as their colour allows."""
    light = planar_luminance(planes)
    own = np.maximum(light, 1e-6)
    darkest = 1 - np.clip((own - _SHADOW) / (1 - _SHADOW), 0, 1) ** 2
    gain = np.clip(levels / own, darkest, _MAX_GAIN)
    # The strongest channel approaches white and never passes it, so lit gold stays gold.
    top = np.maximum(planes.max(axis=0), 1e-6)
    room = np.maximum(1 - top, 1e-6)
    gain = np.where(gain > 1, 1 + room * np.tanh((gain - 1) * top / room) / top, gain)
    if len(planes) == 1:
        return np.asarray(planes * gain)
    # The usual saturation, and the veil, calm a pixel's colour only as far as it is lifted.
    lifted = np.clip(1 - 1 / gain, 0, 0.5) * 2
    ratios = (planes + _VEIL * lifted) / (own + _VEIL * lifted)
    ratios **= saturation * _USUAL_SATURATION ** (lifted - 1)
    return np.asarray(ratios * (light * gain / np.maximum(planar_luminance(ratios), 1e-6)))


@dataclass(frozen=True, kw_only=True)
class WindowedEnhanceSettings(windowed.WindowSettings, EnhanceSettings):
    PAPER: ClassVar[Mapping[str, Any]] = {**_PLAIN, **windowed.AS_PUBLISHED, "saturation": 0.6}

    compression: float = windowed.beta1(0.4)
    pixel_compression: float = windowed.beta3(0.05)


class WindowedEnhancer(Enhancer[WindowedEnhanceSettings]):
    declaration = Declaration(
        "enhance",
        "windowed",
        "Enhance (linear windows)",
        "Opens up the shadows of a dark or back-lit photo.",
        WindowedEnhanceSettings,
        windowed.DIAGNOSTICS,
        references=(references.SHAN,),
    )
    bytes_per_pixel = 170
    takes_strokes = True

    def measure(
        self, sample: Array, settings: WindowedEnhanceSettings
    ) -> tuple[Statistics, WindowedEnhanceSettings]:
        return super().measure(sample, replace(settings, guidance_weight=settings.epsilon))

    compress = staticmethod(compress_windowed)


@dataclass(frozen=True, kw_only=True)
class GainEnhanceSettings(lne.GainSettings, EnhanceSettings):
    PAPER: ClassVar[Mapping[str, Any]] = {
        **_PLAIN,
        **lne.AS_PUBLISHED,
        "saturation": 1.0,
        "log_offset": 0.0,
    }

    log_offset: float = number(
        0.12, 0, 1, "Added to the level before the logarithm, which would tear the darkest apart."
    )
    detail: float = number(
        2.5,
        0.1,
        20,
        "Contrast weaker than this many times the mean patch contrast is raised (alpha).",
        logarithmic=True,
    )
    max_boost: float = number(
        2.0, 1, 100, "The largest factor on a patch's contrast; it spares noise.", logarithmic=True
    )


class GainEnhancer(Enhancer[GainEnhanceSettings]):
    declaration = Declaration(
        "enhance",
        "lne",
        "Enhance (gain map)",
        "Opens up the shadows of a photo and raises its weak contrast.",
        GainEnhanceSettings,
        GAIN_DIAGNOSTICS,
        references=(references.GUAN,),
    )
    bytes_per_pixel = 60

    @wrappable
    def compress(self, scene: Scene, settings: GainEnhanceSettings, job: Job) -> Tones:
        values = np.minimum(scene.filled_luminance, 1) + np.float32(settings.log_offset)
        controlled = control_gain(
            values, settings, job.progress, reduction=scene.reduction, holes=scene.holes
        )
        return Tones(controlled.log_luminance, controlled.diagnostics)


OPERATORS = (WindowedEnhancer(), GainEnhancer())
