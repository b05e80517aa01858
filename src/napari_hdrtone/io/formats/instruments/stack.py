"""What the instruments' formats share: turning planes and their axes into a picture."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.guards import check_claim
from napari_hdrtone.io.metadata.geometry import (
    UNKNOWN_AXIS,
    Channel,
    Geometry,
    with_emission_colours,
)
from napari_hdrtone.io.picture import Layers, LayersWithParts, Picture, unused_name
from napari_hdrtone.io.planes import PlaneReader, Planes
from napari_hdrtone.numerics.arrays import Array, ChunkedArray

AxisStep: TypeAlias = tuple[float | None, str]
"""The distance between neighbours along an axis, and its unit. 0 or None means unknown."""

_BYTES_PER_PIXEL = 12  # a decoder's plane and our copy of it, in 16-bit colour
_UNEVEN_STEPS = 0.25  # rounding and jitter stay under this; a missing plane does not
_UNEVEN_DURATION = 0.05  # a long recording may drift by more than a step, and still be even


@dataclass(frozen=True)
class Acquisition:
    """One image of an instrument's file.

    Attributes
    ----------
    axes
        The name of each axis, ending in those of the rows and the columns, without that of colour.
    pixels
        The image, which may still be on disk. A further last axis is RGB colour.
    steps, origin
        The step along an axis and the position of its first plane, for the axes that have them.
    recorded_axes
        As in `Geometry`.
    encoding
        What the values mean. By default, 8-bit values are sRGB and all others are linear.
    """

    axes: Sequence[str]
    pixels: Array | ChunkedArray
    steps: Mapping[str, AxisStep]
    channels: Sequence[Channel] = ()
    origin: Mapping[str, float] = field(default_factory=dict)
    recorded_axes: str = "ZYX"
    encoding: Encoding | None = None
    nodata: float | None = None
    header: dict[str, object] = field(default_factory=dict)


def planes_on_disk(
    path: Path,
    shape: Iterable[int],
    open_file: Callable[[], AbstractContextManager[PlaneReader]],
) -> Planes:
    """Return a lazy array of `shape`, which ends in rows and columns and leaves out colour.

    `open_file` yields a function that takes an index of the leading axes and reads that plane.
    """
    *leading, height, width = shape
    check_claim(path, height * width, least_bytes=0, memory=_BYTES_PER_PIXEL * height * width)
    return Planes(path, tuple(leading), open_file)


def layers_of(path: Path, images: Iterable[tuple[str, Callable[[], Acquisition]]]) -> Layers:
    """Make a layer of each named image. One that cannot be read leaves the others usable."""
    layers = LayersWithParts({})

    def add(name: str, describe: Callable[[], Acquisition]) -> None:
        layers[name] = lambda: _picture(name, describe())
        layers.positions.append(name)

    for name, describe in images:
        add(unused_name(name, layers), describe)
    return layers


def even_step(positions: ArrayLike, indices: ArrayLike, tolerance: float = 0) -> float | None:
    """Return the mean step between two or more planes, or None if they are unevenly spaced.

    The planes with the rising `indices` lie at `positions`. They are evenly spaced if none is
    further from its regular position than a quarter of a step, or than `tolerance`.
    """
    travelled = np.asarray(positions, float)
    travelled = travelled - travelled[0]
    counted = np.asarray(indices)
    counted = counted - counted[0]
    step = float(travelled[-1] / counted[-1])
    error = np.abs(travelled - step * counted).max()
    return step if error <= max(_UNEVEN_STEPS * abs(step), tolerance) else None


def time_step(path: Path, seconds: Mapping[int, float]) -> AxisStep:
    """Return the step of a time axis, given when the time points with these indices were taken."""
    times = list(seconds.values())
    if len(times) < 2:
        return None, "second"
    step = even_step(times, list(seconds), _UNEVEN_DURATION * abs(times[-1] - times[0]))
    if step is None:
        warn(f"The time points in {path} are unevenly spaced, so its time axis counts frames.")
    return step, "second"


def _picture(name: str, image: Acquisition) -> Picture:
    """Return an acquisition as a picture, with its axes and steps as a `Geometry`."""
    pixels, axes = image.pixels, image.axes
    rgb = pixels.ndim > len(axes)
    letters = [axis if axis in ("T", "Z", "C") else UNKNOWN_AXIS for axis in axes[:-2]]
    scale, units = zip(*(_scale(*image.steps.get(axis, (None, ""))) for axis in axes), strict=True)
    channel_count = pixels.shape[axes.index("C")] if "C" in axes else 1
    has_channels = len(image.channels) == channel_count and not rgb
    geometry = Geometry(
        "".join(letters) + "YX",
        scale,
        tuple(_rounded(image.origin.get(axis, 0)) for axis in axes),
        units,
        channels=with_emission_colours(image.channels) if has_channels else (),
        nodata=image.nodata,
        recorded_axes=image.recorded_axes,
    )
    usual: Encoding = "srgb" if pixels.dtype == np.uint8 else "linear"
    return Picture(name, pixels, rgb, image.encoding or usual, image.header, geometry=geometry)


def _scale(size: float | None, unit: str) -> tuple[float, str]:
    """Return the scale and unit of an axis, which counts in pixels if it was never calibrated."""
    if not size or not math.isfinite(size):
        return 1, ""
    return _rounded(abs(size)), unit


def _rounded(value: float) -> float:
    """Keep the seven digits that a header's float32 holds."""
    return float(f"{value:.7g}") if math.isfinite(value) else 0.0
