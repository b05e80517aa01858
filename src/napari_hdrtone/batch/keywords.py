"""Combine the user's choices with what a file says, into the keywords for mapping it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_hdrtone.batch.methods import CORRECTION_TASK
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.io import Picture, read_picture
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.numerics.arrays import Array, to_numpy
from napari_hdrtone.operators.wrapping import is_panorama
from napari_hdrtone.quality.auto import file_encoding
from napari_hdrtone.stacks.even.settings import are_letters, checked_axes, voxel_size

_OWN_AXIS = "channel_axis_from_file"


def keywords_for(
    picture: Picture,
    method: str,
    choices: Mapping[str, Any],
    like: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the keywords with which both the command and the widgets map a picture.

    The mask, the strokes and the guidance map are not included.

    Parameters
    ----------
    picture
        Its encoding, colour axis, channel axis and voxel size apply wherever the user has made no
        choice. Its no-data value is added to the user's, unless those are the empty list.
    method
        The method's name.
    choices
        The keywords that the user has set.
    like
        The recipe of a frozen mapping, if one is applied.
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
    geometry = picture.geometry
    count = picture.pixels.ndim - 1 if picture.rgb else picture.pixels.ndim
    letters = geometry.axes if geometry else "YX".rjust(count, UNKNOWN_AXIS)
    sizes, axis = keywords.get("voxel_size"), keywords.get("channel_axis")
    if geometry is not None and (geometry.is_calibrated or not sizes):  # else keep the recipe's
        marked = list(letters.replace("C", UNKNOWN_AXIS))
        if axis is not None and -count <= axis < count:
            marked[axis] = "C"
        sizes = voxel_size("".join(marked), geometry.scale, geometry.units)
    kept = picture.pixels.ndim  # the axes besides colour and channels
    if keywords["rgb"]:
        kept -= 1
    if axis is not None:
        kept -= 1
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
    """Return `recipe` with a note of whether its channel axis, `axis`, was the file's own.

    `portable` needs that note. If the user has turned the file's channel axis off, that is recorded
    as a parameter.
    """
    geometry = picture.geometry
    if geometry is None or (axis is None and geometry.channel_axis is None):
        return recipe
    if axis is None:
        return {**recipe, "parameters": {**recipe["parameters"], "channel_axis": None}}
    notes = {**recipe.get("notes", {}), _OWN_AXIS: axis == geometry.channel_axis}
    return {**recipe, "notes": notes}


def portable(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recipe's parameters for another file, without a channel axis that was its file's."""
    notes, parameters = recipe.get("notes"), dict(recipe["parameters"])
    if isinstance(notes, dict) and notes.get(_OWN_AXIS):
        parameters.pop("channel_axis", None)
    return parameters


def should_wrap(order: Order, picture: Picture) -> bool:
    """Return whether to join a panorama's edges, if the user has not said and the method can."""
    if order.like is not None or order.parameters.get("wrap") is not None:
        return False
    if "wrap" not in {parameter.name for parameter in order.declaration().parameters}:
        return False
    pixels = picture.pixels
    leading = pixels.ndim - (3 if picture.rgb else 2)
    return isinstance(pixels, np.ndarray) and is_panorama(pixels[(0,) * leading])


def read_mask(order: Order) -> Array | None:
    """Read the order's mask, if it has one: True where it is neither black nor transparent."""
    if order.mask is None:
        return None
    picture = read_picture(order.mask)
    is_set: Array = to_numpy(picture.pixels[...]) != 0
    if picture.rgb:
        return np.asarray(is_set[..., :3].any(axis=-1) & is_set[..., 3:].all(axis=-1))
    return is_set


def _check_channels(like: Mapping[str, Any], picture: Picture) -> None:
    """Refuse a mapping of several channels if its channel axis is depth or time in this file."""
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
    """Warn if the frozen mapping was fitted to values of another encoding than this file's."""
    frozen = like["parameters"].get("encoding")
    stated = file_encoding(picture.encoding, picture.rgb, like["method"], like["parameters"])
    if stated and isinstance(frozen, str) and frozen != stated:
        warn(
            f"The file's values are {picture.encoding}, and the frozen mapping takes them as "
            f"{frozen}; compare files of one type."
        )
