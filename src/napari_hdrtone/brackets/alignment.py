"""Align hand-held exposures with the reference frame."""

import numpy as np

from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.declarations import ALIGN, MotionSettings
from napari_hdrtone.brackets.frames.bracket import Frames
from napari_hdrtone.brackets.frames.ordering import prepare_bracket
from napari_hdrtone.brackets.frames.output import picture, require_planes, warn_of_non_finite
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS
from napari_hdrtone.brackets.poses import find_alignment
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array


def align(
    frames: Frames,
    reference: int | None = None,
    *,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result[Array]:
    """Undo the camera's motion in each frame of a bracket.

    Parameters
    ----------
    frames
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    reference
        The index of the frame that stays in place. By default, it is one of middle brightness with
        little clipping.
    rgb
        Whether the last axis is colour; by default it is if its length is 3 or 4.
    progress
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        `perspective`, `flow` and `tripod` control the alignment. `encoding`, `black_level` and
        `white_level` describe sensor data.

    Returns
    -------
    Result
        `image` is the stack in its given order and encoding, white at 1. What a frame does not
        cover is filled from the reference and marked in the diagnostic "uncovered".
        `recipe["notes"]` has the "shifts" (down, right; pixels) and "rotations" (degrees) at the
        centre, and the "homographies" that take the reference's (row, column, 1) into each frame.
    """
    settings = ALIGN.parse({**parameters, "reference": reference})
    bracket, order, settings = prepare_bracket(frames, rgb, settings)
    require_planes(bracket, (len(bracket) + 4) * (bracket.channels + 1), "Aligning")
    report = Progress(progress)
    ALIGN.compile(report)
    aligning = MotionSettings(align=True, deghost=False, **settings.as_dict())
    alignment = find_alignment(bracket, order, aligning, report.part(0, 0.5))
    analysis = BracketAnalysis(bracket, order, aligning, alignment)
    analysis.compare(report.part(0.5, 0.6))

    stack = np.empty((len(bracket), *bracket.picture_shape), np.float32)
    uncovered = np.zeros((len(bracket), *bracket.shape), np.uint8)
    non_finite = 0
    for index in range(len(bracket)):
        report(0.6 + 0.4 * index / len(bracket), "Resampling")
        frame = analysis.load(index, encode=False)
        if frame.usable is not None:
            uncovered[index] = ~frame.usable
            if index != order.reference:
                gaps = ~frame.usable
                if frame.alpha is not None:
                    gaps &= frame.alpha > 0
                _fill(frame.planes, gaps, analysis, index)
        stack[index] = picture(frame.planes, frame.alpha, bracket.picture_shape)
        non_finite += frame.non_finite
    warn_of_non_finite(non_finite)
    report(1, "Done")
    diagnostics = Diagnostics(ALIGN.diagnostics, {**analysis.diagnostics(), "uncovered": uncovered})
    return Result(stack, diagnostics, ALIGN.recipe(settings, **analysis.notes))


def _fill(planes: Array, gaps: Array, analysis: BracketAnalysis, index: int) -> None:
    """Fill the `gaps` in a frame's planes from the reference, brought to this frame's exposure.

    An empty gap would be a false edge in a later fusion.
    """
    bracket = analysis.bracket
    behind = bracket.convert(bracket.pixels(analysis.order.reference)[gaps][None]).planes
    table = analysis.from_reference[index].table[0]
    for plane, values in zip(planes, behind, strict=True):
        mapped = np.interp(values[0], LEVELS / 255, table)
        plane[gaps] = srgb_decode(mapped) if bracket.is_linear else mapped
