"""The calibration, channel names and colour tables of ImageJ's hyperstacks."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage

from napari_hdrtone.io.metadata.geometry import (
    UNIT_SYMBOLS,
    WAVELENGTHS_KEY,
    Channel,
    Geometry,
    wavelengths_of,
    with_wavelengths,
)
from napari_hdrtone.io.picture import RECIPE_KEY
from napari_hdrtone.numerics.arrays import Array

# What ImageJ gives to channels that have no colour table.
_COLOURS = ("#ff0000", "#00ff00", "#0000ff", "#ffffff", "#00ffff", "#ff00ff", "#ffff00")
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter"}


def describe(
    file: TiffFile, bare: Geometry, shape: tuple[int, ...], channel_count: int
) -> tuple[Geometry, str | None]:
    """Return the geometry of a hyperstack, and its recipe as JSON text if it has one.

    Parameters
    ----------
    file
        The open file.
    bare
        The geometry with only the names of the axes filled in.
    shape
        The shape of the pixels.
    channel_count
        The number of channels that can have a name and a colour; 0 for RGB.
    """
    notes = file.imagej_metadata or {}
    page = file.pages.first
    steps = {"Z": notes.get("spacing"), "T": notes.get("finterval")}
    for axis in "YX":
        pixels, length = page.tags.valueof(f"{axis}Resolution", (1, 1))
        steps[axis] = length / pixels if pixels else 1
    unit = notes.get("unit") or _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit"), "")
    units = {axis: notes.get(f"{axis.lower()}unit", unit) for axis in "ZYX"}
    units["T"] = notes.get("tunit", "second") if steps["T"] else ""
    scale = [steps.get(axis) or 1 for axis in bare.axes]
    origins = [notes.get(f"{axis.lower()}origin", 0) for axis in bare.axes]  # in pixels
    names = _names(notes, shape, channel_count)
    channels = tuple(map(Channel, names, _colours(notes, page, channel_count)))
    properties = notes.get("Properties", {})
    channels = with_wavelengths(channels, properties.get(WAVELENGTHS_KEY))
    geometry = replace(
        bare,
        scale=tuple(scale),
        translation=tuple(0 - float(at) * step for at, step in zip(origins, scale, strict=True)),
        units=tuple(_unescaped(str(units.get(axis, ""))) for axis in bare.axes),
        channels=channels if set(channels) != {Channel()} else (),
    )
    return geometry, properties.get(RECIPE_KEY)


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)


def _escaped(text: str) -> str:
    return re.sub(r"[^ -~]|=", lambda letter: f"\\u{ord(letter[0]):04X}", text)


def _names(notes: Mapping[str, Any], shape: tuple[int, ...], count: int) -> list[str]:
    """Return the channels' names. A label that all planes of a channel share is its name."""
    labels = np.array(notes.get("Labels", ()), object, ndmin=1)
    if count == 0 or labels.size != np.prod(shape[:-2]):
        return [""] * count
    columns = labels.reshape(-1, count).T
    return [each[0].partition("\n")[0] if len(set(each)) == 1 else "" for each in columns]


def _colours(notes: Mapping[str, Any], page: TiffPage, count: int) -> list[str]:
    """Return each channel's colour: the brightest entry of its table, or ImageJ's default."""
    tables = notes.get("LUTs", [] if page.colormap is None else page.colormap >> 8)
    brightest = np.reshape(tables, (-1, 3, 256))[..., -1]
    if len(brightest) == count:
        return ["#{:02x}{:02x}{:02x}".format(*end) if end.any() else "" for end in brightest]
    is_coloured = notes.get("mode") in ("composite", "color") or page.samplesperpixel == 3
    if is_coloured and count > 1:
        return [_COLOURS[index % len(_COLOURS)] for index in range(count)]
    return [""] * count


def can_hold(pixels: Array, geometry: Geometry, rgb: bool) -> bool:
    """Return whether ImageJ's format can hold an image.

    It knows one order of axes, 8-bit RGB, three types of grey, and no files beyond 4 GiB.
    """
    if rgb:
        has_known_type = pixels.dtype == np.uint8 and pixels.shape[-1] == 3
    else:
        has_known_type = pixels.dtype in (np.uint8, np.uint16, np.float32)
    is_ordered = re.fullmatch("T?Z?C?YX", geometry.axes)
    return bool(has_known_type and is_ordered and pixels.nbytes < 2**32 - 2**26)


def options(pixels: Array, geometry: Geometry, rgb: bool, recipe: str | None) -> dict[str, Any]:
    """Return the keywords with which `tifffile.imwrite` writes a hyperstack.

    Parameters
    ----------
    pixels, geometry, rgb
        An image that `can_hold` accepts, its calibration, and whether its last axis is colour.
    recipe
        The recipe as JSON text, if any.
    """
    notes = {"axes": f"{geometry.axes}S" if rgb else geometry.axes, **_calibration(geometry)}
    ours = {RECIPE_KEY: recipe, WAVELENGTHS_KEY: wavelengths_of(geometry.channels)}
    if properties := {key: text for key, text in ours.items() if text}:
        notes["Properties"] = properties
    names = [channel.name.encode(errors="replace").decode() for channel in geometry.channels]
    if any(names):  # every plane has a label
        notes["Labels"] = names * (int(np.prod(pixels.shape[:-2])) // len(names))
    keywords: dict[str, Any] = {"imagej": True, "metadata": notes}
    if any(channel.colour for channel in geometry.channels):
        notes["LUTs"] = tables = [
            _ramp(channel.colour or "#ffffff") for channel in geometry.channels
        ]
        if len(geometry.channels) > 1:
            notes["mode"] = "composite"
        elif pixels.dtype.kind == "u":  # a single channel takes its table from the TIFF itself
            keywords["colormap"] = tables[0].astype(np.uint16) * 257
    y_step, x_step = geometry.scale[-2:]
    return keywords | {"resolution": (1 / abs(x_step), 1 / abs(y_step)), "resolutionunit": "NONE"}


def _calibration(geometry: Geometry) -> dict[str, object]:
    """Return ImageJ's entries for the origins, the units, and the steps in depth and time."""
    notes: dict[str, object] = {}
    axes = zip(geometry.axes, geometry.scale, geometry.translation, geometry.units, strict=True)
    for axis, step, start, unit in axes:
        if axis in "ZYX" and start:
            notes[f"{axis.lower()}origin"] = -start / step
        # Without a unit of their own, Z and Y would take that of X.
        if axis != "C" and (unit or step != 1 or axis in "ZY"):
            symbol = "sec" if unit == "second" else UNIT_SYMBOLS.get(unit, unit or "pixel")
            notes["unit" if axis == "X" else f"{axis.lower()}unit"] = _escaped(symbol)
            if axis in "ZT":
                notes["spacing" if axis == "Z" else "finterval"] = step
    return notes


def _ramp(colour: str) -> Array:
    """Return a (3, 256) colour table that runs from black to `colour`."""
    ramp: Array = np.rint(np.outer(list(bytes.fromhex(colour[1:])), np.linspace(0, 1, 256)))
    return ramp.astype(np.uint8)
