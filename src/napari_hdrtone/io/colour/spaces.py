"""Describe what a file's numbers mean, and convert them to sRGB or to linear Rec. 709."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from napari_hdrtone._jit.threads import parallel_map, row_bands
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode, type_range, unit_range
from napari_hdrtone.io.colour.conversion import apply_matrix, is_identity
from napari_hdrtone.numerics.arrays import Array

Encoding: TypeAlias = Literal["linear", "srgb"]
"""What the values of a picture mean once it has been read."""

TransferCurve: TypeAlias = Callable[[Array], Array]
"""A function from a signal in 0..1 to linear light."""

_RAMP = np.array([0.1, 0.25, 0.5, 0.75], np.float32)

# PQ and HLG are the two HDR curves of ITU-R BT.2100. In linear light, reference white is 1.
REFERENCE_WHITE = 203  # cd/m², from BT.2408
PQ_PEAK = 10_000 / REFERENCE_WHITE
_HLG_WHITE = 0.26496256  # the scene light at 75 % of the signal


def linear(signal: Array) -> Array:
    """Return the signal unchanged. Other code recognises linear data by this curve."""
    return signal


def signed_power(exponent: float, signal: Array) -> Array:
    """Raise a signal to a power, keeping the sign of negative values."""
    light: Array = np.copysign(np.abs(signal) ** exponent, signal)
    return light


def power_curve(exponent: float) -> TransferCurve:
    """Return the curve of a gamma, such as 2.4; see `simplified`."""
    return simplified(partial(signed_power, exponent))


def simplified(curve: TransferCurve) -> TransferCurve:
    """Return `linear` or `srgb_decode` if `curve` is close to one of them, or else `curve`.

    Programs that write a gamma of 2.2 mean sRGB.
    """
    for known, tolerance in ((linear, 0.01), (srgb_decode, 0.012)):
        if np.allclose(curve(_RAMP), known(_RAMP), atol=tolerance):
            return known
    return curve


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """A transfer curve and a set of primaries. The default is sRGB.

    Attributes
    ----------
    curve
        Converts the stored signal to linear light.
    matrix
        Converts that light to Rec. 709.
    is_narrow
        Whether black and white lie at 16 and 235 of 256, as in video.
    to_srgb
        Converts stored pixels by an ICC profile, which can be more than a curve and a matrix.
    profile
        The file's ICC profile, if it amounts to this matrix and the sRGB curve.
    """

    curve: TransferCurve = srgb_decode
    matrix: Array = field(default_factory=lambda: np.eye(3))
    is_narrow: bool = False
    to_srgb: TransferCurve | None = None
    profile: bytes | None = None

    @property
    def is_hdr(self) -> bool:
        return self.curve in (decode_pq, decode_hlg)

    def decoder(self, dtype: np.dtype[np.generic]) -> TransferCurve:
        """Return a function from stored numbers to float32 light in this space's own primaries."""
        if dtype not in (np.uint8, np.uint16):
            return lambda values: np.asarray(self.curve(unit_range(values)), np.float32)
        levels = np.arange(int(type_range(dtype)) + 1)
        signal = (levels * 256 / len(levels) - 16) / 219 if self.is_narrow else levels / levels[-1]
        return np.asarray(self.curve(signal.clip(0, 1)), np.float32).take


def to_standard(pixels: Array, rgb: bool, space: ColourSpace) -> tuple[Array, Encoding]:
    """Convert pixels to Rec. 709, and return them with their encoding.

    PQ and HLG become new arrays of linear float32. All others are changed in place, and keep their
    type. `rgb` says whether the last axis is colour.
    """
    encoding: Encoding = "linear" if space.is_hdr or space.curve is linear else "srgb"
    mixes = rgb and not is_identity(space.matrix)
    if space.curve in (linear, srgb_decode) and not mixes and not space.is_narrow:
        return pixels, encoding
    converted = unit_range(pixels) if space.is_hdr else pixels
    decode, white = space.decoder(pixels.dtype), type_range(converted.dtype)

    def convert(values: Array) -> Array:
        if rgb and space.to_srgb and values.dtype in (np.uint8, np.uint16, np.float32):
            return space.to_srgb(values)
        light = decode(values)
        if mixes:
            apply_matrix(light, space.matrix)
        signal = srgb_encode(light) if encoding == "srgb" else light
        return signal if converted.dtype.kind == "f" else np.rint(signal.clip(0, 1) * white)

    def convert_band(band: tuple[int | slice, ...]) -> None:
        converted[band] = convert(pixels[band])

    *leading, height, width = pixels.shape[:-1] if rgb else pixels.shape
    colour = (slice(None), slice(3)) if rgb else ()
    rows = [slice(*band) for band in row_bands(height, width)]
    parallel_map(
        convert_band, [(*at, band, *colour) for at in np.ndindex(*leading) for band in rows]
    )
    return converted, encoding


def to_light(pixels: Array, rgb: bool, space: ColourSpace) -> Array:
    """Convert pixels of any type to a new array of linear Rec. 709 float32, without clipping."""
    light = unit_range(pixels)
    colour = (..., slice(3)) if rgb else ...
    light[colour] = space.decoder(pixels.dtype)(pixels[colour])
    if rgb:
        apply_matrix(light, space.matrix)
    return light


def fill_type(samples: Array, bits: int) -> Array:
    """Scale integers that use only `bits` bits, so that white is their type's largest value."""
    if bits == 8 * samples.itemsize:
        return samples
    white = type_range(samples.dtype)
    table = np.rint(np.linspace(0, white, 2**bits)).astype(samples.dtype)
    stretched: Array = table[np.minimum(samples, 2**bits - 1)]
    return stretched


def decode_pq(signal: Array) -> Array:
    """Convert a perceptual quantiser (PQ) signal in 0..1 to display light."""
    root = signal.astype(np.float64).clip(0, 1) ** (32 / 2523)
    light = (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (16384 / 2610)
    return np.asarray(light * PQ_PEAK, np.float32)


def decode_hlg(signal: Array) -> Array:
    """Convert a hybrid log-gamma (HLG) signal in 0..1 to scene light."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, bright) / _HLG_WHITE


def encode_pq(light: Array) -> Array:
    """Convert display light, from 0 to `PQ_PEAK`, to a PQ signal in 0..1."""
    power = (light / PQ_PEAK) ** (2610 / 16384)
    signal: Array = ((107 / 128 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
    return signal
