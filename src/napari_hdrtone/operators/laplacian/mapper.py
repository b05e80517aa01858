"""The operator: a curve compresses the broad tones, and the filter restores their detail."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.exposure import limited, natural_brightness
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.sampling import robust_range
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import GLINTS, Display, ToneSample, shoulder
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.numerics.tables import interpolate
from napari_hdrtone.operators.base import Locality, ToneMapper, Tones
from napari_hdrtone.operators.blockwise import Blocks, carried_to_pixels, survey_blocks
from napari_hdrtone.operators.decision import DECISION, decision
from napari_hdrtone.operators.laplacian.base_curve import BaseCurve
from napari_hdrtone.operators.laplacian.local_filter import added_detail, detail_part
from napari_hdrtone.operators.laplacian.settings import LOOKS, LaplacianSettings

_USUAL_TEXTURE = 0.48  # stops; what a crisp photograph has
_DETAIL_RANGE = (1.0, 1.5)  # never softer than the scene, and short of looking painted
_ADDED_NOISE = 0.025  # of the light; about what the eye can just see
_DARKEST_TONE = -16.0  # stops under white; about one step of 16 bits
_WIDEST_SHOULDER = 0.08  # of the display; a wider one flattens the highlights
_WHITES_REACH = 0.2  # of the display; how far the slider moves white
_BLACKS_STOPS = 2.0  # how far the slider moves the light of the deepest shadows
_BLACKS_FADE = -5.5  # stops under white, at which it has half of that effect


@dataclass(frozen=True)
class _Summary:
    curve: BaseCurve
    detail: BlockLines


class Laplacian(ToneMapper[LaplacianSettings]):
    declaration = Declaration(
        "tonemap",
        "laplacian",
        "Local Laplacian",
        "Compresses only as much as the scene needs and keeps its texture. It gives a natural "
        "picture with hardly any halo.",
        LaplacianSettings,
        (
            DiagnosticSpec(
                "tone_curve",
                "curve",
                "The display level of the broad tones, and the share of contrast that they keep.",
                columns=("stops from the log-average", "display level", "contrast kept"),
                reading="Where less contrast is kept, the filter gives more detail back.",
            ),
            DiagnosticSpec(
                "base",
                "image",
                "The luminance after the curve alone.",
                limits="unit",
                unit="display level",
                reading="Compare it with the result to see what the filter did.",
            ),
            DiagnosticSpec(
                "detail",
                "image",
                "The detail that the filter adds to the curve's result.",
                limits="symmetric",
                unit="stops",
                reading="Texture belongs here. A broad glow beside an edge would be a halo.",
            ),
            *DECISION,
        ),
        references=(references.PARIS, references.AUBRY),
    )
    locality = Locality.SUMMARY
    bytes_per_pixel = 36
    renders_in_place = True
    compiles_from = 16_000_000  # nothing else here loads the compiler

    def measure(
        self, sample: Array, settings: LaplacianSettings
    ) -> tuple[Statistics, LaplacianSettings]:
        statistics, settings = super().measure(sample, settings)
        return statistics, _resolved(statistics, settings)[1]

    def survey(self, scene: Scene, settings: LaplacianSettings) -> Array:
        return survey_blocks(scene, settings.solve_size)

    def summarise(
        self, survey: Array, statistics: Statistics, settings: LaplacianSettings
    ) -> _Summary:
        """Fit the curve, and filter the reduced plane."""
        curve, settings = _resolved(statistics, settings)
        assert settings.detail is not None
        detail = settings.detail * LOOKS[settings.look].detail
        edge = settings.edge_contrast
        # A user who asks for more than the automatic detail gets it, even if that shows noise.
        insistence = max(detail / _automatic_detail(statistics, curve), 1)
        light = np.exp2(curve.stops)
        noise = statistics.noise(light) / light + 1e-6

        @cache
        def gains(pixels: float) -> Array:
            """Return the gains for detail this many pixels wide, which averages noise away."""
            bearable = insistence * np.hypot(1, _ADDED_NOISE * pixels / noise)
            return np.asarray(np.minimum(detail, bearable) - curve.slopes, f32)

        def gain_at(stops: Array, level: int) -> Array:
            return interpolate(stops, gains(side * 2**level), *curve.stops[[0, -1]])

        def inner() -> Array:
            """Return the gain inside each block, where too only small differences are scaled."""
            spread = np.sqrt(blocks.variance) * f32(1 / edge)
            slope = interpolate(blocks.stops, gains(1), *curve.stops[[0, -1]])
            slope *= detail_part(spread) / spread
            return slope

        blocks = Blocks.from_survey(survey)
        side = float(np.sqrt(survey[0].max()))
        return _Summary(curve, blocks.lines(added_detail(blocks.stops, gain_at, edge), inner))

    def compress_tile(self, scene: Scene, summary: _Summary, settings: LaplacianSettings) -> Tones:
        """Add the detail to the curve's result, in stops relative to white."""
        table = summary.curve.tones.astype(f32)
        ends = summary.curve.stops[[0, -1]]

        def base(stops: Array) -> Array:
            return interpolate(stops, table, *ends)

        values = carried_to_pixels(scene, summary.detail, settings.solve_size, base)
        return Tones(values, {"detail": lambda: values - base(log2(scene.luminance))})

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: LaplacianSettings
    ) -> tuple[Display, LaplacianSettings]:
        """Encode the tones, with a shoulder only as wide as those over white need."""
        curve, settings = _resolved(statistics, settings)
        lights = float(curve(np.log2(statistics.brightest)))
        highest = max(robust_range(sample.lit, 0, GLINTS)[1], lights, 0.0)
        top = float(curve.levels(np.array(highest)))
        knee = 1 - min(top - 1, _WIDEST_SHOULDER)

        def levels(tones: Array) -> Array:
            darkness = 1 / (1 + np.exp2(tones - _BLACKS_FADE))
            tones = tones + _BLACKS_STOPS * settings.blacks * darkness
            encoded = shoulder(curve.levels(tones), knee, top)
            return np.asarray(encoded + _WHITES_REACH * settings.whites * encoded**4)

        return Display.tabulate(levels, _DARKEST_TONE, highest + 0.5), settings

    def colour_mixing(self, statistics: Statistics, settings: LaplacianSettings) -> Array:
        return LOOKS[settings.look].saturation * super().colour_mixing(statistics, settings)

    def colour_shoulder(self, statistics: Statistics, settings: LaplacianSettings) -> float:
        """Narrow the shoulder with the compression, so a scene that fits keeps its colours."""
        curve, _ = _resolved(statistics, settings)
        return super().colour_shoulder(statistics, settings) * curve.compression

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: LaplacianSettings
    ) -> Mapping[str, DiagnosticSource]:
        def tone_curve() -> Array:
            curve = _resolved(scene.statistics, settings)[0]
            return np.column_stack([curve.stops, display(curve.tones), curve.slopes])

        def levels_of(light: Array) -> Array:
            levels = display(_resolved(scene.statistics, settings)[0](np.log2(light)))
            return limited(levels, light, scene.statistics, settings.lift(scene.statistics))

        found = decision(scene, levels_of)
        return {"tone_curve": tone_curve, "base": lambda: levels_of(scene.luminance), **found}

    def account(self, statistics: Statistics, settings: LaplacianSettings) -> str:
        kind = "a finished photo" if statistics.transfer == "decode" else "a photograph"
        sentences = [f"Shown as {kind}, with a mean brightness of {settings.brightness:.2f}."]
        background = 1 - len(statistics.signal) / len(statistics.luminance)
        if background >= 0.01:
            sentences.append(f"The background, {background:.0%} of the image, is left dark.")
        return " ".join([*sentences, "Change this under Brightness."])


def _automatic_detail(statistics: Statistics, curve: BaseCurve) -> float:
    wanted = np.clip(_USUAL_TEXTURE / max(statistics.texture, 1e-3), *_DETAIL_RANGE)
    return round(float(1 + curve.compression * (wanted - 1)), 3)


def _resolved(
    statistics: Statistics, settings: LaplacianSettings
) -> tuple[BaseCurve, LaplacianSettings]:
    """Return the curve, and the settings with the automatic ones filled in."""
    look = LOOKS[settings.look]
    brightness = settings.brightness or natural_brightness(statistics)
    sliders = settings.highlights + look.highlights, settings.shadows + look.shadows
    curve = BaseCurve.fit(statistics, brightness, *sliders)
    detail = _automatic_detail(statistics, curve) if settings.detail is None else settings.detail
    return curve, replace(settings, brightness=brightness, detail=detail)
