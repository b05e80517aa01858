"""Choose the samples for the one mapping that the planes of a stack, or of a channel, share."""

from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.blocks import Region, as_dask, each_block
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Locality, Operator
from napari_hdrtone.operators.calibration import Calibration, Measured, measure
from napari_hdrtone.operators.parts import Compressed, Part, Reused, Tile
from napari_hdrtone.operators.pipeline import Samples, fit, require_plane_memory
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.sample import (
    COMPRESSED_PLANES,
    StackSample,
    compressed_ranks,
    fitting_sample,
)
from napari_hdrtone.stacks.stack import Index, Stack

_READING = 0.3  # the share of the progress bar for reading a lazy stack's sample


@dataclass
class Calibrator:
    """Fits a stack's mappings, and keeps intermediate results so that they are computed once.

    Attributes
    ----------
    plan, stack
        The method with its settings, and the image.
    memo
        See `Context.memo`.
    keeps_tones
        Whether `compressed` is filled, for a caller who maps every plane straight afterwards.
    compressed
        Planes that have been compressed whole for fitting, and only remain to be rendered.
    summaries
        `Operator.summarise` of each tiled plane that was sampled.
    """

    plan: Plan
    stack: Stack
    memo: dict[str, Any] | None = None
    keeps_tones: bool = False
    compressed: dict[Index, Part] = field(default_factory=dict)
    summaries: dict[Index, object] = field(default_factory=dict)

    def fit_all(self, progress: Progress) -> Plan:
        """Return the plan with a calibration for the stack, or for each of its channels."""
        if self.plan.calibrations:  # a frozen mapping
            return self.plan
        groups = self.stack.shared_groups()
        shares = zip(groups, progress.split(len(groups)), strict=True)
        calibrations = {group: self.fit(group, share) for group, share in shares}
        return replace(self.plan, calibrations=calibrations)

    def fit(self, group: Index, progress: Progress) -> Calibration:
        """Fit the mapping of the planes whose indices begin with `group`."""
        self.require_memory()
        reading = _READING if self.stack.is_lazy else 0
        samples = self._samples(group, progress.part(0, reading))
        settings = self.plan.settings_at(group)
        return fit(self.plan.operator, settings, samples, progress.part(reading, 1))

    def require_memory(self) -> None:
        """Refuse planes that must be mapped whole and do not fit."""
        if not self.plan.streams(self.stack):
            require_plane_memory(self.plan.operator, self.stack.height, self.stack.width)

    def part(self, sample: StackSample, rank: int) -> Part:
        """Return one of the sampled planes as a part for the engine; rank 0 is the dimmest."""
        if self.plan.streams(self.stack) or self.plan.operator.locality.is_pointwise:
            return _SampledPixels(self, sample, rank)
        index = sample.indices[rank]
        plane = _SampledPlane(self.plan, self.stack, index, sample.grid, self.memo)
        if self.keeps_tones and len(self.compressed) < COMPRESSED_PLANES:
            return self.compressed.setdefault(index, Reused(plane))
        return plane

    def _samples(self, group: Index, progress: Progress) -> Samples:
        stack = self.stack
        if self.plan.operator.locality is Locality.FIXED:  # only the number type matters
            pixel = np.zeros((1, 1), stack.array.dtype)
            return Samples(partial(measure, sample=pixel, no_data=NoData(stack.no_data.values)), [])
        sample = fitting_sample(stack, group, progress)
        pixels, no_data = sample.pooled()
        weights = compressed_ranks(len(sample.indices), sample.rare)
        parts = [(self.part(sample, rank), weight) for rank, weight in weights.items()]
        reach = sample.reach() if len(sample.indices) > 1 else None
        return Samples(partial(measure, sample=pixels, no_data=no_data, reach=reach), parts)


@dataclass(frozen=True)
class _SampledPlane:
    """A plane that is compressed whole. It is read only then, so that one is held at a time."""

    plan: Plan
    stack: Stack
    index: Index
    sampled: Grid
    memo: dict[str, Any] | None

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        pixels = self.stack.plane(self.index, progress.part(0, 0))
        plane = self.plan.plane(self.index, pixels, progress, self.memo)
        return replace(plane, sampled=self.sampled).compress(operator, known, progress)


@dataclass(frozen=True)
class _SampledPixels:
    """The sampled pixels of a plane, which are compressed like a tile of it."""

    calibrator: Calibrator
    sample: StackSample
    rank: int

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        plan, sample = self.calibrator.plan, self.sample
        index = sample.indices[self.rank]
        progress(0, "Fitting the shared mapping")
        summary = summarise_plane(plan, self.calibrator.stack, index, known, progress)
        self.calibrator.summaries[index] = summary
        cutout = plan.cutout(index, sample.pixels[self.rank], sample.grid)
        return Tile(cutout, summary).compress(operator, known, progress)


def summarise_plane(
    plan: Plan, stack: Stack | None, index: Index, known: Measured, progress: Progress
) -> object:
    """Return what the operator must know about a tiled plane to map any part of it.

    Parameters
    ----------
    plan
        The method, with the user's mask and edits.
    stack, index
        The image, and the plane's index along its leading axes. A pointwise operator reads nothing,
        so its `stack` may be None.
    known
        The statistics and settings of the mapping.
    progress
        Receives the progress of reading the tiles.
    """
    total: object = np.zeros(0)
    if not plan.operator.locality.is_pointwise:
        assert stack is not None
        survey = partial(_survey, plan, known, index, (stack.height, stack.width))
        total = reduce(add, each_block(as_dask(stack.array[index]), survey, progress, "Surveying"))
    return plan.operator.summarise(total, known.statistics, known.settings)


def _survey(
    plan: Plan, known: Measured, index: Index, shape: tuple[int, int], tile: Array, region: Region
) -> Any:
    rows, columns = (np.arange(span.start, span.stop) for span in region[:2])
    cutout = plan.cutout(index, tile, Grid(rows, columns, shape))
    edits = plan.edits.cut(index, *region[:2])
    return plan.operator.survey_edited(cutout.scene(known), edits, known.settings)
