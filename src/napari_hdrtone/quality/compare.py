"""Run every tone mapper on one image, score the results, and lay them out side by side."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.statistics import RadianceSettings, measure_radiance
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import prepare_scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Diagnostics, Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import gaussian_blur, shrink
from napari_hdrtone.operators.base import Job
from napari_hdrtone.operators.frozen import recipe_of
from napari_hdrtone.operators.pipeline import process_plane, warn_of_non_finite
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.quality.auto import AUTO, choose
from napari_hdrtone.quality.tmqi import Quality, tmqi

DEFECTS = {1: "clipped to black", 2: "clipped to white", 3: "contrast reversed"}
"""The meaning of each label that `defects` returns."""

_FIRST = ("auto", "curve", "windowed", "retinex", "lne")
_TILE_SIDE = 1024
_GAP = 8
_CLEAR_STOPS = 0.1  # a step in the scene that anyone would see
_VISIBLE_LEVELS = 1 / 255


@dataclass(frozen=True, eq=False)
class ScoredResult:
    """One method's result, with its score and the seconds that it took.

    `radiance` is the (H, W) linear luminance that it was scored against.
    """

    method: str
    result: Result[Array]
    quality: Quality
    seconds: float
    radiance: Array

    @property
    def caption(self) -> str:
        """The method's name, its score and its time, in one line."""
        chosen = self.result.recipe["method"]
        name = self.method if chosen == self.method else f"{self.method}/{chosen}"
        return f"{name}  TMQI {self.quality.score:.3f}  {self.seconds:.2f} s"


def compare(
    plane: Array,
    methods: Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> list[ScoredResult]:
    """Tone-map one image with several methods, and return a scored entry for each.

    Parameters
    ----------
    plane
        (H, W) or (H, W, 3 or 4), with at least 11 pixels on each side.
    methods
        The names of the tone mappers. By default all are run.
    parameters
        Keywords that all of these methods take, such as `encoding`.
    """
    progress, given = progress or Progress(), dict(parameters or {})
    methods = methods or [*_FIRST, *(m for m in operators_for("tonemap") if m not in _FIRST)]
    for method in methods:
        if method != AUTO.method:
            find_operator("tonemap", method).declaration.parse(given)
    if min(plane.shape[:2]) < 11:
        raise ArgumentError("Scoring needs 11 pixels a side or more; compare on a larger image.")
    need = plane.shape[0] * plane.shape[1] * (150 + 24 * len(methods))
    require_memory(need, f"Comparing {len(methods)} methods", "compare on a reduced copy")
    radiance = _radiance(plane, given)
    entries, non_finite = [], 0
    for method, share in zip(methods, progress.split(len(methods)), strict=True):
        share(0, f"Running {method}")
        _run(_miniature(plane), method, given, share.part(0, 0))  # so that loading is not timed
        started = time.perf_counter()
        result, non_finite = _run(plane, method, given, share)
        seconds = time.perf_counter() - started
        entries.append(ScoredResult(method, result, tmqi(radiance, result), seconds, radiance))
    warn_of_non_finite(non_finite)
    return entries


def _run(
    plane: Array, method: str, parameters: dict[str, Any], progress: Progress
) -> tuple[Result[Array], int]:
    """Return a method's result, and the number of pixels that are NaN or infinite."""
    notes = None
    if method == AUTO.method:
        choice = choose(plane, AUTO.parse(parameters))
        method, parameters, notes = choice.method, choice.parameters, choice.notes
    operator = find_operator("tonemap", method)
    rendering = process_plane(
        operator, plane, operator.declaration.parse(parameters), Job(progress)
    )
    diagnostics = Diagnostics(operator.declaration.diagnostics, rendering.diagnostics)
    recipe = recipe_of(operator, rendering.calibration, notes=notes)
    return Result(rendering.image, diagnostics, recipe), rendering.non_finite


def _miniature(plane: Array) -> Array:
    """Return at most 64 x 64 of the pixels."""
    return plane[:: len(plane) // 64 + 1, :: plane.shape[1] // 64 + 1]


def _radiance(plane: Array, parameters: Mapping[str, Any]) -> Array:
    """Return the linear luminance above the black level, without the limits that methods apply."""
    reading = {k: v for k, v in parameters.items() if k in ("encoding", "black_level")}
    sample = Grid.sample(*plane.shape[:2]).take(plane)
    scene = prepare_scene(plane, measure_radiance(sample, RadianceSettings(**reading))[0])
    with np.errstate(over="ignore"):
        light = np.maximum(scene.pixels[..., :3] - np.float32(scene.offset), 0)
    return np.nan_to_num(luminance(light) if scene.is_colour else light[..., 0], posinf=0)


def defects(radiance: Array, picture: Array) -> Array:
    """Return uint8 (H, W) labels of where a picture has lost or reversed the scene's contrast.

    `radiance` is the scene's (H, W) luminance, and `picture` is display-encoded in 0..1. `DEFECTS`
    names the labels.
    """
    floor = float(radiance.max()) * 1e-9 + 1e-37
    levels = luminance(picture)
    scene, shown = (
        gaussian_blur(p.astype(np.float32), 1.0) for p in (np.log2(radiance + floor), levels)
    )
    scene_steps, shown_steps = np.array(np.gradient(scene)), np.array(np.gradient(shown))
    steepness = np.hypot(*scene_steps)
    along = (scene_steps * shown_steps).sum(axis=0) / np.maximum(steepness, 1e-9)
    labels = np.zeros(levels.shape, np.uint8)
    labels[(steepness > _CLEAR_STOPS) & (along < -_VISIBLE_LEVELS)] = 3
    labels[(levels < _VISIBLE_LEVELS / 2) & (radiance > 0)] = 1
    labels[levels > 1 - _VISIBLE_LEVELS / 2] = 2
    return labels


class Sheet:
    """A grid of entries, each under a strip for its caption.

    Attributes
    ----------
    reduction
        The factor by which each picture is reduced.
    shape
        The height and width of the whole sheet.
    """

    def __init__(self, entries: Sequence[ScoredResult]) -> None:
        self._entries = entries
        height, width = entries[0].radiance.shape
        self.reduction = math.ceil(max(height, width) / _TILE_SIDE)
        self._tile = -(-height // self.reduction), -(-width // self.reduction)
        self._cell_width = max(self._tile[1], 260)  # room for a caption
        self._strip = self._cell_width // 11
        self._columns = math.ceil(math.sqrt(len(entries)))
        rows = -(-len(entries) // self._columns)
        self.shape = (
            rows * (self._tile[0] + self._strip),
            self._columns * (self._cell_width + _GAP) - _GAP,
        )

    def corner(self, index: int) -> tuple[int, int]:
        """Return the row and column of the top left pixel of an entry's picture."""
        row, column = divmod(index, self._columns)
        return row * (self._tile[0] + self._strip) + self._strip, column * (self._cell_width + _GAP)

    def pictures(self) -> Array:
        """Return the pictures and their captions as uint8 RGB."""
        from PIL import Image, ImageDraw, ImageFont

        def tile(entry: ScoredResult) -> Array:
            image = entry.result.image
            colour = image[..., :3] if image.ndim == 3 else np.dstack([image] * 3)
            return np.asarray(np.rint(255 * shrink(colour, self.reduction)), np.uint8)

        sheet = Image.fromarray(self._assemble(tile, 24))
        draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(0.62 * self._strip)
        for index, entry in enumerate(self._entries):
            top, left = self.corner(index)
            draw.text((left + 4, top - self._strip / 2), entry.caption, "white", font, anchor="lm")
        return np.array(sheet)

    def fidelity(self) -> Array:
        """Return the fidelity maps, with 1 in the gaps between them."""
        return self._assemble(lambda entry: shrink(entry.quality.fidelity_map, self.reduction), 1)

    def defects(self) -> Array:
        """Return the labels of `defects`, with 0 in the gaps between them."""
        step = slice(None, None, self.reduction)
        return self._assemble(
            lambda entry: defects(entry.radiance, entry.result.image)[step, step], 0
        )

    def _assemble(self, make: Callable[[ScoredResult], Array], background: int) -> Array:
        """Lay out the tile that `make` returns for each entry, on a constant `background`."""
        tiles = [make(entry) for entry in self._entries]
        sheet = np.full(self.shape + tiles[0].shape[2:], background, tiles[0].dtype)
        for index, tile in enumerate(tiles):
            top, left = self.corner(index)
            sheet[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        return sheet


def contact_sheet(entries: Sequence[ScoredResult]) -> Array:
    """Return the entries side by side as one captioned uint8 RGB picture."""
    return Sheet(entries).pictures()
