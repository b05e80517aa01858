"""For measured data: a tab for each sample, and a row with the levels of each of its channels."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QMouseEvent, QPainter, QPaintEvent, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QSizePolicy,
    QTabBar,
    QVBoxLayout,
)

from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.operators.stretch.curves import display_levels
from napari_hdrtone.operators.stretch.settings import LevelSettings
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.levels import BLACK, WHITE, Drawing, LevelField, LevelsPlot
from napari_hdrtone.plugin.controls.parts import WidgetGroup, text_label, wrapped_tooltip
from napari_hdrtone.plugin.layers.canvas import is_overlay, set_visible
from napari_hdrtone.plugin.layers.colours import colormap_table
from napari_hdrtone.plugin.layers.marks import is_made_from
from napari_hdrtone.plugin.layers.samples import is_switched_on
from napari_hdrtone.plugin.model.settings import STRETCH
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.model.survey import LevelSurvey
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.stacks.options import Axes
from napari_hdrtone.stacks.stack import Stack

if TYPE_CHECKING:
    from napari.utils.colormaps import Colormap

_COLOURS = ("gray", "red", "green", "blue", "cyan", "magenta", "yellow")
_SURVEYED_SIDE = 2048  # of a larger lazy plane, only this much is read unasked
_ROW_STYLE = """
#channel {{ border: 1px solid {}; border-radius: 4px }}
#channel QPushButton {{ padding: 2px 3px }}
#channel QCheckBox {{ spacing: 0 }}
#channel QPushButton::menu-indicator {{ width: 0 }}
#channel QLineEdit {{ padding: 1px; min-width: 0 }}
"""
_TAB_STYLE = """
QTabBar::tab { background: none; border: 0; border-bottom: 2px solid gray; padding: 3px 8px }
QTabBar::tab:selected { background: none; border: 0; border-bottom: 3px solid #3d9be9 }
"""


class _Name(QLabel):
    """A name as plain text, shortened in the middle if it has no room."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, _: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideMiddle, self.width()
        )
        painter = QPainter(self)
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)
        painter.end()


class ChannelRow(QFrame):
    """One channel's tick, colour, name and levels, over its histogram. A click selects it."""

    def __init__(
        self, dock: Dock, model: PanelModel, layer: Image, select: Callable[[Image], None]
    ) -> None:
        super().__init__()
        self._dock, self._model, self.layer, self._select = dock, model, layer, select
        self.is_selected: bool | None = None
        self.tick, self.name, self.plot = QCheckBox(), _Name(), LevelsPlot()
        self.tick.setToolTip("Show or hide this channel.")
        self.swatch, self._menu = QPushButton(), QMenu(self)
        self.swatch.setToolTip("Choose this channel's colour.")
        self.swatch.setMenu(self._menu)
        self.swatch.setFixedWidth(22)
        for colour in _COLOURS:
            action = self._menu.addAction(_swatch(colour), colour.title())
            action.triggered.connect(lambda _=False, colour=colour: self.set_colour(colour))
        self.fields = LevelField("The black level"), LevelField("The white level")
        self.automatic = QPushButton("Auto")
        self.automatic.setToolTip("Make this channel's levels automatic again.")

        heading = QHBoxLayout()
        heading.setSpacing(3)
        for widget in (self.tick, self.swatch, self.name, *self.fields, self.automatic):
            heading.addWidget(widget, stretch=int(widget is self.name))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 3, 4, 2)
        layout.setSpacing(2)
        layout.addLayout(heading)
        layout.addWidget(self.plot)
        self.setObjectName("channel")

        self.tick.clicked.connect(self._switch)
        self.automatic.clicked.connect(lambda: model.reset_levels(layer))
        self.plot.sliderPressed.connect(self._take_selection)
        self.plot.dragged.connect(lambda black, white: model.set_levels(layer, black, white, True))
        for end, field in enumerate(self.fields):
            field.typed.connect(partial(self._on_typed, end))

    def set_colour(self, colormap: str) -> None:
        """Colour this channel, and under a lock the same channel of the other samples."""
        model = self._model
        for layer in model.counterparts(self.layer) if model.link_of(self.layer) else [self.layer]:
            for each in filter(None, (layer, self._dock.outputs.find(layer))):
                each.colormap = colormap

    def follow(self) -> None:
        """Update the row from the model and the layers."""
        model, layer = self._model, self.layer
        sample, is_channel = model.sample_of(layer), model.is_channel(layer)
        self.name.setText(sample.channel_name(layer) if sample else "")
        self.name.setToolTip(wrapped_tooltip(layer.name))
        self.tick.setVisible(is_channel)
        self.tick.setChecked(is_switched_on(layer, self._dock.viewer.layers))
        colormap = (self._dock.outputs.find(layer) or layer).colormap
        self.swatch.setIcon(_swatch(colormap))
        is_selected = layer in model.selected and len(model.on_show) > 1
        if is_selected != self.is_selected:
            self.is_selected = is_selected
            self.setStyleSheet(_ROW_STYLE.format("#3d9be9" if is_selected else "transparent"))
        drawing = self._drawing(colormap)
        for widget in (self.plot, *self.fields, self.automatic):
            widget.setVisible(drawing is not None)
        if drawing is not None:
            self.plot.draw(drawing)
            for field, level in zip(self.fields, drawing.levels, strict=True):
                field.show_level(level, drawing.levels[WHITE] - drawing.levels[BLACK])
            values = model.settings_of(layer).values
            levels = values.get("black_level"), values.get("white_level")
            self.automatic.setEnabled(levels != (None, None))

    def mousePressEvent(self, _: QMouseEvent) -> None:
        self._take_selection()

    def _take_selection(self) -> None:
        if self._model.selected != [self.layer]:
            self._select(self.layer)

    def _drawing(self, colormap: Colormap | str) -> Drawing | None:
        model = self._model
        parameters, survey = model.stretch_of(self.layer), model.state(self.layer).survey
        if parameters is None or survey is None or STRETCH.method not in model.methods:
            return None
        black, white = parameters["black_level"], parameters["white_level"]
        if not black < white:  # a script has set them so, and the run will say that
            return None
        # Samples that share a mapping share an axis, so that their histograms can be compared.
        layers = model.counterparts(self.layer) if model.link_of(self.layer) else [self.layer]
        reaches = [it.reach for it in (model.state(each).survey for each in layers) if it]
        low, high = min(black, *(it[0] for it in reaches)), max(white, *(it[1] for it in reaches))
        brightest = colormap_table(colormap)[-1]
        colour = QColor.fromRgbF(*(0.2 + 0.55 * brightest).tolist())  # pure blue would be too dark
        curve = partial(display_levels, settings=LevelSettings(**parameters))
        return Drawing((black, white), (low, high), colour, survey.histogram, curve)

    def _switch(self, is_on: bool) -> None:
        """Show the channel's picture with the marks on it, or hide all that belongs to it."""
        picture = None if self._model.is_before else self._dock.outputs.find(self.layer)
        for layer in self._dock.viewer.layers:
            is_own = layer is self.layer or is_made_from(layer, self.layer)
            if is_own and (not is_on or is_overlay(layer) or layer is (picture or self.layer)):
                set_visible(layer, is_on)

    def _on_typed(self, end: int, text: str) -> None:
        if self.plot.drawing is None:
            return
        levels = list(self.plot.drawing.levels)
        with self._dock.runner.refusing():
            levels[end] = _number(text)
            if not levels[BLACK] < levels[WHITE]:
                raise ArgumentError("The white level must lie above the black level.")
            self._model.set_levels(self.layer, levels[BLACK], levels[WHITE], is_held=False)
        self.follow()


class Channels(WidgetGroup):
    """The tabs and channel rows. For measured data they replace the list of images.

    It also starts the survey of each grey source, which gives the histograms.
    """

    def __init__(self, dock: Dock, model: PanelModel, inputs: ImageInputs) -> None:
        self._dock, self._model, self._inputs = dock, model, inputs
        self._runner = dock.new_runner(is_quiet=True)
        self._surveyed: dict[Image, object] = {}  # what each layer's survey was made from
        self.rows: list[ChannelRow] = []
        self.note = text_label()
        super().__init__(self.note)
        self.native.layout().setSpacing(2)
        rule = QFrame()
        rule.setFixedHeight(1)
        rule.setStyleSheet("background: rgba(128, 128, 128, 110)")
        self.native.layout().insertWidget(0, rule)
        self.tabs = QTabBar()
        self.tabs.setStyleSheet(_TAB_STYLE)
        self.tabs.setDrawBase(False)
        self.tabs.setElideMode(Qt.TextElideMode.ElideMiddle)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        inputs.native.layout().addWidget(self.tabs)
        self.tabs.currentChanged.connect(self._on_tab)
        model.changed.connect(self._follow)
        dock.cancelled.connect(lambda: self._surveyed.clear())
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    def parameters_shown(self) -> tuple[str, ...]:
        """Return the parameters that the rows show, and that need no control of their own."""
        model = self._model
        has_levels = model.stretch_of(model.source) and model.state(model.source).survey
        return ("black_level", "white_level") if has_levels else ()

    def _follow(self) -> None:
        model = self._model
        self._survey()
        is_measured = model.is_grey(model.source) and model.is_measured(model.source)
        is_shown = is_measured or bool(self.parameters_shown())
        self._inputs.image.native.setVisible(not is_shown)
        self.tabs.setVisible(is_shown)
        self.native.setVisible(is_shown)
        layers = [layer for layer in model.on_show if is_shown and model.is_grey(layer)]
        if layers != [row.layer for row in self.rows]:
            self._build(layers)
        for row in self.rows:
            row.follow()
        if is_shown:
            self._fill_tabs()
        self.note.value = self._hint()
        self.note.native.setVisible(bool(self.note.value))

    def _hint(self) -> str:
        if self.parameters_shown() and not any(map(self._dock.outputs.find, self._model.on_show)):
            return f"Drag a level or press {self._inputs.verb} to see this mapping."
        names = [row.name.text() for row in self.rows if row.is_selected]
        if len(names) == len(self.rows):
            names = ["all channels"]
        return f"The controls below act on {', '.join(names)}." if len(self.rows) > 1 else ""

    def _build(self, layers: list[Image]) -> None:
        for row in self.rows:
            row.hide()
            row.deleteLater()
        select = self._inputs.selection.turn_to
        self.rows = [ChannelRow(self._dock, self._model, layer, select) for layer in layers]
        for index, row in enumerate(self.rows, 1):
            self.native.layout().insertWidget(index, row)

    def _fill_tabs(self) -> None:
        model, tabs = self._model, self.tabs
        texts = [sample.name.replace("&", "&&") for sample in model.samples]
        was_blocked = tabs.blockSignals(True)
        if texts != [tabs.tabText(index) for index in range(tabs.count())]:
            while tabs.count():
                tabs.removeTab(0)
            for text, sample in zip(texts, model.samples, strict=True):
                tabs.setTabToolTip(tabs.addTab(text), wrapped_tooltip(sample.name))
        tabs.setCurrentIndex(
            next(i for i, it in enumerate(model.samples) if model.source in it.layers)
        )
        tabs.blockSignals(was_blocked)

    def _on_tab(self, index: int) -> None:
        """Turn to another sample, and stay on the same channel."""
        layers = self._model.samples[index].layers
        alike = self._model.counterparts(self._model.source)
        self._inputs.selection.turn_to(next((it for it in layers if it in alike), layers[-1]))

    def _on_layer_event(self, event: Event) -> None:
        if event.type in ("visible", "colormap"):
            for row in self.rows:
                row.follow()

    def _survey(self) -> None:
        """Start a survey of each grey source that has none, or whose pixels have changed."""
        model = self._model
        if model.declaration.task != "tonemap":
            return
        self._surveyed = {it: key for it, key in self._surveyed.items() if it in model.layers}
        for layer in filter(model.is_grey, model.sources):
            key = model.state(layer).revision, model.settings_of(layer).reading.ignore
            if self._surveyed.get(layer) != key:
                self._surveyed[layer] = key
                with suppress(HDRToneError):  # a run will say what is wrong
                    work = partial(LevelSurvey.of, self._surveyed_stack(layer))
                    self._runner.start(work, partial(self._take_survey, layer), layer)

    def _surveyed_stack(self, layer: Image) -> Stack:
        """Return the layer as a stack; of a huge lazy one, a coarse level or the middle."""
        stack = self._inputs.mapper(layer).stack
        is_huge = stack.is_lazy and stack.pixels > _SURVEYED_SIDE**2
        if not (is_huge or stack.axes.per_plane or stack.channel_axis is not None):
            return stack
        levels = list(layer.data) if layer.multiscale else [layer.data]
        data = next((it for it in levels if max(it.shape[-2:]) <= _SURVEYED_SIDE), levels[-1])
        if not isinstance(data, np.ndarray):
            starts = (max(side - _SURVEYED_SIDE, 0) // 2 for side in data.shape[-2:])
            data = as_dask(data, False)[(..., *(slice(it, it + _SURVEYED_SIDE) for it in starts))]
        return Stack(data, Axes(stack.axes.rgb), ignore=stack.ignore)

    def _take_survey(self, layer: Image, survey: LevelSurvey) -> None:
        if layer in self._model.layers:
            self._model.take_survey(layer, survey)


def _number(text: str) -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentError(f"A level must be a number, such as 250 or 0.5, not {text!r}.")
    return value


def _swatch(colormap: Colormap | str) -> QIcon:
    """Return a square in the colour that a colormap gives to white."""
    square = QPixmap(14, 14)
    square.fill(QColor.fromRgbF(*colormap_table(colormap)[-1].tolist()))
    return QIcon(square)
