"""The settings that several operators share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from napari_hdrtone.core.measuring.exposure import natural_brightness, needed_span
from napari_hdrtone.core.measuring.ground import NO_LIMIT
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
"""What the papers share: the true extremes over the whole display, and the plain ratio rule."""

PLAIN_STRETCH = {**PLAIN_COLOUR, "clip": 1.0, "roll_off": 0.0, "straight": True}
"""Only Meylan and Süsstrunk say how a result is scaled, so their way serves the others too."""


def mean_level() -> Any:
    """Declare the picture's brightness."""
    return number(
        None,
        0.02,
        0.98,
        "Mean level of the picture. Automatic: the key, which is lower for a dark scene; a "
        "finished photo keeps its own.",
        basic=True,
    )


def solve_size(default: int) -> Any:
    """Declare the size of the copy that a method is solved on."""
    help = "A longer image is solved at this long side or less, and fitted to the full-size pixels."
    return integer(default, 128, 65536, help, unit="px")


@dataclass(frozen=True, kw_only=True)
class ToneSettings(RadianceSettings):
    """The settings that all tone mappers share."""

    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "brightness": ("max_lift",),
        "shadows": ("max_lift",),
    }

    saturation: float = number(
        TRUE_SATURATION,
        0,
        1.5,
        "Strength of colour: the exponent (s) on colour ratios; 0.45 is the scene's own colour.",
        basic=True,
    )
    temperature: float = number(
        DAYLIGHT,
        *TEMPERATURES,
        "White balance: the light that is to look white. Lower takes out the orange of lamps; "
        "6500 changes nothing.",
        unit="K",
        logarithmic=True,
    )
    tint: float = number(
        0.0, *TINTS, "White balance: the magenta to take out, or under 0 the green.", unit="stops"
    )
    colour_restraint: float = number(
        1.0,
        0,
        2,
        "How firmly colour noise in deep shadow, and any saturation added to strong colours, are "
        "held back; 0 is the plain ratio rule.",
    )
    outliers: float = number(
        0.1,
        0,
        5,
        "Pixels at each end that are no part of the scene's range; 0 takes the true extremes.",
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
        "The most that any pixel is brightened over the plain view; 40 is no limit. Automatic: "
        "what keeps noise and empty ground dark.",
        unit="stops",
    )

    def lift(self, statistics: Statistics) -> float:
        """`max_lift`. Its automatic value gives way to a user who asks for a brighter picture."""
        if self.max_lift is not None:
            return self.max_lift
        lift = statistics.lift + _GIVING_WAY * max(getattr(self, "shadows", 0.0), 0)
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
        "Spread any scene from black to white. Off, a scene of few stops keeps its own contrast.",
    )

    def span(self, statistics: Statistics, brightness: float) -> tuple[float, float]:
        """The display levels for the darkest and the brightest parts."""
        if self.full_range or statistics.black != 0:
            return 0.0, 1.0
        return needed_span(statistics, brightness)


@dataclass(frozen=True, kw_only=True)
class LightSettings(ToneSettings):
    """The setting of the global curves, whose range ends under the brightest thousandth."""

    room_for_lights: float = number(
        0.08, 0, 0.25, "Share of the display that is kept for lamps and glints; 0 burns them out."
    )

    def tabulate(
        self, curve: Callable[[Array], Array], statistics: Statistics, steps: int = 4096
    ) -> Display:
        """The display for a `curve` from stops to levels."""
        floor, ceiling, brightest, peak = (
            math.log2(getattr(statistics, name))
            for name in ("floor", "ceiling", "brightest", "peak")
        )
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
    clip: float = number(0.5, 0, 10, "Pixels at each end that the stretch leaves out.", unit="%")
    roll_off: float = number(
        0.2, 0, 0.5, "Share of the display that bends to take in highlights; 0 clips them."
    )
    straight: bool = switch(
        False, "Leave the stretch straight between its clipped ends, unless a brightness is given."
    )
