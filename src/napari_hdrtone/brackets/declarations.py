"""The parameters and diagnostics of `align`, `fuse` and `merge`."""

from dataclasses import dataclass, make_dataclass, replace
from typing import Any

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings, choice, integer, number, switch
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.statistics import PhotoSettings

_ALIGN_HELP = "Undo the camera's shift and rotation first."


@dataclass(frozen=True, kw_only=True)
class BracketSettings(PhotoSettings):
    reference: int | None = integer(
        None,
        0,
        999,
        "The frame, counted from 0, whose view and poses are kept. Automatic: one near the "
        "middle with little clipping.",
        basic=True,
    )
    tripod: float = number(
        0.75,
        0,
        10,
        "Alignment leaves the frames untouched if none has moved farther than this.",
        unit="px",
    )


@dataclass(frozen=True, kw_only=True)
class MotionSettings(BracketSettings):
    deghost: bool = switch(True, "Find what moved and show it once.", basic=True)
    align: bool = switch(False, _ALIGN_HELP, basic=True)
    tolerance: float = number(
        0.06,
        0.01,
        0.5,
        "How far from the intensity mapping a still pixel may lie (half the band's width). "
        "Lower it if ghosts remain; raise it for noisy frames.",
        basic=True,
    )
    still_share: float = number(
        0.9,
        0.5,
        0.99,
        "Share of a superpixel that must lie in the band for it to be still (gamma).",
    )
    superpixels: int = integer(50, 5, 200, "Number of superpixels along the long side.")
    patch: int = integer(5, 1, 31, "Side of a patch.", step=2, unit="px")
    mapping: str = choice(
        "histogram",
        ("histogram", "quartic"),
        "How the intensity mapping is fitted: by matching histograms, or as in the paper.",
    )


@dataclass(frozen=True, kw_only=True)
class FuseSettings(MotionSettings):
    detail: float = number(
        2.0,
        0,
        4,
        "How strongly the frame with the most local contrast is preferred; 0 is the paper's.",
        basic=True,
    )
    evenness: float = number(
        16.0,
        0,
        100,
        "Shapes wider than the long side over this number take their tone from the best exposed "
        "frames. Lower has fainter halos and clips more; 0 is the paper's plain Poisson solve.",
    )
    moving: str = choice(
        "replace",
        ("replace", "drop"),
        "Where a frame moved: use the reference, brought to its exposure, or leave the frame out "
        "as in the paper.",
    )
    equalise: float = number(
        0.5, 0, 1, "How much gradients are evened out in dark patches (the factor in beta)."
    )
    sum_share: float = number(
        0.5, 0, 1, "Weigh by the sum of brightness and contrast, not their product (delta)."
    )
    fit_range: bool = switch(True, "Ease areas beyond black or white back, instead of clipping.")


@dataclass(frozen=True, kw_only=True)
class MergeSettings(MotionSettings):
    check_times: bool = switch(
        True, "Estimate the exposures from the pictures if the given times contradict them."
    )
    scale: str = choice(
        "time",
        ("time", "reference"),
        "What 1 means in the result: white in a frame of time 1, or white in the reference "
        "frame, at which other programs open the file well exposed.",
    )


@dataclass(frozen=True, kw_only=True)
class _HandHeld(Settings):
    align: bool = switch(True, _ALIGN_HELP, basic=True)


def for_files(declaration: Declaration[Any]) -> Declaration[Any]:
    """The defaults of the widgets and commands: frames are hand-held."""
    if declaration.task == "align":
        return declaration
    bases = _HandHeld, declaration.settings
    settings = make_dataclass(bases[1].__name__, (), bases=bases, frozen=True, kw_only=True)
    return replace(declaration, settings=settings)


_COVERAGE = DiagnosticSpec("uncovered", "labels", "Where each frame has no data once aligned.")
_MOTION = (
    DiagnosticSpec("motion", "labels", "Where each frame differs from the reference."),
    DiagnosticSpec("superpixels", "labels", "The regions that vote on motion in each frame."),
    DiagnosticSpec(
        "variance",
        "image",
        "Weighted variance across the frames (eq. 6): high where they disagree.",
        colormap="magma",
    ),
    DiagnosticSpec(
        "mapping",
        "curve",
        "Each frame's values against the reference's, with the band in which pixels are still.",
        columns=("reference", "frame", "low", "high"),
    ),
)
_WEIGHTS = DiagnosticSpec(
    "weights", "image", "Each frame's share of the result.", colormap="viridis", limits="unit"
)
_RESPONSE = DiagnosticSpec(
    "response",
    "curve",
    "The camera's response: the light, in stops, behind each pixel value.",
    columns=("value", "red", "green", "blue"),
)

ALIGN = Declaration(
    "align",
    "align",
    "Align a bracket",
    "Undo the shift and rotation between hand-held exposures.",
    BracketSettings,
    (_COVERAGE,),
    references=(references.LUCAS,),
)
FUSE = Declaration(
    "fuse",
    "fuse",
    "Fuse a bracket",
    "Blend a bracket into one picture without ghosts (Raman and Chaudhuri).",
    FuseSettings,
    (*_MOTION, _WEIGHTS),
    references=(references.RAMAN,),
)
MERGE = Declaration(
    "merge",
    "merge",
    "Merge a bracket to HDR",
    "Combine a bracket into a linear radiance map without ghosts.",
    MergeSettings,
    (*_MOTION, _WEIGHTS, _RESPONSE),
    references=(references.DEBEVEC,),
)
DECLARATIONS = (ALIGN, FUSE, MERGE)
