"""What the instruments' formats share: from planes and their axes to a picture."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from napari_hdrtone.io.formats.layers import LayersWithParts
from napari_hdrtone.io.guards import check_claim
from napari_hdrtone.io.metadata.geometry import (
    UNKNOWN_AXIS,
    Channel,
    Geometry,
    with_emission_colours,
)
from napari_hdrtone.io.picture import Encoding, Layers, Picture, unused_name
from napari_hdrtone.io.planes import PlaneReader, Planes
from napari_hdrtone.numerics.arrays import Array

_BYTES_PER_PIXEL = 12  # a decoder's plane and our copy of it, in 16-bit colour


@dataclass(frozen=True)
class Acquisition:
    """One image of an instrument's file.

    Attributes
    ----------
    sizes
        The length of each axis by its name, ending in rows and columns, without that of colour.
    open_file
        As for `Planes`. A plane's index has an entry for each axis before the rows.
    steps
        A step and its unit for the axes that have one.
    """

    sizes: Mapping[str, int]
    open_file: Callable[[], AbstractContextManager[PlaneReader]]
    steps: Mapping[str, tuple[float | None, str]]
    channels: Sequence[Channel] = ()
    nodata: float | None = None
    header: dict[str, Any] = field(default_factory=dict)


def layers_of(path: Path, images: Iterable[tuple[str, Callable[[], Acquisition]]]) -> Layers:
    """A layer for each named image. One that cannot be read leaves the others usable."""
    layers = LayersWithParts({})

    def add(name: str, describe: Callable[[], Acquisition]) -> None:
        layers[name] = lambda: _picture(path, name, describe())
        layers.positions.append(name)

    for name, describe in images:
        add(unused_name(name, layers), describe)
    return layers


def _picture(path: Path, name: str, image: Acquisition) -> Picture:
    *leading, height, width = image.sizes.values()
    check_claim(path, height * width, least_bytes=0, memory=_BYTES_PER_PIXEL * height * width)
    pixels = Planes(path, tuple(leading), image.open_file)
    rgb = pixels.ndim > len(image.sizes)
    letters = [axis if axis in set("TZC") else UNKNOWN_AXIS for axis in image.sizes]
    scale, units = zip(*(_step(*image.steps.get(a, (None, ""))) for a in image.sizes), strict=True)
    has_channels = len(image.channels) == image.sizes.get("C", 1) and not rgb
    geometry = Geometry(
        "".join(letters[:-2]) + "YX",
        scale,
        units=units,
        channels=with_emission_colours(image.channels) if has_channels else (),
        nodata=image.nodata,
    )
    encoding: Encoding = "srgb" if pixels.dtype == np.uint8 else "linear"
    return Picture(name, cast(Array, pixels), rgb, encoding, image.header, geometry=geometry)


def _step(size: float | None, unit: str) -> tuple[float, str]:
    """An axis that was never calibrated has a step of 0. Float32 holds seven digits."""
    if not size or not math.isfinite(size):
        return 1, ""
    return float(f"{abs(size):.7g}"), unit
