"""What a lazy result calls for each of its blocks: a whole plane, or a tile of one."""

from typing import Any

import numpy as np
from dask.utils import SerializableLock

from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import StreamingToneMapper
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.pipeline import Rendering, is_global, render_tones
from napari_hdrtone.stacks.calibration import Calibrator, summarise_plane
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.stack import Index, Stack

_REMEMBERED_PLANES = 64


class PlaneRenderer:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        return self.plan.render(index, pixels, Progress())


class TileRenderer:
    """Maps tiles without seams, from a summary of their whole plane.

    A plane that calibration did not visit is surveyed when its first tile is asked for. As part
    of the graph, that survey would hold every tile in memory and be redone for each view.
    """

    def __init__(self, plan: Plan, stack: Stack, summaries: dict[Index, Any]) -> None:
        assert isinstance(plan.operator, StreamingToneMapper)
        self.plan, self._operator = plan, plan.operator
        self._shape = stack.height, stack.width
        rows = len(stack.leading)
        self._edges = [np.cumsum([0, *sizes]) for sizes in stack.array.chunks[rows : rows + 2]]
        self._known = {index: (plan.calibration_at(index), d) for index, d in summaries.items()}
        self._capacity = len(summaries) + _REMEMBERED_PLANES
        reads_again = not is_global(self._operator) or not plan.calibrations
        self._stack = stack if reads_again and len(summaries) < stack.count else None
        self._lock = SerializableLock()

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        calibration, summary = self._prepare(index)
        rows, columns = (np.arange(e[i], e[i + 1]) for e, i in zip(self._edges, tile, strict=True))
        grid = Grid(rows, columns, self._shape)
        gaps = self.plan.gaps.at(grid, index).including(calibration.ignored)
        scene = gaps.scene(pixels, calibration.statistics, grid)
        tones = self._operator.compress_tile(scene, summary, calibration.settings)
        return render_tones(self._operator, scene, tones, calibration)

    def _prepare(self, index: Index) -> tuple[Calibration, Any]:
        with self._lock:
            if index not in self._known:
                if len(self._known) >= self._capacity:
                    del self._known[next(iter(self._known))]
                self._known[index] = self._analyse(index)
            calibration, summary = self._known[index]
        assert calibration is not None
        return calibration, summary

    def _analyse(self, index: Index) -> tuple[Calibration, Any]:
        calibration, stack = self.plan.calibration_at(index), self._stack
        if calibration is None:
            assert stack is not None
            calibrator = Calibrator(self.plan, stack)
            return calibrator.fit(index, Progress()), calibrator.summaries[index]
        if stack is None:
            known = calibration.statistics, calibration.settings
            return calibration, self._operator.summarise(np.zeros(0), *known)
        return calibration, summarise_plane(self._operator, stack, index, calibration, Progress())
