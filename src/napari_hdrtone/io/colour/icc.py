"""Interpret and create ICC profiles, with Little CMS."""

import re
import struct
from functools import cache, partial
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io.colour.code_points import (
    HLG,
    P3_PRIMARIES,
    PQ,
    REC709_PRIMARIES,
    REC2020_PRIMARIES,
    coded_space,
)
from napari_hdrtone.io.colour.conversion import REC709, rgb_to_xyz
from napari_hdrtone.io.colour.spaces import (
    ColourSpace,
    Encoding,
    decode_hlg,
    decode_pq,
    linear,
    simplified,
    to_standard,
)
from napari_hdrtone.numerics.arrays import Array

_RELATIVE_COLORIMETRIC = 1
_CURVE_STEPS = 4096
_UPPER_RAMP = np.array([0.4, 0.5, 0.75, 0.9])  # PQ's lower part is lost in a 16-bit table
_NAMED_PRIMARIES = ((rb"P3|DCI", P3_PRIMARIES), (rb"709|sRGB|SRG", REC709_PRIMARIES))
_LONGEST_PLAIN = 1 << 15
_FAR_BEYOND_WHITE = 2
_STRAY_VALUES, _STRAY_SHARE = 12, 0.001


def _undated(profile: bytes) -> bytes:
    """Replace the time that Little CMS stamps, so that equal pictures give equal files."""
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


@cache
def standard_profile(encoding: Encoding, rgb: bool) -> bytes:
    """Return the profile of Rec. 709 colour or of grey, either linear or with the sRGB curve."""
    if rgb and encoding == "srgb":
        return _undated(imagecodecs.cms_profile("srgb"))
    white = (*REC709[6:], 1.0)
    if rgb:
        primaries = [value for i in (0, 2, 4) for value in (*REC709[i : i + 2], 1.0)]
        made = imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=1.0)
    elif encoding == "linear":
        made = imagecodecs.cms_profile("gray", whitepoint=white, gamma=1.0)
    else:
        curve = np.rint(srgb_decode(np.linspace(0, 1, 256)) * 65535).astype(np.uint16)
        made = imagecodecs.cms_profile("gray", whitepoint=white, transferfunction=curve)
    return _undated(made)


def gamut_profile(space: ColourSpace) -> bytes:
    """Return a profile with this space's primaries and the sRGB curve, its own if that fits."""
    if space.profile:
        return space.profile
    xyz = (rgb_to_xyz(REC709) @ space.matrix).T
    primaries = [value for x, y, _ in xyz / xyz.sum(axis=1, keepdims=True) for value in (x, y, 1.0)]
    curve = np.rint(srgb_decode(np.linspace(0, 1, 1024)) * 65535).astype(np.uint16)
    white = (*REC709[6:], 1.0)
    return _undated(
        imagecodecs.cms_profile(
            "rgb", whitepoint=white, primaries=primaries, transferfunction=curve
        )
    )


def _transform(pixels: Array, icc: bytes, target: Encoding, space: str = "rgb") -> Array:
    """Convert pixels of the profile `icc` to Rec. 709 with the encoding `target`."""
    converted: Array = imagecodecs.cms_transform(
        np.ascontiguousarray(pixels),
        icc,
        standard_profile(target, True),
        colorspace=space,
        outcolorspace="rgb",
        intent=_RELATIVE_COLORIMETRIC,
    )
    return converted


def _tag(icc: bytes, name: bytes) -> bytes:
    """Return a tag's data without its type, or no bytes if the profile has no such tag."""
    end = min(132 + 12 * int.from_bytes(icc[128:132]), len(icc) - 11)
    for found, at, size in (struct.unpack_from(">4sII", icc, row) for row in range(132, end, 12)):
        if found == name:
            return icc[at + 8 : at + size]
    return b""


def _declared_hdr(path: Path, icc: bytes) -> ColourSpace | None:
    """Return the space of a profile that declares PQ or HLG, by code points or in its name.

    The tables of such a profile clip or tone-map, so they are not used. For other profiles the
    result is None.
    """
    primaries, transfer = _tag(icc, b"cicp").ljust(2, b"\0")[:2]
    if not transfer:
        name = _tag(icc, b"desc").replace(b"\0", b"")  # as ASCII, if it is UTF-16
        if found := re.search(rb"(?<![A-Z])(PQ|PeQ|2084|HLG)(?![A-Z])", name):
            transfer = HLG if found[0] == b"HLG" else PQ
            named = (code for pattern, code in _NAMED_PRIMARIES if re.search(pattern, name))
            primaries = next(named, REC2020_PRIMARIES)
    return coded_space(path, primaries, transfer) if transfer in (PQ, HLG) else None


def _tabulated(signals: Array, greys: Array, signal: Array) -> Array:
    """Look up a curve that gives `greys` for `signals`, which run from 0 to 1.

    Floats can go further. Beyond white the curve goes on with the gamma of its upper half, and
    under black it is mirrored.
    """
    middle, white = np.fmax(np.interp([0.5, 1], signals, greys), 1e-6)
    size = np.abs(signal)
    light = np.interp(size, signals, greys) * np.maximum(size, 1) ** np.log2(white / middle)
    signed: Array = np.copysign(light, signal)
    return signed


def _measured(icc: bytes) -> ColourSpace:
    """Find a profile's curve and matrix by applying it to a grey ramp and to the primaries."""
    signals = np.linspace(0, 1, _CURVE_STEPS, dtype=np.float32)
    is_grey = icc[16:20] == b"GRAY"
    if is_grey:
        greys, matrix = _transform(signals[None], icc, "linear", "gray")[0, :, 1], np.eye(3)
    else:
        probes = np.concatenate([np.eye(3, dtype=np.float32), np.repeat(signals[:, None], 3, 1)])
        light = _transform(probes[None], icc, "linear")[0]
        greys, matrix = light[3:, 1], light[:3].T
    curve = simplified(partial(_tabulated, signals, greys))
    for known in (decode_pq, decode_hlg):
        if np.allclose(curve(_UPPER_RAMP), known(_UPPER_RAMP) / known(np.ones(1)), rtol=0.03):
            return ColourSpace(known, matrix)
    if is_grey or curve is linear:
        return ColourSpace(curve, matrix)
    is_plain = len(icc) < _LONGEST_PLAIN and not _tag(icc, b"A2B0")
    profile = icc if is_plain and np.allclose(greys, srgb_decode(signals), atol=5e-4) else None
    to_srgb = partial(_transform, icc=icc, target="srgb")
    return ColourSpace(curve, matrix, to_srgb=to_srgb, profile=profile)


def profile_space(path: Path, icc: bytes | None) -> ColourSpace | None:
    """Return the space of a grey or RGB profile. If it is unusable, warn and return None."""
    if icc is None:
        return None
    try:
        return _declared_hdr(path, icc) or _measured(icc)
    except (imagecodecs.CmsError, ValueError):
        warn(f"{path} has a colour profile that cannot be used, so it is ignored.")
        return None


def follow_profile(
    path: Path, pixels: Array, rgb: bool, icc: bytes, assumed: Encoding
) -> tuple[Array, Encoding]:
    """Convert pixels to Rec. 709 by their profile, and return them with their encoding.

    Parameters
    ----------
    path
        The file, which warnings name.
    pixels
        They are changed in place, unless they become floats.
    rgb
        Whether their last axis is colour.
    assumed
        The encoding that is returned if the profile cannot be used.
    """
    space = profile_space(path, icc)
    if space is None:
        return pixels, assumed
    if space.curve is not linear and _is_light(pixels):
        warn(
            f"{path} reaches far beyond white, so it is read as linear despite its profile's curve."
        )
        space = ColourSpace(linear, space.matrix)
    return to_standard(pixels, rgb, space)


def _is_light(pixels: Array) -> bool:
    """Return whether floats go so far beyond white that they must be linear light.

    Some programs attach a working space's profile to linear floats. A few hot pixels do not count.
    """
    strays = max(_STRAY_VALUES, _STRAY_SHARE * pixels.size)
    return pixels.dtype.kind == "f" and bool(np.count_nonzero(pixels > _FAR_BEYOND_WHITE) > strays)


def cmyk_to_srgb(inks: Array, icc: bytes | None) -> Array:
    """Convert unsigned (H, W, 4) amounts of ink to sRGB of the same type."""
    if icc and icc[16:20] == b"CMYK":
        return _transform(inks, icc, "srgb", "cmyk")
    white = np.iinfo(inks.dtype).max
    paper = (white - inks).astype(np.float32)
    rgb: Array = np.rint(paper[..., :3] * paper[..., 3:] / white).astype(inks.dtype)
    return rgb
