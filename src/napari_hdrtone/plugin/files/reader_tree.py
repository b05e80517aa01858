"""The reader widget's list of files and their layers."""

import html

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTreeWidget, QTreeWidgetItem

from napari_hdrtone.io import FileSummary, LayerSummary
from napari_hdrtone.plugin.files.reader_jobs import TickedLayers

_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
# In napari's dark theme an empty box would otherwise be invisible.
_STYLE = """
QTreeView::item { padding: 3px 0; }
QTreeView::indicator:unchecked { border: 1px solid gray; border-radius: 2px; }
"""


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
