"""Convert an image to contrasts, scale the eye's response to them, and convert it back.

Mantiuk, Myszkowski and Seidel, "A Perceptual Framework for Contrast Processing of High Dynamic
Range Images". A contrast is a difference of base-10 logarithms.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import choice, number, switch
from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines
from napari_hdrtone.numerics.contrast_pyramid import Contrasts, contrasts_of, plane_with
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.numerics.poisson import solve_poisson
from napari_hdrtone.operators.base import LOG_IMAGE, Locality, ToneMapper, Tones, converged
from napari_hdrtone.operators.blockwise import Blocks, carried_to_pixels, survey_blocks
from napari_hdrtone.operators.settings import StretchSettings, WrapSettings, anchor, solve_size

_DECADES = f32(math.log10(2))  # in a stop
_TOLERANCE = 5e-3
_GAMMA = 2.2
_FAINTEST = 1e-7
_BLANK = 1e-5  # decades; rounding alone can leave such contrasts
_DETECTABLE = np.log10(1.01)
_LEAST_WEIGHED = 0.001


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
    anchor: float = anchor(20.0)
    solve_size: int = solve_size(1200)


@dataclass(frozen=True)
class _Summary:
    lines: BlockLines
    gain: BlockLines  # the factor on the finest contrasts, as an offset alone
    norms: tuple[float, ...]  # for equalisation, the quantiles of the contrasts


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
        quantiles: tuple[float, ...] = ()
        if settings.mode == "mapping":
            gain_of = partial(mapping_gain, scale=settings.contrast_scale)
        else:
            quantiles = statistics.norms or contrast_quantiles(contrasts)
            gain_of = partial(equalising_gain, scale=settings.contrast_scale, quantiles=quantiles)
        gains = [gain_of(level) for level in contrasts]
        wanted = [level * gain for level, gain in zip(contrasts, gains, strict=True)]
        weights = [weight_of(level) for level in wanted]
        solution = plane_with(wanted, weights, _TOLERANCE, settings.weigh_by_area)
        values = converged(solution, "raise contrast_scale") / _DECADES

        def broad_tones(contrast: float) -> Array:
            """Return the log luminance under the gain for one contrast, in decades."""
            return np.asarray(gain_of(np.full((2, 1, 1), contrast, f32)).mean() * blocks.stops)

        # Contrasts do not fix the mean. With this one, a dimmer plane of a stack stays dimmer.
        values += f32(broad_tones(1.0).mean(dtype=np.float64))
        if settings.anchor:  # in the paper's solution, a large light tilts the whole picture
            anchored = broad_tones(float(np.std(statistics.quantiles) * _DECADES))
            screening = (settings.anchor / max(values.shape)) ** 2
            values = solve_poisson(scipy.ndimage.laplace(values), screening, anchored)

        def inner() -> Array:
            inside = np.sqrt(blocks.variance) * _DECADES
            return np.asarray(gain_of(np.stack([inside, inside]))[0])

        finest = gains[0].mean(axis=0)
        return _Summary(blocks.lines(values, inner), BlockLines.level(finest), quantiles)

    def compress_tile(self, scene: Scene, summary: _Summary, settings: MantiukSettings) -> Tones:
        def carried(lines: BlockLines) -> Array:
            return carried_to_pixels(scene, lines, settings.solve_size)

        diagnostics = {
            "log_image": lambda: log2(scene.luminance),
            "contrast_gain": lambda: carried(summary.gain),
        }
        return Tones(carried(summary.lines), diagnostics, norms=summary.norms)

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


def mapping_gain(level: Array, scale: float) -> Array:
    """Return the factors on (2, h, w) contrasts that multiply the eye's responses by `scale`."""
    size = np.abs(level) + f32(_FAINTEST)
    return np.asarray(contrast_for(scale * response_to(size)) / size)


def contrast_quantiles(contrasts: Contrasts) -> tuple[float, ...]:
    """Return evenly spaced quantiles of the contrasts' sizes, or none for a blank plane."""
    sizes = np.concatenate([np.hypot(*level).ravel() for level in contrasts])
    if sizes.max() < _BLANK:
        return ()
    return tuple(np.quantile(sizes, np.linspace(0, 1, 257)).tolist())


def equalising_gain(level: Array, scale: float, quantiles: tuple[float, ...]) -> Array:
    """Return the factors on (2, h, w) contrasts that spread the eye's responses evenly.

    `quantiles` is from `contrast_quantiles`. The largest contrast gets `scale` times the response
    to a contrast of 10 to 1.
    """
    size = np.hypot(*level) + f32(_FAINTEST)
    rank = np.interp(size, quantiles, np.linspace(0, 1, len(quantiles))) if quantiles else 1.0
    gain = contrast_for(scale * response_to(np.array(1.0)) * rank) / size
    return np.stack([np.minimum(gain, 1)] * 2)


def discrimination_threshold(contrast: Array) -> Array:
    """Return the smallest change in a contrast that the eye can see."""
    return np.asarray(0.0405 * contrast**0.6628 + 0.00042435 * contrast**-0.38072)


@cache
def _transducer_table() -> tuple[Array, Array]:
    """Tabulate contrasts and their responses, which count just noticeable differences from 0."""
    contrasts = np.geomspace(_DETECTABLE, 64, 256)
    middles = np.sqrt(contrasts[1:] * contrasts[:-1])
    steps = np.cumsum(np.diff(contrasts) / discrimination_threshold(middles))
    return np.concatenate([[0], contrasts]), np.concatenate([[0, 1], 1 + steps])


def response_to(contrast: Array) -> Array:
    """Return the eye's response to contrasts of 0 or more. This is the paper's transducer."""
    return np.asarray(np.interp(contrast, *_transducer_table()), np.float32)


def contrast_for(response: Array) -> Array:
    """Return the contrast that gives a response, which undoes `response_to`."""
    return np.asarray(np.interp(response, *_transducer_table()[::-1]), np.float32)


def weight_of(contrast: Array) -> Array:
    """Return how much an error in a contrast matters: one over a simpler fit of the threshold."""
    return np.asarray(np.maximum(np.abs(contrast), _LEAST_WEIGHED) ** -0.537756 / 0.038737)


OPERATORS = (Mantiuk(),)
