"""The keywords for mapping a picture: the order's, and what the file says where that is silent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_hdrtone.batch.methods import CORRECTION_TASK
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.panorama import is_panorama
from napari_hdrtone.io import Picture, read_picture
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.quality.auto import file_encoding
from napari_hdrtone.stacks.even.settings import are_letters, checked_axes, voxel_size

_OWN_AXIS = "channel_axis_from_file"


def keywords_for(
    picture: Picture,
    method: str,
    choices: Mapping[str, Any],
    like: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the keywords with which the command and the widgets alike map a picture.

    Where the user's `choices` are silent, the file's encoding, colour axis, channel axis and voxel
    size apply. Its no-data value is added to the user's, unless those are the empty list. `like`
    is the recipe of a frozen mapping. The mask, strokes and guidance map are not included.
    """
    keywords = dict(choices)
    if like is None:
        stated = file_encoding(picture.encoding, picture.rgb, method, keywords)
        keywords["encoding"] = keywords.get("encoding") or stated
    else:
        keywords["like"] = like
        _check_encoding(like, picture)
        if "channel_axis" not in keywords:
            _check_channels(like, picture)
    geometry = picture.geometry
    if geometry is not None and geometry.channel_axis is not None and not keywords.get("rgb"):
        keywords.setdefault("channel_axis", geometry.channel_axis)
    if geometry is not None and geometry.nodata is not None and keywords.get("ignore") != []:
        keywords["ignore"] = sorted(
            {geometry.nodata, *np.ravel(keywords.get("ignore") or []).tolist()}
        )
    if keywords.get("rgb") is None:
        is_last = keywords.get("channel_axis") in (-1, picture.pixels.ndim - 1)
        keywords["rgb"] = None if is_last else picture.rgb_keyword
    if keywords.get("even") or (like or {}).get("parameters", {}).get("even"):
        keywords |= _evening_keywords(keywords, picture, "even_axes")
    return keywords


def correction_keywords(picture: Picture, choices: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `even_out` for a picture, as `keywords_for` does for `tonemap`."""
    keywords = keywords_for(picture, CORRECTION_TASK, choices)
    del keywords["encoding"]  # values are corrected as they are stored
    return keywords | _evening_keywords(keywords, picture, "axes")


def _evening_keywords(
    keywords: Mapping[str, Any], picture: Picture, keyword: str
) -> dict[str, Any]:
    """Return the file's voxel size, and numbers for any axes that `keyword` names by letters."""
    geometry, count = picture.geometry, picture.pixels.ndim - picture.rgb
    letters = geometry.axes if geometry else "YX".rjust(count, UNKNOWN_AXIS)
    sizes, axis = keywords.get("voxel_size"), keywords.get("channel_axis")
    if geometry is not None and (geometry.is_calibrated or not sizes):  # else a recipe's serves
        marked = list(letters.replace("C", UNKNOWN_AXIS))
        if axis is not None and -count <= axis < count:
            marked[axis] = "C"
        sizes = voxel_size("".join(marked), geometry.scale, geometry.units)
    kept = picture.pixels.ndim - bool(keywords["rgb"]) - (axis is not None)
    found: dict[str, Any] = {"voxel_size": sizes[-kept:] if sizes else None}
    names = checked_axes(keywords.get(keyword), keyword)
    if are_letters(names):
        if missing := [name for name in names if name not in letters]:
            raise ArgumentError(
                Message(
                    OptionName(keyword),
                    f" names {missing[0]}, and this file has the axes {letters}; give the number "
                    "of the axis, from 0.",
                )
            )
        found[keyword] = [letters.index(name) for name in names]
    return found


def noting_axes(recipe: dict[str, Any], picture: Picture, axis: int | None) -> dict[str, Any]:
    """`recipe` with what `portable` needs, and with a channel axis that the user has turned off."""
    geometry = picture.geometry
    if geometry is None or axis is geometry.channel_axis is None:
        return recipe
    if axis is None:
        return {**recipe, "parameters": {**recipe["parameters"], "channel_axis": None}}
    notes = {**recipe.get("notes", {}), _OWN_AXIS: axis == geometry.channel_axis}
    return {**recipe, "notes": notes}


def portable(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """A recipe's parameters, less a channel axis that was its file's: another file has its own."""
    notes, parameters = recipe.get("notes"), dict(recipe["parameters"])
    if isinstance(notes, dict) and notes.get(_OWN_AXIS):
        parameters.pop("channel_axis", None)
    return parameters


def should_wrap(order: Order, picture: Picture) -> bool:
    """Whether this is a panorama, the method can join its edges, and the user has left it open."""
    if order.like is not None or order.parameters.get("wrap") is not None:
        return False
    if "wrap" not in {parameter.name for parameter in order.declaration().parameters}:
        return False
    pixels = picture.pixels
    leading = pixels.ndim - 2 - picture.rgb
    return isinstance(pixels, np.ndarray) and is_panorama(pixels[(0,) * leading])


def read_mask(order: Order) -> Array | None:
    """True where the mask's file is neither black nor transparent."""
    if order.mask is None:
        return None
    picture = read_picture(order.mask)
    is_set: Array = np.asarray(picture.pixels[...]) != 0
    if picture.rgb:
        return np.asarray(is_set[..., :3].any(axis=-1) & is_set[..., 3:].all(axis=-1))
    return is_set


def _check_channels(like: Mapping[str, Any], picture: Picture) -> None:
    """A mapping's channel axis is only a number, and here it may count depth or time."""
    axis, count = like["parameters"].get("channel_axis"), len(like.get("mapping", ()))
    geometry, ndim = picture.geometry, picture.pixels.ndim
    was_overruled = like.get("notes", {}).get(_OWN_AXIS) is False  # files like it are mislabelled
    if geometry is None or "C" in geometry.axes or axis is None or count < 2 or was_overruled:
        return
    if geometry.axes[axis % ndim : axis % ndim + 1] not in ("", UNKNOWN_AXIS):
        raise ArgumentError(
            Message(
                f"The frozen mapping is for {count} channels, and this file has the axes "
                f"{geometry.axes}, without channels; choose a mapping of one channel, or give ",
                OptionName("channel_axis"),
                " if the file names its axes wrongly.",
            )
        )


def _check_encoding(like: Mapping[str, Any], picture: Picture) -> None:
    frozen = like["parameters"].get("encoding")
    stated = file_encoding(picture.encoding, picture.rgb, like["method"], like["parameters"])
    if stated and isinstance(frozen, str) and frozen != stated:
        warn(
            f"The file's values are {picture.encoding}, and the frozen mapping takes them as "
            f"{frozen}; compare files of one type."
        )
