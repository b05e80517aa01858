"""Decide what a figure shows. No pixels are computed here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from napari_hdrtone.core.colours import (
    Colour,
    colour_table,
    colour_tables,
    default_colours,
    is_tint,
)
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.pixels.blocks import numpy_or_dask
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.figures.choices import Choices, whole_numbers
from napari_hdrtone.figures.samples import MappedChannel, MappedSample, for_each_sample
from napari_hdrtone.figures.scales import find_time_axis, time_labels
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, NumpyOrDask


@runtime_checkable
class LabelsLayer(Protocol):
    """What a figure needs of a napari Labels layer."""

    multiscale: bool

    @property
    def data(self) -> ChunkedArray: ...


LabelImage: TypeAlias = Array | ChunkedArray | LabelsLayer
Outlines: TypeAlias = LabelImage | Mapping[str, LabelImage]
Window: TypeAlias = tuple[slice, slice]

LARGEST_SIDE = 2048
"""A plane with at least twice this side is binned, since no page can show so many pixels."""
MOST_PANELS = 200
_TIME_POINTS = 3
_BYTES_PER_PIXEL = 16  # of a panel: its levels or colours, and Matplotlib's copy


@dataclass(frozen=True, eq=False)
class SampleView:
    """One sample at one time point, which is one row of the figure.

    Attributes
    ----------
    index
        For each leading axis of the sample, the position shown or the range that is projected.
    time_axis, time_label
        The axis along which the time point was chosen, and the point's label, if there is one.
    inset
        The rows and columns that are shown enlarged.
    labels
        The label image whose outlines are drawn, (H, W) or with the sample's leading axes.
    """

    sample: MappedSample
    index: tuple[int | slice, ...]
    time_axis: int | None
    time_label: str
    inset: Window | None
    labels: NumpyOrDask | None

    @property
    def projected_planes(self) -> int:
        """The number of planes that make up the picture."""
        return math.prod(part.stop - part.start for part in self.index if isinstance(part, slice))

    @property
    def binning(self) -> int:
        """The side of the blocks of pixels that are averaged into one."""
        return binning_of(self.sample.layout.height, self.sample.layout.width)


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a figure shows. `views` has one list for each sample, with its time points."""

    choices: Choices
    samples: list[MappedSample]
    views: list[list[SampleView]]
    channel_names: list[str]
    colours: Sequence[Colour]
    tables: list[Array]  # one for each of the colours

    @property
    def is_shared(self) -> bool:
        """Whether each channel that is shown has the same mapping in all samples."""
        first, *others = self.samples
        return all(
            ours.mapping.is_same(theirs.mapping)
            for sample in others
            for ours, theirs in zip(first.channels, sample.channels, strict=True)
        )

    def panel_table(self, channel: int) -> Array:
        """Return the colours of a channel's own panel.

        They are grey, unless the channel has a colormap, or is the only one and was given a colour.
        """
        table = self.tables[channel]
        if not is_tint(table) or (len(self.tables) == 1 and not np.allclose(table[-1], 1)):
            return table
        grey = colour_table("gray")
        return grey[::-1] if self.choices.inverted else grey

    def why_no_bar(self, view: SampleView, channel: MappedChannel) -> str | None:
        """Return the reason why a panel has no colour bar, as the end of a sentence, or None."""
        if reason := channel.mapping.why_no_bar:
            return reason
        if view.sample.layout.is_colour:
            return "the picture is in colour"
        if self.is_mean(view) and channel.values is None:
            return "the mean was taken of the displayed levels, and not of the data"
        return None

    def diagnostic(self, name: str) -> DiagnosticSpec:
        """Return the description of a diagnostic, which every channel has."""
        return self.samples[0].channels[0].result.diagnostics.specs[name]

    def is_mean(self, view: SampleView) -> bool:
        """Tell whether a view is the mean of several planes."""
        return self.choices.projection == "mean" and view.projected_planes > 1


def binning_of(height: int, width: int) -> int:
    """Return the side of the blocks of pixels that are averaged in a region of this size."""
    return max(1, max(height, width) // LARGEST_SIDE)


def choose_contents(
    samples: list[MappedSample], choices: Choices, outlines: Outlines | None = None
) -> Contents:
    """Check the user's choices against the samples, and fill in those that were left open."""
    if choices.inverted is None and all(sample.min_is_white for sample in samples):
        choices = replace(choices, inverted=True)
    names = [sample.name for sample in samples]
    insets = for_each_sample(choices.inset, names, "inset")
    labels: list[LabelImage | None] = for_each_sample(outlines, names, "outlines")
    views = [
        _views(sample, choices, _inset_window(sample, inset), _checked_labels(sample, own))
        for sample, inset, own in zip(samples, insets, labels, strict=True)
    ]
    channels = samples[0].channels
    colours = choices.colours
    if colours is None:
        own = [channel.colour for channel in channels]
        is_usable = len(own) > 1 and all(own) and len(set(own)) == len(own)
        colours = own if is_usable else default_colours(len(channels))
    elif samples[0].layout.is_colour:
        raise ArgumentError("The picture is in colour already; leave the colours out.")
    for name in choices.diagnostic_names:
        for channel in (channel for sample in samples for channel in sample.channels):
            if name not in channel.result.diagnostics:
                way_out = suggest(name, channel.result.diagnostics)
                raise ArgumentError(f"The result has no diagnostic {name!r}; {way_out}")
    columns = len(channels) * (1 + len(choices.diagnostic_names))
    if len(channels) > 1:
        columns += 1  # the composite
    count = columns * sum(map(len, views))
    if count > MOST_PANELS:
        raise ArgumentError(
            f"The figure would have {count} panels, and {MOST_PANELS} is the limit; show fewer "
            "samples, channels or time points."
        )
    pixels = max(
        own[0].sample.layout.height * own[0].sample.layout.width // own[0].binning ** 2
        for own in views
    )
    require_memory(_BYTES_PER_PIXEL * count * pixels, "The figure", "show fewer panels")
    own_names = _own_names(samples) if choices.channel_names is None else [""] * len(channels)
    channel_names = name_channels(own_names, choices.channel_names)
    tables = colour_tables(colours, len(channels))
    return Contents(choices, samples, views, channel_names, colours, tables)


def _own_names(samples: Sequence[MappedSample]) -> list[str]:
    """Return each column's name in the files. A column with several names shows them all."""
    lists = [[channel.name for channel in each.channels] for each in samples]
    first, *others = lists
    for sample, names in zip(samples[1:], others, strict=True):
        if names != first and sorted(names) == sorted(first):
            raise ArgumentError(
                f"{samples[0].name!r} has the channels {', '.join(first)} and {sample.name!r} has "
                f"{', '.join(names)}; put them in the same order."
            )
    return [" / ".join(filter(None, dict.fromkeys(names))) for names in zip(*lists, strict=True)]


def name_channels(own: Sequence[str], given: Sequence[str] | None) -> list[str]:
    """Return the `given` names, else the file's `own`. Unnamed channels are numbered from 1."""
    if given is not None and (np.ndim(given) != 1 or len(given) != len(own)):
        raise ArgumentError(
            f"The channel names must be a list of {len(own)}, one for each channel."
        )
    names = [str(name) for name in (own if given is None else given)]
    if len(names) == 1:
        return names
    return [name or f"Channel {number}" for number, name in enumerate(names, 1)]


def stack_axes(
    leading: Sequence[int], letters: str, choices: Choices
) -> tuple[int | None, list[int]]:
    """Return the axis of the time points, if any, and the axes that `plane` counts along.

    The arguments are those of `select_planes`. Axes of length one are left out.
    """
    axes = [axis for axis, length in enumerate(leading) if length > 1]
    is_timed = choices.time is not None or choices.time_step is not None
    time_axis = find_time_axis(letters, axes, is_assumed=is_timed)
    if axes == [time_axis] and choices.projection and choices.time is None:
        time_axis = None  # time is all that there is to project
    if time_axis is None and choices.times not in (None, [0]):
        raise ArgumentError("The image has no time axis; leave the time points out.")
    return time_axis, [axis for axis in axes if axis != time_axis]


def select_planes(
    leading: Sequence[int], letters: str, choices: Choices
) -> tuple[int | None, list[tuple[int | slice, ...]]]:
    """Choose the planes of a stack that a figure shows.

    Parameters
    ----------
    leading, letters
        The length and the letter of each axis before the rows, without the channel axis.

    Returns
    -------
    time_axis
        The axis along which time points are chosen, or None.
    indices
        For each time point, a position or a projected range along each of those axes.
    """
    time_axis, others = stack_axes(leading, letters, choices)
    parts = choices.planes
    if parts is None:
        projected = [axis for axis in others if letters[axis] == "Z"] or others
        parts = [
            slice(None) if choices.projection and axis in projected else leading[axis] // 2
            for axis in others
        ]
    elif len(parts) != len(others):
        raise ArgumentError(
            f"The plane is given for {len(parts)} axes, and the image has {len(others)} besides "
            "time, channels, rows and columns; give an index for each of those."
        )
    elif choices.projection and not any(isinstance(part, slice) for part in parts):
        raise ArgumentError("One plane cannot be projected; give a range of planes, such as 2:8.")
    index: list[int | slice] = [0] * len(leading)
    for axis, part in zip(others, parts, strict=True):
        index[axis] = _within(part, leading[axis], "plane")
    if time_axis is None:
        return None, [tuple(index)]
    length = leading[time_axis]
    times = choices.times or np.unique(np.linspace(0, length - 1, _TIME_POINTS, dtype=int)).tolist()
    before, after = index[:time_axis], index[time_axis + 1 :]
    return time_axis, [(*before, _within(time, length, "time point"), *after) for time in times]


def _within(part: int | slice, length: int, noun: str) -> int | slice:
    """Return a position or range with its ends counted from 0, and refuse one that is outside."""
    if isinstance(part, slice):
        start, stop, _ = part.indices(length)
        if start >= stop:
            raise ArgumentError(f"The range holds none of the {length} planes; widen it.")
        return slice(start, stop)
    if not -length <= part < length:
        raise ArgumentError(f"There is no {noun} {part}; choose one from 0 to {length - 1}.")
    return part % length


def _views(
    sample: MappedSample, choices: Choices, inset: Window | None, labels: NumpyOrDask | None
) -> list[SampleView]:
    time_axis, indices = select_planes(sample.layout.leading, sample.geometry.axes, choices)
    times = [""]
    if time_axis is not None:
        frames = whole_numbers([index[time_axis] for index in indices], "The time points")
        times = time_labels(frames, sample.time_step)
    return [
        SampleView(sample, index, time_axis, time, inset, labels)
        for index, time in zip(indices, times, strict=True)
    ]


def _inset_window(sample: MappedSample, inset: Sequence[int] | None) -> Window | None:
    if inset is None:
        return None
    numbers = whole_numbers(inset, "The inset's row, column and width")
    height, width = sample.layout.height, sample.layout.width
    if len(numbers) != 3:
        raise ArgumentError(
            f"The inset must be the row and column of its centre and its width, not {inset!r}."
        )
    row, column, columns = numbers
    rows = max(1, round(columns / sample.pixel_shape))  # so that it is square on the page
    if not (0 <= row < height and 0 <= column < width and 1 < columns <= width and rows <= height):
        raise ArgumentError(
            f"An inset of {columns} pixels at row {row} and column {column} does not fit an image "
            f"of {height} rows and {width} columns; move it or change its width."
        )
    top = min(max(row - rows // 2, 0), height - rows)
    left = min(max(column - columns // 2, 0), width - columns)
    return slice(top, top + rows), slice(left, left + columns)


def _checked_labels(sample: MappedSample, given: LabelImage | None) -> NumpyOrDask | None:
    if given is None:
        return None
    if isinstance(given, LabelsLayer):
        labels = numpy_or_dask(given.data[0] if given.multiscale else given.data, False, "outlines")
    else:
        labels = numpy_or_dask(given, False, "outlines")
    plane = sample.layout.height, sample.layout.width
    shapes = dict.fromkeys([plane, (*sample.layout.leading, *plane)])
    if tuple(labels.shape) not in shapes or np.dtype(labels.dtype).kind == "f":
        raise ArgumentError(
            f"The outlines must be a label image of whole numbers with the shape "
            f"{' or '.join(map(str, shapes))}, not {labels.dtype} with {tuple(labels.shape)}."
        )
    return labels
