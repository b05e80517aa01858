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
        0.0, -8, 8, "Scales the scene before the logarithm.", unit="stops", basic=True
    )
    bias: float = number(
        _USUAL_BIAS,
        0.5,
        1,
        "How the base rises from 2 to 10 (b): lower opens shadows and flattens highlights.",
        basic=True,
    )
    display_peak: float = number(
        100.0, 10, 400, "The level of the brightest pixels (L dmax); 100 is white.", unit="%"
    )


class Drago(GlobalCurve[DragoSettings]):
    declaration = Declaration(
        "tonemap",
        "drago",
        "Drago",
        "The classic adaptive logarithm: base 2 in the shadows, base 10 in the highlights.",
        DragoSettings,
        DIAGNOSTICS,
        references=(references.DRAGO,),
    )

    def display_luminance(
        self, relative: Array, brightest: float, settings: DragoSettings
    ) -> Array:
        """Eq. 4, on luminance scaled so that the bias leaves the overall brightness alone."""
        scale = 2**settings.exposure * (1 + settings.bias - _USUAL_BIAS) ** 5
        world, peak = scale * np.minimum(relative, brightest), scale * brightest
        base = 2 + 8 * (world / peak) ** math.log(settings.bias, 0.5)
        light: Array = np.log1p(world) / np.log(base) * (math.log(10) / math.log1p(peak))
        return settings.display_peak / 100 * light

    def encode(self, light: Array, gamma: float) -> Array:
        """The paper's form of Rec. 709: a power, and under it its tangent through the origin."""
        power = 0.9 / gamma
        start = (_OFFSET / ((1 + _OFFSET) * (1 - power))) ** (1 / power)
        slope = (1 + _OFFSET) * power * start ** (power - 1)
        return np.where(light <= start, slope * light, (1 + _OFFSET) * light**power - _OFFSET)


OPERATORS = (Drago(),)
