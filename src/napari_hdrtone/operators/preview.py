"""Previews: small, quick pictures that look like the full result while a slider moves."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core.measuring.statistics import PhotoSettings, RadianceSettings, Statistics
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.core.pixels.no_data import NoData, with_gaps
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene, prepare_scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import gaussian_blur, log2, neighbour_contrast, shrink
from napari_hdrtone.operators.base import Job, Locality, Operator
from napari_hdrtone.operators.calibration import Calibration, Measured, Measurement, measure_plane
from napari_hdrtone.operators.parts import LAST_RUN, Compressed, SampledTones
from napari_hdrtone.operators.pipeline import Rendering, apply, fit_and_apply

_CURVE_PIXELS = 400_000  # the size of a preview, for a quick operator
_SOLVER_PIXELS = 100_000  # and for one that solves a system or needs the whole plane
_SAMPLE_PIXELS = 60_000  # that a preview's display is fitted to
_BAND_PIXELS = 1 << 19  # that a thread reduces at a time
_LEAST_CONTRAST = 0.05  # of the mean contrast; it steadies the ratio of two contrasts


def preview_factor(operator: Operator[Settings], shape: tuple[int, ...]) -> int:
    """Return the factor by which to reduce a plane so that `operator` keeps up with a slider."""
    is_quick = operator.locality is not Locality.PLANE and not operator.solves_system
    pixels = _CURVE_PIXELS if is_quick else _SOLVER_PIXELS
    return math.ceil(math.sqrt(shape[0] * shape[1] / pixels))


@dataclass(frozen=True)
class _Corrected(Compressed):
    """A corrected preview, whose sample is like that of a full-size run."""

    full_size_sample: SampledTones

    def sample(self) -> SampledTones:
        return self.full_size_sample


@dataclass(frozen=True)
class _Correction:
    """The differences between the tones of a full-size run and those of its preview.

    Attributes
    ----------
    key
        The operator, reduction factor and statistics for which they hold.
    contrast
        The local contrast of that preview's tones, at each of its pixels.
    of_blocks
        The difference at each pixel of the preview, which is a block of the full-size plane.
    sampled_blocks
        For each sampled full-size pixel, the flat index of its block.
    of_samples
        The difference between each such pixel and its block in the preview.
    is_signal
        Whether each such pixel lies above the background.
    """

    key: object
    contrast: Array
    of_blocks: Array
    sampled_blocks: Array
    of_samples: Array
    is_signal: Array

    def added_to(self, preview: Compressed) -> Compressed:
        """Correct a preview, in proportion to how its local contrast has changed since."""
        tones = preview.tones
        plain = tones.before_edits
        scale = _local_contrast(plain) / self.contrast
        blocks = self.sampled_blocks
        values = plain.ravel()[blocks] + scale.ravel()[blocks] * self.of_samples
        tones = replace(tones, values=tones.values + scale * self.of_blocks)
        return _Corrected(
            preview.scene, tones, preview.sampled, SampledTones(values, self.is_signal)
        )


@dataclass(frozen=True)
class _ReducedCopy:
    """A previewer's plane at 1 / `factor` of its size, as a part for the engine."""

    previewer: "Previewer"
    factor: int
    job: Job

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        job = replace(self.job, progress=progress)
        return self.previewer.compress(operator, known, self.factor, job)


class Previewer:
    """Makes previews of one plane, and keeps its statistics and reduced copy between calls."""

    def __init__(self, plane: Array, no_data: NoData | None = None) -> None:
        self._plane = plane
        self._no_data = no_data or NoData()
        self._measured: tuple[object, Measurement] | None = None
        self._reduced: tuple[object, Scene] | None = None
        self._correction: _Correction | None = None
        self._memos: dict[Operator[Settings], dict[str, Any]] = {}

    def render(
        self,
        operator: Operator[Settings],
        settings: Settings,
        factor: int,
        job: Job | None = None,
        calibration: Calibration | None = None,
    ) -> Rendering:
        """Map the plane at a reduced size.

        Parameters
        ----------
        operator, settings
            The method and its settings.
        factor
            How many of the plane's pixels a pixel of the preview spans along each axis.
        job
            The progress callback, and the user's edits at full size.
        calibration
            A mapping to apply in place of `settings`. By default one is fitted to the preview.
        """
        job = job or Job()
        copy = _ReducedCopy(self, factor, job)
        if calibration is None:
            return fit_and_apply(operator, settings, self._measure, copy, job.progress)
        operator.declaration.compile(job.progress)
        return apply(operator, calibration, copy, job.progress)

    def compress(
        self, operator: Operator[Settings], known: Measured, factor: int, job: Job
    ) -> Compressed:
        """Compress the reduced copy, and add what `learn` has found for it."""
        scene = self._scene(known.statistics, factor, known.ignored, operator.previews_samples)
        edits = job.edits.reduced(factor)
        memo = self._memos.setdefault(operator, {})
        tones = operator.compress(scene, known.settings, Job(job.progress, edits, memo))
        preview = Compressed(scene, tones, Grid.sample(*scene.shape, _SAMPLE_PIXELS))
        correction = self._correction
        if correction is not None and correction.key == (operator, factor, known.statistics.key):
            return correction.added_to(preview)
        return preview

    def learn(self, operator: Operator[Settings], memo: dict[str, Any], factor: int) -> None:
        """Correct later previews by how the full run in `memo` differs from its own preview."""
        if LAST_RUN not in memo:
            return
        full, settings = memo.pop(LAST_RUN)
        scene, tones = full.scene, full.tones
        if (
            factor == 1
            or operator.previews_samples
            or scene.shape != self._plane.shape[:2]
            or operator.declaration.gives_linear_light
        ):
            return
        job = Job(memo=self._memos.setdefault(operator, {}))
        reduced = self._scene(scene.statistics, factor, self._measure(operator, settings).ignored)
        preview = operator.compress(reduced, settings, job).values
        grid = Grid.sample(scene.shape[0], scene.shape[1], _SAMPLE_PIXELS)
        values, is_signal = Compressed(scene, tones, grid).sample()
        all_blocks = grid.rows[:, None] // factor * preview.shape[1] + grid.columns // factor
        blocks = all_blocks[scene.lit_at(grid)]
        self._correction = _Correction(
            (operator, factor, scene.statistics.key),
            _local_contrast(preview),
            shrink(tones.before_edits, factor) - preview,
            blocks,
            values - preview.ravel()[blocks],
            is_signal,
        )

    def _measure(self, operator: Operator[Settings], settings: Settings) -> Measurement:
        """Measure the plane, or reuse the last measurement if no setting it depends on changed."""
        is_exact = operator.previews_samples
        reading = RadianceSettings if isinstance(settings, RadianceSettings) else PhotoSettings
        names = {"outliers", *(item.name for item in fields(reading))}
        relevant = {
            name: value for name, value in vars(settings).items() if is_exact or name in names
        }
        key = reading, relevant
        if self._measured is None or self._measured[0] != key:
            self._measured = key, measure_plane(operator, settings, self._plane, self._no_data)
        known = self._measured[1]
        return known if is_exact else replace(known, settings=settings)

    def _scene(
        self,
        statistics: Statistics,
        factor: int,
        ignored: tuple[float, ...],
        by_samples: bool = False,
    ) -> Scene:
        """Return the reduced plane, with holes where it has no data. The last one is kept."""
        key = factor, statistics.key, ignored, by_samples
        if self._reduced is None or self._reduced[0] != key:
            self._memos.clear()
            reduce = _sample_scene if by_samples else _reduce_scene
            no_data = self._no_data.including(ignored)
            self._reduced = key, reduce(self._plane, statistics, factor, no_data)
        scene = self._reduced[1]
        return scene if scene.statistics is statistics else replace(scene, statistics=statistics)


def _local_contrast(tones: Array) -> Array:
    """Return the contrast around each pixel of a plane. It is above 0 even where that is flat."""
    contrast = gaussian_blur(neighbour_contrast(tones), 1.0)
    return np.asarray(contrast + _LEAST_CONTRAST * contrast.mean() + np.float32(1e-20))


def _sample_scene(plane: Array, statistics: Statistics, factor: int, no_data: NoData) -> Scene:
    """Make a reduced scene from the middle pixel of each block."""
    height, width = plane.shape[:2]
    rows, columns = (
        np.minimum(np.arange(0, side, factor) + factor // 2, side - 1) for side in (height, width)
    )
    grid = Grid(rows, columns, (height, width))
    return no_data.at(grid).scene(grid.take(plane), statistics)


def _reduce_scene(plane: Array, statistics: Statistics, factor: int, no_data: NoData) -> Scene:
    """Make a reduced scene whose luminance is each block's geometric mean.

    Tone mappers are nearly logarithmic, so mapping that mean gives about the same as mapping the
    pixels and then averaging them.
    """
    if factor == 1:
        return no_data.scene(plane, statistics)
    rows = factor * max(1, _BAND_PIXELS // (factor * plane.shape[1]))

    def reduce_band(top: int) -> tuple[Array, Array, Array]:
        span = slice(top, top + rows)
        hidden = no_data.of_plane((), span).hidden(plane[span])
        band = with_gaps(prepare_scene(plane[span], statistics), hidden)
        pixels, contrast = _reduce_band(band, factor)
        share = np.zeros_like(contrast) if hidden is None else shrink(hidden, factor)
        return pixels, contrast, share > 0.5

    bands = parallel_map(reduce_band, range(0, len(plane), rows))
    pixels, contrast, hidden = (np.concatenate(parts) for parts in zip(*bands, strict=True))
    working = replace(statistics, black=0.0, unit=1.0, transfer="none")
    scene = prepare_scene(pixels, working, reduction=factor)
    scene = replace(scene, statistics=statistics, fine_contrast=contrast)
    return with_gaps(scene, hidden if hidden.any() else None)


def _reduce_band(band: Scene, factor: int) -> tuple[Array, Array]:
    """Return each block's mean working values, and the contrast between its neighbours."""
    stops = log2(band.filled_luminance)
    pixels = band.pixels if band.holes is None else np.where(band.holes[..., None], 0, band.pixels)
    reduced = shrink(pixels, factor)
    with np.errstate(over="ignore", invalid="ignore"):
        colour = np.nan_to_num((reduced[..., :3] - band.offset) * band.gain).clip(0, 1e30)
    mean = colour @ LUMA if band.is_colour else colour[..., 0]
    typical = np.exp2(shrink(stops, factor))
    reduced[..., :3] = colour * (typical / np.maximum(mean, 1e-3 * typical))[..., None]
    return reduced, shrink(neighbour_contrast(stops), factor)
