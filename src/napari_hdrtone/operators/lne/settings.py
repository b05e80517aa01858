"""The parameters of the gain map."""

from dataclasses import dataclass
from typing import Any

from napari_hdrtone.core.parameters import integer, number, switch
from napari_hdrtone.operators.settings import WrapSettings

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


def alpha(default: float, basic: bool = False) -> Any:
    """Declare the contrast that eq. 6 leaves as it is."""
    help = (
        "Contrast weaker than this many times the mean patch contrast is raised, and stronger "
        "contrast is lowered (alpha)."
    )
    return number(default, 0.1, 20, help, basic=basic, logarithmic=True)


def max_boost(default: float) -> Any:
    """Declare the limit on eq. 6."""
    help = "The largest factor on a patch's contrast. It keeps noise in flat patches low."
    return number(default, 1, 100, help, logarithmic=True)


@dataclass(frozen=True, kw_only=True)
class GainSettings(WrapSettings):
    detail: float = alpha(6.0, basic=True)
    contrast_exponent: float = number(
        0.5, 0.3, 1, "The power on patch contrast (beta): lower evens it out more, 1 leaves it."
    )
    max_boost: float = max_boost(3.5)
    keep_patch_mean: bool = switch(
        True,
        "Stretch each patch about the local mean; off stretches it upward from its darkest pixel.",
    )
    patch_size: int = integer(
        9, 5, 65, "Side of the patches that hold two constraints each, as solved.", unit="px"
    )
    region_contrast: float = number(
        20,
        2,
        100,
        "The step that parts two regions, as a share of the log range: mean shift's range width.",
        unit="%",
    )
    stiffness: float = number(
        0.5, 0, 10, "Weight of the term that keeps the gain linear in the image, against blotches."
    )
    smoothing: int = integer(
        5,
        1,
        33,
        "Window in which the gain is refitted to the image, against dimples; 1 turns that off.",
        step=2,
        unit="px",
    )
    despike: bool = switch(True, "Keep single hot and dead pixels from steering the gain.")
    solve_size: int = integer(
        512,
        128,
        65536,
        "A longer image is solved at this long side, and its gain fitted to the full-size pixels.",
        unit="px",
    )
