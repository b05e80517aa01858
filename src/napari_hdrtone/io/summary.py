"""Summarise what a file holds, for `hdrtone info` and the viewer."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, unit_range
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.detection import detect
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.metadata.exposure import Exposure, read_exposure
from napari_hdrtone.io.metadata.geometry import Geometry
from napari_hdrtone.io.numbered import first_file, is_pattern
from napari_hdrtone.io.picture import FilePath, Picture, as_path
from napari_hdrtone.io.reading import iterate_layers
from napari_hdrtone.numerics.arrays import Array, to_numpy

_ENOUGH_PIXELS = 1 << 21
# Of a stack on disk, only pixels this near to the centre of the middle plane are measured.
_REACH = 1024


@dataclass(frozen=True)
class LayerSummary:
    """A layer as `read` returns it. `stops` is its dynamic range, or None if it is all black."""

    name: str
    shape: tuple[int, ...]
    dtype: str
    channels: tuple[str, ...]
    stops: float | None
    rgb: bool
    encoding: Encoding
    geometry: Geometry | None = None

    @property
    def size(self) -> str:
        """Width and height, and the number of planes of a stack."""
        *leading, height, width = self.shape[:-1] if self.rgb else self.shape
        return f"{width} x {height}" + (f", {math.prod(leading)} planes" if leading else "")


@dataclass(frozen=True)
class FileSummary:
    """A file's layers, the main one first, and what else is known about it."""

    path: Path
    format: str
    layers: tuple[LayerSummary, ...]
    exposure: Exposure | None
    recipe: dict[str, Any] | None


def describe(path: FilePath) -> FileSummary:
    """Read a file, and return a summary of its format, layers, exposure and recipe."""
    file = as_path(path)
    with reading_errors(file):
        name = detect(first_file(file)).name
    if is_pattern(file):
        name += " sequence"
    layers, recipe = [], None
    for picture in iterate_layers(file, lazy=True):
        layers.append(_summary_of(picture))
        recipe = recipe or picture.recipe
        if "gain map" in picture.header:
            name = "Ultra HDR JPEG" if name == "JPEG" else f"{name} with a gain map"
    return FileSummary(file, name, tuple(layers), read_exposure(first_file(file)), recipe)


def _summary_of(picture: Picture) -> LayerSummary:
    return LayerSummary(
        name=picture.name,
        shape=picture.pixels.shape,
        dtype=picture.pixels.dtype.name,
        channels=_channel_names(picture),
        stops=dynamic_range(picture),
        rgb=picture.rgb,
        encoding=picture.encoding,
        geometry=replace(picture.geometry, levels=()) if picture.geometry else None,
    )


def _channel_names(picture: Picture) -> tuple[str, ...]:
    geometry, shape = picture.geometry, picture.pixels.shape
    if picture.channels:
        return picture.channels
    if picture.rgb:
        return tuple("RGBA"[: shape[-1]])
    if geometry is None:
        return ("Y",)
    names = [channel.name for channel in geometry.channels]
    if geometry.channel_axis is None:
        return (names[0] if any(names) else "Y",)
    names = names or [""] * shape[geometry.channel_axis]
    return tuple(name or f"channel {number}" for number, name in enumerate(names, start=1))


def _in_memory(picture: Picture) -> Array:
    """Return all pixels if they are in memory, and otherwise the centre of the middle plane."""
    if isinstance(picture.pixels, np.ndarray):
        return picture.pixels
    *leading, height, width = picture.pixels.shape[: -1 if picture.rgb else None]
    spans = (slice(max(n // 2 - _REACH, 0), n // 2 + _REACH) for n in (height, width))
    return to_numpy(picture.pixels[(*(n // 2 for n in leading), *spans)])


def dynamic_range(picture: Picture) -> float | None:
    """Return the stops between the 0.1 and 99.9 percentiles of the luminance.

    Only positive, finite and visible pixels count. If there are none, the result is None.
    """
    pixels = _in_memory(picture).reshape(1, -1, picture.pixels.shape[-1] if picture.rgb else 1)
    odd_step = (pixels.shape[1] // _ENOUGH_PIXELS) | 1
    sample = pixels[:, ::odd_step]
    if picture.geometry and picture.geometry.nodata is not None:
        sample = sample[:, (sample[0] != picture.geometry.nodata).all(axis=-1)]
    if sample.shape[-1] == 4:
        sample = sample[:, sample[0, :, 3] > 0]
    light = srgb_decode(unit_range(sample)) if picture.encoding == "srgb" else sample
    with np.errstate(invalid="ignore"):  # files can hold signalling NaNs
        values = luminance(light if picture.rgb else light[..., 0]).astype(np.float64)
    values = values[np.isfinite(values) & (values > 0)]
    if values.size == 0:
        return None
    low, high = np.percentile(values, [0.1, 99.9])
    return math.log2(high / low)
