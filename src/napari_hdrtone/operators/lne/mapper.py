"""The paper's algorithm (section 3.3), solved on a reduced copy and applied tile by tile."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self, TypeVar

import numpy as np

from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.noise import Noise
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.parameters import PaperSettings
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import convolve_separable, fill_holes, remove_spikes
from napari_hdrtone.operators.base import (
    Job,
    Locality,
    Operator,
    StretchSettings,
    ToneMapper,
    Tones,
)
from napari_hdrtone.operators.blockwise import cell_axes
from napari_hdrtone.operators.lne.constraints import Constraints, set_constraints
from napari_hdrtone.operators.lne.embedding import WINDOW_RIDGE, embed
from napari_hdrtone.operators.lne.segmentation import log_range, segment, thick_boundaries
from napari_hdrtone.operators.lne.settings import AS_PUBLISHED, DIAGNOSTICS, GainSettings
from napari_hdrtone.operators.settings import PLAIN_STRETCH
from napari_hdrtone.operators.wrapping import wrappable

_CELLS_PER_PATCH = 3  # along a side, in the image that is segmented
_SMALLEST_PATCH = 4
_BYTES_PER_CELL = 240
_PREVIEW_SIZE = 384
_TOLERANCE = 2e-5
_PREVIEW_TOLERANCE = 3e-3
_EDGE_VARIANCE = 0.05
_LEAST_SLOPE = -0.8  # at -1 the gain would cancel a gradient, and below reverse it

G = TypeVar("G", bound=GainSettings)
ToneFormula = Callable[[Array, Array, Array], Array]
"""Turns the luminance, the log image and the gain of some pixels into their tones."""


@dataclass(frozen=True)
class GainSurvey:
    """A plane's log image on the cells that are solved for. The surveys of its tiles add up.

    Attributes
    ----------
    sums
        (2, h, w): the share of each cell that holds data, and the log image summed over that.
    scale
        Under 1 in a preview: the cells along a side, over those that a full run would have.
    cell_side
        How many of the full-size image's pixels a cell spans along each axis.
    """

    sums: Array
    scale: float
    cell_side: float
    is_preview: bool

    def __add__(self, other: Self) -> Self:
        return replace(self, sums=self.sums + other.sums)


@dataclass(frozen=True)
class GainSummary:
    """All that mapping any pixel of a plane needs.

    On each cell, the gain is `slope` times the log image plus `offset`. `labels` and `boundaries`
    lie on the coarser cells of the segmentation. `norms` holds the range of the log image and the
    mean contrast of its patches; see `Tones.norms`.
    """

    slope: Array
    offset: Array
    labels: Array
    boundaries: Array
    constraints: Constraints
    norms: tuple[float, ...]

    def points_in(self, grid: Grid) -> Array:
        """Return the constraints that lie in a tile, as rows of (row, column, gain in stops)."""
        cells = np.column_stack([self.constraints.rows, self.constraints.columns])
        pixels = np.floor((cells + 0.5) * grid.shape / self.slope.shape)
        first, last = ((grid.rows[end], grid.columns[end]) for end in (0, -1))
        is_inside = ((pixels >= first) & (pixels <= last)).all(axis=1)
        return np.column_stack([pixels[is_inside], self.constraints.gains[is_inside] / math.log(2)])


class GainMethod(Operator[G]):
    """The steps that tone mapping and enhancing with a gain map share."""

    locality = Locality.SUMMARY
    solves_system = True

    def log_image(self, luminance: Array, settings: G) -> Array:
        """Return the image I that the gain follows, in natural logarithms."""
        return np.asarray(np.log(luminance))

    def pixel_noise(self, statistics: Statistics, settings: G) -> Noise:
        """Return the noise in the luminance that must not be raised. The paper allows for none."""
        return Noise()

    def adjusted(
        self, constraints: Constraints, log_image: Array, statistics: Statistics, settings: G
    ) -> Constraints:
        """Return the constraints to embed, given those of eq. 6."""
        return constraints

    def tone_formula(self, statistics: Statistics, settings: G) -> ToneFormula:
        """Return how pixels get their tones, which in the paper is eq. 2."""
        return lambda luminance, log_image, gain: log_image + gain

    def survey(self, scene: Scene, settings: G) -> GainSurvey:
        """Reduce a tile's log image to the cells."""
        shape = scene.grid.shape
        is_preview = scene.reduction > 1
        full_size = min(max(shape) * scene.reduction, settings.solve_size)
        size = min(full_size, max(shape), _PREVIEW_SIZE) if is_preview else full_size
        counts = cell_counts(shape, size)
        job = f"lne with a solve_size of {settings.solve_size}"
        require_memory(math.prod(counts) * _BYTES_PER_CELL, job, "lower solve_size")
        rows, columns = cell_axes(scene.grid, counts)
        holes = scene.holes
        luminance = remove_spikes(scene.luminance) if settings.despike else scene.luminance
        sums = np.empty((2, scene.shape[0], columns.count))
        sums[0] = columns.sum_columns(np.ones((1, scene.shape[1]), f32))

        def sum_band(start: int, stop: int) -> None:
            log_image = self.log_image(luminance[start:stop], settings)
            if holes is not None:
                present = (~holes[start:stop]).astype(f32)
                log_image *= present
                sums[0, start:stop] = columns.sum_columns(present)
            sums[1, start:stop] = columns.sum_columns(log_image)

        run_bands(sum_band, scene.shape)
        per_pixel = math.prod(counts) / math.prod(shape)
        return GainSurvey(
            per_pixel * np.stack([rows.sum_rows(part) for part in sums]),
            size / full_size,
            max(shape) * scene.reduction / size,
            is_preview,
        )

    def summarise(self, survey: GainSurvey, statistics: Statistics, settings: G) -> GainSummary:
        return self._solve(survey, statistics, settings, Progress())

    @wrappable
    def compress(self, scene: Scene, settings: G, job: Job) -> Tones:
        gain_map = self._solve(
            self.survey(scene, settings), scene.statistics, settings, job.progress
        )
        return self.compress_tile(scene, gain_map, settings)

    def _solve(
        self, survey: GainSurvey, statistics: Statistics, settings: G, progress: Progress
    ) -> GainSummary:
        """Segment the image, set the constraints, and embed the gain between them."""
        progress(0, "Segmenting")
        cover, sums = survey.sums
        log_image = fill_holes((sums / np.maximum(cover, 1e-9)).astype(f32), cover < 1e-9)
        patch = max(settings.patch_size * survey.scale, _SMALLEST_PATCH)

        # Section 4.
        shape = log_image.shape
        regions = Cells(shape, cell_counts(shape, max(shape) * _CELLS_PER_PATCH / patch))
        log_cells = regions.reduce(log_image)
        span = statistics.norms[0] if statistics.norms else log_range(log_cells)
        labels = segment(log_cells, settings.region_contrast, span)
        boundaries = thick_boundaries(labels)

        # Eqs. 5 and 6.
        excluded = regions.repeat(boundaries) | (cover < 0.5)
        noise = self.pixel_noise(statistics, settings)
        noise = replace(noise, sigmas=tuple(sigma / survey.cell_side for sigma in noise.sigmas))
        constraints = set_constraints(log_image, excluded, patch, noise, statistics, settings)
        norms = (span, constraints.mean_contrast) if constraints.mean_contrast else ()
        constraints = self.adjusted(constraints, log_image, statistics, settings)

        # Eqs. 3 and 4.
        tolerance = _PREVIEW_TOLERANCE if survey.is_preview else _TOLERANCE
        gain = embed(log_image, constraints, settings.stiffness, tolerance, progress.part(0.1, 0.9))
        progress(0.9, "Applying the gain")
        slope, offset = fit_lines(gain, log_image, settings.smoothing * survey.scale)
        return GainSummary(slope, offset, labels, boundaries, constraints, norms)

    def compress_tile(self, scene: Scene, summary: GainSummary, settings: G) -> Tones:
        """Evaluate the gain's lines at each pixel, and add the gain to the log image."""
        grid, luminance = scene.grid, scene.luminance
        rows, columns = cell_axes(grid, summary.slope.shape)
        first = rows.before[0]

        def plane_of(formula: ToneFormula) -> Array:
            out = np.empty(scene.shape, f32)
            slopes, offsets = (
                columns.enlarge_columns(plane[first : rows.after[-1] + 1])
                for plane in (summary.slope, summary.offset)
            )

            def fill(start: int, stop: int) -> None:
                log_image = self.log_image(luminance[start:stop], settings)
                gain = rows.enlarge_rows(slopes, start, stop, first) * log_image
                gain += rows.enlarge_rows(offsets, start, stop, first)
                out[start:stop] = formula(luminance[start:stop], log_image, gain)

            run_strips(fill, scene.shape)
            return out

        def repeated(cells: Array) -> Array:
            down, across = cell_axes(grid, cells.shape)
            return cells.take(down.cells, axis=0).take(across.cells, axis=1)

        return Tones(
            plane_of(self.tone_formula(scene.statistics, settings)),
            {
                "segmentation": partial(repeated, summary.labels),
                "boundaries": lambda: repeated(summary.boundaries.astype(np.uint8)),
                "constraints": partial(summary.points_in, grid),
                "gain": partial(plane_of, lambda _, __, gain: gain / f32(math.log(2))),
                "log_image": lambda: self.log_image(luminance, settings) / f32(math.log(2)),
            },
            norms=summary.norms,
        )


def fit_lines(gain: Array, log_image: Array, window: float) -> tuple[Array, Array]:
    """Fit `gain` as a line in `log_image` around each pixel, as a guided filter does.

    Both are (H, W), and `window` is the side of the neighbourhood, which need not be whole.
    Returns the slopes and the offsets.
    """
    reach = np.arange(-math.ceil(window / 2 - 0.5), math.ceil(window / 2 - 0.5) + 1)
    box = np.minimum(max(window, 1) / 2 + 0.5 - np.abs(reach), 1)  # the ends count in part

    def mean(plane: Array) -> Array:
        return convolve_separable(plane, box / box.sum())

    image = log_image.astype(np.float64)
    image_mean, gain_mean = mean(image), mean(gain.astype(np.float64))
    covariance = mean(image * gain) - image_mean * gain_mean
    variance = mean(image * image) - image_mean**2
    # Only a real edge may lower contrast; elsewhere a falling gain would wipe out fine texture.
    ridge = np.where(covariance < 0, _EDGE_VARIANCE, WINDOW_RIDGE)
    slope = np.maximum(covariance / (variance + ridge), _LEAST_SLOPE)
    offset = gain_mean - slope * image_mean
    return mean(slope.astype(np.float32)), mean(offset.astype(np.float32))


@dataclass(frozen=True, kw_only=True)
class LneSettings(GainSettings, StretchSettings, PaperSettings):
    """The gain map's parameters and the display's."""

    PAPER: ClassVar[Mapping[str, object]] = {**PLAIN_STRETCH, **AS_PUBLISHED}


class Lne(GainMethod[LneSettings], ToneMapper[LneSettings]):
    declaration = Declaration(
        "tonemap",
        "lne",
        "Gain map (LNE)",
        "Adds a gain map to the logarithm that raises weak contrast and follows every edge.",
        LneSettings,
        DIAGNOSTICS,
        references=(references.GUAN,),
    )
    bytes_per_pixel = 48

    def pixel_noise(self, statistics: Statistics, settings: LneSettings) -> Noise:
        return Noise() if settings.preset == "paper" else statistics.noise

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: LneSettings
    ) -> tuple[Display, LneSettings]:
        settings = replace(settings, max_boost=settings.boost_limit(statistics))
        return super().fit_display(sample, statistics, settings)
