"""The parameters and diagnostics that tone mapping and enhancing with a gain map share."""

import math
from dataclasses import dataclass

from napari_hdrtone.core.measuring.exposure import texture_need
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import integer, number, switch
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.base import LOG_IMAGE
from napari_hdrtone.operators.settings import WrapSettings, solve_size

# The paper prints an alpha of 0.3 times the mean contrast, which would lower nearly all contrast.
# It reports that all contrast is raised, so the ratio is read the other way round. Without any
# stiffness, eq. 4 leaves blotches that the paper's pictures do not have.
AS_PUBLISHED = {
    "detail": 3.3,
    "contrast_exponent": 0.6,
    "max_boost": 100.0,
    "keep_patch_mean": False,
    "patch_size": 17,
    "stiffness": 0.1,
    "smoothing": 3,
    "despike": False,
    "solve_size": 65536,
}

_USUAL_DETAIL, _USUAL_BOOST = 6.0, 3.5


def alpha(default: float, basic: bool = False) -> float:
    """Declare the contrast that eq. 6 leaves as it is."""
    help = (
        "Contrast weaker than this many times the mean patch contrast is raised, and stronger "
        "contrast is lowered (alpha)."
    )
    declared: float = number(default, 0.1, 20, help, basic=basic, logarithmic=True)
    return declared


def max_boost(default: float | None) -> float | None:
    """Declare the limit on eq. 6."""
    help = "The largest factor on a patch's contrast."
    if default is None:
        help += " Automatic: 3.5 at the default detail, and less for a photograph of few stops."
    declared: float = number(default, 1, 100, help, logarithmic=True)
    return declared


@dataclass(frozen=True, kw_only=True)
class GainSettings(WrapSettings):
    detail: float = alpha(_USUAL_DETAIL, basic=True)
    contrast_exponent: float = number(
        0.5,
        0.3,
        1,
        "The exponent on each patch's contrast (beta). Lower values make the contrast of all "
        "patches more alike, and 1 leaves it unchanged.",
    )
    max_boost: float | None = max_boost(None)
    keep_patch_mean: bool = switch(
        True,
        "Stretch each patch about its local mean. Otherwise it is stretched upward from its "
        "darkest pixel, as in the paper.",
    )
    patch_size: int = integer(
        9,
        5,
        65,
        "The side of the patches whose contrast is adjusted, in pixels of the reduced copy.",
        unit="px",
    )
    region_contrast: float = number(
        20,
        2,
        100,
        "The smallest step that separates two regions, as a share of the log image's range.",
        unit="%",
    )
    stiffness: float = number(
        0.5,
        0,
        10,
        "How firmly the gain is kept a linear function of the image in every small window, which "
        "prevents blotches.",
    )
    smoothing: int = integer(
        5,
        1,
        33,
        "The side of the window in which the gain is smoothed along the image's edges, which hides "
        "the constraints. 1 turns that off.",
        step=2,
        unit="px",
    )
    despike: bool = switch(True, "Ignore single hot and dead pixels when finding the gain.")
    solve_size: int = solve_size(512)

    def boost_limit(self, statistics: Statistics) -> float:
        """Return `max_boost`. Its automatic value grows with `detail`, as eq. 6 itself does."""
        if self.max_boost is not None:
            return self.max_boost
        usual = max(_USUAL_BOOST * math.sqrt(self.detail / _USUAL_DETAIL), 1)
        return round(math.pow(usual, texture_need(statistics)), 3)


DIAGNOSTICS = (
    LOG_IMAGE,
    DiagnosticSpec(
        "segmentation",
        "labels",
        "The coarse regions that mean shift finds in the log image.",
        outline=True,
        reading="Outlines should follow the edges between light and shade.",
    ),
    DiagnosticSpec(
        "boundaries",
        "labels",
        "The thick boundaries between the regions, where no constraint is set.",
        colour="#00e5ff",
        reading="The gain is free to jump inside the cyan bands.",
    ),
    DiagnosticSpec(
        "constraints",
        "points",
        "The darkest and brightest pixel of each patch, and the gain that is fixed there.",
        colormap="coolwarm",
        limits="symmetric",
        columns=("gain",),
        unit="stops",
        reading="The solve fills in the gain between the dots.",
    ),
    DiagnosticSpec(
        "gain",
        "image",
        "The gain map, which is added to the log image, in stops.",
        colormap="coolwarm",
        limits="symmetric",
        unit="stops",
        reading="Above 0 is brightened, and below 0 is darkened.",
    ),
)
