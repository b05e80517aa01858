"""Fit the one mapping that the planes of a stack, or of a channel, share."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.blocks import Region, each_block
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import StreamingToneMapper, Tones
from napari_hdrtone.operators.calibration import Calibration, Measurement, measure
from napari_hdrtone.operators.pipeline import (
    is_global,
    pool_tones,
    require_plane_memory,
    sample_tones,
)
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.sample import sample_of, weighted
from napari_hdrtone.stacks.stack import Index, Stack

COMPRESSED_PLANES = 6
"""Of the measured planes, this many are compressed to fit the display."""


@dataclass
class Calibrator:
    """Fits mappings, and keeps what it worked out on the way so that it is not done twice."""

    plan: Plan
    stack: Stack
    memo: dict[str, Any] | None = None
    keeps_tones: bool = False
    tones: dict[Index, tuple[Scene, Tones]] = field(default_factory=dict)
    summaries: dict[Index, Any] = field(default_factory=dict)

    def fit_all(self, progress: Progress) -> Plan:
        """The plan with a calibration for the stack, or for each of its channels."""
        if self.plan.calibrations:  # a frozen mapping
            return self.plan
        groups = self.stack.shared_groups()
        calibrations = {
            group: self.fit(group, progress.part(*share))
            for group, share in zip(groups, shares(len(groups)), strict=True)
        }
        return replace(self.plan, calibrations=calibrations)

    def fit(self, group: Index, progress: Progress) -> Calibration:
        """Measure, compress planes from the dimmest to the brightest, and fit the display."""
        operator, stack = self.plan.operator, self.stack
        if not self.plan.streams(stack):
            require_plane_memory(operator, stack.height, stack.width)
        operator.declaration.compile(progress)
        if operator.is_fixed:  # only the type of the pixels matters, so none is read
            known = measure(
                operator,
                np.zeros((1, 1), stack.array.dtype),
                self.plan.settings,
                NoData(stack.gaps.values),
            )
            return known.fit_display(operator, pool_tones([(np.zeros(0), np.zeros(0, bool))]))
        sample = sample_of(stack, group, progress.part(0, 0.3 if stack.is_lazy else 0))
        pixels, no_data = sample.pooled()
        known = measure(operator, pixels, self.plan.settings, no_data)
        progress = progress.part(0.3 if stack.is_lazy else 0, 1)
        ranks = compressed_ranks(len(sample.indices))
        sampled = [
            self.sample_plane(group, rank, known, progress.part(*share))
            for rank, share in zip(ranks, shares(len(ranks)), strict=True)
        ]
        pool = pool_tones(sampled[rank] for rank in weighted(len(ranks)))
        return known.fit_display(operator, pool)

    def sample_plane(
        self, group: Index, rank: int, known: Measurement, progress: Progress
    ) -> tuple[Array, Array]:
        """`sample_tones` for one of a group's sampled planes; rank 0 is the dimmest."""
        operator, stack = self.plan.operator, self.stack
        sample = sample_of(stack, group, progress.part(0, 0))
        index = sample.indices[rank]
        progress(0, "Fitting the shared mapping")
        if self.plan.streams(stack) or is_global(operator):
            assert isinstance(operator, StreamingToneMapper)
            summary = summarise_plane(operator, stack, index, known, progress)
            self.summaries[index] = summary
            gaps = sample.no_data.of_plane((rank,)).including(known.ignored)
            scene = gaps.scene(sample.pixels[rank], known.statistics, sample.grid)
            tones = operator.compress_tile(scene, summary, known.settings)
            return sample_tones(scene, tones, Grid.whole(*scene.shape))
        plane = stack.plane(index, progress.part(0, 0))
        scene = stack.no_data(index).including(known.ignored).scene(plane, known.statistics)
        tones = operator.compress(scene, known.settings, self.plan.job(index, progress, self.memo))
        if self.keeps_tones and len(self.tones) < COMPRESSED_PLANES:
            self.tones[index] = scene, tones
        return sample_tones(scene, tones, sample.grid)


def compressed_ranks(count: int) -> list[int]:
    """Which of `count` planes, in order of brightness, are compressed to fit the display."""
    return [round(rank) for rank in np.linspace(0, count - 1, min(count, COMPRESSED_PLANES))]


def shares(count: int) -> list[tuple[float, float]]:
    """Equal parts of a progress bar."""
    return [(done / count, (done + 1) / count) for done in range(count)]


def summarise_plane(
    operator: StreamingToneMapper[Any],
    stack: Stack,
    index: Index,
    known: Measurement | Calibration,
    progress: Progress,
) -> Any:
    """What `operator` needs to know of a tiled plane to map any part of it."""
    total = np.zeros(0)
    if not is_global(operator):
        gaps, shape = stack.gaps.including(known.ignored), (stack.height, stack.width)
        survey = partial(_survey, operator, known, gaps, index, shape)
        total = np.asarray(sum(each_block(stack.array[index], survey, progress, "Surveying")))
    return operator.summarise(total, known.statistics, known.settings)


def _survey(
    operator: StreamingToneMapper[Any],
    known: Measurement | Calibration,
    gaps: NoData,
    index: Index,
    shape: tuple[int, int],
    tile: Array,
    region: Region,
) -> Array:
    rows, columns = (np.arange(span.start, span.stop) for span in region[:2])
    grid = Grid(rows, columns, shape)
    return operator.survey(gaps.at(grid, index).scene(tile, known.statistics, grid), known.settings)
