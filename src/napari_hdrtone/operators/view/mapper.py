"""Apply an exposure, then the view transform, then a look-up table."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone._jit.threads import run_strips
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.encoding import luminance, srgb_encode, type_range
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Locality, Operator, Tones
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.operators.view.ocio import processors, resolved
from napari_hdrtone.operators.view.settings import ViewSettings

if TYPE_CHECKING:
    from PyOpenColorIO import CPUProcessor

_MIDDLE_GREY = 0.18
_REACH = 2.0**40  # of working values either way; exposure cannot bring in what lies beyond
_BRIGHTEST = 65504.0  # the largest half float, which is what views are built for

_TONE_CURVE = DiagnosticSpec(
    "tone_curve",
    "curve",
    "The level at which each grey is shown.",
    columns=("stops from middle grey", "display level"),
    reading="Contrast is kept where the curve is steep, and lost where it is flat.",
)


class View(Operator[ViewSettings]):
    """A fixed view. It maps the three channels itself, without the shared colour step."""

    declaration = Declaration(
        "tonemap",
        "view",
        "View",
        "Applies a fixed view transform, as a renderer does: plain sRGB, ACES 2 or a studio's own.",
        ViewSettings,
        (_TONE_CURVE,),
        references=("OpenColorIO 2.5 release notes, on its built-in ACES 2 configs, 2025.",),
    )
    locality = Locality.FIXED
    bytes_per_pixel = 32
    previews_samples = True

    def sample_pixels(self, settings: ViewSettings) -> int:
        return 16  # only their type is looked at

    def measure(self, sample: Array, settings: ViewSettings) -> tuple[Statistics, ViewSettings]:
        encoding = settings.encoding or ("srgb" if sample.dtype == np.uint8 else "linear")
        statistics = Statistics(
            black=settings.black_level,
            unit=1.0 if encoding == "srgb" else type_range(sample.dtype),
            transfer="decode" if encoding == "srgb" else "none",
            floor=1 / _REACH,
            ceiling=2**-settings.exposure,
            luminance=np.ones(1, np.float32),
            peak=_REACH,
        )
        return statistics, resolved(replace(settings, encoding=encoding))

    def measure_stack(
        self, sample: Array, settings: ViewSettings, reach: Reach
    ) -> tuple[Statistics, ViewSettings]:
        """Measure as for one plane, since a fixed view needs no room for brighter planes."""
        return self.measure(sample, settings)

    def compress_tile(self, scene: Scene, summary: None, settings: ViewSettings) -> Tones:
        return Tones(scene.luminance)

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: ViewSettings
    ) -> tuple[Display, ViewSettings]:
        return Display.flat(0), settings

    def render(self, scene: Scene, tones: Tones, display: Display, settings: ViewSettings) -> Array:
        out = np.empty(scene.pixels.shape, np.float32)
        steps = processors(settings)
        gain = np.float32(scene.gain * 2**settings.exposure)

        def fill(start: int, stop: int) -> None:
            pixels, target = scene.pixels[start:stop], out[start:stop]
            with np.errstate(over="ignore", invalid="ignore"):
                light = (pixels[..., :3] - np.float32(scene.offset)) * gain
            target[..., :3] = _shown(light, *steps)
            if scene.holes is not None:  # a view may lift black
                target[np.isnan(light).all(axis=-1), :3] = 0
            target[..., 3:] = np.fmin(np.fmax(pixels[..., 3:], 0), 1)

        run_strips(fill, scene.shape)
        return out

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: ViewSettings
    ) -> dict[str, DiagnosticSource]:
        def tone_curve() -> Array:
            stops = np.linspace(-10, 10, 201, dtype=np.float32)
            greys = _MIDDLE_GREY * np.exp2(stops + settings.exposure)[None, :, None]
            return np.column_stack([stops, _shown(greys, *processors(settings))[0]])

        return {"tone_curve": tone_curve}


def _shown(light: Array, view: "CPUProcessor | None", lut: "CPUProcessor | None") -> Array:
    """Convert (H, W, 1 or 3) float32 light to display levels, overwriting it.

    `view` and `lut` are the OpenColorIO processors from `processors`. Either may be None.
    """
    if not (light.min() >= -_BRIGHTEST and light.max() <= _BRIGHTEST):
        np.nan_to_num(light, copy=False).clip(-_BRIGHTEST, _BRIGHTEST, out=light)
    values = light if view else srgb_encode(light)
    if view or lut:
        colour = values.repeat(3 // values.shape[2], axis=2)
        for processor in filter(None, (view, lut)):
            processor.applyRGB(colour)
        values = colour if light.shape[2] == 3 else luminance(colour)[..., None]
        np.nan_to_num(values, copy=False)
    return values.clip(0, 1, out=values)
