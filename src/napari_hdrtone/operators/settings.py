"""The settings that several operators share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from napari_hdrtone.core.measuring.exposure import natural_brightness, needed_span
from napari_hdrtone.core.measuring.shadows import NO_LIMIT
from napari_hdrtone.core.measuring.statistics import RadianceSettings, Statistics
from napari_hdrtone.core.parameters import Settings, choice, integer, number, switch
from napari_hdrtone.core.rendering.colour import TRUE_SATURATION
from napari_hdrtone.core.rendering.display import (
    Display,
    with_lights,
)
from napari_hdrtone.core.white_balance import DAYLIGHT, TEMPERATURES, TINTS
from napari_hdrtone.numerics.arrays import Array

_GIVING_WAY = 3  # stops of light for twice the level, with a little to spare

PLAIN_COLOUR = {
    "saturation": 0.5,
    "colour_restraint": 0.0,
    "outliers": 0.0,
    "full_range": True,
    "max_lift": NO_LIMIT,
    "background": 0.0,
}
"""The papers' common settings: the true extremes fill the display, and colour keeps its ratios."""

PLAIN_STRETCH = {**PLAIN_COLOUR, "clip": 1.0, "roll_off": 0.0, "straight": True}
"""The papers' final stretch. Only Meylan and Süsstrunk describe one, so all methods use it."""


def mean_level() -> Any:
    """Declare the picture's brightness."""
    return number(
        None,
        0.02,
        0.98,
        "The picture's mean display value. Automatic: lower for a darker scene, and a finished "
        "photo keeps its own.",
        basic=True,
    )


def clipped_share(default: float) -> Any:
    """Declare how many pixels lie outside the linear part of the final stretch."""
    help = (
        "The share of pixels that are brighter than the linear part of the final stretch. Three "
        "times as many fade to black at its dark end."
    )
    return number(default, 0, 10, help, unit="%")


def anchor(default: float) -> Any:
    """Declare how firmly a method that rebuilds a picture from its gradients holds large areas."""
    help = (
        "Keeps large areas in the scene's own order of light and dark, and steady in a film. It "
        "acts on shapes wider than the long side divided by this number, and 0 turns it off."
    )
    return number(default, 0, 50, help)


def solve_size(default: int) -> Any:
    """Declare the size of the copy that a method is solved on."""
    help = (
        "A larger image is solved on a copy whose long side is at most this, and the result is "
        "then fitted to the full-size pixels."
    )
    return integer(default, 128, 65536, help, unit="px")


@dataclass(frozen=True, kw_only=True)
class ToneSettings(RadianceSettings):
    """The settings that all tone mappers share."""

    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "brightness": ("max_lift",),
        "shadows": ("max_lift",),
        "blacks": ("max_lift",),
    }

    saturation: float = number(
        TRUE_SATURATION,
        0,
        1.5,
        "The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own.",
        basic=True,
    )
    temperature: float = number(
        DAYLIGHT,
        *TEMPERATURES,
        "The colour temperature of the light that should look white. Lower values remove the "
        "orange of lamps, and 6500 changes nothing.",
        unit="K",
        logarithmic=True,
    )
    tint: float = number(
        0.0, *TINTS, "Removes a magenta cast, or a green one if it is negative.", unit="stops"
    )
    colour_restraint: float = number(
        1.0,
        0,
        2,
        "How much to suppress colour noise in deep shadow, and added saturation in colours that "
        "are already strong. 0 only scales the colour ratios, as the papers do.",
    )
    outliers: float = number(
        0.1,
        0,
        5,
        "The share of the darkest and of the brightest pixels that is ignored when the scene's "
        "range is measured. 0 uses the true extremes.",
        unit="%",
    )
    luminance_weights: str = choice(
        "rec709",
        ("rec709", "rec601", "pca"),
        "How red, green and blue make the luminance: by a standard, or along the image's first "
        "principal component.",
    )
    max_lift: float | None = number(
        None,
        0,
        NO_LIMIT,
        "The most that any pixel is brightened, compared with one plain exposure; 40 is no limit. "
        "Automatic: as much as keeps noise and an empty background dark.",
        unit="stops",
    )

    def lift(self, statistics: Statistics) -> float:
        """Return `max_lift`. The automatic limit rises when the user asks for a lighter picture."""
        if self.max_lift is not None:
            return self.max_lift
        opening = sum(max(getattr(self, slider, 0.0), 0) for slider in ("shadows", "blacks"))
        lift = statistics.lift + _GIVING_WAY * opening
        if brightness := getattr(self, "brightness", None):
            lift += _GIVING_WAY * max(math.log2(brightness / natural_brightness(statistics)), 0)
        return round(min(lift, NO_LIMIT), 2)


@dataclass(frozen=True, kw_only=True)
class WrapSettings(Settings):
    """The setting of every method that looks at a pixel's neighbours."""

    wrap: bool = switch(False, "Join the left and right edges, as a 360 degree panorama needs.")


@dataclass(frozen=True, kw_only=True)
class SpanSettings(ToneSettings):
    """The setting of tone mappers that could spread any scene over the whole display."""

    full_range: bool = switch(
        False,
        "Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.",
    )

    def span(self, statistics: Statistics, brightness: float) -> tuple[float, float]:
        """Return the display values (0 to 1) for the scene's darkest and brightest parts."""
        if self.full_range or statistics.black != 0:
            return 0.0, 1.0
        return needed_span(statistics, brightness)


@dataclass(frozen=True, kw_only=True)
class LightSettings(ToneSettings):
    """The setting of the global curves, whose range ends under the brightest thousandth."""

    room_for_lights: float = number(
        0.08, 0, 0.25, "The share of the display that is kept for lamps and glints. 0 clips them."
    )

    def tabulate(
        self, curve: Callable[[Array], Array], statistics: Statistics, steps: int = 4096
    ) -> Display:
        """Tabulate a `curve` from stops to display values, continued over the small lights."""
        floor, ceiling = math.log2(statistics.floor), math.log2(statistics.ceiling)
        brightest, peak = math.log2(statistics.brightest), math.log2(statistics.peak)
        continued = with_lights(curve, ceiling, brightest, self.room_for_lights)
        return Display.tabulate(continued, floor, peak, steps)


@dataclass(frozen=True, kw_only=True)
class StretchSettings(SpanSettings):
    """The settings of tone mappers whose values are stretched over the display."""

    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **ToneSettings.DECIDES,
        "straight": ("brightness",),
    }

    brightness: float | None = mean_level()
    clip: float = clipped_share(0.3)
    roll_off: float = number(
        0.05,
        0,
        0.5,
        "The share of the display that is compressed to hold the brightest pixels. More keeps "
        "detail in lamps but flattens windows and skies, and 0 clips them.",
    )
    straight: bool = switch(
        False,
        "Stretch linearly, with the same share of pixels clipped at both ends, and correct the "
        "brightness only if one is given.",
    )
