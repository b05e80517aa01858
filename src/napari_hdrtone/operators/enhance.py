"""Open up an ordinary photo with the windowed or the gain-map method.

Both work on the encoded values, not on linear light (Shan, Jia and Brown, section 5.1).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import PhotoSettings, Statistics, measure_photo
from napari_hdrtone.core.parameters import PaperSettings, Unused, choice, number, switch
from napari_hdrtone.core.pixels.encoding import planar_luminance
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import (
    Display,
    Ramp,
    ToneSample,
    reachable_brightness,
    solve_falling,
    stretch,
    thin,
)
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, Tones
from napari_hdrtone.operators.lne import settings as lne
from napari_hdrtone.operators.lne.gain import control_gain
from napari_hdrtone.operators.lne.mapper import DIAGNOSTICS as GAIN_DIAGNOSTICS
from napari_hdrtone.operators.windowed import settings as windowed
from napari_hdrtone.operators.windowed.method import compress_windowed
from napari_hdrtone.operators.wrapping import wrappable

_SHADE = 0.3  # the darkest share of a photo, which back light leaves dark
_SHADE_AIM = 0.29  # the mean level that it is lifted to
_OPEN = 0.48  # the level that lifted shadows approach
_LIT = (0.35, 0.7)  # between these levels, the method's say fades out
_MAX_GAIN = 10.0
_MORE_LIFT = 1.8  # stops; whoever asks for open shadows accepts more grain than a default may show
_GAIN_FOR_ALL = 6.0
_BLACK = 1.5 / 255  # true black, and the rounding around it, is hardly lifted
_ADDED_GREY = 2 / 255  # colour under about this level is mostly compression noise
_PLAIN = {"strength": 1.0, "protect": False, "tones": "all"}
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
        "Mean level at full strength. Automatic: what opens the shadows, as far as their "
        "noise allows.",
    )
    tones: str = choice(
        "shadows",
        ("shadows", "all"),
        "The tones that may change: skies and lit parts stay as they are, or all are spread anew.",
    )
    protect: bool = switch(
        True,
        "Keep the photo's black and lit colours, and darken no shadow. Off, the result is scaled "
        "from black to white, with the plain ratio rule.",
    )

    def unused(self) -> Iterator[Unused]:
        if not self.protect:
            yield ("tones",), "when the whole photo is rescaled; turn protect on"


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
        brightness = settings.brightness or _opened_brightness(statistics)
        if settings.tones == "shadows":
            display = _matched(sample, thin(levels, 64), brightness)
            return display, replace(settings, brightness=brightness)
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
            relit = relight(photo.transpose(2, 0, 1).copy(), levels, settings)
            photo += np.float32(settings.strength) * (relit.transpose(1, 2, 0) - photo)
            picture[rows, :, :3] = photo.clip(0, 1)
            picture[rows, :, 3:] = np.nan_to_num(scene.pixels[rows, :, 3:]).clip(0, 1)

        run_strips(fill, scene.shape)
        return picture


def _opened(levels: Array, stops: float) -> Array:
    """`levels` with the darkest `stops` brighter, and the lit ones nearly as they are."""
    above_black = levels * levels / (levels + _BLACK)
    lifted, plain = (_OPEN * x / (_OPEN + x) for x in (above_black * 2**stops, above_black))
    return np.asarray(np.minimum((levels**4 + lifted**4 - plain**4) ** 0.25, 1))


def _opened_brightness(statistics: Statistics) -> float:
    """The mean level of the photo once its shade is open."""
    levels = thin(statistics.luminance, 64).astype(np.float64)
    shade = levels[: int(_SHADE * len(levels)) + 1]
    most = float(np.clip(statistics.lift + _MORE_LIFT, 0, np.log2(_MAX_GAIN)))
    stops = solve_falling(lambda x: -float(_opened(shade, x).mean()), -_SHADE_AIM, 0, most)
    return round(float(np.clip(_opened(levels, stops).mean(), 0.02, 0.98)), 4)


def _matched(sample: ToneSample, levels: Array, brightness: float) -> Display:
    """Give the method's values the histogram of the photo's `levels`, opened to `brightness`."""
    levels = levels.astype(np.float64)
    stops = solve_falling(lambda x: -float(_opened(levels, x).mean()), -brightness, 0, 5)
    aims = _opened(levels, stops)
    # A brightness that the shadows alone cannot give takes all levels.
    aims **= 2 ** solve_falling(lambda x: float((aims ** (2**x)).mean()), brightness, -4, 4)
    values = np.quantile(sample.lit, (np.arange(len(aims)) + 0.5) / len(aims))
    span = float(values[-1] - values[0])
    if span <= 1e-5 * max(np.abs(values).max(), 1):
        return Display.flat(brightness)
    values = np.r_[values[0] - span * aims[0], values, values[-1] + span * (1 - aims[-1])]
    return Display.tabulate(lambda x: np.interp(x, values, np.r_[0, aims, 1]), *values[[0, -1]])


def _by_ratios(planes: Array, levels: Array, settings: EnhanceSettings) -> Array:
    """Eq. 5 of Shan, Jia and Brown."""
    ratios = planes / np.maximum(planar_luminance(planes), 1e-6)
    return np.asarray(ratios**settings.saturation * levels)


def _relit(planes: Array, levels: Array, settings: EnhanceSettings) -> Array:
    """A photo's (1 or 3, h, w) `planes` at the new `levels`, as far as their colour allows."""
    light = planar_luminance(planes)
    own = np.maximum(light, 1e-6)
    darkest = 1 - np.clip((own - _SHADOW) / (1 - _SHADOW), 0, 1) ** 2
    if settings.tones == "all":
        gain = np.clip(levels / own, darkest, _GAIN_FOR_ALL)
    else:
        gain = np.clip(levels / own, darkest, 1 + (_MAX_GAIN - 1) * own / (own + _BLACK))
        say = np.clip((_LIT[1] - own) / (_LIT[1] - _LIT[0]), 0, 1)
        gain += (1 - gain) * (1 - say * say * (3 - 2 * say))
    # The strongest channel approaches white and never passes it, so lit gold stays gold.
    top = np.maximum(planes.max(axis=0), 1e-6)
    headroom = np.maximum(1 - top, 1e-6)
    gain = np.where(gain > 1, 1 + headroom * np.tanh((gain - 1) * top / headroom) / top, gain)
    if len(planes) == 1:
        return np.asarray(planes * gain)
    # The usual saturation, and the added grey, calm a pixel's colour only as far as it is lifted.
    lifted = np.clip(1 - 1 / gain, 0, 0.5) * 2
    ratios = (planes + _ADDED_GREY * lifted) / (own + _ADDED_GREY * lifted)
    ratios **= settings.saturation * _USUAL_SATURATION ** (lifted - 1)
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
