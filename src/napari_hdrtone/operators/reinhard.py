"""The global photographic operator.

Reinhard, Stark, Shirley and Ferwerda, "Photographic Tone Reproduction for Digital Images".
"""

from dataclasses import dataclass

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import number
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.global_curve import DIAGNOSTICS, GlobalCurve, GlobalSettings


@dataclass(frozen=True, kw_only=True)
class ReinhardSettings(GlobalSettings):
    key: float = number(
        0.18,
        0.01,
        1,
        "The luminance that the scene's log-average is scaled to (a). Higher is brighter.",
        basic=True,
        logarithmic=True,
    )
    burn_out: float = number(
        0.0,
        -20,
        10,
        "How far below the brightest pixels white lies (L white). Higher values clip more of the "
        "highlights, and negative ones clip none.",
        unit="stops",
        basic=True,
    )


class Reinhard(GlobalCurve[ReinhardSettings]):
    declaration = Declaration(
        "tonemap",
        "reinhard",
        "Reinhard",
        "Applies the classic photographic curve, which exposes for the average and rolls the "
        "highlights off.",
        ReinhardSettings,
        DIAGNOSTICS,
        references=(references.REINHARD,),
    )

    def display_luminance(
        self, relative: Array, brightest: float, settings: ReinhardSettings
    ) -> Array:
        """Scale to the key (eq. 2), then compress so that white becomes 1 (eq. 4)."""
        scaled = settings.key * relative
        white = settings.key * brightest / 2**settings.burn_out
        return scaled * (1 + scaled / white**2) / (1 + scaled)


OPERATORS = (Reinhard(),)
