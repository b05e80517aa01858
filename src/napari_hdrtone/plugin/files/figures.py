"""Make a figure from layers. They are read on the GUI thread, and the rest runs in a worker."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Image
from napari.utils.colormaps import ALL_COLORMAPS

from napari_hdrtone.core.colours import Colour, is_tint
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.api import make_figure
from napari_hdrtone.figures.choices import Choices
from napari_hdrtone.figures.contents import Contents, choose_contents, stack_axes
from napari_hdrtone.figures.samples import gather_samples
from napari_hdrtone.io import Picture
from napari_hdrtone.plugin.layers.colours import colormap_table
from napari_hdrtone.plugin.layers.marks import LayerArray

if TYPE_CHECKING:
    from napari_hdrtone.figures.saving import PaperFigure

_PREVIEW_SIDE = 1400  # in pixels


@dataclass(frozen=True)
class PanelArea:
    """Where a panel lies in the preview, as shares of its size from the upper left corner."""

    sample: str
    left: float
    top: float
    width: float
    height: float
    shape: tuple[int, int]  # the image's rows and columns


@dataclass(frozen=True)
class FigurePreview:
    """A figure as a PNG, with its caption and the positions of its panels."""

    png: bytes
    caption: str
    areas: list[PanelArea]
    is_shared: bool


@dataclass(frozen=True)
class FigureJob:
    """All that a figure needs from the viewer.

    Attributes
    ----------
    results, sources, outlines
        By sample name: a result and a picture for each channel's layer, and a label image.
    on_show
        For each axis of the layers before the rows, the planes that the viewer shows.
    """

    results: dict[str, list[Result]]
    sources: dict[str, list[Picture]]
    outlines: dict[str, LayerArray]
    on_show: Sequence[slice]
    choices: Choices

    def preview(self, progress: Progress) -> FigurePreview:
        """Make the figure, and draw it at the resolution of a screen."""
        contents = self._contents()
        figure = make_figure(contents, progress.part(0, 0.8))
        progress(0.8, "Drawing the figure")
        png = io.BytesIO()
        figure.savefig(png, dpi=_PREVIEW_SIDE / max(figure.get_size_inches()))
        return FigurePreview(png.getvalue(), figure.caption, _areas(figure), contents.is_shared)

    def save(self, path: Path, overwrite: bool, progress: Progress) -> str:
        """Make and save the figure, and return a sentence for the status line."""
        figure = make_figure(self._contents(), progress.part(0, 0.6))
        progress(0.6, f"Saving {path.name}")
        figure.savefig(path, overwrite=overwrite)
        return f"Saved {path.name}."

    def _contents(self) -> Contents:
        choices = self.choices
        samples = gather_samples(self.results, self.sources, choices)
        first = samples[0]
        _, axes = stack_axes(first.layout.leading, first.geometry.axes, choices)
        held = first.channels[0].axis  # a layer may hold its channels along an axis
        spans = [span for axis, span in enumerate(self.on_show) if axis != held]
        shown = [spans[axis] for axis in axes]
        if not choices.projection:
            plane = [(span.start + span.stop - 1) // 2 for span in shown]
            choices = replace(choices, plane=plane or None)
        elif any(span.stop - span.start > 1 for span in shown):  # napari's thick slice
            lengths = [first.layout.leading[axis] for axis in axes]
            planes = [_range_or_plane(*pair) for pair in zip(shown, lengths, strict=True)]
            choices = replace(choices, plane=planes)
        return choose_contents(samples, choices, self.outlines)


def _range_or_plane(span: slice, length: int) -> slice | int:
    """Return a thick slice as `plane` takes it. All planes stay all planes in a deeper sample."""
    if span.stop - span.start == 1:
        return int(span.start)
    return slice(None) if span == slice(0, length) else span


def layer_colour(layer: Image) -> Colour:
    """Return a layer's colormap in the shortest form that a recipe can hold."""
    table = colormap_table(layer.colormap)
    if is_tint(table):
        return "#" + "".join(f"{round(255 * float(part)):02x}" for part in table[-1])
    return str(layer.colormap.name) if layer.colormap.name in ALL_COLORMAPS else table


def _areas(figure: "PaperFigure") -> list[PanelArea]:
    areas = []
    for axes, sample in figure.sample_names.items():
        box = axes.get_position()
        shape = round(axes.get_ylim()[0] + 0.5), round(axes.get_xlim()[1] + 0.5)
        areas.append(PanelArea(sample, box.x0, 1 - box.y1, box.width, box.height, shape))
    return areas
