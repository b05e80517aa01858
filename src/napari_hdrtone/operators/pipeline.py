"""Run an operator on one plane, alone or with a calibration that a stack shares."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import ToneSample
from napari_hdrtone.core.result import Source
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, StreamingToneMapper, Tones
from napari_hdrtone.operators.calibration import Calibration, measure_plane

LAST_RUN = "last run"
"""Where a job's memo holds the scene, tones and settings of its last run."""


@dataclass(frozen=True)
class Rendering:
    """One plane's outcome, before anything is said to the user."""

    image: Array
    diagnostics: Mapping[str, Source]
    calibration: Calibration
    non_finite: int


def process_plane(
    operator: Operator[Any],
    plane: Array,
    settings: Settings,
    job: Job | None = None,
    calibration: Calibration | None = None,
    no_data: NoData | None = None,
) -> Rendering:
    """Run `operator` on a grey (H, W) or colour (H, W, 3 or 4) plane.

    With a `calibration`, its settings stand in for `settings`.
    """
    job, no_data = job or Job(), no_data or NoData()
    height, width = plane.shape[:2]
    require_plane_memory(operator, height, width)
    operator.declaration.compile(job.progress)
    job.progress(0, "Measuring")
    known = calibration or measure_plane(operator, plane, settings, no_data)
    settings = known.settings
    scene = no_data.including(known.ignored).scene(plane, known.statistics)
    if job.overwrite_input and operator.renders_in_place and _is_spare(plane, scene):
        scene = replace(scene, spare=plane)
    job.progress(0.05, "Compressing")
    tones = operator.compress(scene, settings, replace(job, progress=job.progress.part(0.05, 0.95)))
    if job.memo is not None:
        job.memo[LAST_RUN] = scene, tones, settings
    if not isinstance(known, Calibration):
        sample = sample_tones(scene, tones, Grid.sample(height, width))
        known = known.fit_display(operator, pool_tones([sample]))
    job.progress(0.95, "Restoring colour")
    rendering = render_tones(operator, scene, tones, known)
    job.progress(1, "Done")
    return rendering


def _is_spare(plane: Array, scene: Scene) -> bool:
    """Whether the plane is laid out as the picture will be."""
    return plane.flags.carray and plane.dtype == np.float32 and plane.shape == scene.pixels.shape


def render_tones(
    operator: Operator[Any], scene: Scene, tones: Tones, calibration: Calibration
) -> Rendering:
    """The picture and all diagnostics of a compressed scene."""
    arguments = scene, tones, calibration.display, calibration.settings
    image = operator.render(*arguments)
    diagnostics = {}
    if scene.spare is None:  # else they are spoiled, and the memory that they would hold is freed
        diagnostics = {**tones.diagnostics, **operator.display_diagnostics(*arguments)}
    image = image if scene.is_colour else image[..., 0]
    return Rendering(image, diagnostics, calibration, scene.non_finite)


def sample_tones(scene: Scene, tones: Tones, grid: Grid) -> tuple[Array, Array]:
    """The compressed values of the lit pixels at `grid`, and which of them are signal."""
    lit = scene.lit_at(grid)
    is_signal = grid.take(scene.luminance)[lit] > scene.statistics.background
    return grid.take(tones.before_edits)[lit], is_signal


def pool_tones(samples: Iterable[tuple[Array, Array]]) -> ToneSample:
    """Join the results of `sample_tones` for one plane or many."""
    values, is_signal = (np.concatenate(parts) for parts in zip(*samples, strict=True))
    lit = np.sort(values) if len(values) else np.zeros(1, np.float32)
    has_both = is_signal.any() and not is_signal.all()
    return ToneSample(lit, np.sort(values[is_signal]) if has_both else lit)


def is_global(operator: Operator[Any]) -> bool:
    """Whether equal values get equal levels wherever they lie, so that no survey is needed."""
    streams = isinstance(operator, StreamingToneMapper)
    return streams and getattr(type(operator), "survey", None) is StreamingToneMapper.survey


def require_plane_memory(operator: Operator[Any], height: int, width: int) -> None:
    """Refuse a plane that `operator` cannot hold in memory."""
    streams = isinstance(operator, StreamingToneMapper)
    way_out = "pass it as a Dask or Zarr array" if streams else "reduce it"
    if not streams and operator.declaration.task == "tonemap":
        way_out += ", or use curve or retinex, which stream a Dask or Zarr array of any size"
    job = f"{operator.declaration.method} on {width} x {height} pixels"
    require_memory(height * width * operator.bytes_per_pixel, job, way_out)


def warn_of_non_finite(count: int) -> None:
    """The one warning that a call gives about NaN and infinity."""
    if count:
        pixels = "1 pixel is" if count == 1 else f"{count} pixels are"
        warn(f"{pixels} NaN or infinite, and shown as black or white.")
