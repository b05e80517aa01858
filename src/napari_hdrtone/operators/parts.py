"""The parts of an image that the engine maps: whole planes and tiles.

A preview's reduced copy is a third kind of part; see `operators.preview`.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Operator, Tones
from napari_hdrtone.operators.calibration import Measured

LAST_RUN = "last run"
"""The key under which a job's memo holds its last `Compressed` and the settings for it."""


@dataclass(frozen=True)
class Cutout:
    """Stored pixels of one plane, with everything else that is given for each of them.

    Attributes
    ----------
    pixels
        Grey (H, W) or colour (H, W, 3 or 4), of any number type.
    no_data
        Which of these pixels to leave out.
    grid
        Where they lie in their plane, as a tile or a scattered sample. None is the whole plane.
    """

    pixels: Array
    no_data: NoData = field(default_factory=NoData)
    grid: Grid | None = None

    def scene(self, known: Measured) -> Scene:
        """Convert the pixels to the working values that an operator takes."""
        return self.no_data.including(known.ignored).scene(self.pixels, known.statistics, self.grid)


class SampledTones(NamedTuple):
    """The compressed values of some lit pixels, and which of them lie above the background."""

    values: Array
    is_signal: Array


@dataclass(frozen=True)
class Compressed:
    """A scene with its tones, and the positions in it that the display is fitted to."""

    scene: Scene
    tones: Tones
    sampled: Grid

    def sample(self) -> SampledTones:
        """Return the tones at the sampled positions, before any brush strokes."""
        scene, grid = self.scene, self.sampled
        lit = scene.lit_at(grid)
        is_signal = grid.take(scene.luminance)[lit] > scene.statistics.background
        return SampledTones(grid.take(self.tones.before_edits)[lit], is_signal)


class Part(Protocol):
    """A piece of an image that can have an operator compress it."""

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed: ...


@dataclass(frozen=True)
class Plane:
    """A whole plane in memory.

    Attributes
    ----------
    cutout, job
        Its pixels, and what the operator gets with them.
    sampled
        The positions that the display is fitted to. By default they are `Grid.sample` of the plane.
    may_overwrite
        Whether the result may be written over the pixels. There are then no diagnostics.
    """

    cutout: Cutout
    job: Job = field(default_factory=Job)
    sampled: Grid | None = None
    may_overwrite: bool = False

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        scene = self.cutout.scene(known)
        pixels = self.cutout.pixels
        if self.may_overwrite and operator.renders_in_place and _fits_picture(pixels, scene):
            scene = replace(scene, spare=pixels)
        progress(0, "Compressing")
        tones = operator.compress(scene, known.settings, replace(self.job, progress=progress))
        compressed = Compressed(scene, tones, self.sampled or Grid.sample(*scene.shape))
        if self.job.memo is not None:
            self.job.memo[LAST_RUN] = compressed, known.settings
        return compressed


@dataclass(frozen=True)
class Tile:
    """A tile or a scattered sample of a plane, with `Operator.summarise` of that whole plane."""

    cutout: Cutout
    summary: object

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        scene = self.cutout.scene(known)
        tones = operator.compress_tile(scene, self.summary, known.settings)
        return Compressed(scene, tones, Grid.whole(*scene.shape))


class Reused:
    """A part that is compressed only once, for fitting, and is then rendered from those tones."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._compressed: Compressed | None = None

    def compress(
        self, operator: Operator[Settings], known: Measured, progress: Progress
    ) -> Compressed:
        if self._compressed is None:
            self._compressed = self._part.compress(operator, known, progress)
        return self._compressed


def _fits_picture(pixels: Array, scene: Scene) -> bool:
    """Return whether the pixels are writable and laid out as the picture will be."""
    return pixels.flags.carray and pixels.dtype == np.float32 and pixels.shape == scene.pixels.shape
