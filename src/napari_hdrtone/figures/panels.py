"""Compute the pixels of a figure's panels. Of a lazy stack only what is shown is computed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_hdrtone.core.colours import blend, colour_table, is_tint
from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.figures.contents import Contents, SampleView, Window, binning_of
from napari_hdrtone.figures.samples import MappedChannel
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy
from napari_hdrtone.operators.colour_bar import ColourBar

Fetch: TypeAlias = Callable[[Window], Array]
"""A function that computes a part of one plane, binned if that part is large."""

_GREY = colour_table("gray")
_LABEL_COLOURS = np.array([(0, 114, 178), (230, 159, 0), (0, 158, 115), (204, 121, 167)]) / 255


@dataclass(frozen=True, eq=False)
class PanelScale:
    """What a colour bar shows: the curve from values to levels, and the colour of each level."""

    bar: ColourBar
    table: Array
    label: str

    def is_same(self, other: "PanelScale") -> bool:
        """Tell whether one colour bar is true for both."""
        return self.label == other.label and self.bar.is_same(other.bar)


@dataclass(frozen=True, eq=False)
class ImagePanel:
    """A picture and what is drawn over it.

    Attributes
    ----------
    pixels, inset
        Display levels (H, W) that `table` colours, or colours (H, W, 3), of the whole plane and
        of the view's inset. A large plane is binned.
    outlines, inset_outlines
        Label images for the same two regions.
    points
        Rows of (row, column, level), where the level is on `scale`.
    swatch
        The channel's colour in the composite, which is shown beside the title.
    has_scale_bar
        True for one panel of each row.
    """

    view: SampleView
    title: str
    pixels: Array
    inset: Array | None
    table: Array
    scale: PanelScale | None = None
    outlines: Array | None = None
    inset_outlines: Array | None = None
    points: Array | None = None
    swatch: Array | None = None
    has_scale_bar: bool = False


@dataclass(frozen=True, eq=False)
class PlotPanel:
    """A diagnostic that is a curve. The first column of `rows` is x, and `columns` names all."""

    view: SampleView
    title: str
    rows: Array
    columns: tuple[str, ...]


FigurePanel: TypeAlias = ImagePanel | PlotPanel


def compute_panels(contents: Contents, progress: Progress) -> list[list[FigurePanel]]:
    """Return one row of panels for each view: the channels, their composite, the diagnostics."""
    views = [view for own in contents.views for view in own]
    parts = [
        progress.part(done / len(views), (done + 1) / len(views)) for done in range(len(views))
    ]
    rows: list[list[FigurePanel]] = []
    for view, part in zip(views, parts, strict=True):
        part(0, "Computing the panels")
        rows.append(list(_picture_panels(contents, view, part)))
    pictures = [list(row) for row in rows]
    for name in contents.choices.diagnostic_names:
        for index, channel_name in enumerate(contents.channel_names):
            title = contents.diagnostic(name).title
            title = f"{title}: {channel_name}" if len(contents.channel_names) > 1 else title
            under = [row[index] for row in pictures]
            column = _diagnostic_column(contents, name, index, under, progress.part(1, 1))
            for row, panel in zip(rows, column, strict=True):
                row.append(replace(panel, title=title))
    return rows


def _picture_panels(contents: Contents, view: SampleView, progress: Progress) -> list[ImagePanel]:
    channels, panels = view.sample.channels, []
    label = f"Value ({view.sample.unit})" if view.sample.unit else "Pixel value"
    for index, (channel, tint) in enumerate(zip(channels, contents.tables, strict=True)):
        part = progress.part(index / len(channels), (index + 1) / len(channels))
        pixels, inset = _both(view, partial(_levels, contents, view, channel, part))
        table, bar = contents.panel_table(index), channel.mapping.bar
        scale = None
        if bar is not None and not contents.why_no_bar(view, channel):
            scale = PanelScale(bar, table, label)
        swatch = tint[-1] if len(channels) > 1 and is_tint(tint) else None
        name = contents.channel_names[index]
        panels.append(ImagePanel(view, name, pixels, inset, table, scale, swatch=swatch))
    if len(channels) > 1:
        pixels = blend(contents.tables, *(panel.pixels for panel in panels))
        insets = [panel.inset for panel in panels if panel.inset is not None]
        inset = blend(contents.tables, *insets) if insets else None
        panels.append(ImagePanel(view, "Composite", pixels, inset, _GREY))
    panels[-1] = replace(panels[-1], has_scale_bar=True)
    if view.labels is not None:
        fetch = partial(_labels, view.labels, view, progress.part(1, 1))
        outlines, inset_outlines = _both(view, fetch)
        panels[-1] = replace(panels[-1], outlines=outlines, inset_outlines=inset_outlines)
    return panels


def _both(view: SampleView, fetch: Fetch) -> tuple[Array, Array | None]:
    """Fetch the whole plane and the inset, each binned if it is large."""
    whole = fetch((slice(0, view.sample.layout.height), slice(0, view.sample.layout.width)))
    if view.inset is None:
        return whole, None
    return whole, whole[view.inset] if view.binning == 1 else fetch(view.inset)


def _levels(
    contents: Contents, view: SampleView, channel: MappedChannel, progress: Progress, window: Window
) -> Array:
    """Return a channel's display levels, projected so that its colour bar stays true.

    A maximum is the same before and after a rising curve. A mean is not, so it is taken of the
    source's values, and the curve is applied afterwards.
    """
    bar, values = channel.mapping.bar, channel.values
    is_exact = contents.is_mean(view) and not contents.why_no_bar(view, channel)
    if not is_exact or bar is None or values is None:
        levels = _reduced(channel.image, view, contents.choices.projection, progress, window)
        return _opaque(levels)
    planes, axes = _selected(values, view, window)
    is_data = np.isfinite(planes) & ~np.isin(planes, channel.mapping.ignored)
    total = _binned(np.where(is_data, planes, 0).sum(axis=axes, dtype=np.float64))
    count = _binned(is_data.sum(axis=axes))
    mean = load(total / np.where(count > 0, count, 1), progress.part(0, 0.5))
    # Only the result knows of a mask. What it shows as black in every plane stays black.
    is_lit = _reduced(channel.image, view, "max", progress.part(0.5, 1), window) > 0
    return np.where(is_lit, bar.levels_of(mean).reshape(is_lit.shape), 0).astype(np.float32)


def _opaque(levels: Array) -> Array:
    """Return (H, W) for a grey picture, and (H, W, 3) over black for a colour picture."""
    if levels.ndim == 2 or levels.shape[2] == 3:
        return levels
    return levels[..., 0] if levels.shape[2] == 1 else levels[..., :3] * levels[..., 3:]


def _selected(
    array: NumpyOrDask, view: SampleView, window: Window
) -> tuple[NumpyOrDask, tuple[int, ...]]:
    """Return a window of the view's planes, and the leading axes that remain to be projected."""
    index = view.index if array.ndim > 2 else ()
    count = sum(isinstance(part, slice) for part in index)
    return array[(*index, *window)], tuple(range(count))


def _reduced(
    array: NumpyOrDask, view: SampleView, projection: str | None, progress: Progress, window: Window
) -> Array:
    """Compute a window of the plane or the projection that a view shows."""
    planes, axes = _selected(array, view, window)
    if axes:
        planes = planes.mean(axis=axes) if projection == "mean" else planes.max(axis=axes)
    return np.asarray(load(_binned(planes), progress, "Computing the panels"))


def _labels(array: NumpyOrDask, view: SampleView, progress: Progress, window: Window) -> Array:
    """Compute a window of a label image. Where pixels are merged, the highest label is kept."""
    planes, axes = _selected(array, view, window)
    plane = _binned(planes.max(axis=axes) if axes else planes, is_labels=True)
    return np.asarray(load(plane, progress, "Computing the panels"))


def _diagnostic_labels(
    labels: NumpyOrDask, picture: NumpyOrDask, view: SampleView, progress: Progress, window: Window
) -> Array:
    """Compute a window of a diagnostic's labels, as they apply to the `picture` on show."""
    plane, axes = _selected(labels, view, window)
    if axes:
        plane = project_labels(plane, _selected(picture, view, window)[0], axes).squeeze(axes)
    return np.asarray(load(_binned(plane, is_labels=True), progress, "Computing the panels"))


def project_labels(labels: NumpyOrDask, picture: NumpyOrDask, axes: tuple[int, ...]) -> NumpyOrDask:
    """Return each pixel's label in the plane where it is brightest, which a projection shows.

    `picture` has the shape of `labels`, and may have a colour axis after it. The `axes` that are
    projected keep a length of 1.
    """
    levels = picture[..., :3].max(axis=-1) if picture.ndim > labels.ndim else picture
    is_brightest = levels == levels.max(axis=axes, keepdims=True)
    projected: NumpyOrDask = (labels * is_brightest).max(axis=axes, keepdims=True)
    return projected


def _binned(plane: NumpyOrDask, is_labels: bool = False) -> NumpyOrDask:
    """Merge the pixels of a large plane in square blocks. A lazy plane stays lazy."""
    side = binning_of(*plane.shape[:2])
    if side == 1:
        return plane
    merge = partial(_merge_blocks, side=side, is_labels=is_labels)
    if isinstance(plane, np.ndarray):
        return merge(plane)
    whole_blocks = {axis: side * math.ceil(plane.chunksize[axis] / side) for axis in (0, 1)}
    lazy = plane.rechunk(whole_blocks)
    chunks = [tuple(math.ceil(length / side) for length in lazy.chunks[axis]) for axis in (0, 1)]
    dtype = plane.dtype if is_labels else np.result_type(plane.dtype, np.float32)
    binned: NumpyOrDask = lazy.map_blocks(merge, chunks=(*chunks, *lazy.chunks[2:]), dtype=dtype)
    return binned


def _merge_blocks(plane: Array, side: int, is_labels: bool) -> Array:
    """Return the mean of each block, or its highest label. Blocks at the edges may be smaller."""
    for _ in ("rows", "columns"):
        length = len(plane)
        starts = np.arange(0, length, side)
        if is_labels:
            plane = np.maximum.reduceat(plane, starts)
        else:
            plane = np.add.reduceat(plane, starts, dtype=np.result_type(plane.dtype, np.float32))
            plane.T[...] /= np.diff(starts, append=length)
        plane = plane.swapaxes(0, 1)
    return plane


def _diagnostic_column(
    contents: Contents, name: str, index: int, pictures: list[FigurePanel], progress: Progress
) -> list[FigurePanel]:
    """Return a diagnostic of one channel for each row. `pictures` are that channel's panels."""
    under = [panel for panel in pictures if isinstance(panel, ImagePanel)]
    channels = [panel.view.sample.channels[index] for panel in under]
    spec = contents.diagnostic(name)
    pairs = list(zip(under, channels, strict=True))
    if spec.kind == "curve":
        return [_plot(panel.view, channel, spec) for panel, channel in pairs]
    if spec.kind == "points":
        tables = [_points(panel.view, channel, spec, progress) for panel, channel in pairs]
        scale = _diagnostic_scale(spec, [table[:, 2] for table in tables])
        for table in tables:
            table[:, 2] = scale.bar.levels_of(table[:, 2])
        return [
            replace(_backdrop(panel), points=table, scale=scale if spec.columns else None)
            for panel, table in zip(under, tables, strict=True)
        ]
    planes = []
    for panel, channel in pairs:
        values = channel.taken_from(channel.result.diagnostics[name])
        if spec.kind == "labels":
            fetch = partial(_diagnostic_labels, values, channel.image, panel.view, progress)
        else:
            fetch = partial(_reduced, values, panel.view, contents.choices.projection, progress)
        planes.append(_both(panel.view, fetch))
    if spec.kind == "labels":
        return [_labelled(panel, spec, *own) for panel, own in zip(under, planes, strict=True)]
    scale = _diagnostic_scale(spec, [whole for whole, _ in planes])
    panels: list[FigurePanel] = []
    for panel, (whole, inset) in zip(under, planes, strict=True):
        enlarged = None if inset is None else scale.bar.levels_of(inset)
        levels = scale.bar.levels_of(whole)
        panels.append(ImagePanel(panel.view, "", levels, enlarged, scale.table, scale))
    return panels


def _backdrop(panel: ImagePanel) -> ImagePanel:
    """Return a channel's picture in plain grey, for a diagnostic to be drawn over."""
    return ImagePanel(panel.view, "", panel.pixels, panel.inset, _GREY)


def _diagnostic_scale(spec: DiagnosticSpec, values: list[Array]) -> PanelScale:
    """Return one scale for a whole column, so that its samples can be compared."""
    low, high = spec.contrast_limits(np.concatenate([each.ravel() for each in values]))
    levels = np.linspace(0, 1, 1024)
    bar = ColourBar.of_curve(low + (high - low) * levels ** (1 / spec.gamma), levels)
    return PanelScale(bar, colour_table(spec.colormap), spec.unit)


def _labelled(
    panel: ImagePanel, spec: DiagnosticSpec, labels: Array, inset: Array | None
) -> ImagePanel:
    if spec.outline:
        return replace(_backdrop(panel), outlines=labels, inset_outlines=inset)
    colours = colour_table(spec.colour)[-1:] if spec.colour else _LABEL_COLOURS

    def tinted(picture: Array, own: Array) -> Array:
        under = picture if picture.ndim == 3 else picture[..., None]
        tint = colours[(own.astype(np.int64) - 1) % len(colours)]
        return np.where(own[..., None] != 0, 0.25 * under + 0.75 * tint, under).astype(np.float32)

    enlarged = None if inset is None or panel.inset is None else tinted(panel.inset, inset)
    return ImagePanel(panel.view, "", tinted(panel.pixels, labels), enlarged, _GREY)


def _points(
    view: SampleView, channel: MappedChannel, spec: DiagnosticSpec, progress: Progress
) -> Array:
    """Return rows of (row, column, first value) for the points in the view's planes."""
    table = np.asarray(load(channel.result.diagnostics[spec.name], progress), np.float64)
    if channel.axis is not None:
        is_own = table[:, channel.axis] == channel.mapping.channel
        table = np.delete(table[is_own], channel.axis, axis=1)
    for axis, part in enumerate(view.index):
        span = part if isinstance(part, slice) else slice(part, part + 1)
        table = table[(span.start <= table[:, axis]) & (table[:, axis] < span.stop)]
    table = table[:, len(view.index) :]
    return np.column_stack([table[:, :2], table[:, 2] if spec.columns else np.ones(len(table))])


def _plot(view: SampleView, channel: MappedChannel, spec: DiagnosticSpec) -> PlotPanel:
    """Return the curve of the plane that is shown, or of a projection's middle plane."""
    curves = channel.result.diagnostics[spec.name]
    if curves.ndim > 2:
        index = [
            (part.start + part.stop) // 2 if isinstance(part, slice) else part
            for part in view.index
        ]
        if channel.axis is not None:
            index.insert(channel.axis, channel.mapping.channel)
        curves = curves[tuple(index)]
    return PlotPanel(view, "", to_numpy(curves), spec.columns)
