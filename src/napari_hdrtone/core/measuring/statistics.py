"""Measure an image, or a whole stack, before any operator runs."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.noise import Noise, Patches
from napari_hdrtone.core.measuring.sample_grid import (
    WEIGHTS,
    brightest_light,
    first_component,
    linear_values,
    some_colours,
    texture,
)
from napari_hdrtone.core.measuring.shadows import NO_LIMIT, Shadows, black_of
from napari_hdrtone.core.parameters import Settings, choice, number
from napari_hdrtone.core.pixels.encoding import (
    srgb_encode,
    type_range,
    visible_light,
)
from napari_hdrtone.core.pixels.sampling import quantile, robust_range
from napari_hdrtone.numerics.arrays import Array

PLAIN_WHITE = 0.98
"""The share of the pixels that the plain view does not clip."""

_TAIL = 0.001  # the share of pixels at each end that does not count towards the range
_JPEG_ERROR = 1.0  # 8-bit levels; rounding alone gives 0.3, and blocks hide the rest from pairs
_LEAST_HEADROOM, _MOST_HEADROOM = 4, 10  # stops above the ceiling that lights can keep
_QUANTILES = 200
_MAX_RATIO = 1e12  # between the median and either end, so that float32 can square it


@dataclass(frozen=True, kw_only=True)
class RadianceSettings(Settings):
    """How a tone mapper reads its input."""

    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all "
        "others are linear.",
    )
    black_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The linear value that means no light. Automatic: 0, except for grey data that is "
        "signed or lies on an offset.",
    )
    background: float | None = number(
        None,
        -np.inf,
        np.inf,
        "Values up to this one count as empty background, and get no extra brightness or "
        "contrast. Automatic: the black level, unless the darkest part of the image is uniform or "
        "only noise, in which case all of that part is background.",
    )


@dataclass(frozen=True, kw_only=True)
class PhotoSettings(Settings):
    """How an operator for ordinary photos reads its input."""

    encoding: str | None = choice(
        None,
        ("srgb", "linear"),
        "Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless "
        "the file says otherwise.",
    )
    black_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The value that means black. Automatic: 0, except for signed data. For linear counts, "
        "merge finds the detector's offset.",
    )
    white_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The value that means white, such as 4095 for 12-bit data. Automatic: the largest value "
        "of the integer type, or 1 for floats. Data that is far from that range uses its own "
        "brightest values. For linear counts, merge finds the detector's saturation level.",
    )


@dataclass(frozen=True)
class Statistics:
    """How stored numbers become working values, and how those are distributed.

    Attributes
    ----------
    black, unit
        Working values are (number - black) / unit. Radiance is divided by its geometric mean, and a
        photo spans 0 to 1.
    transfer
        Whether sRGB is decoded before that step, or encoded after it.
    floor, ceiling
        The range of the luminance without its outliers, in working values.
    luminance
        The sample's pixels that are brighter than black, sorted and clipped to that range.
    background
        The luminance up to which pixels are empty background.
    colours
        Some of the sample's colours, as (N, 3) positive working values.
    peak
        The cap on the luminance, which is at or above the brightest real light.
    brightest
        The brightest light that is more than a hot pixel.
    colour_noise
        The luminance under which colour is mostly noise.
    quantiles
        Evenly spaced quantiles of the signal, in stops. A frozen mapping keeps them.
    weights
        The shares of red, green and blue in the luminance.
    colour_axis
        The colours' principal axis, which an operator fills in if it needs one.
    texture
        The typical contrast of medium-sized detail, in stops.
    noise
        The standard deviation of a pixel, as a function of its luminance.
    white
        The luminance that is white in the plain view, which is the image without tone mapping.
    is_light
        Whether the plain view is an exposure in sRGB. Otherwise it is a linear stretch.
    lift
        The stops by which shadows can be brighter than in the plain view before noise shows.
    room
        The stops above the ceiling that are reserved for planes that have not been read.
    photo_room
        The same for a photo, whose working values are rolled off to end at 1.
    norms
        The `Tones.norms` of one typical plane, which all other planes then use. Without them, a
        plane uses its own.
    """

    black: float
    unit: float
    transfer: Literal["none", "decode", "encode"]
    floor: float
    ceiling: float
    luminance: Array
    background: float = 0.0
    colours: Array | None = None
    peak: float = 1.0
    brightest: float = 1.0
    colour_noise: float = 0.0
    quantiles: tuple[float, ...] = (0.0,)
    weights: tuple[float, ...] = WEIGHTS["rec709"]
    colour_axis: tuple[float, ...] = ()
    texture: float = 0.0
    noise: Noise = Noise()
    white: float = 1.0
    is_light: bool = True
    lift: float = NO_LIMIT
    room: float = 0.0
    photo_room: float = 0.0
    norms: tuple[float, ...] = ()

    @property
    def signal(self) -> Array:
        """The part of `luminance` that is brighter than the background."""
        above = self.luminance[np.searchsorted(self.luminance, self.background, side="right") :]
        return above if len(above) else self.luminance

    @property
    def key(self) -> tuple[object, ...]:
        """A cache key, which is equal for statistics that give a plane the same working values."""
        return self.black, self.unit, self.transfer, self.floor, self.ceiling, self.peak

    @property
    def is_flat(self) -> bool:
        return self.ceiling <= self.floor * (1 + 1e-5)


R = TypeVar("R", bound=RadianceSettings)
P = TypeVar("P", bound=PhotoSettings)


def measure_radiance(
    sample: Array, settings: R, tail: float = _TAIL, weighting: str = "rec709", offsets: bool = True
) -> tuple[Statistics, R]:
    """Measure a sample grid of HDR pixels, and fill in the automatic settings.

    Parameters
    ----------
    sample
        (H, W) or (H, W, 3 or 4) stored values, whose columns come in pairs that touch in the image.
    settings
        How to read the values.
    tail
        The share of the pixels at each end that is left out of the range; 0 uses the extremes.
    weighting
        How the channels make the luminance: a key of `WEIGHTS`, or "pca".
    offsets
        Whether grey data may lie on an offset. If not, only negative values move the black level.
    """
    usual_encoding = "srgb" if sample.dtype == np.uint8 else "linear"
    encoding = settings.encoding or usual_encoding
    is_photo = encoding == "srgb"
    is_grey = sample.ndim == 2
    weights = WEIGHTS[weighting] if weighting in WEIGHTS else first_component(sample, is_photo)
    values = linear_values(sample, is_photo)
    grid, ordered = _usable_luminance(values, weights)
    black = settings.black_level
    if black is None:  # negative colour is ringing, noise or outside the gamut
        black = black_of(ordered) if is_grey and not is_photo else 0.0
        if not offsets:
            black = min(black, 0.0)
    lit = ordered[np.searchsorted(ordered, black, side="right") :] - black
    if not len(lit):
        lit = np.ones(1)
    floor, ceiling = _range_of(lit, tail)
    unit = float(np.exp(np.log(lit.clip(floor, ceiling)).mean()))

    light = _working(grid, black, unit)
    colours = None if is_grey else _working(values[..., :3], black, unit)
    patches = Patches.of(light, colours)
    # A linear stretch of such an image would show nothing of its shadows.
    has_wide_range = black == 0 and lit[len(lit) // 8] < ceiling / 256
    is_light = bool(is_photo or not is_grey or has_wide_range)
    rounding = _JPEG_ERROR / 255 / 12.92 / unit if is_photo else 0.0
    shadows = Shadows.of(patches, ceiling / unit, rounding, is_light, has_offset=black != 0)
    background = settings.background
    if background is None:
        top = shadows.background * unit
        background = black + (top if floor <= top < robust_range(lit, 0, _TAIL / 2)[1] else 0.0)
    signal = lit[min(np.searchsorted(lit, background - black, side="right"), len(lit) - 1) :]
    ceiling = min(max(robust_range(signal, tail, tail)[1], ceiling), unit * _MAX_RATIO)
    brightest = min(max(brightest_light(grid) - black, ceiling), ceiling * 2**_MOST_HEADROOM)

    working_background = min(max(background - black, 0.0), ceiling) / unit
    span = floor / unit, ceiling / unit
    white = robust_range(lit, 0, _TAIL)[1] / unit
    if not white > working_background:
        white = span[1]
    if colours is not None:
        colours = some_colours(colours, light, span)
        strongest = colours.max(axis=1)
        if is_photo and black < 1:
            white = (1 - black) / unit
        elif (strongest > working_background).any():
            white = quantile(strongest[strongest > working_background], PLAIN_WHITE)
    statistics = Statistics(
        black,
        unit,
        "decode" if is_photo else "none",
        *span,
        (lit.clip(floor, ceiling) / unit).astype(np.float32),
        working_background,
        colours,
        peak=max(brightest, ceiling * 2**_LEAST_HEADROOM) / unit,
        brightest=brightest / unit,
        colour_noise=shadows.grey_under,
        quantiles=_quantiles(signal.clip(floor, ceiling) / unit),
        weights=weights,
        texture=texture(light.clip(*span)),
        noise=Noise.of(patches),
        white=white,
        is_light=is_light,
        lift=shadows.lift(white),
    )
    return statistics, replace(
        settings, encoding=encoding, black_level=black, background=background
    )


def _range_of(lit: Array, tail: float) -> tuple[float, float]:
    """Return the floor and the ceiling of sorted, positive values."""
    floor, ceiling = robust_range(lit, tail, tail) if tail else (float(lit[0]), float(lit[-1]))
    if ceiling <= floor * (1 + 1e-5) and len(lit) > 16:  # a few small objects on a flat background
        floor, ceiling = robust_range(lit, 0, 0)
    median = float(lit[len(lit) // 2])
    return max(floor, median / _MAX_RATIO), min(ceiling, median * _MAX_RATIO)


def _working(values: Array, black: float, unit: float) -> Array:
    """Convert stored values to float32 working values that are safe to square."""
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = values - (np.float64(black) if black else 0)
        working = shifted / (unit if 1e-30 < unit < 1e30 else np.float64(unit))
    return np.asarray(working.clip(-1e15, 1e15), np.float32)


def measure_photo(sample: Array, settings: P) -> tuple[Statistics, P]:
    """Measure a sample grid of an ordinary picture, and fill in the automatic settings."""
    grid, ordered = _usable_luminance(linear_values(sample, decode=False))
    low, high = robust_range(ordered, _TAIL, _TAIL) if len(ordered) else (0.0, 0.0)
    is_signed = sample.ndim == 2 and black_of(ordered) < 0
    black = settings.black_level
    if black is None:
        black = low if is_signed else 0.0
    white = settings.white_level
    if white is None:
        white = type_range(sample.dtype)
        # Data far from its type's range is not a finished picture. It may be 12 bits stored in 16,
        # or floats in any unit.
        dimmest = 1 / 15 if sample.dtype.kind in "iu" and sample.dtype.itemsize > 1 else 1 / 256
        # White balance takes the overexposed parts of developed RAW some stops beyond white.
        brightest = 8 if settings.encoding == "linear" else 2
        if high > black and (is_signed or not dimmest * white <= high <= brightest * white):
            white = high
        if not white > black:
            white = black + max(abs(black), 1.0)
    if white <= black:
        raise ArgumentError(f"white_level ({white:g}) must lie above black_level ({black:g}).")
    with np.errstate(over="ignore"):
        values = np.clip((ordered - black) / (white - black), 0, 1)
    is_linear = settings.encoding == "linear"
    values = (srgb_encode(values) if is_linear else values)[values > 0]
    floor = 1 / 255
    levels = _working(grid, black, white - black).clip(0, 1)
    patches = Patches.of(srgb_encode(levels) if is_linear else levels)
    shadows = Shadows.of(patches, 1.0, _JPEG_ERROR / 255, is_light=False)
    lit = np.maximum(values if len(values) else np.zeros(1), floor).astype(np.float32)
    statistics = Statistics(
        black,
        white - black,
        "encode" if is_linear else "none",
        floor,
        1.0,
        lit,
        peak=2**_LEAST_HEADROOM,
        is_light=False,
        lift=shadows.lift(1.0),
    )
    return statistics, replace(
        settings, encoding=settings.encoding or "srgb", black_level=black, white_level=white
    )


def _usable_luminance(
    sample: Array, weights: tuple[float, ...] = WEIGHTS["rec709"]
) -> tuple[Array, Array]:
    """Return the luminance with NaN where it is unusable, and its other values sorted."""
    grid = visible_light(sample, weights)
    usable = np.isfinite(grid)
    if sample.ndim == 3 and sample.shape[2] == 4:
        usable &= sample[..., 3] > 0
    if usable.all():
        return grid, np.sort(grid, axis=None).astype(np.float64)
    return np.where(usable, grid, np.nan), np.sort(grid[usable]).astype(np.float64)


def _quantiles(ordered: Array) -> tuple[float, ...]:
    middles = (2 * np.arange(_QUANTILES) + 1) * len(ordered) // (2 * _QUANTILES)
    return tuple(np.log2(ordered[middles]).round(3).tolist())
