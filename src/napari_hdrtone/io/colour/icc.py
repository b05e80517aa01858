"""ICC profiles, interpreted by Little CMS."""

import struct
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone.core.encoding import srgb_decode
from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.conversion import REC709, apply_matrix, is_identity
from napari_hdrtone.io.picture import Encoding
from napari_hdrtone.numerics.arrays import Array

_RELATIVE_COLORIMETRIC = 1
_RAMP = np.array([0.1, 0.25, 0.5, 0.75], np.float32)


@dataclass(frozen=True)
class Profile:
    """What a profile does: the linear light of a grey ramp, and its matrix to Rec. 709."""

    ramp: Array
    matrix: Array

    @property
    def is_linear(self) -> bool:
        return bool(np.allclose(self.ramp, _RAMP, atol=0.01))

    @property
    def is_srgb(self) -> bool:
        """Also true of gamma 2.2, which writers mean as the same thing."""
        is_near = np.allclose(self.ramp, srgb_decode(_RAMP), atol=0.012)
        return bool(is_near) and is_identity(self.matrix)


def _undated(profile: bytes) -> bytes:
    """Little CMS stamps the time; a fixed one makes equal pictures give equal files."""
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


@cache
def standard_profile(encoding: Encoding, rgb: bool) -> bytes:
    """The profile of Rec. 709 colour or grey, with the sRGB curve or none."""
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


def _transform(pixels: Array, icc: bytes, target: Encoding, space: str = "rgb") -> Array:
    converted: Array = imagecodecs.cms_transform(
        np.ascontiguousarray(pixels),
        icc,
        standard_profile(target, True),
        colorspace=space,
        outcolorspace="rgb",
        intent=_RELATIVE_COLORIMETRIC,
    )
    return converted


def inspect_profile(path: Path, icc: bytes) -> Profile | None:
    """Learn what a profile does by trying it on a few colours; a broken one is announced."""
    try:
        if icc[16:20] == b"GRAY":
            return Profile(_transform(_RAMP[None], icc, "linear", "gray")[0, :, 1], np.eye(3))
        probes = np.concatenate([np.eye(3, dtype=np.float32), np.repeat(_RAMP[:, None], 3, 1)])
        linear = _transform(probes[None], icc, "linear")[0]
    except (imagecodecs.CmsError, ValueError):
        warn(f"{path} has a colour profile that cannot be used, so it is ignored.")
        return None
    return Profile(linear[3:, 1], linear[:3].T)


def apply_profile(path: Path, pixels: Array, rgb: bool, icc: bytes) -> Encoding | None:
    """Take colour to Rec. 709 primaries in place, and tell its encoding if the profile does."""
    profile = inspect_profile(path, icc)
    if profile is None:
        return None
    is_float = pixels.dtype.kind == "f"
    # Some programs attach their working space's profile to linear floats; light beyond white
    # gives them away.
    is_linear = profile.is_linear or (is_float and bool((pixels > 2).any()))
    encoding: Encoding = "linear" if is_linear else "srgb"
    is_standard = is_identity(profile.matrix) if is_linear else profile.is_srgb
    if not rgb or is_standard or icc[16:20] != b"RGB ":
        return encoding
    if is_float and is_linear:
        apply_matrix(pixels, profile.matrix)
    elif pixels.dtype in (np.uint8, np.uint16, np.float32):
        for plane in np.ndindex(pixels.shape[:-3]):
            pixels[plane][..., :3] = _transform(pixels[plane][..., :3], icc, encoding)
    return encoding


def cmyk_to_srgb(inks: Array, icc: bytes | None) -> Array:
    """Unsigned (H, W, 4) amounts of ink as sRGB of the same type."""
    if icc and icc[16:20] == b"CMYK":
        return _transform(inks, icc, "srgb", "cmyk")
    white = np.iinfo(inks.dtype).max
    paper = (white - inks).astype(np.float32)
    rgb: Array = np.rint(paper[..., :3] * paper[..., 3:] / white).astype(inks.dtype)
    return rgb
