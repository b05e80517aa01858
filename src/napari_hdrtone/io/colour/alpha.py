"""Convert between straight alpha and premultiplied alpha, where colour is the light to be added."""

import numpy as np

from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.numerics.arrays import Array

GLOW = np.float32(2.0**-100)
"""The alpha of a pixel that emits light but is transparent, like a flame. Zero would hide it."""


def mark_glow(pixels: Array) -> None:
    """Set alpha to `GLOW` where it is 0 but the colour is not, so that operators count it.

    `pixels` is float (..., 4), and is changed in place.
    """
    alpha = pixels[..., 3]
    alpha[(alpha == 0) & pixels[..., :3].any(axis=-1)] = GLOW


def has_glow(pixels: Array) -> bool:
    """Return whether `mark_glow` has marked any of these colour pixels."""
    is_rgba = pixels.shape[-1] == 4 and pixels.dtype.kind == "f" and pixels.itemsize >= 4
    return bool(is_rgba and (pixels[..., 3] == GLOW).any())


def stored_alpha(alpha: Array) -> Array:
    """Return alpha as a premultiplied file stores it, with 0 in place of `GLOW`."""
    return np.where(alpha == GLOW, 0, alpha)


def show_light(pixels: Array) -> Array:
    """Convert premultiplied display values to straight alpha that looks the same over black.

    Straight alpha cannot add light without covering the background, so alpha is raised to the value
    of the brightest channel. Pixels that are not float RGBA are returned as they are.
    """
    if pixels.shape[-1] != 4 or pixels.dtype.kind != "f":
        return pixels
    straight = pixels.copy()
    colour, alpha = straight[..., :3], straight[..., 3:]
    np.fmax(alpha, colour.max(axis=-1, keepdims=True).clip(0, 1), out=alpha)
    np.divide(colour, alpha, out=colour, where=(alpha > 0) & (colour > 0))
    return straight


def grey_alpha_to_rgba(pixels: Array) -> Array:
    """Expand (..., 2) grey and alpha to (..., 4) RGBA."""
    return np.take(pixels, [0, 0, 0, 1], axis=-1)


def straighten_alpha(pixels: Array) -> None:
    """Undo premultiplied alpha in place. Where alpha is zero, the colour is left as it is."""
    colour, alpha = pixels[..., :3], pixels[..., 3]
    white = type_range(pixels.dtype)
    partial = (alpha > 0) & (alpha < white)
    with np.errstate(over="ignore", invalid="ignore"):
        straight = colour[partial] / (alpha[partial][:, None] / white)
    is_float = pixels.dtype.kind == "f"
    colour[partial] = straight if is_float else np.minimum(np.rint(straight), white)
