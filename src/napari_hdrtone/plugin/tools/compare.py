"""The Compare widget, which shows all tone mappers side by side and lets the user pick one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import make_recipe
from napari_hdrtone.plugin.controls.chooser import ImageChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import button, check_box, text_label
from napari_hdrtone.plugin.files.reader import ArrayLayerData
from napari_hdrtone.plugin.layers.canvas import fit_view, pixel_at, set_visible
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow, shows_panorama
from napari_hdrtone.plugin.model.state import tone_mappers
from napari_hdrtone.plugin.panels.operator import hand_over
from napari_hdrtone.quality.compare import DEFECTS, ScoredResult, Sheet, compare

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image, Layer
    from napari.utils.events import Event

_COMPARED_PIXELS = 1_500_000
_SHEET = "comparison"
_TABLE_MS = 100  # by then the table has widened the dock, and narrowed the canvas
_DEFECT_COLOURS = {None: "transparent", 0: "transparent", 1: "#2f7bff", 2: "#ff3b30", 3: "#2bff6e"}
_COLUMNS = {
    "Method": "Click a row to continue with that method, or a heading to sort.",
    "TMQI": "A quality score for structure and naturalness; 1 is best. It ignores colour.",
    "Fidelity": "How much of the scene's structure is kept; 1 is best.",
    "Time": "How long the method took, in seconds.",
}


class _Titled(ScoredResult):
    """An entry whose caption is the method's title in the viewer."""

    @property
    def caption(self) -> str:
        return tone_mappers()[self.method].title


@dataclass(frozen=True)
class _Comparison:
    entries: list[ScoredResult]
    sheet: Sheet
    layers: dict[str, ArrayLayerData]
    reduction: int  # how many times smaller the entries are than the source


class _Number(QTableWidgetItem):
    """A table cell that sorts by its value rather than by its text."""

    def __init__(self, value: float, decimals: int) -> None:
        super().__init__(f"{value:.{decimals}f}")
        self.value = value
        self.setTextAlignment(Qt.AlignmentFlag.AlignCenter)

    def __lt__(self, other: _Number) -> bool:
        return bool(self.value < other.value)


class CompareWidget(Dock):
    """Runs every tone mapper on the plane on show, and lays the results out beside it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        summary = "Shows all tone mappers side by side. Click a picture or a row to use that one."
        super().__init__(
            napari_viewer, "Compare tone mappers", summary, "viewer.md#compare", "compare"
        )
        self._last: tuple[Image, _Comparison] | None = None
        self.named["image"] = ImageChooser(self, "tonemap")
        self._legends = {
            "fidelity": text_label("The map is dark where structure was lost or invented."),
            "defects": text_label(
                "Blue is clipped to black, red is clipped to white, and green is reversed contrast."
            ),
        }
        self.body.append(self.image)
        for name, title in (
            ("fidelity", "Lost structure (fidelity map)"),
            ("defects", "Clipped and reversed pixels"),
        ):
            self.named[name] = box = check_box(title, self._legends[name].value)
            box.changed.connect(self._show_maps)
            self.body.extend([box, self._legends[name]])
        self.table = _table()
        self._fit_soon = self.new_timer(self._fit_to_sheet)
        self.body.native.layout().insertWidget(2, self.table)
        self.call_button = button("Compare", "Run every tone mapper with its defaults.", self.run)
        self.footer.extend([self.call_button, self.status])
        self.table.cellClicked.connect(self._on_row)
        self.came_into_view.connect(self._fit_to_sheet)
        self.listen_to_clicks(self._on_click)
        self.listen(napari_viewer.layers.events.removed, self._on_layer_removed)
        self._show_maps()

    def __call__(self, **values: object) -> list[ScoredResult]:
        """Set `values`, compare, and return the entries."""
        self.update(values)
        self.run()
        self.wait()
        if self.runner.error is not None:
            raise self.runner.error
        return self._last[1].entries if self._last else []

    def run(self) -> None:
        """Start comparing the tone mappers on the chosen image."""
        with self.runner.refusing():
            source = self.image.require()
            work = partial(_compare, PlaneOnShow.of(self.viewer, source), shows_panorama(source))
            self.runner.cancel()
            self.runner.start(work, partial(self._show, source), source)

    def take(self, method: str) -> None:
        """Continue with a method in the Tone mapping widget."""
        if self._last is not None:
            source = self._last[0]
            self._fit_soon.stop()
            fit_view(self.viewer, source)
            hand_over(self.viewer, {source: make_recipe("tonemap", method, {})})

    def _fit_to_sheet(self) -> None:
        if (sheet := self._sheet()) is not None and self.is_in_view:
            fit_view(self.viewer, sheet)

    def _sheet(self) -> Layer | None:
        return self.outputs.find(self._last[0], _SHEET) if self._last else None

    def _show(self, source: Image, comparison: _Comparison) -> None:
        self._last = source, comparison
        self._place(_SHEET)
        self._show_maps()
        self._fill_table(comparison.entries)
        self.scrolling.scroll_to(self.table)
        self._fit_soon.start(_TABLE_MS)
        factor = comparison.reduction
        self.status.say(f"Compared on a copy {factor} times smaller." if factor > 1 else "")

    def _place(self, role: str) -> Layer:
        """Show the sheet of pictures, or one of the maps over it, beside the source."""
        assert self._last is not None
        source, comparison = self._last
        self.outputs.remove(role, source)
        step = comparison.reduction * comparison.sheet.reduction
        layer = self.outputs.show_beside(source, role, comparison.layers[role], step, 1)
        set_visible(layer)
        return layer

    def _show_maps(self) -> None:
        for role, legend in self._legends.items():
            legend.native.setVisible(self.named[role].value)
            if self.named[role].value and self._last is not None:
                self._place(role)
            else:
                self.outputs.remove(role)

    def _fill_table(self, entries: list[ScoredResult]) -> None:
        table = self.table
        table.setSortingEnabled(False)
        table.setRowCount(len(entries))
        for row, entry in enumerate(entries):
            name, quality = QTableWidgetItem(entry.caption), entry.quality
            name.setData(Qt.ItemDataRole.UserRole, entry.method)
            numbers = (quality.score, 3), (quality.fidelity, 3), (entry.seconds, 2)
            for column, item in enumerate([name, *(_Number(*each) for each in numbers)]):
                table.setItem(row, column, item)
        table.setSortingEnabled(True)
        table.show()
        table.resizeRowsToContents()
        table.resizeColumnsToContents()
        table.setMinimumWidth(table.horizontalHeader().length() + 4)
        table.setFixedHeight(
            table.horizontalHeader().height() + table.verticalHeader().length() + 4
        )

    def _on_row(self, row: int, _: int) -> None:
        self.take(self.table.item(row, 0).data(Qt.ItemDataRole.UserRole))

    def _on_click(self, position: Sequence[float]) -> None:
        sheet = self._sheet()
        if self._last is None or sheet is None or not sheet.visible:
            return
        pixel = pixel_at(sheet, position)
        if pixel is None:
            return
        _, comparison = self._last
        for index, entry in enumerate(comparison.entries):
            size = np.array(entry.radiance.shape) / comparison.sheet.reduction
            offset = np.subtract(pixel, comparison.sheet.corner(index))
            if np.all((offset >= 0) & (offset < size)):
                self.take(entry.method)

    def _on_layer_removed(self, event: Event) -> None:
        self.runner.cancel_for(event.value)
        if self._last is not None and event.value is self._last[0]:
            self._last = None
            self.table.hide()


def _table() -> QTableWidget:
    table = QTableWidget(0, len(_COLUMNS))
    table.setHorizontalHeaderLabels(list(_COLUMNS))
    header = table.horizontalHeader()
    for column, meaning in enumerate(_COLUMNS.values()):
        table.horizontalHeaderItem(column).setToolTip(meaning)
    header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    header.setSortIndicator(1, Qt.SortOrder.DescendingOrder)
    header.setStyleSheet("QHeaderView::section { padding: 2px 0 }")
    table.verticalHeader().hide()
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    table.hide()
    return table


def _compare(shown: PlaneOnShow, wrap: bool, progress: Progress) -> _Comparison:
    """Run every tone mapper on a reduced plane. With `wrap`, those that can join its edges do."""
    plane, reduction = shown.load_reduced(progress.part(0, 0), _COMPARED_PIXELS)
    methods, given = tone_mappers(), {"encoding": shown.encoding}
    wrapped = [m for m, it in methods.items() if wrap and "wrap" in {p.name for p in it.parameters}]
    share = len(wrapped) / len(methods)
    found: list[ScoredResult] = []
    if wrapped:
        found += compare(plane, wrapped, given | {"wrap": True}, progress.part(0, share))
    if plain := [method for method in methods if method not in wrapped]:
        found += compare(plane, plain, given, progress.part(share, 1))
    found.sort(key=lambda entry: list(methods).index(entry.method))
    entries: list[ScoredResult] = [_Titled(**vars(entry)) for entry in found]
    progress(1, "Laying out")
    sheet = Sheet(entries)
    fidelity_style = {"contrast_limits": (0.0, 1.0), "blending": "multiplicative", "rgb": False}
    defect_style = {
        "colormap": DirectLabelColormap(color_dict=_DEFECT_COLOURS),
        "features": {"defect": ["", *DEFECTS.values()]},
        "opacity": 0.9,
    }
    layers: dict[str, ArrayLayerData] = {
        _SHEET: (sheet.pictures(), {"rgb": True}, "image"),
        "fidelity": (sheet.fidelity(), fidelity_style, "image"),
        "defects": (sheet.defects(), defect_style, "labels"),
    }
    return _Comparison(entries, sheet, layers, reduction)
