"""Declare the parameters and diagnostics of `align`, `fuse` and `merge`, and check their use."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, make_dataclass, replace
from typing import ClassVar, Self

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import PhotoSettings
from napari_hdrtone.core.parameters import (
    PaperSettings,
    Settings,
    Unused,
    choice,
    integer,
    number,
    switch,
    warn_of_changes,
)
from napari_hdrtone.core.result import DiagnosticSpec

_ALIGN_HELP = "Undo the camera's motion first."
GRADIENT_PARAMETERS = (
    "evenness",
    "equalise",
    "sum_share",
    "differences",
    "gradient_floor",
    "steady_tones",
)
_DETECTION = (
    "still_share",
    "superpixels",
    "band",
    "colour_slack",
    "tremor",
    "allow_drift",
    "grow",
    "small_things",
    "keep_highlights",
    "segment_both",
)


@dataclass(frozen=True, kw_only=True)
class BracketSettings(PhotoSettings):
    """The parameters of `align`, which `fuse` and `merge` share."""

    reference: int | None = integer(
        None,
        0,
        999,
        "The frame, counted from 0, whose view is kept, and in which moving things are shown. "
        "Automatic: one near the middle with little clipping.",
        basic=True,
    )
    perspective: bool = switch(
        True,
        "Correct changes of perspective (a homography), and allow local shifts. If this is off, "
        "frames are only shifted and turned.",
    )
    flow: bool = switch(
        True,
        "After the homography, also undo the small local shifts that parallax and lens distortion "
        "leave.",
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
    """The parameters of motion detection, which `fuse` and `merge` share."""

    deghost: bool = switch(
        True, "Find what moved, and show it only as the reference does.", basic=True
    )
    align: bool = switch(False, _ALIGN_HELP, basic=True)
    tolerance: float = number(
        0.06,
        0.01,
        0.5,
        "How far a pixel may differ from its predicted value before it counts as motion. It is a "
        "share of white, or of the signal for a detector's counts. Lower it if ghosts remain; "
        "raise it for noisy frames.",
        basic=True,
    )
    still_share: float = number(
        0.9,
        0.5,
        0.99,
        "The share of a superpixel (a small region of similar colour) that must be within the "
        "tolerance for it to count as still. This is the paper's gamma.",
    )
    superpixels: int = integer(50, 5, 200, "The number of superpixels along the long side.")
    patch: int = integer(
        5,
        1,
        31,
        "The side of the square patches in which motion is marked and gradients are compared.",
        step=2,
        unit="px",
    )
    mapping: str = choice(
        "histogram",
        ("histogram", "quartic"),
        "How the curve that predicts one frame from another is fitted: by matching histograms, or "
        "as the paper's polynomial of order four.",
    )
    band: str = choice(
        "perpendicular",
        ("perpendicular", "vertical"),
        "How the tolerance is measured: at right angles to the mapping and open where the "
        "reference clips, or straight up and down.",
    )
    colour_slack: float = number(
        1.0,
        0,
        2,
        "How much a camera may change a strong colour between exposures. At 0, a pixel has "
        "moved if any one channel is beyond the tolerance.",
    )
    tremor: float = number(
        2.4, 0, 10, "Shifts of up to this many thousandths of the long side are not motion."
    )
    allow_drift: bool = switch(
        True, "Do not count a smooth change of light, such as flare, as motion."
    )
    neighbours: bool = switch(
        True, "Also compare each frame with its neighbour in exposure, and fill motion from that."
    )
    grow: bool = switch(True, "Faint differences count as motion if they touch clear ones.")
    small_things: bool = switch(
        True, "Strong differences count as motion even if they are too small for a superpixel."
    )
    keep_highlights: bool = switch(
        True, "Where the reference is overexposed, keep whatever does not contradict it."
    )
    segment_both: bool = switch(
        True, "Let superpixels follow the edges of the reference as well as those of the frame."
    )
    patches: str = choice(
        "sliding",
        ("sliding", "tiled"),
        "Use a patch round every pixel, or the paper's tiles that overlap by one pixel.",
    )
    sample: float = number(
        0.75,
        0,
        100,
        "Motion is found on a sample of at most this size. 0 uses every pixel.",
        unit="MP",
    )


@dataclass(frozen=True, kw_only=True)
class FuseSettings(MotionSettings, PaperSettings):
    """The parameters of `fuse`."""

    PAPER: ClassVar[Mapping[str, object]] = {
        "blend": "gradient",
        "mapping": "quartic",
        "colour_slack": 0,
        "tremor": 0,
        "allow_drift": False,
        "neighbours": False,
        "grow": False,
        "small_things": False,
        "keep_highlights": False,
        "segment_both": False,
        "patches": "tiled",
        "sample": 0,
        "moving": "drop",
        "gradient_floor": 0,
        "detail": 0,
        "evenness": 0,
        "steady_tones": False,
        "keep_clipped": False,
    }

    blend: str = choice(
        "pyramid",
        ("pyramid", "gradient"),
        "Mertens' pyramid blend looks natural, and the paper's gradient blend gives stronger local "
        "contrast. Setting any parameter of the gradient blend selects it.",
        basic=True,
    )
    wrap: bool = switch(False, "Join the left and right edges, as in a 360° panorama.")
    detail: float = number(
        2.0,
        0,
        4,
        "How strongly the frame with the most local contrast is preferred. The paper uses 0.",
        basic=True,
    )
    evenness: float = number(
        16.0,
        0,
        100,
        "Gradient blend: shapes wider than the long side divided by this number take their tone "
        "from the best exposed frames. Lower values give fainter halos but clip more. The paper "
        "uses 0.",
    )
    moving: str = choice(
        "replace",
        ("replace", "drop"),
        "What to do where a frame moved: replace that part with the reference, brought to the "
        "frame's exposure, or drop the frame there, as in the paper.",
    )
    equalise: float = number(
        0.5,
        0,
        1,
        "Gradient blend: how much the contrast within dark patches is evened out. This is the "
        "factor in the paper's beta.",
    )
    sum_share: float = number(
        0.5,
        0,
        1,
        "Gradient blend: at 1, a pixel's weight is the sum of its scores for brightness and "
        "contrast, and at 0 it is their product. This is the paper's delta.",
    )
    differences: str = choice(
        "centred",
        ("centred", "forward"),
        "Gradient blend: whether the difference between two pixels takes its weight from both "
        "(centred), or from the first alone (forward).",
    )
    gradient_floor: float = number(
        1.0,
        0,
        10,
        "Gradient blend: gradients weaker than this are hardly amplified, which keeps noise down. "
        "It is added to the numerator and the denominator of the paper's eq. 8.",
        unit="levels",
    )
    steady_tones: bool = switch(
        True,
        "Gradient blend: take the broad tones from a small copy, so that they do not depend on the "
        "picture's size.",
    )
    keep_clipped: bool = switch(True, "Keep pixels white or black if they are so in every frame.")
    fit_range: bool = switch(
        True, "Ease areas beyond black or white back into range, instead of clipping them."
    )

    @classmethod
    def parse(cls, values: Mapping[str, object], owner: str) -> Self:
        """Check the values. A parameter of the gradient blend makes that blend the default."""
        if any(name in values for name in GRADIENT_PARAMETERS):
            values = {"blend": "gradient", **values}
        return super().parse(values, owner)


@dataclass(frozen=True, kw_only=True)
class MergeSettings(MotionSettings):
    """The parameters of `merge`."""

    check_times: bool = switch(
        True, "Estimate the exposures from the pictures if the given times contradict them."
    )
    scale: str = choice(
        "time",
        ("time", "reference", "counts"),
        "The unit of the result. With time, 1 is the light that just saturates a frame of time 1. "
        "With reference, 1 is white in the reference frame, so other programs open the file well "
        "exposed. With counts, values are a detector's counts per second above its offset.",
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class _HandHeld(Settings):
    """The default for photographs from files, which were often taken without a tripod."""

    align: bool = switch(True, _ALIGN_HELP, basic=True)


def for_files(declaration: Declaration[Settings]) -> Declaration[Settings]:
    """Return a declaration with the defaults of the widgets and commands, which align frames."""
    if declaration.task == "align":
        return declaration
    bases = _HandHeld, declaration.settings
    name = declaration.settings.__name__
    settings = make_dataclass(name, (), bases=bases, frozen=True, kw_only=True)
    return replace(declaration, settings=settings)


_COVERAGE = DiagnosticSpec(
    "uncovered",
    "labels",
    "The parts that each frame does not cover once it is aligned.",
    colour="#ffd23f",
    reading="They are yellow, and are left out of a fusion or merge.",
)
_RESIDUAL = DiagnosticSpec(
    "residual",
    "image",
    "How far each aligned frame still lies from its neighbour in exposure.",
    colormap="magma",
    unit="px",
    reading="Bright tiles are out of line. Tiles without detail show 0.",
)
_FLOW = DiagnosticSpec(
    "flow",
    "image",
    "How far each part of a frame was shifted after the homography.",
    colormap="magma",
    unit="px",
    reading="Bright parts were shifted most: they are nearer or farther than the rest.",
)
_MOTION = (
    DiagnosticSpec(
        "mapping",
        "curve",
        "Each frame's values against the reference's, with the band in which pixels are still.",
        columns=("reference", "frame", "low", "high"),
        reading="A pixel outside the band between low and high may have moved.",
    ),
    DiagnosticSpec(
        "variance",
        "image",
        "The weighted variance across the frames (eq. 6).",
        colormap="magma",
        unit="variance",
        reading="Bright parts may have moved, or may only differ in exposure.",
    ),
    DiagnosticSpec(
        "superpixels",
        "labels",
        "The regions that vote on motion in each frame.",
        outline=True,
        reading="Each outlined region is kept or left out as a whole.",
    ),
    DiagnosticSpec(
        "motion",
        "labels",
        "The parts of each frame that differ from the reference.",
        colour="#ff2bd6",
        reading="They are magenta, and are not used. Move the slider to see each frame.",
    ),
)
_WEIGHTS = DiagnosticSpec(
    "weights",
    "image",
    "Each frame's share of the result.",
    colormap="viridis",
    limits="unit",
    unit="share",
    reading="Yellow parts come from this frame alone. Move the slider to see each frame.",
)
_RESPONSE = DiagnosticSpec(
    "response",
    "curve",
    "The camera's response: the amount of light, in stops, that gives each pixel value.",
    columns=("value", "red", "green", "blue"),
    reading="It should rise smoothly; the three colours share one curve.",
)

_MEASUREMENT = (
    DiagnosticSpec(
        "saturated",
        "labels",
        "The pixels that no frame measures, because all are saturated or have moved.",
        colour="#ff3b30",
        reading="They are red, and their values are only lower bounds.",
    ),
    DiagnosticSpec(
        "uncertainty",
        "image",
        "Each pixel's standard error, in the unit of the result.",
        colormap="magma",
        logarithmic=True,
        unit="standard error",
        reading="It rises with the light, and steps up wherever a longer frame saturates.",
    ),
)

ALIGN = Declaration(
    "align",
    "align",
    "Align a bracket",
    "Undo the camera's motion between hand-held exposures.",
    BracketSettings,
    (_COVERAGE, _FLOW, _RESIDUAL),
    references=(references.LUCAS,),
)
FUSE = Declaration(
    "fuse",
    "fuse",
    "Fuse a bracket",
    "Blend a bracket into one picture without ghosts (Raman and Chaudhuri; Mertens).",
    FuseSettings,
    (*_MOTION, _WEIGHTS, _FLOW, _RESIDUAL),
    references=(references.RAMAN, references.MERTENS),
)
MERGE = Declaration(
    "merge",
    "merge",
    "Merge a bracket to HDR",
    "Combine exposures into linear light without ghosts, or a detector's exposures into counts.",
    MergeSettings,
    (*_MEASUREMENT, *_MOTION, _WEIGHTS, _RESPONSE, _FLOW, _RESIDUAL),
    references=(references.DEBEVEC,),
)
DECLARATIONS = (ALIGN, FUSE, MERGE)


def warn_of_unused(
    settings: MotionSettings, is_painted: bool, has_times: bool = False, is_counts: bool = False
) -> None:
    """Warn of changed parameters that have no effect on this run.

    Parameters
    ----------
    settings
        The settings of `fuse` or `merge`.
    is_painted
        Whether the caller gave a mask of motion.
    has_times
        Whether the caller gave exposure times.
    is_counts
        Whether the frames are merged as a detector's counts, and not as photographs.
    """
    warn_of_changes(settings, _unused(settings, is_painted, has_times, is_counts))


def _unused(
    settings: MotionSettings, is_painted: bool, has_times: bool, is_counts: bool
) -> Iterator[Unused]:
    """Yield each group of unused parameters, with the end of the sentence that explains it."""
    if not settings.align:
        yield ("perspective", "flow", "tripod"), "without alignment; turn align on"
    is_gradient = isinstance(settings, FuseSettings) and settings.blend == "gradient"
    if isinstance(settings, FuseSettings) and not is_gradient:
        yield GRADIENT_PARAMETERS, "by the pyramid blend; choose the gradient blend"
    if isinstance(settings, MergeSettings) and not has_times:
        yield ("check_times",), "without exposure times; give times"

    detection: tuple[str, ...] = _DETECTION if is_gradient else (*_DETECTION, "patch", "patches")
    if is_counts:
        for_photos = (*detection, "neighbours", "mapping", "sample")
        yield for_photos, "for a detector's counts; change the tolerance instead"
        if is_painted or not settings.deghost:
            yield ("tolerance",), "unless motion is looked for; turn deghost on, without a mask"
    elif is_painted:
        if isinstance(settings, MergeSettings):  # fusion still fills gaps from the neighbours
            detection += ("neighbours",)
        yield detection, "for a painted mask; run without the mask"
    elif not settings.deghost:
        # Merging fits intensity mappings all the same, for the response and the times.
        mappings = () if isinstance(settings, MergeSettings) else ("tolerance", "mapping", "sample")
        yield (*detection, *mappings, "neighbours", "moving"), "without deghosting; turn deghost on"
