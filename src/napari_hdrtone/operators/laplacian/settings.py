"""The parameters of `laplacian`, and its looks."""

from dataclasses import dataclass
from typing import NamedTuple

from napari_hdrtone.core.parameters import choice, number
from napari_hdrtone.operators.settings import ToneSettings, WrapSettings, mean_level, solve_size


class Look(NamedTuple):
    """Factors on `detail` and `saturation`, and amounts added to `highlights` and `shadows`."""

    detail: float = 1.0
    saturation: float = 1.0
    highlights: float = 0.0
    shadows: float = 0.0


LOOKS = {
    "natural": Look(),
    "vivid": Look(detail=1.1, saturation=1.35, shadows=-0.25),
    "detailed": Look(detail=1.6, highlights=-0.25, shadows=0.2),
}


@dataclass(frozen=True, kw_only=True)
class LookSettings(WrapSettings, ToneSettings):
    """The settings that a photographer changes, which `auto` has too."""

    look: str = choice(
        "natural",
        LOOKS,
        "Natural stays close to the scene, vivid has more colour and depth, and detailed brings "
        "out texture everywhere.",
        basic=True,
    )
    brightness: float | None = mean_level()
    highlights: float = number(
        0.0, -1, 1, "Lower values darken the bright half and show more detail in it.", basic=True
    )
    shadows: float = number(
        0.0, -1, 1, "Higher values lighten the dark half, and lower ones deepen it.", basic=True
    )
    whites: float = number(
        0.0,
        -1,
        1,
        "Moves only the brightest tones. Higher values clip more to white, and lower ones dim "
        "the lights.",
        basic=True,
    )
    blacks: float = number(
        0.0,
        -1,
        1,
        "Moves only the darkest tones. Lower values give a deeper black, and higher ones show "
        "what lies in it.",
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class LaplacianSettings(LookSettings):
    detail: float | None = number(
        None,
        0,
        3,
        "The factor on the contrast of texture. 1 keeps the scene's own. Automatic: up to 1.5 "
        "for a smooth scene that needs much compression.",
        basic=True,
    )
    edge_contrast: float = number(
        0.9,
        0.5,
        10,
        "Differences well above this are edges, which gain no contrast (sigma r).",
        unit="stops",
    )
    solve_size: int = solve_size(1200)
