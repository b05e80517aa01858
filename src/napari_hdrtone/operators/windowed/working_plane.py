"""Solve a large plane on blocks, and enlarge the solution along the image.

The solution is a slope and an offset for each window, so those can be carried to finer pixels.
"""

import math
from functools import partial

import numpy as np

from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.result import Source
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines, block_side
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.blockwise import Blocks, carried_to_pixels, survey_blocks
from napari_hdrtone.operators.windowed.problem import Problem
from napari_hdrtone.operators.windowed.settings import WindowSettings


class WorkingPlane:
    """A scene at the size at which it is solved, and the way back to its own."""

    def __init__(self, scene: Scene, settings: WindowSettings) -> None:
        self._scene, self._longest = scene, settings.solve_size
        self._side = block_side(scene.shape, settings.solve_size)
        if self._side > 1:
            self._blocks = Blocks.from_survey(survey_blocks(scene, settings.solve_size))
            self.problem = Problem(np.exp2(self._blocks.stops), settings)
            return
        # A preview imitates the size at which its source is solved.
        source_side = math.ceil(max(scene.shape) * scene.reduction / settings.solve_size)
        reduction = max(scene.reduction / source_side, 1.0)
        self.problem = Problem(
            scene.filled_luminance,
            settings,
            reduction,
            scene.fine_contrast,
            math.log(reduction) / math.log(scene.reduction) if reduction > 1 else 0.0,
        )

    def reduced(self, plane: Array) -> Array:
        return plane if self._side == 1 else shrink(plane, self._side)

    def enlarged(self, problem: Problem, solution: Array) -> Array:
        """Detail inside a block gets the slope that the guidance asks for there."""
        if self._side == 1:
            return solution
        # A line cannot follow the bend of the method's curve across an edge, so that goes apart.
        stops, curve = self._blocks.stops, problem.typical_curve
        bend = curve(stops + np.float32(0.5)) - curve(stops - np.float32(0.5))
        per_stop = problem.luminance * np.float32(math.log(2)) / problem.activity()
        # As in eq. 3, the guidance has less say where the contrast is strong.
        per_stop /= np.sqrt(1 + self._blocks.variance)
        lines = self._blocks.lines(solution - curve(stops), lambda: per_stop - bend)
        return carried_to_pixels(self._scene, lines, self._longest, curve)

    def diagnostics(self, problem: Problem, solution: Array) -> dict[str, Source]:
        sources = problem.diagnostics(solution)
        if self._side == 1:
            return sources
        return {name: partial(self._spread, source) for name, source in sources.items()}

    def _spread(self, source: Source) -> Array:
        values = source() if callable(source) else source
        lines = BlockLines.level(values)
        return carried_to_pixels(self._scene, lines, self._longest)
