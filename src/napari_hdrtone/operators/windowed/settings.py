"""The parameters and diagnostics that the uses of the windowed method share."""

from dataclasses import dataclass
from typing import Any

from napari_hdrtone.core.parameters import choice, integer, number
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.settings import WrapSettings, solve_size

AS_PUBLISHED = {"balance": 0.0, "guidance_weight": 0.1, "solve_size": 65536, "stroke_rule": "fixed"}


def beta1(default: float, basic: bool = False) -> Any:
    help = "How much the local mean lowers the slope (beta 1): more flattens the large-scale range."
    return number(default, 0, 1.2, help, basic=basic)


def beta2(default: float) -> Any:
    help = "How much local contrast lowers the slope (beta 2): more brings out faint texture."
    return number(default, 0, 0.8, help)


def beta3(default: float) -> Any:
    return number(default, 0, 0.5, "How much the pixel's own luminance lowers the slope (beta 3).")


@dataclass(frozen=True, kw_only=True)
class WindowSettings(WrapSettings):
    compression: float = beta1(0.6, basic=True)
    detail: float = beta2(0.2)
    pixel_compression: float = beta3(0.1)
    window: int = integer(
        3, 3, 15, "Side of the windows in which tones stay linear.", step=2, unit="px"
    )
    guidance_weight: float | None = number(
        None,
        0.001,
        100,
        "How firmly slopes follow the guidance map (epsilon). Automatic: 0.1 for 3 x 3 windows, "
        "growing with their area.",
        logarithmic=True,
    )
    slope_limiter: float = number(
        0.05, 0.001, 10, "No slope is guided above 1 over this (kappa).", logarithmic=True
    )
    solve_size: int = solve_size(1200)
    balance: float = number(
        0.7,
        0,
        1,
        "Pulls the broadest tones back towards one global curve, so that a sky stays brighter than "
        "the ground, and levels pits in even areas; 0 is the paper's result.",
    )
    stroke_strength: float = number(
        0.5, 0, 2, "How far a brush stroke goes: tone strokes scale the level by 2 to this power."
    )
    stroke_rule: str = choice(
        "spread",
        ("spread", "fixed"),
        "A stroke spreads over the object under it, or its own pixels are fixed in eq. 3.",
    )

    @property
    def epsilon(self) -> float:
        automatic = round(0.1 * self.window**2 / 9, 4)
        return automatic if self.guidance_weight is None else self.guidance_weight


DIAGNOSTICS = (
    DiagnosticSpec(
        "local_mean",
        "image",
        "Each window's mean luminance (mu).",
        logarithmic=True,
        unit="relative light",
        colormap="cividis",
        reading="Bright windows are compressed most.",
    ),
    DiagnosticSpec(
        "local_deviation",
        "image",
        "Each window's standard deviation after a light blur (sigma): edges and texture.",
        colormap="magma",
        logarithmic=True,
        unit="relative light",
        reading="Where this is high, contrast is already strong and is raised less.",
    ),
    DiagnosticSpec(
        "guidance",
        "image",
        "The slope c that each window is asked for: high where contrast is raised.",
        colormap="viridis",
        logarithmic=True,
        unit="slope",
        reading="Contrast is raised where this is high.",
    ),
    DiagnosticSpec(
        "slope",
        "image",
        "The slope p that each window got. It leaves the guidance at strong edges.",
        colormap="viridis",
        logarithmic=True,
        unit="slope",
        reading="It should follow the guidance everywhere but at strong edges.",
    ),
    DiagnosticSpec(
        "offset",
        "image",
        "The base level q that each window got.",
        colormap="cividis",
        unit="tone",
        reading="It shifts each window so that it joins its neighbours.",
    ),
    DiagnosticSpec(
        "edit",
        "image",
        "What the brush strokes changed, as a share of the tonal range; only with strokes.",
        colormap="twilight_shifted",
        limits="symmetric",
        unit="share of the range",
        reading="Above 0 is brightened, and below 0 is darkened.",
    ),
)
