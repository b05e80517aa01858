"""The "Open HDR files" widget: look into files, pick layers, and open them."""

from __future__ import annotations

import html
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit, QTreeWidget, QTreeWidgetItem, QWidget

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import READ_SUFFIXES, FileSummary, LayerSummary
from napari_hdrtone.io.colour.declared import COLOUR_SPACES
from napari_hdrtone.io.numbered import pattern_of
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.sequence import in_natural_order
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button, labelled
from napari_hdrtone.plugin.files import reader_jobs
from napari_hdrtone.plugin.files.reader import add_layers
from napari_hdrtone.plugin.files.reader_jobs import FileOutcome, Outcomes, TickedLayers

if TYPE_CHECKING:
    from napari import Viewer

_MODES: dict[str, Callable[..., Outcomes]] = {
    "Separate layers": reader_jobs.open_singly,
    "A sequence": partial(reader_jobs.open_stacked, is_bracket=False),
    "An exposure bracket": partial(reader_jobs.open_stacked, is_bracket=True),
}
_USUAL_SPACE = COLOUR_SPACES[-1]
_PATTERNS = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in READ_SUFFIXES)
_SUMMARY = (
    "Choose files, or drop them here: OpenEXR, Radiance, PFM, RAW, AVIF, HEIC, JPEG XL, TIFF, "
    "OME-TIFF, Zarr, FITS, DICOM, MRC, CZI, ND2, LIF and ordinary pictures."
)
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
# In napari's dark theme an empty box would otherwise be invisible.
_STYLE = """
QTreeView::item { padding: 3px 0; }
QTreeView::indicator:unchecked { border: 1px solid gray; border-radius: 2px; }
"""


class ReaderWidget(Dock):
    """Opens every supported format, including those that napari gives to its own reader."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "Open HDR files", _SUMMARY, "formats.md")
        self._folder = ""
        self._arrived: deque[FileOutcome] = deque()  # from the working thread

        self.choose_button = button(
            "Choose files…", "Choose image files to list below.", self._choose
        )
        folder_button = button(
            "Choose folder…", "Choose a Zarr store or a folder of DICOM files.", self._choose_folder
        )
        self.typed = LineEdit(
            tooltip="Type a file's name. For a sequence, type # for each digit of the frame number."
        )
        self.typed.native.setPlaceholderText("Or type a name, such as shot.####.exr")
        self.typed.native.returnPressed.connect(self._take_typed)
        shot_button = button(
            "Sequence…",
            "Choose any frame of a numbered sequence to list all of it.",
            self._choose_shot,
        )
        self.colour_space = ComboBox(
            choices=[_USUAL_SPACE, *COLOUR_SPACES[:-1]],
            tooltip="The colour space to assume for files that do not state one.",
        )
        self.tree = FileTree()
        self.tree.setMinimumHeight(14 * self.tree.fontMetrics().lineSpacing())
        self.mode = ComboBox(
            choices=list(_MODES),
            tooltip="A sequence stacks the files in the order shown.\n"
            "A bracket also keeps their exposures, for merging.",
        )
        self.problems = QPlainTextEdit()
        self.problems.setReadOnly(True)
        self.problems.setFixedHeight(6 * self.problems.fontMetrics().lineSpacing())
        self.problems.hide()
        self.open_button = button("Open", "Add the ticked layers to the viewer.", self._open)

        self.body.append(WidgetGroup(self.choose_button, folder_button, across=True))
        self.body.append(WidgetGroup(self.typed, shot_button, across=True))
        self.body.native.layout().addWidget(self.tree, stretch=1)
        self.body.native.layout().addWidget(self.problems)
        self.scrolling.widget().layout().setStretch(0, 1)
        self.footer.append(labelled("Untagged colour", self.colour_space))
        self.footer.extend([labelled("Open as", self.mode), self.open_button, self.status])
        self.tree.itemChanged.connect(self._refresh)
        self.runner.progressed.connect(self._take_outcomes)
        self.runner.busy_changed.connect(self._refresh)
        self.runner.warned.connect(self._report)
        _DropTarget(self.native, self.set_files)
        self._refresh()

    def set_files(self, paths: Iterable[FilePath]) -> None:
        """List these files in place of those shown."""
        files = in_natural_order([as_path(path) for path in paths])
        self.tree.forget()
        self._start(partial(reader_jobs.describe_files, files))

    def _choose(self) -> None:
        kinds = f"Images ({_PATTERNS});;All files (*)"
        brief = QFileDialog.Option.HideNameFilterDetails
        names, _ = QFileDialog.getOpenFileNames(
            self.native, self.title, self._folder, kinds, "", brief
        )
        if names:
            self._folder = str(Path(names[0]).parent)
            self.set_files(names)

    def _choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self.native, self.title, self._folder):
            self.set_files([name])

    def _choose_shot(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, self.title, self._folder)[0]:
            self._folder = str(Path(name).parent)
            numbered = pattern_of([Path(name)] * 2)
            self.typed.value = str(numbered[0]) if numbered else name
            self._take_typed()

    def _take_typed(self) -> None:
        if name := self.typed.value.strip().strip('"'):
            self.set_files([Path(self._folder, as_path(name))])

    def _open(self) -> None:
        space = None if self.colour_space.value == _USUAL_SPACE else self.colour_space.value
        self._start(partial(_MODES[self.mode.value], self.tree.choices(), space))

    def _start(self, job: Callable[[Progress], Outcomes]) -> None:
        # A cancelled job still writes to the old queue.
        arrived = self._arrived = deque[FileOutcome]()

        def work(progress: Progress) -> None:
            for outcome in job(progress):
                arrived.append(outcome)

        self.problems.clear()
        self.problems.hide()
        self.status.say("")
        self.runner.start(work, self._take_outcomes)

    def _take_outcomes(self, *_: object) -> None:
        """Show the summaries, layers and errors that the worker has queued."""
        while self._arrived:
            outcome = self._arrived.popleft()
            if isinstance(outcome, HDRToneError):
                self._report(str(outcome))
            elif isinstance(outcome, FileSummary):
                self.tree.add_file(outcome)
            else:
                add_layers(self.viewer, outcome)
                self.viewer.fit_to_view()

    def _report(self, problem: str) -> None:
        self.problems.appendPlainText(problem)
        self.problems.show()

    def _refresh(self) -> None:
        self.open_button.enabled = not self.is_busy and bool(self.tree.choices())


def _facts(layer: LayerSummary) -> str:
    """Return a layer's size, channels and dynamic range as one line."""
    channels = [name.rpartition(".")[2] for name in layer.channels]
    separator = "" if all(len(name) == 1 for name in channels) else " "
    joined = separator.join(channels)
    stops = "" if layer.stops is None else f", {layer.stops:.1f} stops"
    return f"{layer.size}, {joined}{stops}"


def _kind(layer: LayerSummary) -> str:
    return f"{layer.dtype}, {'linear' if layer.encoding == 'linear' else 'sRGB'}"


def _row(lines: list[str], more: str, ticked: bool) -> QTreeWidgetItem:
    """Return a row with a check box. Its tooltip shows the `lines` and `more`."""
    row = QTreeWidgetItem(["\n".join(lines)])
    # Tooltips are rich text, and names come from files.
    row.setToolTip(0, "<qt>" + "<br>".join(html.escape(line) for line in [*lines, more]) + "</qt>")
    row.setCheckState(0, _TICKED if ticked else _UNTICKED)
    return row


class FileTree(QTreeWidget):
    """A row for each file, with a row under it for each layer if it has several."""

    def __init__(self) -> None:
        super().__init__()
        self._summaries: list[FileSummary] = []
        self.setHeaderHidden(True)
        self.setIndentation(14)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QTreeWidget.ScrollMode.ScrollPerPixel)
        self.setStyleSheet(_STYLE)

    def forget(self) -> None:
        """Empty the list."""
        self._summaries.clear()
        self.clear()

    def add_file(self, summary: FileSummary) -> None:
        """Append a file, with its main layer ticked."""
        main, count = summary.layers[0], len(summary.layers)
        if count == 1:
            lines = [summary.path.name, _facts(main), f"{summary.format}, {_kind(main)}"]
        else:
            lines = [summary.path.name, f"{summary.format}, {count} layers"]
        if summary.exposure:
            lines.append(str(summary.exposure))
        row = _row(lines, str(summary.path.parent), ticked=True)
        if count > 1:
            for layer in summary.layers:
                row.addChild(_row([layer.name, _facts(layer)], _kind(layer), layer is main))
            row.setFlags(row.flags() | Qt.ItemFlag.ItemIsAutoTristate)
        self._summaries.append(summary)
        self.addTopLevelItem(row)
        row.setExpanded(len(self._summaries) == 1)

    def choices(self) -> list[TickedLayers]:
        """Return the files that have a ticked layer, with the names of those layers."""
        choices = []
        for index, summary in enumerate(self._summaries):
            file_row = self.topLevelItem(index)
            rows = [file_row.child(i) for i in range(file_row.childCount())] or [file_row]
            pairs = zip(summary.layers, rows, strict=True)
            if names := tuple(layer.name for layer, row in pairs if row.checkState(0) == _TICKED):
                choices.append(TickedLayers(summary, names))
        return choices


class _DropTarget(QObject):
    """Calls `take` with the paths of files that are dropped on a widget."""

    def __init__(self, widget: QWidget, take: Callable[[list[str]], None]) -> None:
        super().__init__(widget)
        self._take = take
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        names = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if names:
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            if event.type() == QEvent.Type.Drop:
                self._take(names)
        return bool(names)
