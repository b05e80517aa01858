"""The parameters of `laplacian`, and its looks."""

from dataclasses import dataclass
from typing import NamedTuple

from napari_hdrtone.core.parameters import choice, number
from napari_hdrtone.operators.settings import ToneSettings, WrapSettings, mean_level, solve_size


class Look(NamedTuple):
    """Factors on detail and saturation, and what is added to the two sliders."""

    detail: float = 1.0
    saturation: float = 1.0
    highlights: float = 0.0
    shadows: float = 0.0


LOOKS = {
    "natural": Look(),
    "vivid": Look(detail=1.1, saturation=1.35, shadows=-0.25),
    "detailed": Look(detail=1.45, highlights=-0.25, shadows=0.2),
}


@dataclass(frozen=True, kw_only=True)
class LookSettings(WrapSettings, ToneSettings):
    """What a photographer sets; `auto` has these too."""

    look: str = choice(
        "natural",
        LOOKS,
        "Natural stays close to the scene, vivid has more colour and depth, and detailed brings "
        "out texture everywhere.",
        basic=True,
    )
    brightness: float | None = mean_level()
    highlights: float = number(
        0.0, -1, 1, "Lower darkens the bright parts and shows more in them.", basic=True
    )
    shadows: float = number(0.0, -1, 1, "Higher opens the shadows; lower deepens them.", basic=True)


@dataclass(frozen=True, kw_only=True)
class LaplacianSettings(LookSettings):
    detail: float | None = number(
        None,
        0,
        3,
        "The factor on small contrasts; 1 keeps the scene's own. Automatic: more for a smooth "
        "scene that is compressed much.",
        basic=True,
    )
    edge_contrast: float = number(
        0.8, 0.5, 10, "Steps well over this are edges, and no detail (sigma r).", unit="stops"
    )
    solve_size: int = solve_size(1200)
