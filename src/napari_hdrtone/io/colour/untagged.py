"""Tell whether 16-bit colour without a colour tag is a picture or a camera's counts."""

from collections.abc import Iterable, Mapping

import numpy as np

from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, to_numpy

_EXIF_SRGB = 1


def may_be_counts(pixels: Array | ChunkedArray, rgb: bool, tags: Mapping[str, object]) -> bool:
    """Return whether pixels are 16-bit colour that the file's EXIF `tags` do not call sRGB."""
    return rgb and pixels.dtype == np.uint16 and tags.get("ColorSpace") != _EXIF_SRGB


def guess_encoding(frames: Iterable[Array | ChunkedArray]) -> Encoding:
    """Return "linear" if no frame uses more than 14 of its 16 bits, and otherwise "srgb".

    Cameras store their counts so without saying it, and as sRGB those would be nearly black. Pure
    white does not count, because a scale bar may have been drawn in. The frames are (..., H, W, C).
    Of one that is still on disk, only the first, middle and last planes are read.
    """
    for frame in frames:
        for plane in _planes(frame):
            colours = plane[..., ::4, ::4, :3]
            if colours.max(where=colours < 2**16 - 1, initial=0) >= 2**14:
                return "srgb"
    return "linear"


def _planes(frame: Array | ChunkedArray) -> Iterable[Array]:
    if isinstance(frame, np.ndarray):
        return [frame]
    leading = frame.shape[:-3]
    indices = {tuple(round(share * (n - 1)) for n in leading) for share in (0, 0.5, 1)}
    return (to_numpy(frame[index]) for index in indices)
