"""Measure the dark end of an image: its black level, and how far its shadows can be lifted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_hdrtone.core.measuring.noise import Patches, quiet
from napari_hdrtone.core.pixels.encoding import srgb_decode, srgb_encode
from napari_hdrtone.core.pixels.sampling import quantile, robust_range
from napari_hdrtone.numerics.arrays import Array

NO_LIMIT = 40.0
"""A lift, in stops, that is so large that it limits nothing."""

_EMPTY_LEVEL = 12 / 255  # the highest display value for shadows that are empty
_BACKGROUND_LEVEL = 18 / 255  # darker pixels are left out of the brightness estimate
# The largest standard deviation that the shadows' noise is shown with: in colour, where
# grain is expected and texture is taken for noise too, and in grey data.
_GRAIN_LEVEL, _NOISE_LEVEL = 7 / 255, 4 / 255
_ABOVE_BACKGROUND = 1.25  # times the top of the background's noise; brighter pixels are signal
_OFFSET_LEVEL = 33 / 255  # the highest level for shadows on an offset, of unknown contrast
_COLOUR_SIGMAS = 2.5  # light that stands this far above its colour noise keeps half of its colour
_SHADOWS = 0.25  # the darkest share of the image, which counts as its shadows
_LEAST_PATCHES = 8  # in the shadows; fewer give no reliable estimate
# Some contrast between patches, as a share of their light, does not count as content: what noise
# explains, and a little more for each stop of depth, as a backdrop is seldom perfectly even.
_PER_NOISE, _PER_STOP = 0.35, 0.0023
_LEAST_CONTRAST = 0.005  # even a flat area is background only if it is some stops darker
_SUBJECT_SIGMAS = 3  # how far the brightest patches must stand out of the noise
_HOT_PIXEL = 8  # times the subject; no patch counts for more noise than this
_DEEP = 14.0  # stops; real shadows are seldom deeper, so deeper ones need far more contrast
_REAL_TEXTURE = 0.08  # contrast well above this counts at any depth
_PEDESTAL = 0.05  # of the distance from the darkest values to the median; bounds the logarithms


@dataclass(frozen=True)
class Shadows:
    """How far the darkest quarter of an image may be brightened, and what counts as background.

    All are in working values: linear light above the black level, as `Statistics` scales it.

    Attributes
    ----------
    white
        The white of the brightest plain view that keeps an empty background dark and its noise
        faint.
    background
        The light up to which pixels are empty background or noise.
    grey_under
        The light under which colour is mostly noise.
    """

    white: float = 0.0
    background: float = 0.0
    grey_under: float = 0.0

    @classmethod
    def of(
        cls, patches: Patches, top: float, rounding: float, is_light: bool, has_offset: bool = False
    ) -> Self:
        """Judge the shadows from an image's patches.

        Parameters
        ----------
        patches
            The image's patches, darkest first.
        top
            The upper end of the image's range, in working values.
        rounding
            The least noise that the image can have, from the way it was stored.
        is_light
            Whether the plain view is an exposure in sRGB. Otherwise it is a linear stretch.
        has_offset
            Whether a black level was subtracted from the values.
        """
        dark = patches.darkest(_SHADOWS)
        if len(dark) < _LEAST_PATCHES:
            return cls()
        noise = max(quiet(dark.noise), rounding)
        colour_noise = quiet(dark.colour_noise)
        least = max(noise, 1e-12 * top)
        light = max(quantile(dark.level, 0.5), least)
        # The geometric mean passes over the few patches on an object's outline.
        contrast = np.exp(
            np.log(dark.step / np.maximum(dark.level, least) + _LEAST_CONTRAST).mean()
        )
        # A background is the darkest thing in view, so a card with darker things on it is not one.
        bottom = max(float(patches.level[len(patches) // 100]), least)
        depth = max(np.log2(top / light) - 2 * np.log2(light / bottom), 0.1)
        evenness = min(_PER_STOP * depth * (1 + (depth / _DEEP) ** 6), _REAL_TEXTURE)
        content = contrast / (_PER_NOISE * noise / light + evenness)
        # `level` is the highest display value for the shadows. It stays dark until their contrast
        # passes what noise explains, and then rises steeply. The powers here are empirical.
        level = float(srgb_encode(srgb_decode(np.array(_EMPTY_LEVEL)) * (1 + content**4)))
        if noise:
            bearable = _GRAIN_LEVEL if colour_noise else _NOISE_LEVEL
            straight = bearable * light / math.hypot(noise, colour_noise)
            # Above its toe, sRGB shows a share of the light as a smaller share of the level.
            level = min(level, max(straight, 2.4 * straight - 0.055) if is_light else straight)
        # Without a subject that stands out of it, noise is the picture and not a background.
        subject = max(patches.level[-1 - len(patches) // 500] - light, 1e-3 * light)
        overall = np.minimum(patches.noise / subject, _HOT_PIXEL).mean()
        level *= 1 + float(_SUBJECT_SIGMAS * overall) ** 4
        if has_offset:
            level = min(level, _OFFSET_LEVEL)
        levels = np.array([level, _BACKGROUND_LEVEL])
        shown, darkest_signal = (srgb_decode(levels) if is_light else levels).tolist()
        # Shadows that may be shown brighter than the darkest signal lie above the background.
        background = (light + 2 * noise) * min(darkest_signal / shown, _ABOVE_BACKGROUND)
        grey_under = (_COLOUR_SIGMAS * max(colour_noise, rounding)) ** 2 / light
        return cls(light / shown, background, grey_under)

    def lift(self, white: float) -> float:
        """Return the stops by which a plain view with this `white` may be brightened."""
        return min(max(math.log2(white / self.white), 0.0), NO_LIMIT) if self.white else NO_LIMIT


def black_of(ordered: Array) -> float:
    """Return the black level of sorted grey values.

    It is 0 for light, and lies just under the darkest values if they are negative or on an offset.
    Values that are far from 0, compared with their own spread, are taken to lie on an offset.
    """
    if not len(ordered):
        return 0.0
    low, median = robust_range(ordered, 0.001, 0.5)
    if low < 0:
        # Negative values in under 2 % of the pixels are ringing or dead pixels, and do not count.
        low = max(low, 3 * min(robust_range(ordered, 0.02, 0)[0], 0.0))
        return max(low - _PEDESTAL * (median - low), 2 * low, -np.finfo(float).max / 4)
    spread = median - low or _PEDESTAL * (robust_range(ordered, 0, 0.001)[1] - low)
    if not 0 < spread < low:
        return 0.0
    return max(low - spread * (_PEDESTAL + (spread / low) ** 2), 0.0)
