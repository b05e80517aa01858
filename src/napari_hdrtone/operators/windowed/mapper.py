"""The paper's algorithm (its Table 1), solved on a reduced copy and applied tile by tile.

The solution is a slope and an offset for each window, so it can be carried to finer pixels.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self, TypeVar

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.exposure import texture_need
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.parameters import PaperSettings
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSource
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines, block_side
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import fill_holes, log2
from napari_hdrtone.operators.base import (
    Job,
    Locality,
    Operator,
    StretchSettings,
    ToneMapper,
    Tones,
)
from napari_hdrtone.operators.blockwise import (
    Blocks,
    carried_to_pixels,
    sum_in_blocks,
    survey_blocks,
)
from napari_hdrtone.operators.edits import Brush, Edits
from napari_hdrtone.operators.settings import PLAIN_STRETCH
from napari_hdrtone.operators.windowed import guidance
from napari_hdrtone.operators.windowed.broad_tones import Balanced, BroadTones
from napari_hdrtone.operators.windowed.problem import PreviewScale, Problem
from napari_hdrtone.operators.windowed.settings import AS_PUBLISHED, DIAGNOSTICS, WindowSettings
from napari_hdrtone.operators.windowed.strokes import Influence, count_strokes, survey_strokes
from napari_hdrtone.operators.wrapping import wrappable

_BYTES_PER_BLOCK = 150
_REACHED = 0.03  # under this influence, a detail stroke leaves a pixel as it was

W = TypeVar("W", bound=WindowSettings)


@dataclass(frozen=True)
class WindowSurvey:
    """Sums over the blocks of a plane of `shape`. Those of its tiles add up.

    Attributes
    ----------
    blocks
        See `survey_blocks`.
    strokes
        With the spreading rule, see `survey_strokes`; with the fixed rule, `count_strokes`.
    guidance
        (2, h, w): the count and the sum of the logarithms of a user's guidance map.
    """

    shape: tuple[int, int]
    blocks: Array
    strokes: Array | None
    guidance: Array | None

    def __add__(self, other: Self) -> Self:
        names = (name for name, sums in vars(self).items() if isinstance(sums, np.ndarray))
        return replace(self, **{name: getattr(self, name) + getattr(other, name) for name in names})


@dataclass(frozen=True)
class Brushwork:
    """What brush strokes do to a solution.

    Attributes
    ----------
    unedited
        The solution's lines without strokes, to which the display is fitted.
    black, span
        The tone that brightening leaves as it is, and the range of the unedited tones.
    tone
        Where spread strokes brighten or darken, if there are any.
    """

    unedited: BlockLines
    black: float
    span: float
    tone: Influence | None = None

    def brightened(self, tones: Array, stops: Array) -> Array:
        """Multiply the height of `tones` above black by 2 to the power `stops`."""
        return np.asarray(tones + (tones - f32(self.black)) * (np.exp2(stops, dtype=f32) - 1))


@dataclass(frozen=True)
class WindowSummary:
    """All that mapping any pixel of a plane needs.

    `tones` solves `problem` on the blocks. `lines` carries to the pixels what it adds to the
    curve of the broad tones.
    """

    problem: Problem
    tones: Array
    lines: BlockLines
    brushwork: Brushwork | None = None
    _workings: dict[str, Array] = field(default_factory=dict)

    def working(self, name: str) -> Array:
        """Return a diagnostic on the blocks. It is computed once for all tiles."""
        problem = replace(self.problem)  # a copy, so that its cached planes are freed again
        found = self._workings
        if name in found:
            return found[name]
        if name == "guidance":
            found[name] = problem.guidance()
        elif name == "local_mean":
            found[name] = guidance.local_mean(problem.luminance, problem.window)
        elif name == "local_deviation":
            found[name] = np.sqrt(guidance.local_variance(problem.luminance, problem.window))
        else:
            found["slope"], found["offset"] = problem.window_lines(self.tones)
        return found[name]


class WindowedMethod(Operator[W]):
    """The steps that tone mapping and enhancing with linear windows share."""

    locality = Locality.SUMMARY
    solves_system = True
    takes_edits = True

    def broad_tones(self, statistics: Statistics, settings: W) -> BroadTones:
        """Return the global curve that the solution is tied to."""
        guide = settings.betas, settings.slope_limiter
        return Balanced(*guide, settings.balance, statistics.noise, texture_need(statistics))

    def survey(self, scene: Scene, settings: W) -> WindowSurvey:
        return self.survey_edited(scene, Edits(), settings)

    def survey_edited(self, scene: Scene, edits: Edits, settings: W) -> WindowSurvey:
        """Reduce a tile, its strokes and its guidance map to blocks."""
        shape, longest = scene.grid.shape, settings.solve_size
        need = _BYTES_PER_BLOCK * math.prod(shape) / block_side(shape, longest) ** 2
        require_memory(need, f"windowed with a solve_size of {longest}", "lower solve_size")
        strokes = slopes = None
        if edits.strokes is not None and settings.stroke_rule == "fixed":
            strokes = count_strokes(scene, edits.strokes, longest)
        elif edits.strokes is not None:
            strokes = survey_strokes(scene, edits.strokes)
        if edits.guidance is not None:
            slopes = sum_in_blocks(scene.grid, longest, 2, partial(_log_slopes, edits.guidance))
        return WindowSurvey(shape, survey_blocks(scene, longest), strokes, slopes)

    def summarise(self, survey: WindowSurvey, statistics: Statistics, settings: W) -> WindowSummary:
        return self._solve(survey, statistics, settings, Job())

    @wrappable
    def compress(self, scene: Scene, settings: W, job: Job) -> Tones:
        survey = self.survey_edited(scene, job.edits, settings)
        solution = self._solve(survey, scene.statistics, settings, job, _preview(scene, settings))
        return self.compress_tile(scene, solution, settings)

    def _solve(
        self,
        survey: WindowSurvey,
        statistics: Statistics,
        settings: W,
        job: Job,
        preview: PreviewScale | None = None,
    ) -> WindowSummary:
        """Guide the slopes (eq. 6), minimise eq. 3, and apply any brush strokes (section 6)."""
        blocks = Blocks.from_survey(survey.blocks)
        broad = self.broad_tones(statistics, settings)
        problem = Problem(np.exp2(blocks.stops), settings, broad, preview)
        memo = {} if job.memo is None or survey.guidance is not None else job.memo
        if survey.guidance is not None:
            counts, sums = survey.guidance
            problem = problem.with_guidance(fill_holes(sums / np.maximum(counts, 1), counts == 0))

        share = 1.0 if survey.strokes is None else 0.6
        key = survey.shape, statistics.key, problem.key
        if memo.get("key") != key:
            memo.clear()
            tones = problem.solve(job.progress.part(0, share))
            memo.update(key=key, tones=tones, lines=_lines(problem, blocks, tones))
        # A copy of the problem leaves its cached planes behind.
        solution = WindowSummary(replace(problem), memo["tones"], memo["lines"])
        if survey.strokes is None:
            return solution
        return _edited(solution, survey, blocks, job.progress.part(share, 1))

    def compress_tile(self, scene: Scene, summary: WindowSummary, settings: W) -> Tones:
        """Carry the solution to the pixels, and brighten or darken under the strokes."""
        grid, brushwork = scene.grid, summary.brushwork
        enlarged = partial(carried_to_pixels, scene, longest=settings.solve_size)
        tones_of = partial(enlarged, curve=summary.problem.broad.tones)

        def working(name: str) -> Array:
            return enlarged(BlockLines.level(summary.working(name)))

        names = "guidance", "local_mean", "local_deviation", "slope", "offset"
        diagnostics: dict[str, DiagnosticSource] = {name: partial(working, name) for name in names}
        tones = tones_of(summary.lines)
        if brushwork is None:
            return Tones(tones, diagnostics)
        unedited = tones if brushwork.unedited is summary.lines else tones_of(brushwork.unedited)
        if brushwork.tone is not None:
            influence = brushwork.tone.at(
                grid.rows, grid.columns, grid.shape, log2(scene.luminance)
            )
            tones = brushwork.brightened(tones, settings.stroke_strength * influence)
        diagnostics["edit"] = lambda: (tones - unedited) / brushwork.span
        return Tones(tones, diagnostics, unedited)


def _log_slopes(slopes: Array, rows: slice) -> Array:
    """Return (rows, 2, W): 1 where a guidance map has a finite value, and its logarithm there."""
    logs = np.log2(slopes[rows], dtype=np.float64)
    is_known = np.isfinite(logs)
    return np.stack([is_known, np.where(is_known, logs, 0)], axis=1).astype(f32)


def _preview(scene: Scene, settings: WindowSettings) -> PreviewScale | None:
    """Describe the plane that a preview imitates, which is its source at the size for solving."""
    if scene.fine_contrast is None or max(scene.shape) > settings.solve_size:
        return None
    source_side = math.ceil(max(scene.shape) * scene.reduction / settings.solve_size)
    reduction = max(scene.reduction / source_side, 1.0)
    return PreviewScale(
        reduction, scene.fine_contrast, math.log(reduction) / math.log(scene.reduction)
    )


def _lines(problem: Problem, blocks: Blocks, tones: Array) -> BlockLines:
    """Fit lines that carry `tones` to the pixels, apart from the curve of the broad tones.

    A line could not follow the bend of that curve across an edge.
    """
    broad, stops = problem.broad, blocks.stops

    def inner_slope() -> Array:
        """Give the detail inside a block its window's slope, in tones for each stop."""
        excess = (problem.slopes - broad.slopes(stops)) * problem.luminance * f32(math.log(2))
        # As in eq. 3, the guidance has less say where the contrast is strong.
        return np.asarray(excess / np.sqrt(1 + blocks.variance))

    return blocks.lines(tones - broad.tones(stops), inner_slope)


def _edited(
    solution: WindowSummary, survey: WindowSurvey, blocks: Blocks, progress: Progress
) -> WindowSummary:
    """Apply the brush strokes in `survey` to a solution that was found without them."""
    assert survey.strokes is not None
    problem, tones = solution.problem, solution.tones
    settings = problem.settings
    low, high = np.percentile(Grid.sample(*tones.shape).take(tones), [0.5, 99.5]).tolist()
    span = high - low or 1.0
    # Black lies a little under the darkest tones, so that deep shadow responds too.
    brushwork = Brushwork(solution.lines, low - 0.1 * span, span)

    if settings.stroke_rule == "fixed":
        counts = dict(zip(Brush, survey.strokes, strict=True))
        strength = settings.stroke_strength
        tone = np.sign(counts[Brush.BRIGHTEN] - counts[Brush.DARKEN])
        detail = np.sign(counts[Brush.MORE_DETAIL] - counts[Brush.LESS_DETAIL])
        problem = problem.boosted(np.exp2(2 * strength * detail))
        start = brushwork.brightened(tones, strength * tone)
        fixed = (tone != 0) | (counts[Brush.HOLD] > 0)
    else:
        spread = partial(Influence.of, survey.strokes)
        lighting = spread(Brush.BRIGHTEN, Brush.DARKEN, progress.part(0, 0.25))
        brushwork = replace(brushwork, tone=lighting)
        texture = spread(Brush.MORE_DETAIL, Brush.LESS_DETAIL, progress.part(0.25, 0.5))
        if texture is None:
            return replace(solution, brushwork=brushwork)
        side = block_side(survey.shape, settings.solve_size)
        rows, columns = (side * (np.arange(count) + 0.5) - 0.5 for count in tones.shape)
        detail = texture.at(rows, columns, survey.shape, blocks.stops)
        problem = problem.with_detail(detail)
        start = tones
        fixed = np.abs(detail) < _REACHED
    tones = problem.solve(progress.part(0.5, 1), start, fixed if fixed.any() else None)
    return WindowSummary(replace(problem), tones, _lines(problem, blocks, tones), brushwork)


@dataclass(frozen=True, kw_only=True)
class WindowedSettings(WindowSettings, StretchSettings, PaperSettings):
    """The method's parameters and the display's."""

    PAPER: ClassVar[Mapping[str, object]] = {**PLAIN_STRETCH, **AS_PUBLISHED}


class Windowed(WindowedMethod[WindowedSettings], ToneMapper[WindowedSettings]):
    declaration = Declaration(
        "tonemap",
        "windowed",
        "Linear windows",
        "Keeps tones linear in every small window, which compresses strongly with little halo.",
        WindowedSettings,
        DIAGNOSTICS,
        references=(references.SHAN,),
    )
    bytes_per_pixel = 48

    def measure(
        self, sample: Array, settings: WindowedSettings
    ) -> tuple[Statistics, WindowedSettings]:
        return super().measure(sample, replace(settings, guidance_weight=settings.epsilon))
