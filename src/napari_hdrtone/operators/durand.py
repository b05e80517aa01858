"""Compress a base layer and keep the detail.

Durand and Dorsey, "Fast Bilateral Filtering for the Display of High-Dynamic-Range Images".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import Unused, number, switch
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.bilateral import BilateralGrid
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.operators.base import Locality, StretchSettings, ToneMapper, Tones
from napari_hdrtone.operators.settings import WrapSettings

_GAMMA = 2.2


@dataclass(frozen=True, kw_only=True)
class DurandSettings(WrapSettings, StretchSettings):
    base_contrast: float = number(
        30.0,
        2,
        1000,
        "The ratio of light to dark that the base layer keeps. Lower values show more detail.",
        basic=True,
        logarithmic=True,
    )
    filter_size: float = number(
        2.0,
        0.5,
        10,
        "The width of the bilateral filter (sigma s), as a share of the image's long side.",
        unit="%",
    )
    edge_contrast: float = number(
        0.4,
        0.1,
        2,
        "Steps in luminance well above this size count as edges, and stay in the base layer "
        "(sigma r).",
        unit="decades",
    )
    edge_doubt: float = number(
        0.25,
        0,
        1,
        "A pixel that resembles less than this share of its neighbours, as on an edge, goes into "
        "the base layer unfiltered. At 0, edges can get thin outlines.",
    )
    stretch: bool = switch(
        True,
        "Stretch the result over the display. Otherwise the top of the base layer becomes white, "
        "and a gamma of 2.2 is applied.",
    )

    def unused(self) -> Iterator[Unused]:
        if not self.stretch:
            names = "brightness", "clip", "roll_off", "straight", "full_range"
            yield names, "without the stretch; turn stretch on"


class Durand(ToneMapper[DurandSettings]):
    declaration = Declaration(
        "tonemap",
        "durand",
        "Durand",
        "Compresses the lighting and keeps the texture, with the classic bilateral filter.",
        DurandSettings,
        (
            DiagnosticSpec(
                "base",
                "image",
                "The filtered luminance, which stands for the lighting.",
                unit="stops",
                colormap="cividis",
                reading="Only this layer is compressed. It should be smooth, with sharp edges.",
            ),
            DiagnosticSpec(
                "detail",
                "image",
                "The detail that the filter removes, which is added back at full strength.",
                limits="symmetric",
                unit="stops",
                reading="Texture belongs here. A broad glow beside an edge becomes a halo.",
            ),
        ),
        references=(references.DURAND,),
    )
    locality = Locality.SUMMARY
    bytes_per_pixel = 40

    def survey(self, scene: Scene, settings: DurandSettings) -> Array:
        """Bin the log luminance by position and value."""
        bins, grid = _bins(scene.statistics, settings), scene.grid
        positions = bins.locate(grid.rows, grid.columns, grid.shape)
        return bins.gather(log2(scene.luminance), scene.holes, positions)

    def summarise(self, survey: Array, statistics: Statistics, settings: DurandSettings) -> Array:
        """Blur the bins, which is the bilateral filter."""
        return _bins(statistics, settings).smooth(survey, settings.edge_doubt)

    def compress_tile(self, scene: Scene, summary: Array, settings: DurandSettings) -> Tones:
        """Split into base and detail, scale the base to its contrast, and add the detail back."""
        statistics, grid = scene.statistics, scene.grid
        bins = _bins(statistics, settings)
        stops = log2(scene.luminance)
        base = bins.read(summary, stops, bins.locate(grid.rows, grid.columns, grid.shape))
        wanted = math.log2(settings.base_contrast)
        top = math.log2(statistics.ceiling)
        compression = wanted / max(top - math.log2(statistics.floor), wanted)

        def recombine(start: int, stop: int) -> None:
            stops[start:stop] -= (1 - compression) * base[start:stop] + compression * top

        run_bands(recombine, scene.shape)
        return Tones(stops, {"base": base, "detail": lambda: log2(scene.luminance) - base})

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: DurandSettings
    ) -> tuple[Display, DurandSettings]:
        if settings.stretch:
            return super().fit_display(sample, statistics, settings)
        return Display.tabulate(lambda stops: np.exp2(stops / _GAMMA), -24, 0), settings


def _bins(statistics: Statistics, settings: DurandSettings) -> BilateralGrid:
    ends = math.log2(statistics.floor), math.log2(statistics.peak)
    sigmas = settings.filter_size / 100, settings.edge_contrast * math.log2(10)
    return BilateralGrid(*ends, *sigmas)


OPERATORS = (Durand(),)
