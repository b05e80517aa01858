"""The paper's own expansion: windowed tone mapping, run backwards."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import PaperSettings, number, switch
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Job, Tones
from napari_hdrtone.operators.expand.base import Expander, ExpandSettings, linearised, synthesise
from napari_hdrtone.operators.windowed import guidance

_WHITE = 255  # the paper's constants assume levels of 0..255


@dataclass(frozen=True, kw_only=True)
class SynthesisSettings(ExpandSettings, PaperSettings):
    PAPER: ClassVar[Mapping[str, object]] = {"never_darken": False}

    expansion: float = number(
        0.6, 0, 1.2, "How much the local mean raises the slope (beta 1).", basic=True
    )
    detail: float = number(0.2, 0, 0.6, "How much local contrast raises the slope (beta 2).")
    pixel_expansion: float = number(
        0.1, 0, 0.5, "How much the pixel's own level raises the slope (beta 3)."
    )
    guidance_weight: float = number(
        0.1, 0.001, 100, "How firmly slopes follow the guidance map (epsilon).", logarithmic=True
    )
    least_slope: float = number(
        1.0, 0.1, 10, "The lowest slope that the guidance map asks for (kappa)."
    )
    never_darken: bool = switch(True, "Keep every pixel at least as bright as it is in the photo.")


class Synthesis(Expander[SynthesisSettings]):
    declaration = Declaration(
        "expand",
        "windowed",
        "Expand (linear windows)",
        "Runs windowed tone mapping backwards, as published. The highlights method is more "
        "accurate.",
        SynthesisSettings,
        (
            DiagnosticSpec(
                "guidance",
                "image",
                "The slope c' that each window is asked for.",
                colormap="viridis",
                unit="slope",
                reading="Contrast is raised where this is high.",
            ),
            DiagnosticSpec(
                "luminance",
                "image",
                "The synthesised luminance.",
                logarithmic=True,
                unit="relative light",
                reading="Lamps and sky should stand far above the rest.",
            ),
        ),
        references=(references.SHAN,),
    )
    bytes_per_pixel = 190

    def compress(self, scene: Scene, settings: SynthesisSettings, job: Job) -> Tones:
        """Guide the slopes up where the picture is bright or busy, and minimise eq. 10."""
        levels = np.minimum(scene.filled_luminance, 1) * np.float32(_WHITE)
        betas = settings.expansion, settings.detail, settings.pixel_expansion
        slopes = guidance.activity(
            levels, 3, betas, settings.least_slope, scene.reduction ** (-settings.detail / 2)
        )
        solution = synthesise(levels, slopes, settings.guidance_weight * _WHITE**2, job.progress)
        darkest = levels <= np.percentile(levels, 1)
        solution = solution - np.median((solution - levels)[darkest])  # they keep their values
        light = np.maximum(solution, levels if settings.never_darken else 0) / np.float32(_WHITE)
        return Tones(light, {"guidance": slopes, "luminance": light})

    def render(
        self, scene: Scene, tones: Tones, display: Display, settings: SynthesisSettings
    ) -> Array:
        """Return the photo's colours in linear light, scaled to the new luminance."""
        light = linearised(scene, settings)
        colour = light[..., :3]
        own = luminance(colour)[..., None] if scene.is_colour else colour.copy()
        pedestal = np.float32(0.02**settings.gamma)  # the colour of the darkest levels is noise
        colour[...] = (colour + pedestal) / (own + pedestal) * tones.values[..., None] * (own > 0)
        return light
