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
        "shows more; else linear.",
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
        "white level a little. Automatic: 0, except under an automatic white level for a lazy "
        "stack of which only a sample was read.",
        unit="stops",
    )
    ct_window: str = choice(
        "none",
        ("none", *CT_WINDOWS),
        "A radiologist's window, which supplies the black and white levels in Hounsfield units.",
        basic=True,
    )
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "The mean level of the signal, which sets the softening or the gamma. Automatic: as high "
        "as noise and bright structure allow.",
    )
    softening: float | None = number(
        None,
        0,
        np.inf,
        "For asinh and log, the distance from the centre at which the curve bends (beta); less "
        "shows fainter signal. Automatic: from the brightness.",
    )
    centre: float | None = number(
        None,
        -np.inf,
        np.inf,
        "For asinh and log, the value with the most contrast. Automatic: the black level; for CT, "
        "soft tissue.",
    )
    gamma: float | None = number(
        None,
        0.1,
        5,
        "The exponent of the gamma function; under 1 brightens. Automatic: from the brightness.",
    )
    kind: str | None = choice(
        None,
        KINDS,
        "The kind of data that the automatic values assume. Emission is light on a dark "
        "background. Transmission is shadows on a bright one, which get a percentile stretch as "
        "plain data does, or the negative of emission's curve if the background is an even white. "
        "Measured leaves open which, but rules out a photograph.",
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
        "A maximum projection of this many planes keeps a dark background. Automatic: 1, or the "
        "depth of a projection that the command saves.",
    )
    saturation: float | None = number(
        None,
        0,
        2,
        "The exponent on the ratios between bands; 1 keeps them. Automatic: 1, or 0.45 for a "
        "photograph.",
    )
    red_offset: float | None = number(
        None,
        -np.inf,
        np.inf,
        "How far the red band's black lies above the green's. Automatic: what makes the "
        "background neutral; 0 if the black level is given.",
    )
    blue_offset: float | None = number(None, -np.inf, np.inf, "The same for the blue band.")
    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "What the numbers mean. Automatic: they are taken as they are, except in an 8-bit colour "
        "photograph for which no function or level is given.",
    )

    @property
    def clips_at(self) -> float:
        """The value that reaches full white, with the black level at 0 and the white level at 1."""
        return float(2 ** (self.room_above_white or 0))

    def with_defaults(self, **values: Any) -> Self:
        """Return these settings, with `values` for those that are still automatic."""
        return replace(self, **{k: v for k, v in values.items() if getattr(self, k) is None})

    def unused(self) -> Iterator[Unused]:
        function = self.function or ("linear" if self.ct_window != "none" else None)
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
