"""Fit one mapping to many images, which need not be in memory together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import NoData, in_rows
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.calibration import Calibration, Measured, Measurement, measure
from napari_hdrtone.operators.parts import Compressed, Part
from napari_hdrtone.operators.pipeline import Samples, fit
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.context import Context
from napari_hdrtone.stacks.even.step import evened
from napari_hdrtone.stacks.plan import Plan, check_parameters, make_plan
from napari_hdrtone.stacks.sample import brightness, compressed_ranks, fitting_sample, weighted
from napari_hdrtone.stacks.stack import Index, Stack, as_stack

_POOLED_PIXELS = 4 * SAMPLE_PIXELS
_LEAST_PIXELS = 4096  # of each image
_WIDTH = 256


@dataclass(frozen=True)
class _Part:
    """What one channel of one image adds to the pool."""

    number: int
    pixels: Array  # (N,) or (N, 3), in adjacent pairs
    ignored: tuple[float, ...]
    brightness: tuple[float, float]
    reach: Reach
    has_rare_planes: bool


def fit_shared(
    images: Sequence[Any],
    method: str,
    context: Context | None = None,
    /,
    *,
    mask: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> dict[str, Any]:
    """Return the recipe of one mapping for all `images`; see `api.fit_mapping` and `Context`."""
    axes, own = split_axes(parameters)
    check_parameters("tonemap", method, own)
    if axes.per_plane:
        raise ArgumentError("A shared mapping serves all planes; leave per_plane out.")
    if isinstance(images, str | bytes) or not hasattr(images, "__len__"):
        raise ArgumentError(f"images must be a list of arrays, not a {type(images).__name__}.")
    report, reads_all = Progress(progress), (context or Context()).reads_all
    evened_plans: list[Plan] = []

    def opened(image: Any) -> Stack:
        stack = as_stack(image, axes, mask)
        evening = axes.evening.over(stack.axes.evening)
        evening.require_amount("tonemap")
        if evening:  # how the numbers are read must be settled first, so the first image does it
            silent = Progress()
            first = evened_plans or [make_plan("tonemap", stack, method, own, {}, silent)]
            stack, plan = evened(stack, first[0], evening, silent)
            evened_plans[:] = [plan]
        return stack

    channels = _sample_all(images, opened, reads_all, report.part(0, 0.6))
    brightest = opened(images[channels[0][-1].number])
    (plan,) = evened_plans or [
        make_plan("tonemap", brightest, method, own, {}, report.part(0.6, 0.6))
    ]
    plan = replace(plan, reads_all=reads_all)
    brightest_number = channels[0][-1].number

    def reopened(number: int) -> Stack:
        return brightest if number == brightest_number else opened(images[number])

    calibrations: dict[Index, Calibration] = {}
    for channel, share in enumerate(report.part(0.6, 1).split(len(channels))):
        parts = channels[channel]
        planes: list[tuple[Part, int]] = [
            (_BrightestPlane(plan, partial(reopened, parts[rank].number), channel), weight)
            for rank, weight in compressed_ranks(len(parts)).items()
        ]
        if parts[-1].has_rare_planes:
            last = partial(reopened, parts[-1].number)
            planes.append((_BrightestPlane(plan, last, channel, may_be_rare=True), 1))
        samples = Samples(partial(_measure_pool, parts), planes)
        calibrations[(channel,)] = fit(plan.operator, plan.settings_at((channel,)), samples, share)
    report(1, "Done")
    notes = {**plan.notes, "frozen": True}
    return replace(plan, calibrations=calibrations, notes=notes).recipe(brightest)


@dataclass(frozen=True)
class _BrightestPlane:
    """The brightest sampled plane in one channel of an image, which is opened only when needed."""

    plan: Plan
    open: Callable[[], Stack]
    channel: int
    may_be_rare: bool = False  # see `StackSample.rare`

    def compress(self, operator: Operator[Any], known: Measured, progress: Progress) -> Compressed:
        stack = self.open()
        calibrator = Calibrator(replace(self.plan, gaps=stack.gaps), stack)
        calibrator.require_memory()
        group = stack.shared_groups()[self.channel]
        sample = fitting_sample(stack, group, self.plan.reads_all, progress.part(0, 0))
        rank = -1 if self.may_be_rare else -1 - sample.rare
        return calibrator.part(sample, rank).compress(operator, known, progress)


def _measure_pool(parts: list[_Part], operator: Operator[Any], settings: Settings) -> Measurement:
    """Measure all images together. Their values for no data were found one image at a time."""
    ignored = tuple(dict.fromkeys(value for part in parts for value in part.ignored))
    reach = Reach.of_all([part.reach for part in parts])
    return replace(measure(operator, settings, _pool(parts), NoData(()), reach), ignored=ignored)


def _sample_all(
    images: Sequence[Any], opened: Callable[[Any], Stack], reads_all: bool, progress: Progress
) -> list[list[_Part]]:
    """For each channel, the images' parts from the dimmest to the brightest."""
    found: list[list[_Part]] = []
    budget = max(_POOLED_PIXELS // max(len(images), 1), _LEAST_PIXELS)
    for number, share in enumerate(progress.split(len(images))):
        share(0, f"Sampling image {number + 1} of {len(images)}")
        if (image := images[number]) is None:
            continue
        stack, parts = opened(image), []
        for group in stack.shared_groups():
            sample = fitting_sample(stack, group, reads_all, share.part(0, 0))
            grid, ignored = sample.data()
            pixels = _thinned(grid, budget)
            parts.append(
                _Part(number, pixels, ignored, brightness(grid), sample.reach(), sample.rare > 0)
            )
        if found:
            _require_alike(found[0], parts)
        found.append(parts)
    if not found or not found[0]:
        raise ArgumentError("There is no image to fit a mapping to; give at least one.")
    return [sorted(parts, key=lambda part: part.brightness) for parts in zip(*found, strict=True)]


def _require_alike(first: list[_Part], other: list[_Part]) -> None:
    names = f"Images {first[0].number + 1} and {other[0].number + 1}" if other else "The images"
    if len(first) != len(other):
        raise ArgumentError(
            f"{names} have {len(first)} and {len(other)} channels, so they cannot share a "
            "mapping; map them apart."
        )
    types = {part.pixels.dtype for part in (*first, *other)}
    if np.dtype(np.uint8) in types and len(types) > 1:
        raise ArgumentError(
            f"{names} cannot share a mapping, as only one has 8 bits; map them apart."
        )


def _thinned(grid: Array, budget: int) -> Array:
    """About `budget` pixels, in whole rows of a sample grid, without transparent ones."""
    if grid.ndim == 3 and grid.shape[2] == 4:
        grid = NoData((), grid[..., 3] > 0).removed_from(grid)[..., :3]
    rows = grid[:: math.ceil(grid.shape[0] * grid.shape[1] / budget)]
    return rows[:, : max(rows.shape[1] // 2 * 2, 1)].reshape(-1, *grid.shape[2:]).copy()


def _pool(parts: list[_Part]) -> Array:
    """One sample grid, in which the brightest image counts for a third."""
    lists = [parts[rank].pixels for rank in weighted(len(parts))]
    if any(pixels.ndim == 2 for pixels in lists):
        lists = [each if each.ndim == 2 else each[:, None].repeat(3, axis=1) for each in lists]
    return in_rows(np.concatenate(lists), _WIDTH)
