"""Ghost-free exposure fusion.

Motion and the gradient blend follow Raman and Chaudhuri, "Reconstruction of high contrast images
for dynamic scenes", 2011; the pyramid blend follows Mertens, Kautz and Van Reeth, 2009.
"""

from functools import partial

import numpy as np

from napari_hdrtone._jit.threads import claim_pages, meanwhile
from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.declarations import FUSE, FuseSettings, warn_of_unused
from napari_hdrtone.brackets.frames.bracket import Bracket, Frames, check_frames, painted_masks
from napari_hdrtone.brackets.frames.ordering import prepare_bracket
from napari_hdrtone.brackets.frames.output import FrameCoverage, require_planes, shares
from napari_hdrtone.brackets.fusion.display_range import (
    clip_to_range,
    ease_into_range,
    roll_off_peaks,
)
from napari_hdrtone.brackets.fusion.gradient_blend import GradientBlend
from napari_hdrtone.brackets.fusion.pyramid_blend import PyramidBlend
from napari_hdrtone.brackets.fusion.still_frames import still_frames
from napari_hdrtone.brackets.poses import find_alignment
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array, ImageLike

Blend = PyramidBlend | GradientBlend


def fuse(
    frames: Frames,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    motion: ImageLike | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result[Array]:
    """Blend a bracket into one picture. No exposure times or camera curve are needed.

    Parameters
    ----------
    frames
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    reference
        The index of the frame whose viewpoint is kept, and in which moving things are shown. By
        default, it is one of middle brightness with little clipping.
    deghost
        Find what moved, and show it only as the reference does.
    align
        Undo the camera's motion first.
    motion
        A mask to use in place of the motion found, such as an edited `diagnostics["motion"]`:
        (K, H, W) for K frames, or (H, W) for all of them. Values above 0 mark what moved.
    rgb
        Whether the last axis is colour; by default it is if its length is 3 or 4.
    progress
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        Any other parameter of `FuseSettings`.

    Returns
    -------
    Result
        `image` has one frame's shape and is display-encoded in 0..1.
    """
    given = {**parameters, "reference": reference, "deghost": deghost, "align": align}
    settings = FUSE.parse(given)
    bracket = Bracket(check_frames(frames, rgb))
    require_planes(bracket, 7 * bracket.channels + 8, "Fusing")
    # The system hands out fresh memory slowly, so the sums are allocated in the background.
    new_blend = meanwhile(partial(_claimed_blend, bracket, settings))
    bracket, order, settings = prepare_bracket(bracket.frames, rgb, settings)
    painted = painted_masks(motion, (len(bracket), *bracket.shape))
    warn_of_unused(settings, painted is not None)
    report = Progress(progress)
    FUSE.compile(report)

    alignment = find_alignment(bracket, order, settings, report.part(0, 0.2))
    analysis = BracketAnalysis(bracket, order, settings, alignment, painted, settings.wrap)
    if analysis.has_motion:
        analysis.compare(report.part(0.2, 0.4))  # eqs. 5-7, then superpixels and patches vote
    blend = new_blend()
    coverage = _composite(blend, analysis, settings, report.part(0.4, 0.8))  # eqs. 8-12
    planes = _reconstruct(blend, settings, report.part(0.8, 1))  # section 3.5
    del blend
    image = coverage.finish(planes)
    report(1, "Done")

    sources = {**analysis.diagnostics(), "weights": lambda: _weights(analysis, settings)}
    diagnostics = Diagnostics(FUSE.diagnostics, sources)
    return Result(image, diagnostics, FUSE.recipe(settings, **analysis.notes))


def _new_blend(bracket: Bracket, settings: FuseSettings) -> Blend:
    kind = PyramidBlend if settings.blend == "pyramid" else GradientBlend
    return kind(bracket.channels, bracket.shape, settings)


def _claimed_blend(bracket: Bracket, settings: FuseSettings) -> Blend:
    """Return an empty blend whose largest arrays are already backed by memory."""
    blend = _new_blend(bracket, settings)
    claim_pages(blend.full_size_sums)
    return blend


def _composite(
    blend: Blend, analysis: BracketAnalysis, settings: FuseSettings, progress: Progress
) -> FrameCoverage:
    """Add each frame to the blend, without its motion."""
    coverage = FrameCoverage(analysis.bracket)
    frames = still_frames(analysis, settings)
    for done in range(len(analysis.bracket)):
        progress(done / len(analysis.bracket), "Blending")
        _, frame, still = next(frames)
        coverage.add(frame)
        blend.add(still)
        del frame, still  # before the next is loaded
    return coverage


def _reconstruct(blend: Blend, settings: FuseSettings, progress: Progress) -> Array:
    """Return the finished blend as (C, H, W) planes from 0 to 1."""
    means = blend.mean()
    planes = []
    for channel in range(len(means)):
        progress(channel / len(means), "Building the picture")
        planes.append(blend.plane(channel))
    if settings.fit_range:
        ease_into_range(planes, means, settings.wrap)
    for plane, mean in zip(planes, means, strict=True):
        if settings.fit_range:
            roll_off_peaks(plane, mean)
        if settings.keep_clipped:
            clip_to_range(plane, mean, blend.lacks_frames)
        else:
            np.clip(plane, 0, 1, out=mean)
    return means


def _weights(analysis: BracketAnalysis, settings: FuseSettings) -> Array:
    """Return each frame's share of the result as (K, H, W), in the order given."""
    blend = _new_blend(analysis.bracket, settings)
    weights = {index: blend.weight(still) for index, _, still in still_frames(analysis, settings)}
    return shares(weights[index] for index in range(len(weights)))
