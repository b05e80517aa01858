"""What a file's numbers mean, and their conversion to sRGB or linear Rec. 709."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_hdrtone._jit.threads import parallel_map, row_bands
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode, type_range, unit_range
from napari_hdrtone.io.colour.conversion import apply_matrix, is_identity
from napari_hdrtone.io.colour.rec2100 import decode_hlg, decode_pq
from napari_hdrtone.io.picture import Encoding
from napari_hdrtone.numerics.arrays import Array

Curve: TypeAlias = Callable[[Array], Array]
"""From a signal in 0..1 to linear light."""

_RAMP = np.array([0.1, 0.25, 0.5, 0.75], np.float32)


def linear(signal: Array) -> Array:
    return signal


def signed_power(exponent: float, signal: Array) -> Array:
    light: Array = np.copysign(np.abs(signal) ** exponent, signal)
    return light


def power_curve(exponent: float) -> Curve:
    return simplified(partial(signed_power, exponent))


def simplified(curve: Curve) -> Curve:
    """`linear` or `srgb_decode` for a curve close to it; writers mean sRGB by gamma 2.2."""
    for known, tolerance in ((linear, 0.01), (srgb_decode, 0.012)):
        if np.allclose(curve(_RAMP), known(_RAMP), atol=tolerance):
            return known
    return curve


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """A transfer curve, and the matrix from its light to Rec. 709. By default, sRGB."""

    curve: Curve = srgb_decode
    matrix: Array = field(default_factory=lambda: np.eye(3))
    is_narrow: bool = False  # black and white lie at 16 and 235 of 256
    to_srgb: Curve | None = None  # for a profile, which can be more than a curve and a matrix
    profile: bytes | None = None  # one that says just this matrix and the sRGB curve

    @property
    def is_hdr(self) -> bool:
        return self.curve in (decode_pq, decode_hlg)

    def decoder(self, dtype: np.dtype[np.generic]) -> Curve:
        """From stored numbers to float32 light, still in this space's own primaries."""
        if dtype not in (np.uint8, np.uint16):
            return lambda values: np.asarray(self.curve(unit_range(values)), np.float32)
        levels = np.arange(int(type_range(dtype)) + 1)
        signal = (levels * 256 / len(levels) - 16) / 219 if self.is_narrow else levels / levels[-1]
        return np.asarray(self.curve(signal.clip(0, 1)), np.float32).take


def to_standard(pixels: Array, rgb: bool, space: ColourSpace) -> tuple[Array, Encoding]:
    """Pixels in Rec. 709, and their encoding. PQ and HLG become float32; others change in place."""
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
    """Any pixels as linear Rec. 709 float32, with nothing clipped."""
    light = unit_range(pixels)
    colour = (..., slice(3)) if rgb else ...
    light[colour] = space.decoder(pixels.dtype)(pixels[colour])
    if rgb:
        apply_matrix(light, space.matrix)
    return light


def fill_type(samples: Array, bits: int) -> Array:
    """Integers of which `bits` are used, stretched so that white is their type's largest."""
    if bits == 8 * samples.itemsize:
        return samples
    white = type_range(samples.dtype)
    table = np.rint(np.linspace(0, white, 2**bits)).astype(samples.dtype)
    stretched: Array = table[np.minimum(samples, 2**bits - 1)]
    return stretched
