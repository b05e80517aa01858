"""`stretch` as an operator.

Colour follows Lupton et al.: the function is applied to one intensity, and every band is scaled by
the same factor. The intensity is the brightest band where the paper takes their mean, so that a
pure colour does not reach full strength, and lose its structure, at a third of white.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.measuring.noise import Noise, Patches
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.encoding import srgb_decode, strongest_channel, type_range
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Locality, Operator, Tones
from napari_hdrtone.operators.decision import DECISION, decision
from napari_hdrtone.operators.reach import Reach
from napari_hdrtone.operators.stretch.curves import LEAST_SOFTENING, display_levels
from napari_hdrtone.operators.stretch.kinds import bands_of, is_measured
from napari_hdrtone.operators.stretch.levels import fill_in
from napari_hdrtone.operators.stretch.settings import DEEPEST_PROJECTION, LevelSettings

_KIND_NAMES = {"ct": "a CT scan", "photograph": "a photograph"}
_PLOT_POINTS = 512
_BRIGHTEST = 1e30  # a working value that float32 can still divide by


class Stretch(Operator[LevelSettings]):
    declaration = Declaration(
        "tonemap",
        "stretch",
        "Stretch",
        "Shows measured data with an asinh, log, gamma or linear curve between two levels.",
        LevelSettings,
        (
            DiagnosticSpec(
                "clipped",
                "labels",
                "The pixels under the black level (1) and over the white level (2).",
                reading="Clipped pixels, whose differences are lost, are blue and orange.",
            ),
            DiagnosticSpec(
                "tone_curve",
                "curve",
                "Display level against the data's value.",
                columns=("value", "display level"),
                reading="Where the curve is steep, small differences in the data show.",
            ),
            *DECISION,
        ),
        references=(references.LUPTON,),
    )
    locality = Locality.GLOBAL
    bytes_per_pixel = 36
    previews_samples = True  # the curve is not logarithmic, and block means would hide the noise
    measured_parameters = (
        "black_level",
        "white_level",
        "red_offset",
        "blue_offset",
        "function",
        "softening",
        "centre",
        "gamma",
    )

    def sample_pixels(self, settings: LevelSettings) -> int:
        return SAMPLE_PIXELS

    def for_projection(self, settings: LevelSettings, depth: int) -> LevelSettings:
        return settings.with_defaults(projection_depth=min(depth, DEEPEST_PROJECTION))

    def measure(self, sample: Array, settings: LevelSettings) -> tuple[Statistics, LevelSettings]:
        return self.measure_stack(sample, settings, Reach())

    def measure_stack(
        self, sample: Array, settings: LevelSettings, reach: Reach
    ) -> tuple[Statistics, LevelSettings]:
        """Find the levels. Working values run from 0 at the black level to 1 at the white level."""
        is_white_given = settings.white_level is not None or settings.ct_window != "none"
        bands = bands_of(sample)
        kind = settings.kind
        if kind in (None, "measured") and settings.ct_window != "none":
            kind = "ct"
        elif kind is None and bands.ndim == 3 and not is_measured(sample):
            kind = "photograph"
        given = settings.function, settings.black_level, settings.white_level
        is_automatic = all(value is None for value in given)
        is_srgb = kind == "photograph" and sample.dtype == np.uint8 and is_automatic
        encoding = settings.encoding or ("srgb" if is_srgb else "linear")
        if encoding == "srgb":
            full_scale = type_range(sample.dtype)
            bands = srgb_decode(bands / full_scale)
            reach = reach.converted(lambda values: srgb_decode(values / full_scale))
        settings = fill_in(bands, replace(settings, kind=kind, encoding=encoding), reach)
        assert settings.black_level is not None and settings.white_level is not None
        black = settings.black_level
        unit = settings.white_level - black
        with np.errstate(over="ignore", invalid="ignore"):
            grey = ((bands if bands.ndim == 2 else bands.mean(axis=-1)) - black) / unit
            noise = Noise.of(Patches.of(grey.clip(-1e9, 1e9)))
        background = min(max(((settings.background or 0.0) - black) / unit, 0.0), 1.0)
        if background:
            background += 3 * float(noise(np.array(background)))
        statistics = Statistics(
            black=black,
            unit=unit,
            transfer="decode" if encoding == "srgb" else "none",
            floor=LEAST_SOFTENING,
            ceiling=1.0,
            luminance=np.ones(1, np.float32),
            background=background,
            noise=noise,
            is_light=encoding == "srgb",
        )
        room = 0.0 if is_white_given else reach.room(statistics, sample.dtype)
        settings = settings.with_defaults(room_above_white=room)
        return replace(statistics, peak=settings.clips_at), settings

    def compress_tile(self, scene: Scene, summary: None, settings: LevelSettings) -> Tones:
        """Apply the function to each pixel's intensity, which gives its display value."""
        levels = np.empty(scene.shape, np.float32)

        def fill(start: int, stop: int) -> None:
            intensity = strongest_channel(_working_bands(scene, settings, slice(start, stop)))
            levels[start:stop] = display_levels(intensity, settings)

        run_bands(fill, scene.shape)
        return Tones(levels)

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: LevelSettings
    ) -> tuple[Display, LevelSettings]:
        return Display(0.0, 1.0, np.array([0, 1], np.float32)), settings

    def render(
        self, scene: Scene, tones: Tones, display: Display, settings: LevelSettings
    ) -> Array:
        """Give each band its share of the level (eq. 2). Stars beyond white keep their colour."""
        if not scene.is_colour:
            return tones.values[..., None]
        out = np.empty(scene.pixels.shape, np.float32)

        def fill(start: int, stop: int) -> None:
            rows = slice(start, stop)
            bands = np.maximum(_working_bands(scene, settings, rows), 0)
            bands /= np.maximum(strongest_channel(bands), 1 / _BRIGHTEST)[..., None]
            if settings.saturation != 1:
                bands **= settings.saturation or 0
            out[rows, :, :3] = bands * tones.values[rows, :, None]
            out[rows, :, 3:] = np.nan_to_num(scene.pixels[rows, :, 3:]).clip(0, 1)

        run_bands(fill, scene.shape)
        return out

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: LevelSettings
    ) -> Mapping[str, DiagnosticSource]:
        statistics = scene.statistics

        def clipped() -> Array:
            intensity = strongest_channel(_working_bands(scene, settings, slice(None)))
            is_over = intensity > settings.clips_at * (1 + 1e-6)
            return np.select([intensity < 0, is_over], [1, 2]).astype(np.uint8)

        def tone_curve() -> Array:
            steps = np.linspace(0, 1, _PLOT_POINTS) ** 2  # closest where the curve is steepest
            values = statistics.black + statistics.unit * steps
            return np.column_stack([values, display_levels(steps, settings)])

        found = decision(scene, lambda values: display_levels(values, settings))
        return {"clipped": clipped, "tone_curve": tone_curve, **found}

    def account(self, statistics: Statistics, settings: LevelSettings) -> str:
        assert settings.black_level is not None and settings.white_level is not None
        kind = _KIND_NAMES.get(settings.kind or "", f"{settings.kind} data")
        curve = "an asinh" if settings.function == "asinh" else f"a {settings.function}"
        black, white = _readable(settings.black_level), _readable(settings.white_level)
        return (
            f"Shown as {kind}, with {curve} curve from {black} to {white}. Change this under Kind."
        )


def _readable(level: float) -> str:
    """Format a level for the status line, with no exponent for ordinary counts."""
    return f"{level:,.0f}" if 1000 <= abs(level) < 1e10 else f"{level:.4g}"


def _working_bands(scene: Scene, settings: LevelSettings, rows: slice) -> Array:
    """Return finite working values above each band's own black, or 0 where there is no data."""
    with np.errstate(over="ignore", invalid="ignore"):
        bands: Array = (scene.pixels[rows, :, :3] - scene.offset) * scene.gain
        if scene.is_colour:
            offsets = np.array([settings.red_offset, 0, settings.blue_offset])
            bands -= (offsets / scene.statistics.unit).astype(np.float32)
    is_nan = np.isnan(bands)
    if is_nan.any():
        bands[is_nan.any(axis=-1)] = 0
    return bands.clip(-_BRIGHTEST, _BRIGHTEST, out=bands)
