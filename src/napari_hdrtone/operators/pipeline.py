"""The engine, which alone runs an operator's four steps in order.

`fit` makes a calibration from samples of a plane, a stack or many files. `apply` maps a plane, a
tile or a reduced copy with it. Runs in memory, lazy runs and previews differ only in what they
pass to these two functions.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.rendering.display import ToneSample
from napari_hdrtone.core.result import DiagnosticSource
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Locality, Operator
from napari_hdrtone.operators.calibration import Calibration, Measurement, measure_plane
from napari_hdrtone.operators.parts import Cutout, Part, Plane, Reused, SampledTones

_COMPRESSING = 0.95  # of the progress bar; rendering takes the rest


@dataclass(frozen=True)
class Samples:
    """What a mapping is fitted to.

    Attributes
    ----------
    measure
        Measures the sampled pixels, for an operator and its settings.
    parts
        The parts whose tones the display is fitted to, from the dimmest to the brightest, each with
        how many times it counts.
    """

    measure: Callable[[Operator[Settings], Settings], Measurement]
    parts: Sequence[tuple[Part, int]]


@dataclass(frozen=True)
class Rendering:
    """The result for one part. `non_finite` counts its NaN and infinite pixels, for a warning."""

    image: Array
    diagnostics: Mapping[str, DiagnosticSource]
    calibration: Calibration
    non_finite: int


def fit(
    operator: Operator[Settings], settings: Settings, samples: Samples, progress: Progress
) -> Calibration:
    """Measure the samples, compress them, and fit the display curve to their tones.

    `settings` are as the user gave them. Those of the calibration have no automatic values left.
    """
    operator.declaration.compile(progress)
    progress(0, "Measuring")
    known = samples.measure(operator, settings)
    tones: list[SampledTones] = []
    shares = progress.split(len(samples.parts))
    # The first part sets the norms, so it is the one that counts most, or the brightest of those.
    parts = sorted(samples.parts, key=lambda pair: pair[1])[::-1]
    for (part, weight), share in zip(parts, shares, strict=True):
        compressed = part.compress(operator, known, share)
        known = replace(known, statistics=replace(known.statistics, norms=compressed.tones.norms))
        tones.extend([compressed.sample()] * weight)
        del compressed  # so that only one plane is held at a time
    return known.fit_display(operator, pool_tones(tones))


def apply(
    operator: Operator[Settings], calibration: Calibration, part: Part, progress: Progress
) -> Rendering:
    """Compress a part, and render its picture and diagnostics under `calibration`."""
    compressed = part.compress(operator, calibration, progress.part(0, _COMPRESSING))
    progress(_COMPRESSING, "Restoring colour")
    scene, tones = compressed.scene, compressed.tones
    arguments = scene, tones, calibration.display, calibration.settings
    image = operator.render(*arguments)
    diagnostics = {}
    if scene.spare is None:  # otherwise the picture has replaced the pixels that they are made of
        diagnostics = {**tones.diagnostics, **operator.display_diagnostics(*arguments)}
    image = image if scene.is_colour else image[..., 0]
    return Rendering(image, diagnostics, calibration, scene.non_finite)


def fit_and_apply(
    operator: Operator[Settings],
    settings: Settings,
    measure: Callable[[Operator[Settings], Settings], Measurement],
    part: Part,
    progress: Progress,
) -> Rendering:
    """Map a part with a calibration that is fitted to that part alone.

    The part is compressed only once. `measure` is as in `Samples`, and the rest as for `fit`.
    """
    once = Reused(part)
    samples = Samples(measure, [(once, 1)])
    calibration = fit(operator, settings, samples, progress.part(0, _COMPRESSING))
    return apply(operator, calibration, once, progress.part(_COMPRESSING, 1))


def map_whole_plane(
    operator: Operator[Settings], settings: Settings, plane: Plane, calibration: Calibration | None
) -> Rendering:
    """Map a whole plane with `calibration`. If that is None, fit one from `settings` first."""
    pixels, no_data = plane.cutout.pixels, plane.cutout.no_data
    progress = plane.job.progress
    require_plane_memory(operator, pixels.shape[0], pixels.shape[1])
    if calibration is None:
        measure = partial(measure_plane, plane=pixels, no_data=no_data)
        rendering = fit_and_apply(operator, settings, measure, plane, progress)
    else:
        operator.declaration.compile(progress)
        rendering = apply(operator, calibration, plane, progress)
    progress(1, "Done")
    return rendering


def process_plane(
    operator: Operator[Settings],
    plane: Array,
    settings: Settings,
    job: Job | None = None,
    calibration: Calibration | None = None,
    no_data: NoData | None = None,
) -> Rendering:
    """Map one array in memory.

    Parameters
    ----------
    operator, settings
        The method and its settings.
    plane
        Grey (H, W) or colour (H, W, 3 or 4) stored values.
    job
        The progress callback, the user's edits and the memo, if any.
    calibration
        A mapping to apply in place of `settings`. By default one is fitted to the plane.
    no_data
        The pixels to leave out.
    """
    part = Plane(Cutout(plane, no_data or NoData()), job or Job())
    return map_whole_plane(operator, settings, part, calibration)


def pool_tones(samples: Iterable[SampledTones]) -> ToneSample:
    """Join and sort the sampled tones of any number of parts."""
    nothing = SampledTones(np.zeros(0, np.float32), np.zeros(0, bool))
    values, is_signal = (np.concatenate(each) for each in zip(nothing, *samples, strict=True))
    lit = np.sort(values) if len(values) else np.zeros(1, np.float32)
    has_both = is_signal.any() and not is_signal.all()
    return ToneSample(lit, np.sort(values[is_signal]) if has_both else lit)


def require_plane_memory(operator: Operator[Settings], height: int, width: int) -> None:
    """Refuse a plane that `operator` cannot hold in memory."""
    if operator.locality is not Locality.PLANE:
        advice = "pass it as a Dask or Zarr array"
    elif operator.declaration.task == "tonemap":
        advice = "reduce it, or use auto, which streams a Dask or Zarr array of any size"
    else:
        advice = "reduce it"
    job = f"{operator.declaration.method} on {width} x {height} pixels"
    require_memory(height * width * operator.bytes_per_pixel, job, advice)


def warn_of_non_finite(count: int) -> None:
    """Warn that `count` pixels are NaN or infinite, unless there are none."""
    if count:
        pixels = "1 pixel is" if count == 1 else f"{count} pixels are"
        warn(f"{pixels} NaN or infinite, and shown as black or white.")
