"""Ghost-free exposure fusion in the gradient domain.

Raman and Chaudhuri, "Reconstruction of high contrast images for dynamic scenes", 2011.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.compositing import Composite
from napari_hdrtone.brackets.declarations import FUSE, FuseSettings
from napari_hdrtone.brackets.display_range import clip_to_range, ease_into_range
from napari_hdrtone.brackets.frames import Frame
from napari_hdrtone.brackets.output import FrameCoverage, require_planes, shares
from napari_hdrtone.brackets.stand_in import StillFrame, without_motion
from napari_hdrtone.brackets.survey import survey
from napari_hdrtone.brackets.weighting import weigh
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array


def fuse(
    frames: Any,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    motion: Any = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Result:
    """Blend a bracket into one picture. No exposure times or camera curve are needed.

    Parameters
    ----------
    frames
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    reference
        Index of the frame whose view and poses are kept; by default chosen for you.
    deghost
        Find what moved, and show it only as the reference does.
    align
        Undo the camera's shift and rotation first.
    motion
        A mask to use in place of the motion found, such as an edited `diagnostics["motion"]`:
        (K, H, W), or (H, W) for all frames; above 0 where the reference must be followed.
    rgb
        Whether the last axis is colour; by default it is if its length is 3 or 4.
    progress
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        The others of `FuseSettings`.

    Returns
    -------
    Result
        `image` has one frame's shape and is display-encoded in 0..1.
    """
    given = {**parameters, "reference": reference, "deghost": deghost, "align": align}
    bracket, order, settings = survey(frames, rgb, FUSE.parse(given))
    require_planes(bracket, 6 * bracket.channels + 8, "Fusing")
    report = Progress(progress)
    FUSE.compile(report)

    analysis = BracketAnalysis(bracket, order, settings, motion)
    analysis.align(report.part(0, 0.2))
    if analysis.has_motion:
        analysis.compare(report.part(0.2, 0.4))  # eqs. 5-7, then superpixels and patches vote
    composite, coverage = _composite(analysis, settings, report.part(0.4, 0.8))  # eqs. 8-12
    planes = _integrate(composite, settings, report.part(0.8, 1))  # section 3.5
    del composite
    image = coverage.finish(planes)
    report(1, "Done")

    sources = {**analysis.diagnostics(), "weights": lambda: _weights(analysis, settings)}
    diagnostics = Diagnostics(FUSE.diagnostics, sources)
    return Result(image, diagnostics, FUSE.recipe(settings, **analysis.notes))


def _still_frames(
    analysis: BracketAnalysis, settings: FuseSettings, indices: Iterable[int]
) -> Iterator[tuple[Frame, StillFrame]]:
    reference = analysis.load(analysis.order.reference)
    for index in indices:
        frame = reference if index == analysis.order.reference else analysis.load(index)
        moving = analysis.moving(index)
        replaces = moving is not None and settings.moving == "replace"
        table = analysis.from_reference[index].table if replaces else None
        yield frame, without_motion(frame, moving, reference, table)


def _composite(
    analysis: BracketAnalysis, settings: FuseSettings, progress: Progress
) -> tuple[Composite, FrameCoverage]:
    bracket = analysis.bracket
    composite, coverage = (
        Composite(bracket.channels, bracket.shape, settings),
        FrameCoverage(bracket),
    )
    frames = _still_frames(analysis, settings, analysis.order.by_brightness)
    for done, (frame, still) in enumerate(frames):
        progress(done / len(bracket), "Compositing gradients")
        coverage.add(frame)
        composite.add(still)
    return composite, coverage


def _integrate(composite: Composite, settings: FuseSettings, progress: Progress) -> Array:
    planes = composite.mean()
    for channel, mean in enumerate(planes):
        progress(channel / len(planes), "Solving for the picture")
        plane = composite.integrate(channel)
        if settings.fit_range:
            ease_into_range(plane)
        clip_to_range(plane, mean, composite.lacks_frames)
    return planes


def _weights(analysis: BracketAnalysis, settings: FuseSettings) -> Array:
    frames = _still_frames(analysis, settings, range(len(analysis.bracket)))
    return shares(weigh(still, settings, 0, len(still.origin))[1] for _, still in frames)
