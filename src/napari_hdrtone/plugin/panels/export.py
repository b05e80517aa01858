"""Export picture…: save what a widget has made."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from magicgui.widgets import Container, FloatSpinBox
from qtpy.QtCore import QRect
from qtpy.QtGui import QColor, QFont, QImage, QPainter
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone import api
from napari_hdrtone.core.blocks import load
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import DEFAULT_HEADROOM, MAX_HEADROOM, WRITE_SUFFIXES, split_name
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.writing import keeps_stacks
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.colour_bar import BAR_LINES, Scale, as_pixels
from napari_hdrtone.plugin.controls.parts import (
    button,
    labelled,
    leave_wheel_to_scrolling,
    switch,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.files.writer import save_layers
from napari_hdrtone.plugin.layers.colours import colour_table
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow, position_on_show
from napari_hdrtone.plugin.panels.steps import at_position

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.base import Panel


class Kind(NamedTuple):
    """A file type in the dialog. The first suffix is added to a name that has none."""

    suffixes: tuple[str, ...]
    bits: int | None = None
    is_hdr: bool = False


_PICTURES = {
    "JPEG": Kind((".jpg", ".jpeg")),
    "PNG": Kind((".png",)),
    "16-bit PNG": Kind((".png",), 16),
    "WebP": Kind((".webp",)),
    "AVIF": Kind((".avif",)),
}
_WITH_HIGHLIGHTS = {
    "Ultra HDR JPEG": Kind((".jpg", ".jpeg"), is_hdr=True),
    "HDR AVIF": Kind((".avif",), is_hdr=True),
}
_LIGHT = {"OpenEXR": Kind((".exr",)), "Radiance": Kind((".hdr",)), "HDR AVIF": Kind((".avif",))}
_STACKS = {
    "TIFF": Kind((".tif", ".tiff")),
    "OME-TIFF": Kind((".ome.tif", ".ome.tiff")),
    "OME-Zarr": Kind((".ome.zarr",)),
    "FITS": Kind((".fits", ".fit")),
}


class Exporter(Container[Any]):
    """The options; `button` stands elsewhere."""

    def __init__(self, panel: "Panel") -> None:
        self._panel, self._runner = panel, panel.new_runner()
        self._folder: Path | None = None
        self.button = button("Export picture…", "Save the result as a file.", self._ask)
        self.metadata = switch(
            "Keep camera data", "The source's date, camera, lens, copyright and place.", True
        )
        self.with_bar = switch(
            "Add the colour bar", "Under the picture, for each grey layer that has one."
        )
        self.headroom = FloatSpinBox(
            value=DEFAULT_HEADROOM,
            min=0.1,
            max=MAX_HEADROOM,
            step=0.1,
            tooltip=wrapped_tooltip(
                "For Ultra HDR JPEG and HDR AVIF: how far above white an HDR screen may go."
            ),
        )
        leave_wheel_to_scrolling(self.headroom.native)
        rows: list[Any] = [self.metadata]
        if panel.declaration.task == "tonemap":
            rows += [self.with_bar, labelled("HDR headroom (stops)", self.headroom)]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        panel.status.follow(self._runner)

    def kinds(self) -> dict[str, Kind]:
        """The file types that suit the result, the likeliest first."""
        declaration, source = self._panel.declaration, self._panel.source
        if declaration.gives_linear_light:
            return _LIGHT | _STACKS
        if declaration.task == "align":
            return _STACKS | _PICTURES
        has_highlights = declaration.task == "tonemap" and len(self._panel.sources()) == 1
        pictures = _PICTURES | (_WITH_HIGHLIGHTS if has_highlights else {})
        return (pictures if source.rgb else {"PNG": _PICTURES["PNG"]} | pictures) | _STACKS

    def export(
        self, path: FilePath, bits: int | None = None, hdr: bool = False, overwrite: bool = True
    ) -> None:
        """Save in the background, after a run if the result is out of date.

        A format that takes stacks gets every plane, and several layers as channels. Any other
        gets the plane on show in its layer's colours, and several layers as their composite.
        """
        keywords = {"bits": bits, "overwrite": overwrite, "metadata": self.metadata.value}
        self._panel.with_result(partial(self._start, as_path(path), hdr, keywords))

    def _ask(self) -> None:
        panel = self._panel
        if panel.source is None:
            panel.run()  # says what is missing
            return
        kinds = {f"{name} (*{' *'.join(it.suffixes)})": it for name, it in self.kinds().items()}
        opened = panel.source.metadata.get("path") or panel.source.source.path
        is_sample = panel.source.source.sample or "credit" in panel.source.metadata
        folder = self._folder or (Path(opened).parent if opened and not is_sample else Path.cwd())
        stem = split_name(opened)[0] if opened else "picture"
        suggestion = str(folder / f"{stem}-{panel.declaration.method}")
        name, chosen = QFileDialog.getSaveFileName(
            panel.native, "Export picture", suggestion, ";;".join(kinds)
        )
        if not name:
            return
        kind = kinds.get(chosen, next(iter(kinds.values())))
        if not name.lower().endswith(kind.suffixes):  # a typed suffix wins
            is_typed = name.lower().endswith((*WRITE_SUFFIXES, ".zarr"))
            kind = Kind(("",)) if is_typed else kind
        path = Path(name if name.lower().endswith(kind.suffixes) else name + kind.suffixes[0])
        self._folder = path.parent
        # The dialog asked about replacing only the name that it returned.
        self.export(path, kind.bits, kind.is_hdr, overwrite=path == Path(name))

    def _start(self, path: Path, hdr: bool, keywords: dict[str, Any]) -> None:
        panel, viewer = self._panel, self._panel.viewer
        sources = sorted(panel.sources(), key=viewer.layers.index)
        layers = [panel.outputs.find(source).as_layer_data_tuple()[:2] for source in sources]
        if keeps_stacks(path):
            work = partial(save_layers, path, layers, **keywords)
        else:
            results = [panel.outputs.find(source) for source in sources]
            planes = [
                at_position(full_data(it), position_on_show(viewer, it), (), 2 + it.rgb)
                for it in results
            ]
            scene = PlaneOnShow.of(viewer, panel.source) if hdr else None
            scales = map(panel.colour_scale, sources if self.with_bar.value and not hdr else ())
            bars = [_bar(scale, planes[0].shape[1]) for scale in scales if scale is not None]
            bar = np.vstack(bars) if bars else None
            keywords |= {"headroom": self.headroom.value} if hdr else {}
            tables = [None if it.rgb else colour_table(it.colormap) for it in results]
            work = partial(_save_plane, path, planes, tables, bar, scene, layers[-1][1], keywords)
        self._runner.start(work, lambda _: panel.status.say(f"Saved {path.name}."), path)


def _save_plane(
    path: Path,
    planes: list[Any],
    tables: list[Array | None],
    bar: Array | None,
    scene: PlaneOnShow | None,
    attributes: dict[str, Any],
    keywords: dict[str, Any],
    progress: Progress,
) -> None:
    progress(0, f"Saving {path.name}")
    planes = [load(plane, progress) for plane in planes]
    picture, table = planes[0], tables[0]
    if len(planes) > 1 and (len({plane.shape for plane in planes}) > 1 or picture.ndim == 3):
        raise ArgumentError("Only grey layers of one size make a composite; select one layer.")
    is_light = attributes["metadata"]["encoding"] == "linear"
    is_tinted = table is not None and not np.allclose(table, colour_table("gray"), atol=0.01)
    if not is_light and (len(planes) > 1 or is_tinted or bar is not None):
        picture = api.composite(planes, tables)
    if bar is not None:
        picture = np.vstack([picture, bar / np.float32(255)])
    if scene is not None:
        if scene.encoding != "linear":
            raise ArgumentError("The source is an ordinary picture with no highlights to restore.")
        keywords = keywords | {"gain_map": load(scene.stack.array[scene.index], progress)}
    flat = attributes | {"rgb": picture.ndim == 3, "multiscale": False}
    save_layers(path, [(picture, flat)], progress, **keywords)


def _bar(scale: Scale, width: int) -> Array:
    line = max(14, width // 30)
    image = QImage(width, (BAR_LINES + 1) * line, QImage.Format.Format_RGB32)
    image.fill(QColor("black"))
    painter, font = QPainter(image), QFont()
    font.setPixelSize(round(0.8 * line))
    painter.setFont(font)
    painter.setPen(QColor("white"))
    scale.paint(painter, QRect(line // 2, line // 2, width - line, BAR_LINES * line))
    painter.end()
    return as_pixels(image)
