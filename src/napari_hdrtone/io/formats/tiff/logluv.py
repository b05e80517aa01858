"""Greg Ward's LogLuv and LogL encodings of TIFF, which libtiff unpacks."""

from pathlib import Path

import imagecodecs
import numpy as np
from tifffile import TiffFrame, TiffPage

from napari_hdrtone.io.colour.conversion import CIE_XYZ, convert_primaries
from napari_hdrtone.numerics.arrays import Array


def read_log_page(path: Path, page: TiffPage | TiffFrame) -> Array:
    """Read one page as linear Rec. 709, or as luminance if it is LogL."""
    decoded: Array = imagecodecs.tiff_decode(path.read_bytes(), index=page.index)
    if decoded.dtype.kind == "f":
        if decoded.ndim == 3:
            convert_primaries(path, decoded, CIE_XYZ)
        return decoded
    # A sign bit, then fifteen bits of logarithm in 256 steps a stop; zero is black.
    codes = decoded.view(np.uint16)
    steps = codes & 0x7FFF
    magnitude = np.where(steps == 0, 0, np.exp2((steps + 0.5) / 256 - 64))
    return np.where(codes & 0x8000, -magnitude, magnitude).astype(np.float32)
