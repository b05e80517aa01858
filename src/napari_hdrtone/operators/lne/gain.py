"""The method from luminance to log luminance under a gain map (section 3.3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Source
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.filters import convolve_separable
from napari_hdrtone.numerics.spikes import remove_spikes
from napari_hdrtone.operators.lne.constraints import Constraints, set_constraints
from napari_hdrtone.operators.lne.embedding import WINDOW_RIDGE, embed
from napari_hdrtone.operators.lne.segmentation import segment, thick_boundaries
from napari_hdrtone.operators.lne.settings import GainSettings

_CELLS_PER_PATCH = 3  # along a side, in the image that is segmented
_SMALLEST_PATCH = 4
_BYTES_PER_CELL = 240
_PREVIEW_SIZE = 384
_TOLERANCE = 2e-5
_PREVIEW_TOLERANCE = 3e-3
_EDGE_VARIANCE = 0.05
_LEAST_SLOPE = -0.8  # at -1 the gain would cancel a gradient, and below reverse it


@dataclass(frozen=True)
class GainControl:
    """The natural log of the luminance plus the gain, and the workings by diagnostic name."""

    log_luminance: Array
    diagnostics: Mapping[str, Source]


def control_gain(
    luminance: Array,
    settings: GainSettings,
    progress: Progress = Progress(),  # noqa: B008 (it is frozen)
    *,
    reduction: float = 1.0,
    holes: Array | None = None,
    background: float = 0.0,
) -> GainControl:
    """Raise the weak contrasts of a positive, finite float32 (H, W) plane, and lower the strong.

    Parameters
    ----------
    reduction
        For a preview, how many of the source's pixels one of these spans.
    holes
        True at filled-in pixels, which then hold no constraint.
    background
        Patches no brighter than this keep their contrast.
    """
    progress(0, "Segmenting")
    solved, scale = _solved_cells(luminance.shape, settings.solve_size, reduction)
    job = f"lne with a solve_size of {settings.solve_size}"
    require_memory(math.prod(solved.counts) * _BYTES_PER_CELL, job, "lower solve_size")
    guide = remove_spikes(luminance) if settings.despike else luminance
    log_image = np.log(solved.reduce(guide))
    patch = max(settings.patch_size * scale, _SMALLEST_PATCH)

    # Section 4.
    region_counts = cell_counts(solved.counts, max(solved.counts) * _CELLS_PER_PATCH / patch)
    regions = Cells(solved.counts, region_counts)
    labels = segment(regions.reduce(log_image), settings.region_contrast)
    boundaries = thick_boundaries(labels)

    # Eqs. 5 and 6.
    excluded = regions.repeat(boundaries)
    if holes is not None:
        excluded |= solved.reduce(holes.astype(np.float32)) > 0.5
    log_background = math.log(background) if background > 0 else -math.inf
    constraints = set_constraints(log_image, excluded, patch, log_background, settings)

    # Eqs. 3 and 4.
    tolerance = _PREVIEW_TOLERANCE if reduction > 1 else _TOLERANCE
    gain = embed(log_image, constraints, settings.stiffness, tolerance, progress.part(0.1, 0.9))

    progress(0.9, "Applying the gain")
    # Eq. 2.
    slope, offset = fit_lines(gain, log_image, settings.smoothing * scale)
    log_luminance = _apply(luminance, guide, solved, slope, offset)

    shown = Cells(luminance.shape, region_counts)
    return GainControl(
        log_luminance,
        {
            "segmentation": lambda: shown.repeat(labels),
            "boundaries": lambda: shown.repeat(boundaries.astype(np.uint8)),
            "constraints": lambda: _as_points(constraints, solved),
            "gain": lambda: (log_luminance - np.log(luminance)) / math.log(2),
            "log_image": lambda: np.log2(luminance),
        },
    )


def fit_lines(gain: Array, log_image: Array, window: float) -> tuple[Array, Array]:
    """The slope and offset that give `gain` from `log_image` around each pixel: a guided filter."""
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


def _solved_cells(shape: tuple[int, ...], solve_size: int, reduction: float) -> tuple[Cells, float]:
    """The cells to solve on, and their number for each cell that the source itself would have."""
    full_size = min(max(shape) * reduction, solve_size)
    size = min(full_size, max(shape), _PREVIEW_SIZE) if reduction > 1 else full_size
    return Cells(shape, cell_counts(shape, size)), size / full_size


def _apply(luminance: Array, guide: Array, solved: Cells, slope: Array, offset: Array) -> Array:
    """The log luminance plus the gain that the lines give at full size."""
    slopes, offsets = (solved.columns.enlarge_columns(plane) for plane in (slope, offset))
    out = np.empty(luminance.shape, np.float32)

    def add_gain(start: int, stop: int) -> None:
        gain = solved.rows.enlarge_rows(slopes, start, stop) * np.log(guide[start:stop])
        gain += solved.rows.enlarge_rows(offsets, start, stop)
        np.add(np.log(luminance[start:stop]), gain, out=out[start:stop])

    run_bands(add_gain, out.shape)
    return out


def _as_points(constraints: Constraints, solved: Cells) -> Array:
    """Rows of (row, column, gain in stops), at the full-size pixel in the middle of each cell."""
    cells = np.column_stack([constraints.rows, constraints.columns])
    pixels = np.floor((cells + 0.5) * solved.shape / solved.counts)
    return np.column_stack([pixels, constraints.gains / math.log(2)])
