"""Premultiplied alpha, in which colour is the light that a pixel adds to what lies behind it."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

GLOW = np.float32(2.0**-100)
"""The alpha of a pixel that covers nothing but shines, like a flame. Zero would hide it."""


def mark_glow(pixels: Array) -> None:
    """Give the lit pixels of zero alpha the alpha GLOW, in place, so that operators count them."""
    alpha = pixels[..., 3]
    alpha[(alpha == 0) & pixels[..., :3].any(axis=-1)] = GLOW


def has_glow(pixels: Array) -> bool:
    """Whether colour pixels come from a premultiplied picture with light at zero alpha."""
    is_rgba = pixels.shape[-1] == 4 and pixels.dtype.kind == "f" and pixels.itemsize >= 4
    return bool(is_rgba and (pixels[..., 3] == GLOW).any())


def stored_alpha(alpha: Array) -> Array:
    """Alpha as a premultiplied file holds it."""
    return np.where(alpha == GLOW, 0, alpha)


def show_light(pixels: Array) -> Array:
    """Premultiplied display values with straight alpha, looking the same over black.

    Straight alpha cannot add light without covering, so alpha rises to the brightest channel.
    """
    if pixels.shape[-1] != 4 or pixels.dtype.kind != "f":
        return pixels
    straight = pixels.copy()
    colour, alpha = straight[..., :3], straight[..., 3:]
    np.fmax(alpha, colour.max(axis=-1, keepdims=True).clip(0, 1), out=alpha)
    np.divide(colour, alpha, out=colour, where=(alpha > 0) & (colour > 0))
    return straight
