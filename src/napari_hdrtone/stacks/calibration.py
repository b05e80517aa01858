"""Fit the one mapping that the planes of a stack, or of a channel, share."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.blocks import Region, each_block
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.sampling import Grid
from napari_hdrtone.core.scene import Scene, prepare_scene
from napari_hdrtone.core.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import StreamingToneMapper, Tones
from napari_hdrtone.operators.pipeline import (
    Calibration,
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
        groups = self.stack.shared_groups()
        calibrations = {
            group: self.fit(group, progress.part(done / len(groups), (done + 1) / len(groups)))
            for done, group in enumerate(groups)
        }
        return replace(self.plan, calibrations=calibrations)

    def fit(self, group: Index, progress: Progress) -> Calibration:
        """Measure, compress planes from the dimmest to the brightest, and fit the display."""
        operator, stack = self.plan.operator, self.stack
        if not self.plan.streams(stack):
            require_plane_memory(operator, stack.height, stack.width)
        operator.declaration.compile(progress)
        sample = sample_of(stack, group, progress.part(0, 0.3 if stack.is_lazy else 0))
        statistics, settings = operator.measure(sample.pooled(), self.plan.settings)
        progress = progress.part(0.3 if stack.is_lazy else 0, 1)
        count = min(len(sample.indices), COMPRESSED_PLANES)
        ranks = np.rint(np.linspace(0, len(sample.indices) - 1, count)).astype(int)
        sampled = []
        for done, rank in enumerate(ranks):
            index, share = sample.indices[rank], progress.part(done / count, (done + 1) / count)
            if isinstance(operator, StreamingToneMapper) and stack.is_tiled:
                summary = summarise_plane(operator, stack, index, statistics, settings, share)
                self.summaries[index] = summary
                scene = prepare_scene(sample.pixels[rank], statistics, sample.grid)
                tones = operator.compress_tile(scene, summary, settings)
                sampled.append(sample_tones(scene, tones, Grid.whole(*scene.shape)))
                continue
            share(0, "Fitting the shared mapping")
            scene = prepare_scene(stack.plane(index, share.part(0, 0)), statistics)
            tones = operator.compress(scene, settings, self.plan.job(index, share, self.memo))
            sampled.append(sample_tones(scene, tones, sample.grid))
            if self.keeps_tones and len(self.tones) < COMPRESSED_PLANES:
                self.tones[index] = scene, tones
        pool = pool_tones(sampled[rank] for rank in weighted(count))
        return Calibration(statistics, *operator.fit_display(pool, statistics, settings))


def summarise_plane(
    operator: StreamingToneMapper[Any],
    stack: Stack,
    index: Index,
    statistics: Statistics,
    settings: Settings,
    progress: Progress,
) -> Any:
    """What `operator` needs to know of a tiled plane to map any part of it."""
    total = np.zeros(0)
    if needs_survey(operator):
        survey = partial(_survey, operator, statistics, settings, (stack.height, stack.width))
        total = np.asarray(sum(each_block(stack.array[index], survey, progress, "Surveying")))
    return operator.summarise(total, statistics, settings)


def needs_survey(operator: StreamingToneMapper[Any]) -> bool:
    """False for a global curve, which saves a pass over the data."""
    return type(operator).survey is not StreamingToneMapper.survey


def _survey(
    operator: StreamingToneMapper[Any],
    statistics: Statistics,
    settings: Settings,
    shape: tuple[int, int],
    tile: Array,
    region: Region,
) -> Array:
    rows, columns = (np.arange(span.start, span.stop) for span in region[:2])
    return operator.survey(prepare_scene(tile, statistics, Grid(rows, columns, shape)), settings)
