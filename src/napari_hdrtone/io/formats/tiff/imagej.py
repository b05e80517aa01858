"""The calibration, channel names and colour tables of ImageJ's hyperstacks."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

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
    file: Any, bare: Geometry, shape: tuple[int, ...], channel_count: int
) -> tuple[Geometry, Any]:
    """The geometry and the recipe."""
    notes, page = file.imagej_metadata, file.pages.first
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
    """Each plane has a label; one that all planes of a channel share is that channel's name."""
    labels = np.array(notes.get("Labels", ()), object, ndmin=1)
    if count == 0 or labels.size != np.prod(shape[:-2]):
        return [""] * count
    columns = labels.reshape(-1, count).T
    return [each[0].partition("\n")[0] if len(set(each)) == 1 else "" for each in columns]


def _colours(notes: Mapping[str, Any], page: Any, count: int) -> list[str]:
    tables = notes.get("LUTs", [] if page.colormap is None else page.colormap >> 8)
    brightest = np.reshape(tables, (-1, 3, 256))[..., -1]
    if len(brightest) == count:
        return ["#{:02x}{:02x}{:02x}".format(*end) if end.any() else "" for end in brightest]
    is_coloured = notes.get("mode") in ("composite", "color") or page.samplesperpixel == 3
    return [_COLOURS[index % 7] if is_coloured and count > 1 else "" for index in range(count)]


def can_hold(pixels: Array, geometry: Geometry, rgb: bool) -> bool:
    """ImageJ knows one order of axes, three number types, and no files beyond 4 GiB."""
    is_known = (
        pixels.dtype == np.uint8 and pixels.shape[-1] == 3 if rgb else pixels.dtype.char in "BHf"
    )
    is_ordered = re.fullmatch("T?Z?C?YX", geometry.axes)
    return bool(is_known and is_ordered and pixels.nbytes < 2**32 - 2**26)


def options(pixels: Array, geometry: Geometry, rgb: bool, recipe: str | None) -> dict[str, Any]:
    """tifffile's keywords for a hyperstack."""
    steps = dict(zip(geometry.axes, geometry.scale, strict=True))
    notes: dict[str, Any] = {"axes": geometry.axes + "S" * rgb}
    for axis, start, unit in zip(geometry.axes, geometry.translation, geometry.units, strict=True):
        if axis in "ZYX" and start:
            notes[f"{axis.lower()}origin"] = -start / steps[axis]
        if axis != "C" and (unit or steps[axis] != 1 or axis in "ZY"):
            symbol = "sec" if unit == "second" else UNIT_SYMBOLS.get(unit, unit or "pixel")
            notes["unit" if axis == "X" else f"{axis.lower()}unit"] = _escaped(symbol)
            if axis in "ZT":
                notes["spacing" if axis == "Z" else "finterval"] = steps[axis]
    ours = {RECIPE_KEY: recipe, WAVELENGTHS_KEY: wavelengths_of(geometry.channels)}
    if properties := {key: text for key, text in ours.items() if text}:
        notes["Properties"] = properties
    if any(names := [each.name.encode(errors="replace").decode() for each in geometry.channels]):
        notes["Labels"] = names * (int(np.prod(pixels.shape[:-2])) // len(names))
    keywords: dict[str, Any] = {"imagej": True, "metadata": notes}
    if any(channel.colour for channel in geometry.channels):
        notes["LUTs"] = [_ramp(channel.colour or "#ffffff") for channel in geometry.channels]
        if len(geometry.channels) > 1:
            notes["mode"] = "composite"
        elif pixels.dtype.kind == "u":  # a single channel takes its table from the TIFF itself
            keywords["colormap"] = notes["LUTs"][0].astype(np.uint16) * 257
    resolution = (1 / abs(steps["X"]), 1 / abs(steps["Y"]))
    return keywords | {"resolution": resolution, "resolutionunit": "NONE"}


def _ramp(colour: str) -> Array:
    ramp: Array = np.rint(np.outer(list(bytes.fromhex(colour[1:])), np.linspace(0, 1, 256)))
    return ramp.astype(np.uint8)
