"""`windowed` as a tone mapper."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import PaperSettings
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import StretchSettings, ToneMapper
from napari_hdrtone.operators.settings import PLAIN_STRETCH
from napari_hdrtone.operators.windowed.method import WindowedMethod
from napari_hdrtone.operators.windowed.settings import AS_PUBLISHED, DIAGNOSTICS, WindowSettings


@dataclass(frozen=True, kw_only=True)
class WindowedSettings(WindowSettings, StretchSettings, PaperSettings):
    """The method's parameters and the display's."""

    PAPER: ClassVar[Mapping[str, Any]] = {**PLAIN_STRETCH, **AS_PUBLISHED}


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
