"""Tell what the values of a colour file mean when it has no colour tag."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array


def has_unused_bits(pixels: Array) -> bool:
    """Tell whether 16-bit colour holds a camera's counts of up to 14 bits, and no finished picture.

    Cameras do not say so, and as sRGB such values would be nearly black. Pure white does not count,
    because a scale bar may have been drawn in. `pixels` is (..., H, W, 3 or 4).
    """
    if pixels.dtype != np.uint16:
        return False
    colours = pixels[..., ::4, ::4, :3]
    return bool(colours.max(where=colours < 2**16 - 1, initial=0) < 2**14)
