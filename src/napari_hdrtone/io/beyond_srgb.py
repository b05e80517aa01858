"""Save what an sRGB picture cannot show: HDR highlights, and a photo's wider gamut."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.pixels.encoding import srgb_encode, type_range
from napari_hdrtone.io.colour.conversion import apply_matrix
from napari_hdrtone.io.colour.spaces import ColourSpace, to_light
from napari_hdrtone.io.picture import Outgoing
from napari_hdrtone.io.targets import AVIF, JPEG, RADIANCE, Target
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy

if TYPE_CHECKING:
    from napari_hdrtone.io.colour.original import Original

_NOTICEABLE = 0.02  # of white, in linear light
_LEAST_CHROMA = np.float32(1e-4)


def enhances_photo(recipe: Mapping[str, Any] | None) -> bool:
    """Return whether a recipe turns a display-encoded photo into another such photo."""
    if recipe is None or recipe["task"] != "enhance":
        return False
    return bool(recipe["parameters"].get("encoding") != "linear")


def with_gain(target: Target, image: Outgoing[NumpyOrDask], gain: Array) -> Outgoing[NumpyOrDask]:
    """Return the image with HDR highlights. `gain` is (H, W), in stops.

    JPEG stores the gain as a map beside the picture. Other formats get the picture's linear light,
    brightened by the gain.
    """
    if target is JPEG:
        return replace(image, gain=gain)
    light = _light(target, image, slice(None))
    np.atleast_3d(light)[..., :3] *= np.exp2(gain)[..., None]
    if image.pixels.dtype == np.float16:
        light = light.astype(np.float16)
    return replace(image, pixels=light, encoding="linear")


def like_original(
    target: Target,
    bits: int | None,
    image: Outgoing[NumpyOrDask],
    original: "Original",
    gain: Array | None,
) -> Outgoing[NumpyOrDask]:
    """Give an enhanced photo its original's gamut and HDR highlights, or warn that they are lost.

    Parameters
    ----------
    target, bits
        The format, and the bit depth that the user asked for, if any.
    image
        The enhanced photo, in the type to be stored.
    original
        What reading the photo as sRGB left out.
    gain
        (H, W) stops, to be used in place of the original's gain map.
    """
    same_size = image.pixels.shape[: -1 if image.rgb else None] == original.size
    holds_gain = target is JPEG or not target.integer_bits or (target is AVIF and bits != 8)
    holds_gamut = target.has_profile or not (target.integer_bits or target is RADIANCE)
    keeps_gamut = same_size and holds_gamut
    loses_gain = False
    if gain is None:
        gain = original.gain()
        loses_gain = gain is not None and not (same_size and holds_gain)
    if gain is not None and not loses_gain:
        image = with_gain(target, image, gain)
    if original.wide is not None and image.rgb and keeps_gamut:
        image = _widened(target, image, original.upright(original.wide), original.space)
    _warn_of_loss(image.path, original, loses_gain, image.rgb and not keeps_gamut, same_size)
    return image


def _warn_of_loss(
    path: Path | None, original: "Original", loses_gain: bool, loses_gamut: bool, same_size: bool
) -> None:
    lost = ["HDR highlights"] if loses_gain else []
    wide = original.wide if loses_gamut else None
    if (
        wide is not None
        and np.abs(_split_at_gamut(wide[::4, ::4], original.space)[1]).max() > _NOTICEABLE
    ):
        lost.append("colours beyond sRGB")
    if lost:
        way_out = "a .jpg or an .exr" if same_size else "a picture of its size"
        warn(
            f"{path} is saved without the {' and the '.join(lost)} of {original.path}; "
            f"{way_out} would keep them."
        )


def _is_light(target: Target, image: Outgoing[NumpyOrDask]) -> bool:
    return image.encoding == "linear" or not target.integer_bits


def _light(target: Target, image: Outgoing[NumpyOrDask], rows: slice) -> Array:
    """Return these rows of the image as linear float32, in a new array."""
    pixels = to_numpy(image.pixels[rows])
    if _is_light(target, image):
        return pixels.astype(np.float32)
    return to_light(pixels, image.rgb, ColourSpace())


def _split_at_gamut(stored: Array, space: ColourSpace) -> tuple[Array, Array]:
    """Return the linear light of these pixels in two parts: within sRGB, and beyond it."""
    light = to_light(stored[..., :3], True, space)
    shown = light.clip(0, 1)
    return shown, light - shown


def _chroma(light: Array) -> Array:
    red, green, blue = np.moveaxis(light, -1, 0)
    highest: Array = np.maximum(np.maximum(red, green), blue)
    highest -= np.minimum(np.minimum(red, green), blue)
    return highest


def _widened(
    target: Target, image: Outgoing[NumpyOrDask], stored: Array, space: ColourSpace
) -> Outgoing[NumpyOrDask]:
    """Add back the colour that conversion to sRGB clipped from the `stored` pixels.

    The clipped part is scaled by the factor by which enhancement changed the pixel's chroma.
    """
    from napari_hdrtone.io.colour.icc import gamut_profile

    pixels, is_light = to_numpy(image.pixels).copy(), _is_light(target, image)
    to_own = np.linalg.inv(space.matrix)

    def widen(start: int, stop: int) -> None:
        light = _light(target, image, slice(start, stop))[..., :3]
        shown, rest = _split_at_gamut(stored[start:stop], space)
        light += rest * (_chroma(light) / np.maximum(_chroma(shown), _LEAST_CHROMA))[..., None]
        if not is_light:
            apply_matrix(light, to_own)
            light = srgb_encode(light.clip(0, 1)) * type_range(pixels.dtype)
        pixels[start:stop, :, :3] = light if pixels.dtype.kind == "f" else np.rint(light)

    run_bands(widen, pixels.shape)
    return replace(image, pixels=pixels, profile=None if is_light else gamut_profile(space))
