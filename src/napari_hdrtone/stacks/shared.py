"""Fit one mapping to many images, which need not be in memory together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.numerics.arrays import Array, ImageLike
from napari_hdrtone.operators.base import Operator
from napari_hdrtone.operators.calibration import Calibration, Measured, Measurement, measure
from napari_hdrtone.operators.parts import Compressed, Part
from napari_hdrtone.operators.pipeline import Samples, fit
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.stacks.calibration import Calibrator
from napari_hdrtone.stacks.options import Context, split_options
from napari_hdrtone.stacks.plan import Plan, check_parameters, make_plan
from napari_hdrtone.stacks.sample import (
    POOLED_PIXELS,
    StackSample,
    brightness,
    compressed_ranks,
    fitting_sample,
    sample_of_planes,
    weighted,
)
from napari_hdrtone.stacks.stack import Index, Stack, as_stack

_LEAST_PIXELS = 4096  # of each image
_STRIP = 36  # columns; a whole number of the patches in which noise is measured


@dataclass(frozen=True)
class _Contribution:
    """What one channel of one image adds to the pool.

    Attributes
    ----------
    number
        The image's position in the list.
    pixels
        Some rows of its sample grid, (H, W) or (H, W, 3).
    ordinary_plane, rare_plane
        Its brightest ordinary plane, and its brightest rare one if it has any; see
        `StackSample.rare`. The display is fitted to their pixels at `grid`.
    """

    number: int
    pixels: Array
    ignored: tuple[float, ...]
    brightness: tuple[float, float]
    reach: Reach
    grid: Grid
    ordinary_plane: Index
    rare_plane: Index | None

    @classmethod
    def of(cls, number: int, sample: StackSample, budget: int) -> "_Contribution":
        """Keep about `budget` pixels of an image's sample, and what else the fit needs of it."""
        pixels, ignored = sample.data()
        return cls(
            number,
            _thinned(pixels, budget),
            ignored,
            brightness(pixels),
            sample.reach(),
            sample.grid,
            sample.indices[-1 - sample.rare],
            sample.indices[-1] if sample.rare else None,
        )


def fit_shared(
    images: Sequence[ImageLike | Stack | None],
    method: str,
    context: Context | None = None,
    /,
    *,
    mask: ImageLike | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> dict[str, Any]:
    """Return the recipe of one mapping for all `images`; see `api.fit_mapping` and `Context`."""
    options, own = split_options(parameters)
    check_parameters("tonemap", method, own)
    if options.axes.per_plane:
        raise ArgumentError("A shared mapping serves all planes; leave per_plane out.")
    if isinstance(images, str | bytes) or not hasattr(images, "__len__"):
        raise ArgumentError(f"images must be a list of arrays, not a {type(images).__name__}.")
    report = Progress(progress)
    evened_plans: list[Plan] = []

    def opened(image: ImageLike | Stack | None) -> Stack:
        assert image is not None  # missing images are skipped before they are opened
        stack = as_stack(image, options, mask)
        evening = options.evening.over(stack.evening)
        evening.require_amount("tonemap")
        if evening:  # how the numbers are read must be settled first, so the first image does it
            from napari_hdrtone.stacks.even.picture import evened

            silent = Progress()
            first = evened_plans or [make_plan("tonemap", stack, method, own, {}, silent)]
            stack, plan = evened(stack, first[0], evening, silent)
            evened_plans[:] = [plan]
        return stack

    channels = _sample_all(images, opened, context or Context(), report.part(0, 0.6))
    brightest_number = channels[0][-1].number
    brightest = opened(images[brightest_number])
    if evened_plans:
        plan = evened_plans[0]
    else:
        plan = make_plan("tonemap", brightest, method, own, {}, report.part(0.6, 0.6))

    def reopened(number: int) -> Stack:
        return brightest if number == brightest_number else opened(images[number])

    calibrations: dict[Index, Calibration] = {}
    for channel, share in enumerate(report.part(0.6, 1).split(len(channels))):
        samples = _samples(plan, channels[channel], reopened)
        calibrations[(channel,)] = fit(plan.operator, plan.settings_at((channel,)), samples, share)
    report(1, "Done")
    notes = {**plan.notes, "frozen": True}
    return replace(plan, calibrations=calibrations, notes=notes).recipe(brightest)


@dataclass(frozen=True)
class _PlaneOfImage:
    """One plane of an image, which is opened only when the plane is compressed."""

    plan: Plan
    open: Callable[[int], Stack]
    image: _Contribution
    index: Index

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        stack = self.open(self.image.number)
        calibrator = Calibrator(replace(self.plan, no_data=stack.no_data), stack)
        calibrator.require_memory()
        sample = sample_of_planes(stack, [self.index], self.image.grid, progress.part(0, 0))
        return calibrator.part(sample, 0).compress(operator, known, progress)


def _samples(plan: Plan, parts: list[_Contribution], reopen: Callable[[int], Stack]) -> Samples:
    """Choose the samples of one channel, from its images in order of brightness."""
    planes: list[tuple[Part, int]] = [
        (_PlaneOfImage(plan, reopen, parts[rank], parts[rank].ordinary_plane), weight)
        for rank, weight in compressed_ranks(len(parts)).items()
    ]
    highest = max(parts, key=lambda part: part.reach.highlights)
    if highest.rare_plane is not None:
        planes.append((_PlaneOfImage(plan, reopen, highest, highest.rare_plane), 1))
    return Samples(partial(_measure_pool, parts), planes)


def _measure_pool(
    parts: list[_Contribution], operator: Operator[Settings], settings: Settings
) -> Measurement:
    """Measure all images together. Their values for no data were found one image at a time."""
    ignored = tuple(dict.fromkeys(value for part in parts for value in part.ignored))
    reach = Reach.of_all([part.reach for part in parts])
    return replace(measure(operator, settings, _pool(parts), NoData(()), reach), ignored=ignored)


def _sample_all(
    images: Sequence[ImageLike | Stack | None],
    opened: Callable[[ImageLike | Stack], Stack],
    context: Context,
    progress: Progress,
) -> list[list[_Contribution]]:
    """Return for each channel what the images contribute, from the dimmest to the brightest."""
    found: list[list[_Contribution]] = []
    budget = max(POOLED_PIXELS // max(len(images), 1), _LEAST_PIXELS)
    for number, share in enumerate(progress.split(len(images))):
        share(0, f"Sampling image {number + 1} of {len(images)}")
        image = images[number]
        if image is None:
            continue
        stack = opened(image)
        parts = []
        stack.reads_all |= context.reads_all
        for group in stack.shared_groups():
            sample = fitting_sample(stack, group, share.part(0, 0))
            parts.append(_Contribution.of(number, sample, budget))
        if not parts:
            raise ArgumentError("A shared mapping serves all planes; leave per_plane out.")
        if found:
            _require_alike(found[0], parts, context.names)
        found.append(parts)
    if not found:
        raise ArgumentError("There is no image to fit a mapping to; give at least one.")
    return [sorted(parts, key=lambda part: part.brightness) for parts in zip(*found, strict=True)]


def _require_alike(
    first: list[_Contribution], other: list[_Contribution], known_names: Sequence[str]
) -> None:
    """Refuse two images that differ in their number of channels, or of which one has 8 bits."""
    numbers = first[0].number, other[0].number
    if known_names:
        names = " and ".join(known_names[number] for number in numbers)
    else:
        names = f"Images {numbers[0] + 1} and {numbers[1] + 1}"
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
    """Return whole rows of a sample grid with about `budget` pixels, without transparent ones."""
    if grid.ndim == 3 and grid.shape[2] == 4:
        grid = NoData((), grid[..., 3] > 0).removed_from(grid)[..., :3]
    return grid[:: math.ceil(grid.shape[0] * grid.shape[1] / budget)].copy()


def _pool(parts: list[_Contribution]) -> Array:
    """Return one sample grid, in which the brightest image counts for a third."""
    grids = [parts[rank].pixels for rank in weighted(len(parts))]
    if any(grid.ndim == 3 for grid in grids):
        grids = [grid if grid.ndim == 3 else grid[..., None].repeat(3, axis=2) for grid in grids]
    if len({grid.shape[1] for grid in grids}) > 1:
        grids = [_in_strips(grid) for grid in grids]
    return np.concatenate(grids)


def _in_strips(grid: Array) -> Array:
    """Cut a grid into narrow strips, one below the other, so that neighbours stay together.

    The last strip is filled up from the first columns.
    """
    pairs = max(grid.shape[1] // 2 * 2, 1)
    columns = np.arange(math.ceil(pairs / _STRIP) * _STRIP) % pairs
    return np.concatenate([grid[:, strip] for strip in columns.reshape(-1, _STRIP)])
