"""The dialog "Figure…": a figure of the samples on show, with a preview and its caption."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Image, Labels
from qtpy.QtCore import QRectF, QSize, Qt, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_hdrtone.batch.saving import ProtectedFiles
from napari_hdrtone.core.colours import Colour
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.choices import Choices
from napari_hdrtone.figures.formats import check_figure_path, require_matplotlib
from napari_hdrtone.figures.scales import find_time_axis
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.picture import FilePath, Picture, as_path, unused_name
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    Scrolling,
    StatusBar,
    WidgetGroup,
    button,
    check_box,
    discard,
    keep_narrow,
    labelled,
    row,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.files.figures import FigureJob, FigurePreview, layer_colour
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import full_data, layer_shape, mark_of
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.layers.samples import is_switched_on
from napari_hdrtone.plugin.layers.shown_plane import projected_axes, slab_on_show
from napari_hdrtone.plugin.model.samples import Sample
from napari_hdrtone.plugin.model.state import PanelModel

RowT = TypeVar("RowT", bound="_NamedRow")

_FILE_TYPES = {
    "PDF (*.pdf)": (".pdf",),
    "SVG (*.svg)": (".svg",),
    "PNG (*.png)": (".png",),
    "TIFF (*.tif *.tiff)": (".tif", ".tiff"),
}
_PLANES = (("The plane on show", ""), ("Maximum projection", "max"), ("Mean projection", "mean"))
_ADJUSTED = (
    "The figure ignores the contrast limits and gamma of the result layers. Set the levels in the "
    "dock instead, so that the colour bars and the caption stay true."
)
_PAUSE_MS = 250  # the preview waits until typing or dragging has stopped


class FigureView(QWidget):
    """Shows a figure as large as it fits, and reports clicks on its panels."""

    clicked = Signal(str, int, int)
    """Gives the sample's name, and the row and column of the pixel that was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.preview: FigurePreview | None = None
        self._image = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(320, 220)

    def sizeHint(self) -> QSize:
        return QSize(720, 440)

    def show_preview(self, preview: FigurePreview | None) -> None:
        """Show a figure, or with None nothing."""
        self.preview = preview
        self._image = QImage() if preview is None else QImage.fromData(preview.png)
        self.update()

    def page(self) -> QRectF:
        """Return the rectangle that the figure fills within this widget."""
        size = self._image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        left, top = (self.width() - size.width()) // 2, (self.height() - size.height()) // 2
        return QRectF(left, top, size.width(), size.height())

    def paintEvent(self, _: QPaintEvent) -> None:
        if self.preview is None:
            return
        page = self.page()
        scaled = self._image.scaled(
            (page.size() * self.devicePixelRatioF()).toSize(),
            Qt.AspectRatioMode.IgnoreAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        painter = QPainter(self)
        painter.drawImage(page, scaled)
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.preview is None:
            return
        page = self.page()
        x = (event.position().x() - page.left()) / page.width()
        y = (event.position().y() - page.top()) / page.height()
        for area in self.preview.areas:
            across, down = (x - area.left) / area.width, (y - area.top) / area.height
            if 0 <= across < 1 and 0 <= down < 1:
                rows, columns = area.shape
                self.clicked.emit(area.sample, int(down * rows), int(across * columns))


class _NamedRow(WidgetGroup):
    """A tick that puts a sample or a channel into the figure, and its name there."""

    def __init__(self, name: str, is_ticked: bool) -> None:
        self.tick = check_box("", "Show this in the figure.", is_ticked)
        self.title = _text_box("", "no name", "The name to show in the figure.")
        self.title.value = name
        super().__init__(row(self.tick, self.title, wide=1))


class _SampleRow(_NamedRow):
    """A sample's row. `layers` are its channels, in the order of the figure's columns."""

    def __init__(self, name: str, is_ticked: bool, layers: list[Image], labels: list[Labels]):
        super().__init__(name, is_ticked)
        self.layers = layers
        self.inset_centre = tuple(side // 2 for side in layer_shape(layers[0])[-2:])
        choices = [("none", None), *((layer.name, layer) for layer in labels)]
        self.outlines = ComboBox(choices=lambda _: choices, nullable=False)
        keep_narrow(self.outlines.native)
        if labels:
            self.append(labelled("Outlines", self.outlines))


class FigureDialog(QDialog):
    """Makes a figure of the dock's results, and follows the dock while it is open."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        super().__init__(dock.native)
        self.setWindowTitle("Figure")
        self._dock, self._viewer, self._model = dock, dock.viewer, model
        self._runner = dock.new_runner()
        self._pause = dock.new_timer(self._refresh)
        self._folder: Path | None = None
        self._is_outdated = True  # whether a choice has changed since the preview was made
        self.view = FigureView()
        self.caption = QPlainTextEdit(readOnly=True)
        self.samples: Container[_SampleRow] = _rows()
        self.channels: Container[_NamedRow] = _rows()
        self._make_options()
        self.share_button = button(
            "Same mapping for all samples",
            "The samples' brightness cannot be compared until they share a mapping.",
            model.share,
        )
        self.copy_button = button("Copy caption", "Put the caption on the clipboard.", self._copy)
        self.save_button = button("Save…", "Save as PDF, SVG, PNG or TIFF.", self._ask)
        self.status = StatusBar(self._runner, self._runner.cancel)
        self._lay_out()

        for control in (self.samples, self.channels, self._options):
            control.changed.connect(self._refresh_soon)
        self.view.clicked.connect(self._move_inset)
        self._runner.failed.connect(self._on_refusal)
        self.finished.connect(self._let_go)
        model.outdated.connect(self._refresh_soon)
        dock.listen(self._viewer.dims.events.current_step, self._refresh_soon)
        dock.listen(self._viewer.layers.events.removed, self._on_removed)
        dock.listen(self._viewer.dims.events.margin_right, self._follow_projection)
        dock.closed.connect(lambda: self.reject())

    def _make_options(self) -> None:
        self.planes = ComboBox(choices=_PLANES, label="Show")
        self.time = _text_box(
            "Time points",
            "first, middle, last",
            "The time points to show, counted from 0, such as 0 5 10.",
        )
        self.time_step = _text_box(
            "Time step",
            "from the layer",
            "The time between frames, in seconds or with a unit, such as 2 min.",
        )
        self.pixel_size = _text_box(
            "Pixel size",
            "from the layer",
            "The width of a pixel, in µm or with a unit, such as 5 nm.",
        )
        self.inset = _text_box(
            "Inset width",
            "click on a picture",
            "The width of the enlarged region, in pixels. Click on a picture to move its inset.",
        )
        self.diagnostic = ComboBox(choices=self._diagnostics, label="Diagnostic")
        self.figure_width = _text_box(
            "Width (mm)", "automatic", "The figure's width. Automatic is 85 or 180 mm."
        )
        self.inverted = check_box("Inverted grey", "Show the grey panels as dark on white.")
        controls = [self.planes, self.time, self.time_step, self.pixel_size, self.inset]
        controls += [self.diagnostic, self.figure_width, self.inverted]
        self._options = Container(widgets=controls)
        self._options.margins = (0, 12, 0, 0)

    def _lay_out(self) -> None:
        self._channel_part = WidgetGroup(text_label("Channels"), self.channels)
        self._side = WidgetGroup(
            text_label("Samples"),
            self.samples,
            self.share_button,
            self._channel_part,
            self._options,
        )
        self._buttons = row(self.status, self.copy_button, self.save_button)
        for each in (self.copy_button, self.save_button, self.share_button):
            each.native.setAutoDefault(False)  # Enter in a name must not press a button
        self.status.cancel_button.native.setAutoDefault(False)
        self.caption.setFixedHeight(7 * self.caption.fontMetrics().lineSpacing())
        page, upper, whole = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        page.addWidget(self.view, stretch=1)
        page.addWidget(self.caption)
        upper.addLayout(page, stretch=1)
        upper.addWidget(Scrolling(self._side.native))
        whole.addLayout(upper, stretch=1)
        whole.addWidget(self._buttons.native)

    def begin(self) -> None:
        """Open the dialog on the chosen sample, and on the others that have such channels."""
        with self._runner.refusing():
            require_matplotlib()
            if (chosen := self._model.sample_of(self._model.source)) is None:
                raise ArgumentError("There is no image for a figure; open one first.")
            if not self.isVisible():
                self._list_samples(chosen)
            self.show()
            self.raise_()
            self._refresh()

    def save(self, path: FilePath, overwrite: bool = False) -> None:
        """Save the figure in the background, after a run if a result is out of date."""
        file = as_path(path)
        with self._runner.refusing():
            check_figure_path(file, overwrite)
            opened = (it.metadata.get("path") or it.source.path for it in self._viewer.layers)
            ProtectedFiles(map(Path, filter(None, opened))).check(file)
            self._pause.stop()
            self._with_job(partial(self._start_saving, file, overwrite))

    def _list_samples(self, chosen: Sample) -> None:
        model, layers, source = self._model, self._viewer.layers, self._model.require_source()
        labels = [it for it in layers if isinstance(it, Labels) and not mark_of(it)]
        columns = [model.counterparts(layer) for layer in chosen.layers]
        for sample in model.samples:
            own = [layer for column in columns for layer in column if layer in sample.layers]
            if len(own) == len(chosen.layers) == len(sample.layers):
                is_on_show = any(it in model.sources or model.state(it).stamp for it in own)
                plane = layer_shape(own[0])[-2:]
                fitting = [it for it in labels if layer_shape(it)[-2:] == plane]
                self.samples.append(_SampleRow(sample.name, is_on_show, own, fitting))
        if not source.rgb and model.chosen.reading.channel_axis is None:
            ticks = [is_switched_on(layer, layers) for layer in chosen.layers]
            for name, is_ticked in zip(_channel_names(chosen), ticks, strict=True):
                self.channels.append(_NamedRow(name, is_ticked or not any(ticks)))
        self._follow_projection()
        geometry = layer_picture(source).geometry
        letters = geometry.axes[:-2] if geometry else UNKNOWN_AXIS * (source.ndim - 2)
        self.planes.visible = bool(letters)
        for box in (self.time, self.time_step):
            box.visible = find_time_axis(letters, range(len(letters)), is_assumed=True) is not None
            box.value = ""
        self.inset.value = ""
        self._channel_part.native.setVisible(len(self.channels) > 0)
        self.share_button.native.hide()
        self.diagnostic.reset_choices()

    def _follow_projection(self) -> None:
        """Choose the projection that the canvas shows. A volume gets a maximum projection."""
        if (source := self._model.source) is None:
            return
        shown = self._dock.outputs.find(source) or source
        if projected_axes(self._viewer, shown):
            self.planes.value = "mean" if shown.projection_mode == "mean" else "max"
        else:
            self.planes.value = "max" if self._viewer.dims.ndisplay == 3 else ""
        self._refresh_soon()

    def _diagnostics(self, _: object = None) -> list[tuple[str, str]]:
        return [("none", ""), *((it.title, it.name) for it in self._model.specs.values())]

    def _ticked(self) -> dict[str, _SampleRow]:
        """Return the rows of the samples that are shown, by their names in the figure."""
        rows: dict[str, _SampleRow] = {}
        for each in self.samples:
            if each.tick.value:
                rows[unused_name(each.title.value, rows)] = each
        return rows

    def _refresh_soon(self, *_: object) -> None:
        self._is_outdated = True
        if self.isVisible():
            self._pause.start(_PAUSE_MS)

    def _refresh(self) -> None:
        if self._dock.is_slider_held:
            self._refresh_soon()
        elif self.isVisible():
            self._pause.stop()
            self._with_job(lambda job: self._runner.start(job.preview, self._show_preview, self))

    def _with_job(self, action: Callable[[FigureJob], None]) -> None:
        """Call `action` once every result that the figure needs is up to date."""

        def proceed() -> None:
            with self._runner.refusing():
                action(self._job())

        if layers := [layer for each in self._ticked().values() for layer in each.layers]:
            if self.planes.value:
                self._model.count_every_plane(layers)
            self._model.with_result(proceed, layers)
        else:
            self._runner.refuse("There is no sample in the figure; tick at least one.")

    def _job(self) -> FigureJob:
        rows = self._ticked()
        first = next(iter(rows.values())).layers
        results = {name: list(map(self._result, each.layers)) for name, each in rows.items()}
        sources = {name: list(map(layer_picture, each.layers)) for name, each in rows.items()}
        outlines = {
            name: full_data(each.outlines.value)
            for name, each in rows.items()
            if each.outlines.value is not None
        }
        shown = self._dock.outputs.find(first[0]) or first[0]
        on_show = slab_on_show(self._viewer, shown)[:-2]
        return FigureJob(results, sources, outlines, on_show, self._choices(rows, first))

    def _result(self, layer: Image) -> Result:
        if (result := self._model.result_of(layer)) is None:
            raise ArgumentError(f"{layer.name} has no result yet; run the widget on it first.")
        return result

    def _choices(self, rows: dict[str, _SampleRow], layers: list[Image]) -> Choices:
        channels = [index for index, each in enumerate(self.channels) if each.tick.value]
        if len(self.channels) and not channels:
            raise ArgumentError("There is no channel in the figure; tick at least one.")
        inset, width = _numbers(self.inset, 1), _numbers(self.figure_width, 1)
        insets = {name: [*each.inset_centre, *inset] for name, each in rows.items()}
        return Choices(
            projection=self.planes.value or None,
            time=_numbers(self.time) or None,
            channels=channels if len(channels) < len(self.channels) else None,
            colours=self._colours([layers[index] for index in channels or [0]]),
            inverted=self.inverted.value or None,
            channel_names=[self.channels[index].title.value for index in channels] or None,
            pixel_size=self.pixel_size.value.strip() or None,
            time_step=self.time_step.value.strip() or None,
            inset=insets if inset else None,
            diagnostics=self.diagnostic.value or None,
            width=width[0] if width else None,
        )

    def _colours(self, sources: list[Image]) -> list[Colour] | None:
        """Return the colours on the canvas. A single channel in a plain colour is shown grey."""
        if not len(self.channels):
            return None
        colours = [layer_colour(self._dock.outputs.find(it) or it) for it in sources]
        is_plain = len(colours) == 1 and str(colours[0]).startswith("#")
        return None if is_plain else colours

    def _show_preview(self, preview: FigurePreview) -> None:
        self.view.show_preview(preview)
        self.caption.setPlainText(preview.caption)
        self.share_button.native.setVisible(not preview.is_shared)
        self.copy_button.enabled, self._is_outdated = True, False
        self.status.say(_ADJUSTED if self._has_adjusted_layer() else "")

    def _has_adjusted_layer(self) -> bool:
        """Return whether napari's own controls make a result look different from its mapping."""
        sources = (layer for each in self._ticked().values() for layer in each.layers)
        results = filter(None, map(self._dock.outputs.find, sources))
        return any((*layer.contrast_limits, layer.gamma) != (0, 1, 1) for layer in results)

    def _on_refusal(self, _: str) -> None:
        """Take away a preview and a caption that no longer match the choices."""
        if self._is_outdated:
            self._clear()

    def _clear(self) -> None:
        self.view.show_preview(None)
        self.caption.clear()
        self.copy_button.enabled = False

    def _move_inset(self, sample: str, row: int, column: int) -> None:
        if (clicked := self._ticked().get(sample)) is None:
            return
        clicked.inset_centre = row, column
        fifth = max(2, min(layer_shape(clicked.layers[0])[-2:]) // 5)
        self.inset.value = self.inset.value or str(fifth)
        self._refresh_soon()

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.caption.toPlainText())
        self.status.say("Copied the caption.")

    def _ask(self) -> None:
        opened = Path(self._model.require_source().metadata.get("path") or "")
        folder = self._folder or (opened.parent if opened.exists() else Path.cwd())
        name, chosen = QFileDialog.getSaveFileName(
            self, "Save the figure", str(folder / "figure"), ";;".join(_FILE_TYPES)
        )
        if not name:
            return
        is_typed = any(name.lower().endswith(suffixes) for suffixes in _FILE_TYPES.values())
        path = Path(name if is_typed else name + _FILE_TYPES.get(chosen, (".pdf",))[0])
        self._folder = path.parent
        self.save(path, overwrite=is_typed)  # the dialog asked only about the name that it gave

    def _start_saving(self, path: Path, overwrite: bool, job: FigureJob) -> None:
        self._runner.start(partial(job.save, path, overwrite), self._on_saved, path)

    def _on_saved(self, message: str) -> None:
        self.status.say(message)
        self._model.said.emit(message)

    def _on_removed(self) -> None:
        layers = self._viewer.layers
        used = (it for each in self.samples for it in (*each.layers, *each.outlines.choices))
        if any(layer is not None and layer not in layers for layer in used):
            self.reject()

    def _let_go(self) -> None:
        """Stop the preview, and forget the layers so that their memory can be freed."""
        self._pause.stop()
        self._runner.cancel_for(self)
        discard(self.samples)
        discard(self.channels)
        self._clear()


def _rows() -> Container[RowT]:
    """Return an empty list of rows, without labels or margins."""
    rows: Container[RowT] = Container(labels=False)
    rows.margins = (0, 0, 0, 0)
    rows.native.layout().setSpacing(4)
    return rows


def _channel_names(sample: Sample) -> list[str]:
    """Return the names of a sample's channels. A single channel has one only if its file says."""
    if len(sample.layers) > 1:
        return list(sample.channel_names)
    origin = origin_of(sample.layers[0].metadata)
    geometry = origin.geometry if isinstance(origin, Picture) else None
    return [geometry.channels[0].name if geometry and geometry.channels else ""]


def _text_box(label: str, placeholder: str, tooltip: str) -> LineEdit:
    box = LineEdit(label=label, tooltip=wrapped_tooltip(tooltip))
    box.native.setPlaceholderText(placeholder)
    return box


def _numbers(box: LineEdit, most: int | None = None) -> list[int]:
    """Return the whole numbers that are typed in a box, and refuse more than `most` of them."""
    words = box.value.replace(",", " ").split()
    if not all(word.isdecimal() for word in words) or len(words) > (most or len(words)):
        wanted = "a whole number" if most == 1 else "whole numbers"
        raise ArgumentError(f"“{box.label}” must be {wanted}, not {box.value!r}.")
    return [int(word) for word in words]
