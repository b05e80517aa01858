"""The parameters and diagnostics that tone mapping and enhancing with linear windows share."""

from dataclasses import dataclass

from napari_hdrtone.core.parameters import choice, integer, number
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.settings import WrapSettings, solve_size

AS_PUBLISHED = {"balance": 0.0, "solve_size": 65536, "stroke_rule": "fixed"}

_EPSILON = 0.1  # the paper's value, for its windows of 3 x 3 pixels


def beta1(default: float, basic: bool = False) -> float:
    """Declare the exponent on a window's mean."""
    help = "How much bright areas are compressed, which leaves more for the shadows (beta 1)."
    declared: float = number(default, 0, 1.2, help, basic=basic)
    return declared


def beta2(default: float) -> float:
    """Declare the exponent on a window's standard deviation."""
    help = "How much faint texture is raised against strong texture (beta 2)."
    declared: float = number(default, 0, 0.8, help)
    return declared


def beta3(default: float) -> float:
    """Declare the exponent on the luminance of a window's central pixel."""
    help = "Acts like compression, but on each pixel's own luminance, not its window's (beta 3)."
    declared: float = number(default, 0, 0.5, help)
    return declared


def ramp_spread(window: int) -> float:
    """Return the sum of squared deviations in a window on a ramp that rises by 1 a pixel."""
    area = window**2
    return area * (area - 1) / 12


@dataclass(frozen=True, kw_only=True)
class WindowSettings(WrapSettings):
    compression: float = beta1(0.6, basic=True)
    detail: float = beta2(0.2)
    pixel_compression: float = beta3(0.1)
    window: int = integer(
        3,
        3,
        15,
        "The side of the windows in which tones stay linear. Wider ones give a softer picture.",
        step=2,
        unit="px",
    )
    guidance_weight: float | None = number(
        None,
        0.001,
        100,
        "How firmly the slopes follow the guidance map (epsilon). Automatic: 0.1 for windows of "
        "3 x 3 pixels, and more for wider ones.",
        logarithmic=True,
    )
    slope_limiter: float = number(
        0.05,
        0.001,
        10,
        "Limits the contrast in the deepest shadows (kappa). The guidance map never asks for a "
        "slope above 1 divided by this.",
        logarithmic=True,
    )
    solve_size: int = solve_size(1200)
    balance: float = number(
        0.7,
        0,
        1,
        "How closely edges, glare and skies follow one global curve, which prevents haze and dark "
        "patches. 0 gives the paper's result.",
    )
    stroke_strength: float = number(
        0.5,
        0,
        2,
        "The strength of the brushes. Brighten and darken scale the level by 2 to this power.",
    )
    stroke_rule: str = choice(
        "spread",
        ("spread", "fixed"),
        "Whether a stroke spreads over the object under it, or fixes its own pixels in the solve "
        "as in the paper.",
    )

    @property
    def betas(self) -> tuple[float, float, float]:
        """The three exponents of eq. 6."""
        return self.compression, self.detail, self.pixel_compression

    @property
    def epsilon(self) -> float:
        """`guidance_weight`. Its automatic value grows as the other term of eq. 3 does."""
        if self.guidance_weight is not None:
            return self.guidance_weight
        return round(_EPSILON * ramp_spread(self.window) / ramp_spread(3), 4)


DIAGNOSTICS = (
    DiagnosticSpec(
        "local_mean",
        "image",
        "The mean luminance of the window around each pixel (mu).",
        logarithmic=True,
        unit="relative light",
        colormap="cividis",
        reading="Bright windows are compressed most.",
    ),
    DiagnosticSpec(
        "local_deviation",
        "image",
        "The standard deviation in each window after a light blur (sigma).",
        colormap="magma",
        logarithmic=True,
        unit="relative light",
        reading="It is high at edges and in strong texture, whose contrast is raised least.",
    ),
    DiagnosticSpec(
        "guidance",
        "image",
        "The guidance map, which is the slope that each window should have (c).",
        colormap="viridis",
        logarithmic=True,
        unit="slope",
        reading="Contrast is raised where this is high.",
    ),
    DiagnosticSpec(
        "slope",
        "image",
        "The slope that each window has in the solution (p).",
        colormap="viridis",
        logarithmic=True,
        unit="slope",
        reading="It follows the guidance map in texture, and is lower at edges and on ramps.",
    ),
    DiagnosticSpec(
        "offset",
        "image",
        "The base level that each window has in the solution (q).",
        colormap="cividis",
        unit="tone",
        reading="It shifts each window so that it joins its neighbours.",
    ),
    DiagnosticSpec(
        "edit",
        "image",
        "What the brush strokes changed, as a share of the tonal range. It needs strokes.",
        colormap="twilight_shifted",
        limits="symmetric",
        unit="share of the range",
        reading="Above 0 is brightened, and below 0 is darkened.",
    ),
)
