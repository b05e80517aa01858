"""What an operator is: four steps, which measure, compress, fit the display and render.

The steps are separate so that the planes of a stack, or the tiles of a huge plane, can share the
first and the third. `operators.pipeline` runs them in order.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.core.measuring.exposure import natural_brightness
from napari_hdrtone.core.measuring.statistics import (
    PhotoSettings,
    Statistics,
    measure_photo,
    measure_radiance,
)
from napari_hdrtone.core.parameters import PaperSettings, Settings
from napari_hdrtone.core.pixels.sampling import SAMPLE_PIXELS
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.rendering.colour import ColourModel, colourise
from napari_hdrtone.core.rendering.display import (
    Display,
    Ramp,
    ToneSample,
    reachable_brightness,
    stretch,
)
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.core.white_balance import balance_gains
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.edits import Edits
from napari_hdrtone.operators.reach import Reach, measure_photos
from napari_hdrtone.operators.settings import StretchSettings, ToneSettings
from napari_hdrtone.operators.wrapping import is_wrapped, wrappable

if TYPE_CHECKING:
    from napari_hdrtone.numerics.solver.conjugate_gradients import Solution

__all__ = [
    "LOG_IMAGE",
    "Job",
    "Locality",
    "Operator",
    "PhotoOperator",
    "StretchSettings",
    "ToneMapper",
    "ToneSettings",
    "Tones",
    "converged",
]

LOG_IMAGE = DiagnosticSpec(
    "log_image",
    "image",
    "The luminance that the method starts from.",
    unit="stops",
    reading="One stop is twice the light.",
)


class Locality(Enum):
    """What a pixel's result depends on, besides the pixel itself and the settings."""

    FIXED = auto()
    """Nothing else, so the image need not be measured."""
    GLOBAL = auto()
    """The calibration, so equal values get equal levels wherever they lie."""
    SUMMARY = auto()
    """The calibration and a small summary of the plane, which is collected tile by tile."""
    PLANE = auto()
    """The whole plane, which must be in memory."""

    @property
    def is_pointwise(self) -> bool:
        """Whether the result is one function of a pixel's value, as a colour bar needs."""
        return self in (Locality.FIXED, Locality.GLOBAL)


@dataclass(frozen=True)
class Job:
    """What `Operator.compress` gets besides its scene and settings.

    `memo` belongs to a caller who runs the same image again and again. An operator may keep
    its last solution there as a starting point.
    """

    progress: Progress = field(default_factory=Progress)
    edits: Edits = field(default_factory=Edits)
    memo: dict[str, Any] | None = None


@dataclass(frozen=True)
class Tones:
    """A plane's compressed luminance, and the intermediate results that led to it.

    Attributes
    ----------
    values
        (H, W) values in any unit that rises with brightness.
    diagnostics
        The intermediate results, by name.
    unedited
        The values without the user's edits, if there are any. The display is fitted to these, so
        that an edit stays local.
    norms
        The averages over a whole plane that the method compared local contrast with, if any. The
        planes of a stack share them, or a light that enters one corner would change every tone.
    """

    values: Array
    diagnostics: Mapping[str, DiagnosticSource] = field(default_factory=dict)
    unedited: Array | None = None
    norms: tuple[float, ...] = ()

    @property
    def before_edits(self) -> Array:
        return self.values if self.unedited is None else self.unedited


S = TypeVar("S", bound=Settings)
P = TypeVar("P", bound=PhotoSettings)
T = TypeVar("T", bound=ToneSettings)


class Operator(ABC, Generic[S]):
    """A method that works on one plane. It keeps no state."""

    declaration: Declaration[S]
    bytes_per_pixel: int
    """The peak working memory for each pixel of a colour plane, including the result."""
    renders_in_place = False
    """True if `render` reads no pixel after it has written that pixel's result."""
    takes_edits = False
    """True if the operator obeys brush strokes and a guidance map."""
    locality = Locality.PLANE
    """With `PLANE`, the operator implements `compress`. With any other, it implements
    `compress_tile`, and with `SUMMARY` also `survey` and `summarise`."""
    solves_system = False
    """True if the summary takes an iterative solve, so that previews must be smaller."""
    previews_samples = False
    """True if a preview must show single pixels under the exact mapping, and not block means."""
    measured_parameters: tuple[str, ...] = ()
    """The automatic parameters that only `measure` fills in. A frozen mapping must hold them."""

    def sample_pixels(self, settings: S) -> int:
        """Return how many of a plane's pixels `measure` should get."""
        return SAMPLE_PIXELS

    @abstractmethod
    def measure(self, sample: Array, settings: S) -> tuple[Statistics, S]:
        """Measure a sample grid, and fill in the automatic settings that follow from it."""

    @abstractmethod
    def measure_stack(self, sample: Array, settings: S, reach: Reach) -> tuple[Statistics, S]:
        """Measure the pooled sample of many planes, allowing for brighter values that it missed.

        `reach` says how bright the planes get. The other arguments are those of `measure`.
        """

    def locality_with(self, settings: S) -> Locality:
        """Return the locality under `settings`. Joining a panorama needs the whole plane."""
        return Locality.PLANE if is_wrapped(settings) else self.locality

    def for_projection(self, settings: S, depth: int) -> S:
        """Return the settings for a result that will be projected over `depth` planes."""
        return settings

    @wrappable
    def compress(self, scene: Scene, settings: S, job: Job) -> Tones:
        """Compress a whole plane, by default as a single tile."""
        summary = self.summarise(self.survey(scene, settings), scene.statistics, settings)
        job.progress(0.6, "Mapping tones")
        return self.compress_tile(scene, summary, settings)

    def survey(self, scene: Scene, settings: S) -> Any:
        """Return small arrays whose sum over a plane's tiles is their value for the whole plane.

        Each operator has its own types for a survey and a summary. The engine only passes them on.
        """
        return np.zeros(0)

    def survey_edited(self, scene: Scene, edits: Edits, settings: S) -> Any:
        """Survey a tile together with the user's edits of it, if the operator takes any."""
        return self.survey(scene, settings)

    def summarise(self, survey: Any, statistics: Statistics, settings: S) -> Any:
        """Turn the summed surveys into what `compress_tile` needs."""
        return None

    def compress_tile(self, scene: Scene, summary: Any, settings: S) -> Tones:
        """Compress the pixels at `scene.grid`, which may be a tile or a scattered sample."""
        raise NotImplementedError(f"{self.declaration.method} needs the whole plane.")

    @abstractmethod
    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: S
    ) -> tuple[Display, S]:
        """Fit the curve from compressed values to display levels, and complete the settings."""

    @abstractmethod
    def render(self, scene: Scene, tones: Tones, display: Display, settings: S) -> Array:
        """Return the float32 (H, W, channels) result."""

    def display_diagnostics(
        self, scene: Scene, tones: Tones, display: Display, settings: S
    ) -> Mapping[str, DiagnosticSource]:
        """Return the diagnostics that depend on the fitted display."""
        return {}

    def account(self, statistics: Statistics, settings: S) -> str:
        """Return a status line that says what was decided, and which control changes it."""
        return ""


class PhotoOperator(Operator[P]):
    """An operator that takes an ordinary picture, which ends at its white level."""

    def measure(self, sample: Array, settings: P) -> tuple[Statistics, P]:
        return measure_photo(sample, settings)

    def measure_stack(self, sample: Array, settings: P, reach: Reach) -> tuple[Statistics, P]:
        return measure_photos(self.measure, sample, settings, reach)


class ToneMapper(Operator[T]):
    """An operator from radiance to a picture, with the shared colour step."""

    compiles_from = 1_500_000
    """The number of pixels from which the colour kernel saves more time than loading it costs."""

    def measure(self, sample: Array, settings: T) -> tuple[Statistics, T]:
        is_paper = isinstance(settings, PaperSettings) and settings.preset == "paper"
        tail = settings.outliers / 100
        weights = settings.luminance_weights
        return measure_radiance(sample, settings, tail, weights, offsets=not is_paper)

    def measure_stack(self, sample: Array, settings: T, reach: Reach) -> tuple[Statistics, T]:
        statistics, settings = self.measure(sample, settings)
        if room := reach.room(statistics, sample.dtype):
            peak = max(statistics.peak, statistics.ceiling * 2**room)
            statistics = replace(statistics, room=room, peak=peak)
        return statistics, settings

    def sample_pixels(self, settings: T) -> int:
        """Ask for every pixel if the true extremes are wanted, since they may lie anywhere."""
        return SAMPLE_PIXELS if settings.outliers else sys.maxsize

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: T
    ) -> tuple[Display, T]:
        """Stretch the values over the display. Mappers without `StretchSettings` override it."""
        assert isinstance(settings, StretchSettings)
        ramp = Ramp.fit(sample, settings.clip, settings.roll_off, settings.straight)
        brightness = settings.brightness
        if brightness is None:
            aim = None if settings.straight else natural_brightness(statistics)
            brightness = reachable_brightness(sample, ramp, aim)
        display = stretch(sample, ramp, brightness, settings.span(statistics, brightness))
        return display, replace(settings, brightness=brightness)

    def colour_mixing(self, statistics: Statistics, settings: T) -> Array:
        """Return the 3 x 3 matrix for `ColourModel.mixing`."""
        return settings.saturation * np.eye(3)

    def colour_shoulder(self, statistics: Statistics, settings: T) -> float:
        """Return the value for `ColourModel.shoulder`."""
        return 0.12

    def render(self, scene: Scene, tones: Tones, display: Display, settings: T) -> Array:
        mixing = self.colour_mixing(scene.statistics, settings)
        statistics = scene.statistics
        restraint = settings.colour_restraint
        added_grey = max(restraint * statistics.colour_noise, 1e-4 * statistics.floor)
        balance = balance_gains(settings.temperature, settings.tint)
        model = ColourModel(
            mixing, balance, added_grey, restraint, self.colour_shoulder(statistics, settings)
        )
        compiled = math.prod(scene.grid.shape) >= self.compiles_from
        return colourise(scene, tones.values, display, model, settings.lift(statistics), compiled)


def converged(solution: "Solution", advice: str) -> Array:
    """Return the solution's values, or raise a `ConvergenceError` that ends with `advice`."""
    if not solution.converged:
        raise ConvergenceError(
            f"The solver did not converge (error {solution.error:.1g} after "
            f"{solution.iterations} steps); {advice}."
        )
    return solution.values
