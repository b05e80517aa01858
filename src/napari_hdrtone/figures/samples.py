"""The samples of a figure: their channels, and what their sources say about them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.pixels.blocks import move_axis, numpy_or_dask
from napari_hdrtone.core.pixels.layout import Layout, as_image, layout_of
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.choices import Choices, whole_numbers
from napari_hdrtone.figures.mappings import ChannelMapping
from napari_hdrtone.figures.scales import (
    Quantity,
    frame_interval,
    pixel_shape,
    pixel_width,
)
from napari_hdrtone.io import Geometry, Picture, read_picture
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.picture import FilePath
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, NumpyOrDask

T = TypeVar("T")

SampleResults: TypeAlias = Result | Sequence[Result]
"""One result, or one result for each channel."""
Results: TypeAlias = SampleResults | Mapping[str, SampleResults]
SampleSource: TypeAlias = Picture | Geometry | FilePath | Array | ChunkedArray | Sequence[Picture]
"""What a sample was made from. A sample of several results may have a picture for each."""
SampleSources: TypeAlias = SampleSource | Mapping[str, SampleSource]

DISPLAY_TASKS = ("tonemap", "enhance", "fuse")


@dataclass(frozen=True, eq=False)
class MappedChannel:
    """One channel of one sample.

    Attributes
    ----------
    result, axis
        The result that holds the channel, and its channel axis if it has one.
    name, colour
        As the file gives them, or else "".
    values
        The source's pixels, in the shape of `image`, if they are known to be this sample's own.
    """

    result: Result
    axis: int | None
    mapping: ChannelMapping
    name: str = ""
    colour: str = ""
    values: NumpyOrDask | None = None

    @property
    def image(self) -> NumpyOrDask:
        """The display levels, (..., H, W) or (..., H, W, 3 or 4). They may be lazy."""
        return self.taken_from(self.result.image)

    def taken_from(self, array: NumpyOrDask) -> NumpyOrDask:
        """Return this channel of an array that has the result's axes."""
        return array if self.axis is None else _take(array, self.axis, self.mapping.channel)


@dataclass(frozen=True, eq=False)
class MappedSample:
    """One sample. `layout` and `geometry` describe a single channel, without a channel axis."""

    name: str
    results: list[Result]
    channels: tuple[MappedChannel, ...]  # those that are shown
    layout: Layout
    geometry: Geometry
    pixel_width: Quantity | None
    pixel_shape: float  # a pixel's height divided by its width
    time_step: Quantity | None
    unit: str  # of the data's values, or ""
    min_is_white: bool  # its file asks to be shown dark on white
    source_recipe: Mapping[str, Any]  # empty unless this package made the source too


def gather_samples(
    results: Results, source: SampleSources | None, choices: Choices
) -> list[MappedSample]:
    """Pair each sample's results with its source. The arguments are those of `figure`."""
    named = dict(results) if isinstance(results, Mapping) else {"": results}
    if not named:
        raise ArgumentError("There is no sample to show; give at least one result.")
    # One source for several samples lends its calibration, but its pixels are only one sample's.
    is_own = isinstance(source, Mapping) or len(named) == 1
    sources: list[SampleSource | None] = for_each_sample(source, list(named), "source")
    samples = [
        _sample(str(name), _checked_results(own), _opened(each), is_own, choices)
        for (name, own), each in zip(named.items(), sources, strict=True)
    ]
    first = samples[0]
    for other in samples[1:]:
        differs_in_colour = other.layout.is_colour != first.layout.is_colour
        if differs_in_colour or len(other.channels) != len(first.channels):
            raise ArgumentError(
                f"{first.name!r} is {_kind(first)} and {other.name!r} is {_kind(other)}, so they "
                "cannot share a figure's columns; make a figure of each."
            )
    return samples


def for_each_sample(
    given: T | Mapping[str, T] | None, names: Sequence[str], keyword: str
) -> list[T | None]:
    """Return each sample's value from one value for all, or from a mapping by sample name."""
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in given.keys() - set(names):
        raise ArgumentError(
            f"{keyword} names a sample {name!r} that the figure does not have; "
            f"{suggest(name, map(str, names))}"
        )
    return [given.get(name) for name in names]


def _kind(sample: MappedSample) -> str:
    count = len(sample.channels)
    if sample.layout.is_colour:
        return "a colour picture"
    return "one channel" if count == 1 else f"{count} channels"


def _checked_results(given: object) -> list[Result]:
    results = []
    for result in given if isinstance(given, list | tuple) and given else [given]:
        if not isinstance(result, Result):
            raise ArgumentError(
                f"A sample must be a result of tonemap, not a {type(result).__name__}; map the "
                "image first."
            )
        if result.recipe["task"] not in DISPLAY_TASKS:
            raise ArgumentError(
                f"A result of {result.recipe['task']} is not a picture for the display; pass its "
                ".image to tonemap first."
            )
        results.append(result)
    return results


def _opened(source: SampleSource | None) -> list[Picture | Geometry]:
    if source is None:
        return []
    if isinstance(source, Picture | Geometry):
        return [source]
    if isinstance(source, str | os.PathLike):
        return [read_picture(source, lazy=True)]
    if isinstance(source, list | tuple) and all(isinstance(each, Picture) for each in source):
        return list(source)
    return [Picture("", as_image(source, "source"), False, "linear")]


def _sample(
    name: str,
    results: list[Result],
    sources: list[Picture | Geometry],
    is_own: bool,
    choices: Choices,
) -> MappedSample:
    if len(sources) > 1 and len(sources) != len(results):
        raise ArgumentError(f"There are {len(sources)} sources for {len(results)} results.")
    if len(sources) == 1 and len(results) > 1:
        sources = split_source(sources[0], len(results))
    own_sources: Sequence[Picture | Geometry | None] = sources or [None] * len(results)
    parts = [_split(*pair, is_own) for pair in zip(results, own_sources, strict=True)]
    channels = tuple(channel for own, _, _ in parts for channel in own)
    _, layout, geometry = parts[0]
    if any(other != layout for _, other, _ in parts) or (layout.is_colour and len(channels) > 1):
        shapes = ", ".join(str(channel.image.shape) for channel in channels)
        raise ArgumentError(
            f"A sample's channels must be grey images of one shape, not of shapes {shapes}. To "
            "show several samples, give a dictionary from their names to their results."
        )
    if choices.channels is not None:
        channels = _chosen_channels(channels, choices.channels)
    picture = next((each for each in sources if isinstance(each, Picture)), None)
    if picture is not None and choices.pixel_size is None:
        _warn_if_resized(picture, layout)
    is_ct = channels[0].mapping.settings.get("kind") == "ct"
    file_unit = None if picture is None else picture.header.get("BUNIT")
    usual_unit = "HU" if is_ct else ""
    unit = choices.unit or file_unit or usual_unit
    source_recipe = None if picture is None else picture.recipe
    return MappedSample(
        name,
        results,
        channels,
        layout,
        geometry,
        pixel_width=pixel_width(geometry, choices.pixel_size),
        pixel_shape=pixel_shape(geometry),
        time_step=frame_interval(geometry, choices.time_step),
        unit=str(unit).strip(),
        min_is_white=picture is not None and picture.min_is_white,
        source_recipe=source_recipe or {},
    )


def _chosen_channels(
    channels: Sequence[MappedChannel], given: Sequence[int]
) -> tuple[MappedChannel, ...]:
    indices = whole_numbers(given, "The channels")
    for index in indices:
        if not 0 <= index < len(channels):
            raise ArgumentError(
                f"There is no channel {index}; choose from 0 to {len(channels) - 1}."
            )
    return tuple(
        replace(channels[index], name=channels[index].name or f"Channel {index + 1}")
        for index in indices
    )


def split_source(source: Picture | Geometry, count: int) -> list[Picture | Geometry]:
    """Return a source for each of `count` channels that are mapped one by one.

    A channel whose pixels cannot be found in the source gets only its calibration.
    """
    return [_one_channel(source, index) for index in range(count)]


def _one_channel(source: Picture | Geometry, index: int) -> Picture | Geometry:
    geometry = source.geometry if isinstance(source, Picture) else source
    if geometry is None or geometry.channel_axis is None:
        return replace(geometry or Geometry("YX"), channels=())
    if isinstance(source, Geometry) or index >= source.pixels.shape[geometry.channel_axis]:
        return geometry.of_channel(index)
    pixels = _take(numpy_or_dask(source.pixels), geometry.channel_axis, index)
    return replace(source, pixels=pixels, geometry=geometry.of_channel(index))


def _take(array: NumpyOrDask, axis: int, index: int) -> NumpyOrDask:
    """Return one position along an axis, without copying or computing it."""
    part: NumpyOrDask = move_axis(array, axis, 0)[index]
    return part


def _split(
    result: Result, source: Picture | Geometry | None, is_own: bool
) -> tuple[list[MappedChannel], Layout, Geometry]:
    """Return a result's channels, and the layout and geometry of each one of them."""
    shape, parameters = result.image.shape, result.recipe["parameters"]
    picture = source if isinstance(source, Picture) else None
    geometry = (source.geometry if isinstance(source, Picture) else source) or Geometry("YX")
    axis, rgb = parameters.get("channel_axis"), parameters.get("rgb")
    if axis is not None:
        axis %= len(shape)
    elif "channel_axis" not in parameters and geometry.channel_axis is not None:
        layout = layout_of(shape, rgb)
        has_same_axes = len(geometry.axes) == len(shape) and not layout.channels
        axis = geometry.channel_axis if has_same_axes else None
    layout = layout_of(tuple(size for at, size in enumerate(shape) if at != axis), rgb)
    count = 1 if axis is None else shape[axis]

    values = None
    if picture is not None and is_own and picture.pixels.shape == shape:
        values = numpy_or_dask(picture.pixels)
    channels = []
    for index in range(count):
        channel = MappedChannel(result, axis, ChannelMapping(result.recipe, index))
        if len(geometry.channels) == count:
            named = geometry.channels[index]
            channel = replace(channel, name=named.name, colour=named.colour)
        if values is not None:
            channel = replace(channel, values=channel.taken_from(values))
        channels.append(channel)
    return channels, layout, channel_geometry(geometry, axis, layout)


def _warn_if_resized(picture: Picture, layout: Layout) -> None:
    if picture.geometry is None:
        return
    height, width = picture.pixels.shape[: len(picture.geometry.axes)][-2:]
    if (height, width) != (layout.height, layout.width):
        warn(
            f"The source has {width} x {height} pixels and the result {layout.width} x "
            f"{layout.height}. The scale bar assumes that these pixels have the same size."
        )


def channel_geometry(geometry: Geometry, channel_axis: int | None, layout: Layout) -> Geometry:
    """Return the geometry of one channel with this `layout`, from that of its whole source.

    If the channel is only a part of the source, its leading axes are unknown.
    """
    source_axes = list(range(len(geometry.axes)))
    count = len(layout.leading) + 2
    kept = source_axes
    if len(source_axes) == count + 1:
        removed = geometry.channel_axis if channel_axis is None else channel_axis
        kept = [axis for axis in source_axes if axis != removed]
    if len(kept) == count and kept[-2:] == source_axes[-2:]:
        return geometry.select(kept)
    geometry = geometry.select([-2, -1])
    for _ in range(count - 2):
        geometry = geometry.with_axis(UNKNOWN_AXIS)
    return geometry
