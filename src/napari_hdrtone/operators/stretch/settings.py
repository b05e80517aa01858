"""The parameters of `stretch`. Levels are in the units of the data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from napari_hdrtone.core.measuring.statistics import RadianceSettings
from napari_hdrtone.core.parameters import Unused, choice, integer, number
from napari_hdrtone.operators.reach import MOST_ROOM

KINDS = ("photograph", "measured", "emission", "transmission", "ct", "plain")
CT_WINDOWS = {  # black and white, in Hounsfield units
    "brain": (0.0, 80.0),
    "soft_tissue": (-150.0, 250.0),
    "liver": (-45.0, 105.0),
    "lung": (-1350.0, 150.0),
    "bone": (-500.0, 1300.0),
}
DEEPEST_PROJECTION = 100

_LEVELS = ("black_level", "white_level", "background", "red_offset", "blue_offset")
_CURVE = ("function", "centre", "softening", "gamma", "brightness")


@dataclass(frozen=True, kw_only=True)
class LevelSettings(RadianceSettings):
    # A parameter, and the automatic ones that must be found anew when it is changed in a recipe.
    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "brightness": _CURVE,
        "gamma": ("function", "brightness"),
        "softening": ("function", "brightness"),
        "black_level": ("centre",),
        "white_level": ("room_above_white",),
        "background": _CURVE,
        "projection_depth": ("background", *_CURVE),
        "ct_window": (*_LEVELS, *_CURVE, "room_above_white"),
        "kind": (*_LEVELS, *_CURVE, "saturation"),
    }

    function: str | None = choice(
        None,
        ("asinh", "log", "gamma", "linear"),
        "The curve from black to white. Automatic: asinh for emission and CT, or gamma where that "
        "shows more, and linear for other data.",
        basic=True,
    )
    black_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The value that is shown as black. Automatic: just under the background or the darkest "
        "parts.",
        basic=True,
    )
    white_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The value that is shown as white. Automatic: the brightest parts, without hot pixels.",
        basic=True,
    )
    room_above_white: float | None = number(
        None,
        0,
        MOST_ROOM,
        "Values up to this far above the white level roll off instead of clipping, which dims the "
        "white level a little. Automatic: 0, unless the white level was found from only some "
        "planes of a lazy stack.",
        unit="stops",
    )
    ct_window: str = choice(
        "none",
        ("none", *CT_WINDOWS),
        "A standard CT window, which sets the black and white levels in Hounsfield units.",
        basic=True,
    )
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "The mean display value of the signal, which sets the softening or the gamma. Automatic: "
        "as high as it can be without showing noise or flattening bright structure.",
    )
    softening: float | None = number(
        None,
        0,
        np.inf,
        "For asinh and log, the distance from the centre at which the curve bends (beta). Lower "
        "values show fainter signal. Automatic: found from the brightness.",
    )
    centre: float | None = number(
        None,
        -np.inf,
        np.inf,
        "For asinh and log, the value that gets the most contrast. Automatic: the black level, "
        "or soft tissue in a CT scan.",
    )
    gamma: float | None = number(
        None,
        0.1,
        5,
        "The exponent of the gamma function. Values under 1 brighten the picture. Automatic: "
        "found from the brightness.",
    )
    kind: str | None = choice(
        None,
        KINDS,
        "The kind of data that the automatic values assume. Emission is light on a dark "
        "background, such as fluorescence or stars. Transmission is dark objects on a bright "
        "background; it gets a percentile stretch as plain data does, or the emission curve "
        "mirrored if the background is an even white. Measured chooses automatically, but never "
        "takes the image for a photograph.",
    )
    background: float | None = number(
        None,
        -np.inf,
        np.inf,
        "Values up to this one are empty background, which the automatic softening keeps dark. "
        "Automatic: the level of the emptiest parts, or of their maximum projection.",
    )
    projection_depth: int | None = integer(
        None,
        1,
        DEEPEST_PROJECTION,
        "The background is kept dark enough for a maximum projection of this many planes. "
        "Automatic: 1, or the depth of the projection that the command saves.",
    )
    saturation: float | None = number(
        None,
        0,
        2,
        "The strength of colour, as an exponent on the ratios between bands. 1 keeps the ratios. "
        "Automatic: 1, or 0.45 for a photograph.",
    )
    red_offset: float | None = number(
        None,
        -np.inf,
        np.inf,
        "How far the black level of the red band lies above that of the green band. Automatic: "
        "what makes the background neutral, or 0 if the black level is given.",
    )
    blue_offset: float | None = number(
        None,
        -np.inf,
        np.inf,
        "How far the black level of the blue band lies above that of the green band. Automatic: "
        "as for the red offset.",
    )
    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "Whether the values are linear or sRGB. Automatic: linear, except in an 8-bit colour "
        "photograph for which no function or level is given.",
    )

    @property
    def clips_at(self) -> float:
        """The value that reaches full white, with the black level at 0 and the white level at 1."""
        return float(2 ** (self.room_above_white or 0))

    def with_defaults(self, **values: Any) -> Self:
        """Return these settings, with `values` for those that are still automatic."""
        missing = {name: value for name, value in values.items() if getattr(self, name) is None}
        return replace(self, **missing)

    def unused(self) -> Iterator[Unused]:
        function = self.function
        if function is None and self.ct_window != "none":
            function = "linear"
        if function is None and self.gamma is not None:
            function = "gamma"
        names = {
            "asinh": ("gamma",),
            "log": ("gamma",),
            "gamma": ("softening", "centre"),
            "linear": ("gamma", "softening", "centre", "brightness"),
        }
        if function is not None:
            yield names[function], f"by the {function} function; choose another function"
