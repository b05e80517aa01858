"""Convert an image to contrasts, scale the eye's response to them, and convert it back."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import choice, number, switch
from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.solving import converged
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines
from napari_hdrtone.numerics.contrast_pyramid import Contrasts, contrasts_of, plane_with
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.operators.base import LOG_IMAGE, Locality, ToneMapper, Tones
from napari_hdrtone.operators.blockwise import Blocks, carried_to_pixels, survey_blocks
from napari_hdrtone.operators.mantiuk.transducer import contrast_for, response_to, weight_of
from napari_hdrtone.operators.settings import StretchSettings, WrapSettings, solve_size

_DECADES = f32(math.log10(2))  # in a stop
_TOLERANCE = 5e-3
_GAMMA = 2.2
_FAINTEST = 1e-7


@dataclass(frozen=True, kw_only=True)
class MantiukSettings(WrapSettings, StretchSettings):
    contrast_scale: float = number(
        0.1,
        0.02,
        1,
        "The factor on the eye's response to contrast (l). Lower values show more fine detail, "
        "and 1 leaves the log luminance as it is.",
        basic=True,
        logarithmic=True,
    )
    mode: str = choice(
        "mapping",
        ("mapping", "equalisation"),
        "Mapping scales all responses alike. Equalisation first equalises their histogram, which "
        "shows the most detail.",
    )
    display_contrast: float = number(
        100.0,
        2,
        2000,
        "The ratio of light to dark that the result is scaled to. Higher values give more of the "
        "display to the highlights.",
        logarithmic=True,
    )
    weigh_by_area: bool = switch(
        True,
        "Weight each contrast by the area that it spans, as the authors' program does. Otherwise "
        "the finest contrasts dominate, and the brightness of large areas drifts.",
    )
    solve_size: int = solve_size(1200)


@dataclass(frozen=True)
class _Summary:
    lines: BlockLines
    gain: BlockLines  # the factor on the finest contrasts, as an offset alone


class Mantiuk(ToneMapper[MantiukSettings]):
    declaration = Declaration(
        "tonemap",
        "mantiuk",
        "Mantiuk",
        "Scales contrast by the eye's response to it, for sharp texture and detailed highlights.",
        MantiukSettings,
        (
            LOG_IMAGE,
            DiagnosticSpec(
                "contrast_gain",
                "image",
                "The factor by which the method tries to scale the contrast between neighbours.",
                colormap="viridis",
                unit="factor",
                reading="It is low at edges and high in faint texture, so texture stands out more.",
            ),
        ),
        references=(references.MANTIUK,),
    )
    locality = Locality.SUMMARY
    bytes_per_pixel = 36
    solves_system = True

    def survey(self, scene: Scene, settings: MantiukSettings) -> Array:
        return survey_blocks(scene, settings.solve_size)

    def summarise(
        self, survey: Array, statistics: Statistics, settings: MantiukSettings
    ) -> _Summary:
        """Change the response to each contrast, and find the plane that has the new contrasts."""
        blocks = Blocks.from_survey(survey)
        contrasts = contrasts_of(blocks.stops * _DECADES)
        gain_of = contrast_gain(contrasts, settings)
        gains = [gain_of(level) for level in contrasts]
        wanted = [level * gain for level, gain in zip(contrasts, gains, strict=True)]
        weights = [weight_of(level) for level in wanted]
        solution = plane_with(wanted, weights, _TOLERANCE, settings.weigh_by_area)
        values = converged(solution, "raise contrast_scale") / _DECADES
        # Contrasts do not fix the mean. With this one, a dimmer plane of a stack stays dimmer.
        broad = float(gain_of(np.ones((2, 1, 1), f32)).mean())
        values += f32(broad * blocks.stops.mean(dtype=np.float64))

        def inner() -> Array:
            inside = np.sqrt(blocks.variance) * _DECADES
            return np.asarray(gain_of(np.stack([inside, inside]))[0])

        finest = gains[0].mean(axis=0)
        return _Summary(blocks.lines(values, inner), BlockLines.level(finest))

    def compress_tile(self, scene: Scene, summary: _Summary, settings: MantiukSettings) -> Tones:
        def carried(lines: BlockLines) -> Array:
            return carried_to_pixels(scene, lines, settings.solve_size)

        diagnostics = {
            "log_image": lambda: log2(scene.luminance),
            "contrast_gain": lambda: carried(summary.gain),
        }
        return Tones(carried(summary.lines), diagnostics)

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: MantiukSettings
    ) -> tuple[Display, MantiukSettings]:
        """Scale the log luminance to the display's contrast, encode it, and stretch it."""
        low, high = robust_range(sample.lit, 0.001, 0.001)
        rate = math.log(settings.display_contrast) / _GAMMA / max(high - low, _FAINTEST)
        ends = 2 * low - high, max(robust_range(sample.lit, 0, 0)[1], high + _FAINTEST)

        def encoded(values: Array) -> Array:
            return np.asarray(np.exp(rate * (values.clip(*ends) - high).clip(-20, 20)))

        levels = ToneSample(encoded(sample.lit), encoded(sample.signal))
        display, settings = super().fit_display(levels, statistics, settings)
        return Display.tabulate(lambda values: display(encoded(values)), *ends), settings


def contrast_gain(contrasts: Contrasts, settings: MantiukSettings) -> Callable[[Array], Array]:
    """Return the function that gives the factors for one pyramid level's (2, h, w) contrasts."""
    scale = settings.contrast_scale
    if settings.mode == "mapping":

        def mapped(level: Array) -> Array:
            size = np.abs(level) + f32(_FAINTEST)
            return np.asarray(contrast_for(scale * response_to(size)) / size)

        return mapped

    sizes = np.concatenate([np.hypot(*level).ravel() for level in contrasts])
    shares = np.linspace(0, 1, 257)
    ranked = np.quantile(sizes, shares)
    top = scale * float(response_to(np.array(1.0)))

    def equalised(level: Array) -> Array:
        size = np.hypot(*level) + f32(_FAINTEST)
        gain = contrast_for(top * np.interp(size, ranked, shares)) / size
        return np.stack([np.minimum(gain, 1)] * 2)

    return equalised
