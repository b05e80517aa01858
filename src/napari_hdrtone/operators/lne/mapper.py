"""The gain map as a tone mapper."""

from dataclasses import dataclass

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.operators.base import Job, StretchSettings, ToneMapper, Tones
from napari_hdrtone.operators.lne.gain import control_gain
from napari_hdrtone.operators.lne.settings import GainSettings

DIAGNOSTICS = (
    DiagnosticSpec("segmentation", "labels", "The coarse regions that mean shift finds."),
    DiagnosticSpec("boundaries", "labels", "Their thick boundaries, which hold no constraint."),
    DiagnosticSpec(
        "constraints",
        "points",
        "The darkest and brightest pixel of each patch, with the gain fixed there, in stops.",
        colormap="coolwarm",
        limits="symmetric",
        columns=("gain",),
    ),
    DiagnosticSpec(
        "gain",
        "image",
        "What is added to the log image, in stops.",
        colormap="coolwarm",
        limits="symmetric",
    ),
    DiagnosticSpec("log_image", "image", "The luminance before the gain, in stops."),
)


@dataclass(frozen=True, kw_only=True)
class LneSettings(GainSettings, StretchSettings):
    """The gain map's parameters and the display's."""


class Lne(ToneMapper[LneSettings]):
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

    def compress(self, scene: Scene, settings: LneSettings, job: Job) -> Tones:
        controlled = control_gain(
            scene.filled_luminance,
            settings,
            job.progress,
            reduction=scene.reduction,
            holes=scene.holes,
            background=scene.statistics.background,
        )
        return Tones(controlled.log_luminance, controlled.diagnostics)
