"""Keep what sRGB cannot show of a photograph, so that saving can give it back."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.io.colour.gain_map import GainMap, UnusableGainMap, apply_gain_map
from napari_hdrtone.io.colour.spaces import ColourSpace
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.numerics.arrays import Array

_DECODING_ERRORS = (ArithmeticError, EOFError, OSError, RuntimeError, ValueError, struct.error)
_LEAST_GAIN = 2.0**-8


@dataclass(frozen=True, eq=False, repr=False)
class Original:
    """What a photograph holds beyond sRGB: a wider gamut, a gain map, or both.

    Attributes
    ----------
    size
        The height and width of the upright picture.
    wide
        The stored pixels if their gamut is wider than sRGB, or else None.
    find_gain_map
        Decodes the gain map, if the file may have one.
    orientation
        The EXIF orientation of the stored pixels.
    """

    path: Path
    size: tuple[int, ...]
    space: ColourSpace
    wide: Array | None
    find_gain_map: Callable[[], GainMap | None] | None
    orientation: int = 1

    def gain_map(self) -> GainMap | None:
        """Return the gain map, or None. One that cannot be used gives a warning."""
        try:
            return self.find_gain_map() if self.find_gain_map else None
        except (UnusableGainMap, FileError, *_DECODING_ERRORS) as error:
            reason = error if isinstance(error, UnusableGainMap) else "it is damaged"
            warn(
                f"{self.path} has a gain map that cannot be applied ({reason}), so only its "
                "ordinary picture is read; export it as Ultra HDR or OpenEXR for the full range."
            )
            return None

    def gain(self) -> Array | None:
        """Return the (H, W) stops by which the gain map brightens the upright picture, or None."""
        if (found := self.gain_map()) is None:
            return None
        found = replace(found, levels=self.upright(found.levels))
        white = np.broadcast_to(np.uint8(255), self.size)
        gain = luminance(apply_gain_map(self.path, white, self.space, found))
        stops: Array = np.log2(np.maximum(gain, _LEAST_GAIN))
        return stops

    def upright(self, stored: Array) -> Array:
        """Turn an array that is oriented like the stored pixels upright."""
        return turn_upright(stored, self.orientation, stored.ndim == 3)
