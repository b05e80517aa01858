"""What a lazy result calls for each of its blocks: a whole plane, or a tile of one."""

from typing import Any

import numpy as np
from dask.utils import SerializableLock

from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.calibration import Calibration
from napari_hdrtone.operators.parts import Tile
from napari_hdrtone.operators.pipeline import Rendering, apply
from napari_hdrtone.stacks.calibration import Calibrator, summarise_plane
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.stack import Index, Stack

_REMEMBERED_PLANES = 16  # the largest summary, windowed's, takes about 25 MB


class PlaneRenderer:
    """Maps blocks that are whole planes."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        return self.plan.render(index, self.plan.plane(index, pixels, Progress()))


class TileRenderer:
    """Maps tiles without seams, from a summary of their whole plane.

    A plane that calibration did not visit is surveyed when its first tile is asked for. As part
    of the graph, that survey would hold every tile in memory and be redone for each view.
    """

    def __init__(self, plan: Plan, stack: Stack, summaries: dict[Index, Any]) -> None:
        self.plan = plan
        self._shape = stack.height, stack.width
        rows = len(stack.leading)
        chunks = as_dask(stack.array).chunks[rows : rows + 2]
        self._edges = [np.cumsum([0, *sizes]) for sizes in chunks]
        self._known = {index: (plan.calibration_at(index), d) for index, d in summaries.items()}
        self._capacity = len(summaries) + _REMEMBERED_PLANES
        reads_again = not plan.operator.locality.is_pointwise or not plan.calibrations
        self._stack = stack if reads_again and len(summaries) < stack.count else None
        self._lock = SerializableLock()

    def render(self, index: Index, tile: Index, pixels: Array) -> Rendering:
        calibration, summary = self._prepare(index)
        rows, columns = (np.arange(e[i], e[i + 1]) for e, i in zip(self._edges, tile, strict=True))
        cutout = self.plan.cutout(index, pixels, Grid(rows, columns, self._shape))
        return apply(self.plan.operator, calibration, Tile(cutout, summary), Progress())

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
            return calibrator.fit(index, Progress()), calibrator.summaries.get(index)
        return calibration, summarise_plane(self.plan, stack, index, calibration, Progress())
