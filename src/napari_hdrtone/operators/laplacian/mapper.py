"""The operator: a curve for the broad tones, and the filter for the detail that the curve took."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.display import Display, ToneSample, shoulder, solve_falling, thin
from napari_hdrtone.core.encoding import srgb_encode
from napari_hdrtone.core.exposure import natural_brightness
from napari_hdrtone.core.result import DiagnosticSpec, Source
from napari_hdrtone.core.sampling import robust_range
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.core.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.block_lines import BlockLines
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import log2
from napari_hdrtone.numerics.tables import interpolate
from napari_hdrtone.operators.base import StreamingToneMapper, Tones
from napari_hdrtone.operators.blockwise import Blocks, carried_to_pixels, survey_blocks
from napari_hdrtone.operators.laplacian.base_curve import BaseCurve, mean_level
from napari_hdrtone.operators.laplacian.local_filter import added_detail
from napari_hdrtone.operators.laplacian.settings import LOOKS, LaplacianSettings

_USUAL_TEXTURE = 0.48  # stops; what a crisp photograph has
_DETAIL_RANGE = (1.0, 1.8)
_NOISE_MARGIN = 4  # times the light at which colour is noise; under it, detail is noise too
_DARKEST_TONE = -16.0
_WIDEST_SHOULDER = 0.08


@dataclass(frozen=True)
class _Summary:
    curve: BaseCurve
    detail: BlockLines


class Laplacian(StreamingToneMapper[LaplacianSettings]):
    declaration = Declaration(
        "tonemap",
        "laplacian",
        "Local Laplacian",
        "Compresses only as much as the scene needs and keeps its texture: a natural picture "
        "without halos.",
        LaplacianSettings,
        (
            DiagnosticSpec(
                "tone_curve",
                "curve",
                "The level that the broad tones get, and the share of their contrast that is kept.",
                columns=("stops from the log-average", "display level", "contrast kept"),
                reading="Where less contrast is kept, the filter gives more detail back.",
            ),
            DiagnosticSpec(
                "base",
                "image",
                "The luminance after the curve alone.",
                limits="unit",
                unit="display level",
                reading="The picture before any local step.",
            ),
            DiagnosticSpec(
                "detail",
                "image",
                "What the filter adds to the curve's result, in stops.",
                limits="symmetric",
                unit="stops",
                reading="Texture belongs here; a broad glow beside an edge would be a halo.",
            ),
        ),
        references=(references.PARIS, references.AUBRY),
    )
    bytes_per_pixel = 36
    may_compile = False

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
        detail, edge = settings.detail * LOOKS[settings.look].detail, settings.edge_contrast
        light = np.exp2(curve.stops)
        gains = (detail - curve.slopes) * light / (light + _NOISE_MARGIN * statistics.colour_noise)

        def gain_at(stops: Array) -> Array:
            return np.asarray(np.interp(stops, curve.stops, gains))

        blocks = Blocks.from_survey(survey)
        # Inside a block too, the filter scales only the small differences.
        spread = np.sqrt(blocks.variance) * f32(1 / edge)
        inner = interpolate(blocks.stops, gains.astype(f32), *curve.stops[[0, -1]])
        inner *= np.tanh(spread) / spread
        return _Summary(curve, blocks.lines(added_detail(blocks.stops, gain_at, edge), inner))

    def compress_tile(self, scene: Scene, summary: _Summary, settings: LaplacianSettings) -> Tones:
        """The curve plus the detail, in stops under white."""
        table, ends = summary.curve.tones.astype(f32), summary.curve.stops[[0, -1]]

        def base(stops: Array) -> Array:
            return interpolate(stops, table, *ends)

        values = carried_to_pixels(scene, summary.detail, settings.solve_size, base)
        return Tones(values, {"detail": lambda: values - base(log2(scene.luminance))})

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: LaplacianSettings
    ) -> tuple[Display, LaplacianSettings]:
        """Encode the light, with a shoulder only as wide as what lies over white needs."""
        curve, settings = _resolved(statistics, settings)
        # The curve was fitted before the detail was added, which moves the mean a little.
        planned = thin(curve(np.log2(thin(statistics.signal))), 256)
        wanted, tones = mean_level(planned), thin(sample.signal, 256).astype(np.float64)
        trim = solve_falling(lambda stops: mean_level(tones - stops), wanted, -1, 1, steps=14)
        lights = float(curve(np.log2(statistics.brightest)))
        highest = max(robust_range(sample.lit, 0, 1e-4)[1], lights, trim)
        top = float(srgb_encode(np.exp2(highest - trim)))
        knee = 1 - min(top - 1, _WIDEST_SHOULDER)

        def levels(tones: Array) -> Array:
            return shoulder(srgb_encode(np.exp2(tones - trim)), knee, top)

        return Display.tabulate(levels, _DARKEST_TONE, highest), settings

    def colour_mixing(self, statistics: Statistics, settings: LaplacianSettings) -> Array:
        return LOOKS[settings.look].saturation * super().colour_mixing(statistics, settings)

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: LaplacianSettings
    ) -> Mapping[str, Source]:
        def tone_curve() -> Array:
            curve = _resolved(scene.statistics, settings)[0]
            return np.column_stack([curve.stops, display(curve.tones), curve.slopes])

        def base() -> Array:
            return display(_resolved(scene.statistics, settings)[0](log2(scene.luminance)))

        return {"tone_curve": tone_curve, "base": base}


def _resolved(
    statistics: Statistics, settings: LaplacianSettings
) -> tuple[BaseCurve, LaplacianSettings]:
    """The curve, and the settings with the automatic ones filled in."""
    look = LOOKS[settings.look]
    brightness = settings.brightness or natural_brightness(statistics)
    sliders = settings.highlights + look.highlights, settings.shadows + look.shadows
    curve = BaseCurve.fit(statistics, brightness, *sliders)
    detail = settings.detail
    if detail is None:
        wanted = np.clip(_USUAL_TEXTURE / max(statistics.texture, 1e-3), *_DETAIL_RANGE)
        detail = round(float(1 + curve.need * (wanted - 1)), 3)
    return curve, replace(settings, brightness=brightness, detail=detail)
