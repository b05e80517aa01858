"""What both enhancers share: their settings, the fit to the display, and the colour step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.core.measuring.statistics import PhotoSettings, Statistics
from napari_hdrtone.core.parameters import PaperSettings, Unused, choice, number, switch
from napari_hdrtone.core.pixels.encoding import planar_luminance
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import (
    Display,
    Ramp,
    ToneSample,
    reachable_brightness,
    stretch,
    thin,
)
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import PhotoOperator, Tones
from napari_hdrtone.operators.enhance.lift import BLACK, MAX_GAIN, Lift, opened_brightness

_GAIN_FOR_ALL = 6.0  # the largest gain when all tones are spread anew
_ADDED_GREY = 2 / 255  # colour under about this level is mostly compression noise
_SHADOW = 0.4  # nothing under this level is darkened
_USUAL_SATURATION = 0.85


@dataclass(frozen=True, kw_only=True)
class EnhanceSettings(PhotoSettings, PaperSettings):
    strength: float = number(
        0.8,
        0,
        1,
        "How much of the effect is applied: 0 is the photo, and 1 the full result.",
        basic=True,
    )
    saturation: float = number(
        _USUAL_SATURATION,
        0,
        1.5,
        "The strength of the colours, as an exponent on the colour ratios (s).",
        basic=True,
    )
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "The mean display value at full strength. Automatic: the value that opens the shadows, as "
        "far as their noise allows.",
    )
    tones: str = choice(
        "shadows",
        ("shadows", "all"),
        "Whether only the shadows are lifted, or all tones are spread over the display anew.",
    )
    protect: bool = switch(
        True,
        "Keep the photo's black and its bright colours, and darken no shadow. Otherwise the result "
        "is scaled from black to white, as in the papers.",
    )

    @property
    def lifts_shadows(self) -> bool:
        """Whether the method's tones are display levels already, with only the shadows lifted."""
        return self.protect and self.tones == "shadows"

    def lift(self, statistics: Statistics) -> Lift:
        """Return the curve that lifts the shadows of the photo with these `statistics`."""
        return Lift.to(self.brightness or opened_brightness(statistics), statistics)

    def unused(self) -> Iterator[Unused]:
        if not self.protect:
            yield ("tones",), "when the whole photo is rescaled; turn protect on"


E = TypeVar("E", bound=EnhanceSettings)


class Enhancer(PhotoOperator[E]):
    """Gives a method's tones the photo's colours, and blends the result with the photo."""

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: E
    ) -> tuple[Display, E]:
        if not settings.protect:
            ramp = Ramp.fit(sample, clip=1, roll_off=0, exact=True)
            brightness = settings.brightness or reachable_brightness(sample, ramp, None)
            return stretch(sample, ramp, brightness), replace(settings, brightness=brightness)
        levels = statistics.luminance
        mean = min(max(float(thin(levels).mean()), 0.02), 0.98)
        brightness = settings.brightness or opened_brightness(statistics)
        if settings.lifts_shadows:
            unchanged = Display(0.0, 1.0, np.array([0, 1], np.float32))
            return unchanged, replace(settings, brightness=brightness)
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


def _by_ratios(planes: Array, levels: Array, settings: EnhanceSettings) -> Array:
    """Colour the new `levels` by the plain ratio rule, eq. 5 of Shan, Jia and Brown."""
    ratios = planes / np.maximum(planar_luminance(planes), 1e-6)
    return np.asarray(ratios**settings.saturation * levels)


def _relit(planes: Array, levels: Array, settings: EnhanceSettings) -> Array:
    """Bring a photo's (1 or 3, h, w) `planes` to the new `levels`, as far as colour allows."""
    light = planar_luminance(planes)
    own = np.maximum(light, 1e-6)
    darkest = 1 - np.clip((own - _SHADOW) / (1 - _SHADOW), 0, 1) ** 2  # the least gain
    most = 1 + (MAX_GAIN - 1) * own / (own + BLACK) if settings.lifts_shadows else _GAIN_FOR_ALL
    gain = np.clip(levels / own, darkest, most)
    # The strongest channel approaches white and never passes it, so lit gold stays gold.
    top = np.maximum(planes.max(axis=0), 1e-6)
    headroom = np.maximum(1 - top, 1e-6)
    gain = np.where(gain > 1, 1 + headroom * np.tanh((gain - 1) * top / headroom) / top, gain)
    if len(planes) == 1:
        return np.asarray(planes * gain)
    # The usual saturation and the added grey weaken a pixel's colour only as far as it is lifted.
    lifted = np.clip(1 - 1 / gain, 0, 0.5) * 2
    ratios = (planes + _ADDED_GREY * lifted) / (own + _ADDED_GREY * lifted)
    ratios **= settings.saturation * _USUAL_SATURATION ** (lifted - 1)
    return np.asarray(ratios * (light * gain / np.maximum(planar_luminance(ratios), 1e-6)))
