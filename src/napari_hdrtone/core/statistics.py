"""What is measured once for an image, or for a whole stack, before any operator runs."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from napari_hdrtone.core.background import find_background, noise_floor
from napari_hdrtone.core.encoding import luminance, srgb_decode, srgb_encode, type_range, unit_range
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.neighbours import brightest_light, texture
from napari_hdrtone.core.parameters import Settings, choice, number
from napari_hdrtone.core.sample_colours import WEIGHTS, colour_noise, first_component, some_colours
from napari_hdrtone.core.sampling import robust_range
from napari_hdrtone.numerics.arrays import Array

_TAIL = 0.001  # the share of pixels at each end that does not count towards the range
_SIGNED_SHARE = 0.02  # with more negative pixels than this, the data is signed
_NOISE_PEDESTAL = 30  # sigmas between black and a background; a logarithm then keeps it quiet
_LEAST_HEADROOM, _MOST_HEADROOM = 4, 10  # stops above the ceiling that lights can keep
_QUANTILES = 200
_MAX_RATIO = 1e12  # between the median and either end, so that float32 can square it


@dataclass(frozen=True, kw_only=True)
class RadianceSettings(Settings):
    """How a tone mapper reads its input."""

    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "What the numbers mean. Automatic: 8-bit is sRGB, all else linear light.",
    )
    black_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The linear value that means no light. Automatic: 0, except for signed data and for "
        "grey images with a noisy background.",
    )
    background: float | None = number(
        None,
        -np.inf,
        np.inf,
        "Values up to this one are empty background, which gets no extra brightness or contrast. "
        "Automatic: the top of a grey image's noise, else the black level.",
    )


@dataclass(frozen=True, kw_only=True)
class PhotoSettings(Settings):
    """How an operator for ordinary photos reads its input."""

    encoding: str | None = choice(
        None,
        ("srgb", "linear"),
        "What the numbers mean: a picture, or linear sensor data. Automatic: a picture, unless "
        "the file says otherwise.",
    )
    black_level: float | None = number(
        None, -np.inf, np.inf, "The value that means black. Automatic: 0, except for signed data."
    )
    white_level: float | None = number(
        None,
        -np.inf,
        np.inf,
        "The value that means white, such as 4095 for 12 bits. Automatic: the integer type's "
        "largest, or 1 for floats; the brightest values if the data is far from that range.",
    )


@dataclass(frozen=True)
class Statistics:
    """How stored numbers become working values, and how those are distributed.

    Working values are (number - black) / unit. `transfer` decodes sRGB before that step or
    encodes it after. Radiance is divided by its geometric mean; a photo spans 0..1.
    """

    black: float
    unit: float
    transfer: Literal["none", "decode", "encode"]
    floor: float
    ceiling: float
    luminance: Array  # the sample's lit pixels, sorted and clipped to floor..ceiling
    background: float = 0.0
    colours: Array | None = None  # some lit pixels as (N, 3) positive working values
    peak: float = 1.0  # the cap on luminance: at or above the brightest real light
    brightest: float = 1.0  # the brightest light that is more than a hot pixel
    colour_noise: float = 0.0  # the light under which colour is mostly noise
    quantiles: tuple[float, ...] = (0.0,)  # of the signal, in stops; a frozen mapping keeps them
    weights: tuple[float, ...] = WEIGHTS["rec709"]  # of red, green and blue in the luminance
    colour_axis: tuple[float, ...] = ()  # left to the operator that needs one
    texture: float = 0.0  # the typical contrast of middling detail, in stops

    @property
    def signal(self) -> Array:
        """The part of `luminance` that stands above the background."""
        above = self.luminance[np.searchsorted(self.luminance, self.background, side="right") :]
        return above if len(above) else self.luminance

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for statistics that give a plane the same working values."""
        return self.black, self.unit, self.transfer, self.floor, self.ceiling, self.peak

    @property
    def is_flat(self) -> bool:
        return self.ceiling <= self.floor * (1 + 1e-5)


R = TypeVar("R", bound=RadianceSettings)
P = TypeVar("P", bound=PhotoSettings)


def measure_radiance(
    sample: Array, settings: R, tail: float = _TAIL, weighting: str = "rec709"
) -> tuple[Statistics, R]:
    """Measure a sample grid of HDR pixels, and fill in the automatic settings.

    The share `tail` at each end is no part of the range; with 0 that runs between the extremes.
    """
    encoding = settings.encoding or ("srgb" if sample.dtype == np.uint8 else "linear")
    weights = WEIGHTS.get(weighting) or first_component(sample, encoding == "srgb")
    grid, ordered = _usable_luminance(sample, encoding == "srgb", weights)
    black = _signed_black(ordered)
    background = black
    is_scientific = sample.ndim == 2 and encoding == "linear"
    if is_scientific and (noise := find_background(grid, ordered, sample.dtype.kind in "iu")):
        black = noise.level - _NOISE_PEDESTAL * noise.sigma
        background = noise.level + 3 * noise.sigma
    if settings.black_level is not None:
        background = settings.black_level if background == black else background
        black = settings.black_level
    background = background if settings.background is None else settings.background

    lit = ordered[np.searchsorted(ordered, black, side="right") :] - black
    lit = lit if len(lit) else np.ones(1)
    signal = lit[min(np.searchsorted(lit, background - black, side="right"), len(lit) - 1) :]
    floor = max(robust_range(lit, tail, tail)[0], 0.0 if black else noise_floor(grid))
    ceiling = max(robust_range(signal, tail, tail)[1], floor)
    if tail == 0:
        floor, ceiling = float(lit[0]), float(lit[-1])
    elif ceiling <= floor * (1 + 1e-5) and len(lit) > 16:  # a few small objects on a flat ground
        floor, ceiling = robust_range(lit, 0, 0)
    median = float(lit[len(lit) // 2])
    floor, ceiling = max(floor, median / _MAX_RATIO), min(ceiling, median * _MAX_RATIO)
    brightest = min(max(brightest_light(grid) - black, ceiling), ceiling * 2**_MOST_HEADROOM)
    lit = np.clip(lit, floor, ceiling)
    unit = float(np.exp(np.log(lit).mean()))
    statistics = Statistics(
        black,
        unit,
        "decode" if encoding == "srgb" else "none",
        floor / unit,
        ceiling / unit,
        (lit / unit).astype(np.float32),
        min(max(background - black, 0.0), ceiling) / unit,
        some_colours(sample, grid, encoding == "srgb", black, unit, (floor, ceiling)),
        peak=max(brightest, ceiling * 2**_LEAST_HEADROOM) / unit,
        brightest=brightest / unit,
        colour_noise=colour_noise(sample, grid, encoding == "srgb", black) / unit,
        quantiles=_quantiles(np.clip(signal, floor, ceiling) / unit),
        weights=weights,
        texture=texture(np.clip(grid.astype(np.float64) - black, floor, ceiling)),
    )
    return statistics, replace(
        settings, encoding=encoding, black_level=black, background=background
    )


def measure_photo(sample: Array, settings: P) -> tuple[Statistics, P]:
    """Measure a sample grid of an ordinary picture, and fill in the automatic settings."""
    _, ordered = _usable_luminance(sample, decode=False)
    low, high = robust_range(ordered, _TAIL, _TAIL) if len(ordered) else (0.0, 0.0)
    is_signed = _signed_black(ordered) < 0
    black = (low if is_signed else 0.0) if settings.black_level is None else settings.black_level
    white = settings.white_level
    if white is None:
        white = type_range(sample.dtype)
        # Data far from its type's range is no picture: 12 bits in 16, say, or floats in any unit.
        dimmest = 1 / 15 if sample.dtype.kind in "iu" and sample.dtype.itemsize > 1 else 1 / 256
        # White balance takes the blown parts of developed RAW some stops beyond white.
        brightest = 8 if settings.encoding == "linear" else 2
        if high > black and (is_signed or not dimmest * white <= high <= brightest * white):
            white = high
        white = white if white > black else black + max(abs(black), 1.0)
    if white <= black:
        raise ArgumentError(f"white_level ({white:g}) must lie above black_level ({black:g}).")
    with np.errstate(over="ignore"):
        values = np.clip((ordered - black) / (white - black), 0, 1)
    is_linear = settings.encoding == "linear"
    values = (srgb_encode(values) if is_linear else values)[values > 0]
    floor = 1 / 255
    lit = np.maximum(values if len(values) else np.zeros(1), floor).astype(np.float32)
    statistics = Statistics(
        black,
        white - black,
        "encode" if is_linear else "none",
        floor,
        1.0,
        lit,
        peak=2**_LEAST_HEADROOM,
    )
    return statistics, replace(
        settings, encoding=settings.encoding or "srgb", black_level=black, white_level=white
    )


def _usable_luminance(
    sample: Array, decode: bool, weights: tuple[float, ...] = WEIGHTS["rec709"]
) -> tuple[Array, Array]:
    """The sample's luminance with NaN where it is transparent or not finite; the rest, sorted."""
    values = srgb_decode(unit_range(sample)) if decode else sample
    if values.dtype != np.float32:
        with np.errstate(over="ignore"):
            values = values.astype(np.float64)
    grid = luminance(values, weights)
    usable = np.isfinite(grid)
    if sample.ndim == 3 and sample.shape[2] == 4:
        usable &= sample[..., 3] > 0
    if usable.all():
        return grid, np.sort(grid, axis=None).astype(np.float64)
    return np.where(usable, grid, np.nan), np.sort(grid[usable]).astype(np.float64)


def _quantiles(ordered: Array) -> tuple[float, ...]:
    middles = (2 * np.arange(_QUANTILES) + 1) * len(ordered) // (2 * _QUANTILES)
    return tuple(np.log2(ordered[middles]).round(3).tolist())


def _signed_black(ordered: Array) -> float:
    """0, or for signed data a level so far below it that the negative part keeps its contrast."""
    negatives = int(np.searchsorted(ordered, 0.0))
    if negatives <= max(_SIGNED_SHARE * len(ordered), 1):
        return 0.0
    low, high = robust_range(ordered, _TAIL, _TAIL)
    depth = min(high, 0.0) - low
    return max(low - (depth or abs(low)), -np.finfo(np.float64).max / 4)
