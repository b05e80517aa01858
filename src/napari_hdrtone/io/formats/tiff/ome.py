"""The calibration and channels in the XML of OME-TIFF."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile

from napari_hdrtone.io.metadata.geometry import (
    UNIT_SYMBOLS,
    Channel,
    Geometry,
    unit_name,
    with_emission_colours,
)
from napari_hdrtone.io.picture import RECIPE_KEY, SECONDS_KEY
from napari_hdrtone.numerics.arrays import Array

# For each axis, the attributes of its step and of its first position, and the default unit.
_ATTRIBUTES = {axis: (f"PhysicalSize{axis}", f"Position{axis}", "µm") for axis in "ZYX"}
_ATTRIBUTES["T"] = ("TimeIncrement", "DeltaT", "s")
_WAVELENGTHS = ("EmissionWavelength", "ExcitationWavelength")
_POWERS = {"k": 3, "": 0, "c": -2, "m": -3, "µ": -6, "n": -9, "p": -12}
_NOT_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def describe(
    file: TiffFile, index: int, bare: Geometry, channel_count: int
) -> tuple[Geometry, str | None]:
    """Return the geometry of one series, and the file's recipe as JSON text if it has one.

    Parameters
    ----------
    file, index
        The open file, and the number of the series in it.
    bare
        The geometry with only the names of the axes filled in.
    channel_count
        The number of channels that can have a name and a colour; 0 for RGB.
    """
    root = ElementTree.fromstring(file.ome_metadata or "")
    pixels = _pixels_element(root, file, index)
    firsts = (p for p in pixels.iterfind("{*}Plane") if {p.get(f"The{a}") for a in "ZCT"} == {"0"})
    plane = next((first.attrib for first in firsts), {})
    scale, translation, units = zip(
        *(_axis(axis, pixels.attrib, plane) for axis in bare.axes), strict=True
    )
    channels = with_emission_colours(map(_channel, pixels.iterfind("{*}Channel")))
    is_known = len(channels) == channel_count and set(channels) != {Channel()}
    geometry = replace(bare, scale=scale, translation=translation, units=units)
    recipe = root.findtext(f".//{{*}}M[@K='{RECIPE_KEY}']")
    return replace(geometry, channels=channels if is_known else ()), recipe


def _pixels_element(root: ElementTree.Element, file: TiffFile, index: int) -> ElementTree.Element:
    images = root.findall("{*}Image")
    if len(images) != len(file.series):  # tifffile passes over those without pixels
        images = [image for image in images if image.find("*/{*}TiffData") is not None]
    return images[index].findall("{*}Pixels")[0]


def exposure_times(file: TiffFile, index: int) -> dict[str, object]:
    """Return a header entry with a series' exposure times, if they vary along at most one axis."""
    xml = file.ome_metadata or ""
    if "ExposureTime" not in xml:
        return {}
    with suppress(LookupError, SyntaxError, ValueError):  # the pixels are good without their times
        pixels = _pixels_element(ElementTree.fromstring(xml), file, index)
        planes = [plane.attrib for plane in pixels.iterfind("{*}Plane[@ExposureTime]")]
        times = [
            float(plane["ExposureTime"]) * _factor(plane.get("ExposureTimeUnit", "s"), "s")
            for plane in planes
        ]
        if not times or not all(0 < time < math.inf for time in times):
            return {}
        if len(set(times)) == 1:
            return {SECONDS_KEY: {"axis": "", "seconds": times[:1]}}
        for axis in "CTZ":
            pairs = sorted({(int(p[f"The{axis}"]), t) for p, t in zip(planes, times, strict=True)})
            indices = [plane_index for plane_index, _ in pairs]
            if indices == list(range(int(pixels.attrib[f"Size{axis}"]))):
                return {SECONDS_KEY: {"axis": axis, "seconds": [time for _, time in pairs]}}
    return {}


def _axis(axis: str, pixels: dict[str, str], plane: dict[str, str]) -> tuple[float, float, str]:
    """Return an axis's step, start and unit, from the attributes of the image and a plane."""
    step, position, default = _ATTRIBUTES.get(axis, ("", "", ""))
    if not float(pixels.get(step, 0)):
        return 1, 0, ""
    unit = pixels.get(f"{step}Unit", default)
    factor = _factor(plane.get(f"{position}Unit", "s" if axis == "T" else "reference frame"), unit)
    name = "" if unit == "reference frame" else unit_name(unit)
    return float(pixels[step]), float(plane.get(position, 0)) * factor, name


def _factor(unit: str, wanted: str) -> float:
    """Return the factor from one unit to another, or 0 if there is none, as for stage steps."""
    if unit[-1:] == wanted[-1:] and {unit[:-1], wanted[:-1]} <= _POWERS.keys():
        return float(10 ** (_POWERS[unit[:-1]] - _POWERS[wanted[:-1]]))
    return float(unit == wanted)


def _channel(element: ElementTree.Element) -> Channel:
    rgba = element.get("Color")  # a signed 32-bit number
    colour = f"#{int(rgba) >> 8 & 0xFFFFFF:06x}" if rgba else ""
    wavelengths = (
        float(element.get(name, 0)) * _factor(element.get(f"{name}Unit", "nm"), "nm")
        for name in _WAVELENGTHS
    )
    return Channel(element.get("Name") or element.get("Fluor") or "", colour, *wavelengths)


def has_room(axis: str, unit: str) -> bool:
    """Return whether OME-XML allows this unit: a time for T, and else a length or pixels."""
    is_time = unit.endswith("second") or unit in ("minute", "hour")
    return (axis == "T") == is_time and (not unit or unit in UNIT_SYMBOLS)


def options(pixels: Array, geometry: Geometry, rgb: bool, recipe: str | None) -> dict[str, Any]:
    """Return the keywords with which `tifffile.imwrite` writes OME-TIFF.

    Parameters
    ----------
    pixels, geometry, rgb
        The image, its calibration, and whether its last axis is colour.
    recipe
        The recipe as JSON text, if any.
    """
    notes: dict[str, object] = {"axes": f"{geometry.axes}S" if rgb else geometry.axes}
    leading = pixels.shape[: len(geometry.axes) - 2]
    planes: list[dict[str, object]] = [{} for _ in np.ndindex(leading)]
    for index, axis in enumerate(geometry.axes):
        size = geometry.scale[index]
        start = geometry.translation[index]
        unit = geometry.units[index]
        if axis == "C" or (size, start, unit) == (1, 0, ""):
            continue
        step, position, _ = _ATTRIBUTES[axis]
        symbol = UNIT_SYMBOLS.get(unit, "pixel")
        if not has_room(axis, unit):
            continue
        notes |= {step: abs(size), f"{step}Unit": symbol}
        if start:
            for plane, at in zip(planes, np.ndindex(leading), strict=True):
                plane |= {position: start + size * (*at, 0, 0)[index], f"{position}Unit": symbol}
    if any(planes):
        notes["Plane"] = planes
    if geometry.channels:
        notes["Channel"] = [_channel_attributes(channel) for channel in geometry.channels]
    if recipe:
        notes["MapAnnotation"] = {RECIPE_KEY: recipe}
    return {"ome": True, "metadata": notes}


def _channel_attributes(channel: Channel) -> dict[str, object]:
    rgba = bytes.fromhex(f"{channel.colour[1:]}ff")
    colour = int.from_bytes(rgba, signed=True) if channel.colour else None
    wavelengths = dict(zip(_WAVELENGTHS, (channel.emission, channel.excitation), strict=True))
    return {"Name": _NOT_XML.sub(" ", channel.name) or None, "Color": colour, **wavelengths}
