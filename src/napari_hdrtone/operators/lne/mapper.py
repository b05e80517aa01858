"""The gain map as a tone mapper."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.noise import Noise
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import PaperSettings
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.operators.base import LOG_IMAGE, StretchSettings, ToneMapper
from napari_hdrtone.operators.lne.gain import GainMethod
from napari_hdrtone.operators.lne.settings import AS_PUBLISHED, GainSettings
from napari_hdrtone.operators.settings import PLAIN_STRETCH

DIAGNOSTICS = (
    LOG_IMAGE,
    DiagnosticSpec(
        "segmentation",
        "labels",
        "The coarse regions that mean shift finds in the log image.",
        outline=True,
        reading="Outlines should follow the edges between light and shade.",
    ),
    DiagnosticSpec(
        "boundaries",
        "labels",
        "The thick boundaries between the regions, where no constraint is set.",
        colour="#00e5ff",
        reading="The gain is free to jump inside the cyan bands.",
    ),
    DiagnosticSpec(
        "constraints",
        "points",
        "The darkest and brightest pixel of each patch, and the gain that is fixed there.",
        colormap="coolwarm",
        limits="symmetric",
        columns=("gain",),
        unit="stops",
        reading="The solve fills in the gain between the dots.",
    ),
    DiagnosticSpec(
        "gain",
        "image",
        "The gain map, which is added to the log image, in stops.",
        colormap="coolwarm",
        limits="symmetric",
        unit="stops",
        reading="Above 0 is brightened, and below 0 is darkened.",
    ),
)


@dataclass(frozen=True, kw_only=True)
class LneSettings(GainSettings, StretchSettings, PaperSettings):
    """The gain map's parameters and the display's."""

    PAPER: ClassVar[Mapping[str, Any]] = {**PLAIN_STRETCH, **AS_PUBLISHED}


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
