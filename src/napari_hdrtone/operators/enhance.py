"""Open up an ordinary photo with the windowed or the gain-map method.

Both work on the encoded values, not on linear light (Shan, Jia and Brown, section 5.1).
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.colour import ColourModel, colourise
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.display import Display, ToneSample, stretch, thin
from napari_hdrtone.core.parameters import number
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.core.statistics import PhotoSettings, Statistics, measure_photo
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, Tones
from napari_hdrtone.operators.lne.gain import control_gain
from napari_hdrtone.operators.lne.mapper import DIAGNOSTICS as GAIN_DIAGNOSTICS
from napari_hdrtone.operators.lne.settings import GainSettings
from napari_hdrtone.operators.windowed import settings as windowed
from napari_hdrtone.operators.windowed.method import compress_windowed

_AIM = 0.46  # the mean level that a dark photo is moved towards
_SHADE_AIM = 0.27  # the same for the darker half, which is all that back light leaves dark
_MAX_GAIN = 6  # black stays black wherever it lies, and its noise stays small
_LIFT = 0.75  # how much of the way there it goes
_VEIL = 0.04  # colour under about this level is mostly compression noise
_LOG_PEDESTAL = 0.12  # keeps the logarithm from tearing the darkest levels apart
_IDENTITY = Display(0.0, 1.0, np.array([0, 1], np.float32))


@dataclass(frozen=True, kw_only=True)
class EnhanceSettings(PhotoSettings):
    strength: float = number(
        0.8, 0, 1, "From the photo as it is, at 0, to the method's full result, at 1.", basic=True
    )
    saturation: float = number(
        0.85, 0, 1.5, "Strength of colour: the exponent (s) on colour ratios.", basic=True
    )
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "Mean level at full strength. Automatic: most of the way to mid-grey, and never darker "
        "than the photo.",
    )


E = TypeVar("E", bound=EnhanceSettings)


class Enhancer(Operator[E]):
    """Stretches a method's values over the display, and blends them with the photo."""

    def measure(self, sample: Array, settings: E) -> tuple[Statistics, E]:
        return measure_photo(sample, settings)

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: E
    ) -> tuple[Display, E]:
        levels = statistics.luminance
        mean = min(max(float(thin(levels).mean()), 0.02), 0.98)
        shade = float(thin(levels[: len(levels) // 2 + 1]).mean())
        shortfall = max(_AIM - mean, (_SHADE_AIM - shade) / 2, 0)
        brightness = settings.brightness or round(mean + _LIFT * shortfall, 4)
        # A photo without black or white, such as mist, is not forced to have them.
        darkest, brightest = (float(levels[int(share * len(levels))]) for share in (0.002, 0.998))
        black = min(max(0.8 * darkest - 0.02, 0), 0.8 * brightness)
        white = min(max(brightest * brightness / mean + 0.05, 1.2 * brightness), 1)
        inner = (brightness - black) / (white - black)
        display, _ = stretch(sample, inner, clip=0.2, roll_off=0.1)
        table = (black + (white - black) * display.table).astype(np.float32)
        return replace(display, table=table), replace(settings, brightness=brightness)

    def render(self, scene: Scene, tones: Tones, display: Display, settings: E) -> Array:
        levels = display.of_plane(tones.values)
        np.minimum(levels, scene.luminance * np.float32(_MAX_GAIN), out=levels)
        picture = colourise(
            scene, levels, _IDENTITY, ColourModel(settings.saturation * np.eye(3), _VEIL)
        )
        colour = picture[..., :3]
        colour += np.float32(1 - settings.strength) * (scene.photo() - colour)
        return picture.clip(0, 1, out=picture)


@dataclass(frozen=True, kw_only=True)
class WindowedEnhanceSettings(windowed.WindowSettings, EnhanceSettings):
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
class GainEnhanceSettings(GainSettings, EnhanceSettings):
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

    def compress(self, scene: Scene, settings: GainEnhanceSettings, job: Job) -> Tones:
        values = np.minimum(scene.filled_luminance, 1) + np.float32(_LOG_PEDESTAL)
        controlled = control_gain(
            values, settings, job.progress, reduction=scene.reduction, holes=scene.holes
        )
        return Tones(controlled.log_luminance, controlled.diagnostics)


OPERATORS = (WindowedEnhancer(), GainEnhancer())
