"""The "Open HDR files" widget: look into files, pick layers, and open them."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from napari.qt.threading import create_worker
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from napari_hdrtone.core.errors import HDRToneError, HDRToneWarning
from napari_hdrtone.io import READ_SUFFIXES, FileSummary
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.sequence import in_natural_order
from napari_hdrtone.plugin.files import reader_jobs
from napari_hdrtone.plugin.files.reader_jobs import Job, Step
from napari_hdrtone.plugin.files.reader_tree import FileTree

_MODES: dict[str, Callable[[list[reader_jobs.TickedLayers]], Job]] = {
    "Separate layers": reader_jobs.open_singly,
    "A sequence": partial(reader_jobs.open_stacked, is_bracket=False),
    "An exposure bracket": partial(reader_jobs.open_stacked, is_bracket=True),
}
_PATTERNS = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in READ_SUFFIXES)


def _steps(job: Job) -> Job:
    """napari makes a stoppable worker only from a generator function."""
    yield from job


class ReaderWidget(QWidget):
    """Opens every format, also those that napari keeps for its own reader."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self._worker: Any = None
        self._next: tuple[Job, int] | None = None
        self._folder = ""

        self.choose_button = QPushButton("Choose files…")
        hint = QLabel("Or drop them here: Radiance, OpenEXR, PFM, TIFF, PNG, JPEG, RAW or FITS.")
        hint.setWordWrap(True)
        self.tree = FileTree()
        self.mode = QComboBox()
        self.mode.addItems(list(_MODES))
        self.mode.setToolTip(
            "A sequence stacks the files in the order shown.\n"
            "A bracket also keeps their exposures, for merging."
        )
        self.problems = QPlainTextEdit()
        self.problems.setReadOnly(True)
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problems.setMaximumHeight(6 * self.fontMetrics().lineSpacing())
        self.problems.hide()
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.cancel_button = QPushButton("Cancel")
        self.open_button = QPushButton("Open")

        layout = QVBoxLayout(self)
        layout.addWidget(self.choose_button)
        layout.addWidget(hint)
        layout.addWidget(self.tree, stretch=1)
        layout.addWidget(self.problems)
        mode_row, progress_row = QHBoxLayout(), QHBoxLayout()
        mode_row.addWidget(QLabel("Open as"))
        mode_row.addWidget(self.mode, stretch=1)
        progress_row.addWidget(self.progress, stretch=1)
        progress_row.addWidget(self.cancel_button)
        layout.addLayout(mode_row)
        layout.addLayout(progress_row)
        layout.addWidget(self.open_button)

        self.choose_button.clicked.connect(self._choose)
        self.open_button.clicked.connect(self._open)
        self.cancel_button.clicked.connect(self.cancel)
        self.tree.itemChanged.connect(self._refresh)
        self.setAcceptDrops(True)
        self._refresh()

    @property
    def is_busy(self) -> bool:
        """Whether files are being read."""
        return self._worker is not None

    def set_files(self, paths: Iterable[FilePath]) -> None:
        """List these files in place of those shown."""
        files = in_natural_order([as_path(path) for path in paths])
        self.tree.forget()
        self._start(reader_jobs.describe_files(files), len(files))

    def cancel(self) -> None:
        """Stop after the file that is being read, and drop what it gives."""
        self._next = None
        if self._worker is not None:
            self._worker.quit()

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        self.set_files(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()

    def _choose(self) -> None:
        kinds = f"Images ({_PATTERNS});;All files (*)"
        names, _ = QFileDialog.getOpenFileNames(
            self,
            "Open HDR files",
            self._folder,
            kinds,
            "",
            QFileDialog.Option.HideNameFilterDetails,
        )
        if names:
            self._folder = str(Path(names[0]).parent)
            self.set_files(names)

    def _open(self) -> None:
        choices = self.tree.choices()
        self._start(_MODES[self.mode.currentText()](choices), len(choices))

    def _start(self, job: Job, steps: int) -> None:
        if self.is_busy:  # the newer request wins, once the worker has stopped
            self.cancel()
            self._next = job, steps
            return
        self.problems.clear()
        self.problems.hide()
        self.progress.setRange(0, steps if steps > 1 else 0)  # no range means "busy"
        self.progress.setValue(0)
        self._worker = create_worker(_steps, job, _start_thread=False)
        self._worker.yielded.connect(self._take)
        self._worker.warned.connect(self._take_warning)
        self._worker.finished.connect(self._finish)
        self.destroyed.connect(self._worker.quit)
        self._worker.start()
        self._refresh()

    def _take(self, step: Step) -> None:
        if self._worker.abort_requested:
            return
        self.progress.setValue(self.progress.value() + 1)
        if isinstance(step, HDRToneError):
            self._report(step)
        elif isinstance(step, FileSummary):
            self.tree.add_file(step)
        elif step:
            for pixels, keywords, _ in step:
                self._viewer.add_image(pixels, **keywords)
            self._viewer.fit_to_view()

    def _take_warning(self, details: tuple[Any, ...]) -> None:
        if isinstance(details[0], HDRToneWarning):
            self._report(details[0])

    def _report(self, problem: Exception) -> None:
        self.problems.appendPlainText(str(problem))
        self.problems.show()

    def _finish(self) -> None:
        self.destroyed.disconnect(self._worker.quit)
        self._worker, waiting, self._next = None, self._next, None
        if waiting:
            self._start(*waiting)
        self._refresh()

    def _refresh(self) -> None:
        self.progress.setVisible(self.is_busy)
        self.cancel_button.setVisible(self.is_busy)
        self.open_button.setEnabled(not self.is_busy and bool(self.tree.choices()))
