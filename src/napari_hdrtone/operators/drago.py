"""A logarithm whose base rises with luminance.

Drago, Myszkowski, Annen and Chiba, "Adaptive Logarithmic Mapping For Displaying High Contrast
Scenes".
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import number
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.global_curve import DIAGNOSTICS, GlobalCurve, GlobalSettings

_USUAL_BIAS = 0.85
_OFFSET = 0.099  # of Rec. 709's transfer function


@dataclass(frozen=True, kw_only=True)
class DragoSettings(GlobalSettings):
    exposure: float = number(
        0.0,
        -8,
        8,
        "Brightens the scene before the logarithm is taken, or darkens it if negative.",
        unit="stops",
        basic=True,
    )
    bias: float = number(
        _USUAL_BIAS,
        0.5,
        1,
        "How the logarithm's base rises from 2 to 10 (b). Lower values give the midtones more "
        "contrast, and make the highlights brighter and flatter.",
        basic=True,
    )
    display_peak: float = number(
        100.0,
        10,
        400,
        "The display level of the brightest pixels (L dmax). 100 is white, and more clips them.",
        unit="%",
    )


class Drago(GlobalCurve[DragoSettings]):
    declaration = Declaration(
        "tonemap",
        "drago",
        "Drago",
        "Applies the classic adaptive logarithm, from base 2 in shadows to base 10 in highlights.",
        DragoSettings,
        DIAGNOSTICS,
        references=(references.DRAGO,),
    )

    def display_luminance(
        self, relative: Array, brightest: float, settings: DragoSettings
    ) -> Array:
        """Apply eq. 4, with the luminance scaled so that the bias keeps the brightness."""
        scale = 2**settings.exposure * (1 + settings.bias - _USUAL_BIAS) ** 5
        world, peak = scale * np.minimum(relative, brightest), scale * brightest
        base = 2 + 8 * (world / peak) ** math.log(settings.bias, 0.5)
        light: Array = np.log1p(world) / np.log(base) * (math.log(10) / math.log1p(peak))
        return settings.display_peak / 100 * light

    def encode(self, light: Array, gamma: float) -> Array:
        """Apply the paper's form of Rec. 709: a power, with its tangent through 0 as the toe."""
        power = 0.9 / gamma
        start = (_OFFSET / ((1 + _OFFSET) * (1 - power))) ** (1 / power)
        slope = (1 + _OFFSET) * power * start ** (power - 1)
        return np.where(light <= start, slope * light, (1 + _OFFSET) * light**power - _OFFSET)


OPERATORS = (Drago(),)
