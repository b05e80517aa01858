"""Choose a tone mapper and its parameters by the quality of a reduced picture."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.display import MEAN_LEVEL, NIGHT_DIMMING
from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.core.memory import available_memory
from napari_hdrtone.core.parameters import number
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.sampling import Grid
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import log2, shrink
from napari_hdrtone.operators.base import Job, StreamingToneMapper, ToneSettings
from napari_hdrtone.operators.pipeline import pool_tones, sample_tones
from napari_hdrtone.operators.preview import Previewer
from napari_hdrtone.operators.registry import find_operator
from napari_hdrtone.quality.tmqi import Quality, Reference, block_contrast


@dataclass(frozen=True, kw_only=True)
class AutoSettings(ToneSettings):
    brightness: float | None = number(
        None,
        0.02,
        0.98,
        "Passed to the chosen method. Automatic: that method's own choice.",
        basic=True,
    )


AUTO = Declaration(
    "tonemap",
    "auto",
    "Tone-map automatically",
    "Tries the operators on a small copy and keeps the best picture.",
    AutoSettings,
    references=(references.YEGANEH,),
)

# TMQI rewards ever more local contrast and a mid-grey mean. So the search holds only settings
# that look natural, and never raises the brightness above a method's own choice.
# Each entry is a method, the settings of one run of it, and ways to display that run.
_CLIPS = ({"clip": 0.5}, {"clip": 1.5, "roll_off": 0.3}, {"clip": 2.5, "roll_off": 0.4})
_Candidate = tuple[str, dict[str, Any], tuple[dict[str, Any], ...]]
_CANDIDATES: tuple[_Candidate, ...] = (
    ("curve", {}, ({"detail": 0.2}, {"detail": 0.5}, {"detail": 0.7})),
    ("retinex", {}, _CLIPS),
    ("lne", {}, _CLIPS),
    ("windowed", {}, _CLIPS),
    ("windowed", {"compression": 0.75}, _CLIPS),
)
_SEARCH_PIXELS = 110_000
_VIEWED_PIXELS = 700_000  # a larger picture is judged as it would fill a screen
_FIDELITY_WEIGHT = 0.15  # on top of TMQI's own: the scene's structure matters more than its look
_SMALLEST_SIDE = 32


@dataclass(frozen=True)
class Choice:
    """The winning method, its keywords, and what to record in the recipe's notes."""

    method: str
    parameters: dict[str, Any]
    notes: dict[str, Any]


class _Verdict(NamedTuple):
    method: str
    parameters: dict[str, Any]
    score: float
    merit: float


def choose(
    plane: Array, settings: AutoSettings, progress: Progress, streaming_only: bool = False
) -> Choice:
    """Choose for a grey (H, W) or colour (H, W, 3 or 4) plane."""
    progress(0, "Choosing a method")
    given, pixels = settings.as_dict(), plane.shape[0] * plane.shape[1]
    previewer = Previewer(plane)
    statistics = previewer.statistics(find_operator("tonemap", "curve"), settings)
    factor = math.ceil(math.sqrt(pixels / _SEARCH_PIXELS))
    if (
        statistics.background > 0
        or statistics.black < 0
        or statistics.is_flat
        or min(plane.shape[:2]) < _SMALLEST_SIDE * factor
    ):
        # TMQI would reward a background's noise, and says nothing about a tiny or flat image.
        return Choice("curve", given, {"chosen_by": "auto"})

    if not streaming_only:
        AUTO.compile(progress)
    scene = previewer.scene(statistics, factor)
    reference = Reference(scene.filled_luminance.astype(np.float64))
    contrast = _contrast_as_viewed(scene, pixels)
    # The user's brightness is left out, so that moving it does not change the method.
    neutral = {**given, "brightness": None}

    def judge(candidate: _Candidate) -> list[_Verdict]:
        method, own, displays = candidate
        try:
            pictures = list(_pictures(scene, method, {**neutral, **own}, displays))
        except ConvergenceError:  # the others are still a choice
            return []
        verdicts = []
        for display, levels in zip(displays, pictures, strict=True):
            quality = reference.score(levels, contrast)
            merit = _merit(quality, float(levels.mean()) / 255, statistics.darkness)
            verdicts.append(_Verdict(method, {**given, **own, **display}, quality.score, merit))
        return verdicts

    candidates = [each for each in _CANDIDATES if _can_run(each[0], pixels, streaming_only)]
    judged = []
    for start, stop in ((0, 3), (3, len(candidates))):  # the caller may cancel in between
        progress(start / len(_CANDIDATES), "Choosing a method")
        judged += [each for found in parallel_map(judge, candidates[start:stop]) for each in found]
    best = max(judged, key=lambda verdict: round(verdict.merit, 3))  # ties go to the simpler
    notes = {"chosen_by": "auto", "estimated_tmqi": round(best.score, 3)}
    return Choice(best.method, best.parameters, notes)


def _merit(quality: Quality, mean_level: float, darkness: float) -> float:
    """TMQI, with more weight on fidelity, less what a night scene is too bright by."""
    excess = max(mean_level - (MEAN_LEVEL - NIGHT_DIMMING * darkness), 0)
    return quality.score + _FIDELITY_WEIGHT * quality.fidelity - darkness * excess


def _can_run(method: str, pixels: int, streaming_only: bool) -> bool:
    operator = find_operator("tonemap", method)
    if isinstance(operator, StreamingToneMapper):
        return True
    return not streaming_only and pixels * operator.bytes_per_pixel < available_memory()


def _pictures(
    scene: Scene, method: str, parameters: dict[str, Any], displays: Iterable[dict[str, Any]]
) -> Iterator[Array]:
    """One run's display luminance in 0..255, under each of `displays`."""
    operator = find_operator("tonemap", method)
    tones = operator.compress(scene, operator.declaration.parse(parameters), Job())
    sample = pool_tones([sample_tones(scene, tones, Grid.sample(*scene.shape, pixels=40_000))])
    for changes in displays:
        settings = operator.declaration.parse({**parameters, **changes})
        display, _ = operator.fit_display(sample, scene.statistics, settings)
        yield 255 * display.of_plane(tones.values).astype(np.float64)


def _contrast_as_viewed(scene: Scene, pixels: int) -> float:
    """The block contrast of the picture as it is seen, over that of the reduced one.

    It follows a power of the size, which one more halving reveals.
    """
    stops = log2(scene.filled_luminance)
    own, halved = (block_contrast(plane) + 1e-6 for plane in (stops, shrink(stops, 2)))
    octaves = max(math.log2(min(pixels, _VIEWED_PIXELS) / stops.size) / 2, 0)
    return float(min(own / halved, 1.0) ** octaves)
