"""magicgui controls generated from an operator's parameters."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeAlias

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    FloatSlider,
    FloatSpinBox,
    LineEdit,
    PushButton,
    Slider,
    SpinBox,
    Widget,
)
from magicgui.widgets.bases import RangedWidget, ValuedContainerWidget
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.core.channels import is_per_channel
from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    discard,
    leave_wheel_to_scrolling,
    pass_key_on,
    row,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.wording import title_of
from napari_hdrtone.plugin.model.settings import PRESET
from napari_hdrtone.plugin.model.state import PanelModel

_Editor: TypeAlias = CheckBox | ComboBox | LineEdit | Slider | SpinBox | FloatSlider | FloatSpinBox

_AUTO = "auto"
_LONGEST_SLIDER = 200  # whole numbers with more values than this are typed


class Control(ValuedContainerWidget[object]):
    """The control for one parameter. Its `value` is exactly what was set, or None for automatic."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self._value: object = parameter.default
        self._is_updating = False
        self.editor = _editor(parameter)
        self.automatic: CheckBox | None = None
        title = title_of(parameter.name) + (f" ({parameter.unit})" if parameter.unit else "")
        if isinstance(self.editor, CheckBox):
            self.editor.text = title
            rows: list[Widget] = [self.editor]
        else:
            heading: list[Widget] = [text_label(title)]
            if parameter.automatic and not isinstance(self.editor, ComboBox | LineEdit):
                self.automatic = CheckBox(
                    text=_AUTO, tooltip="Choose this value automatically from the image."
                )
                self.automatic.changed.connect(self._toggle_automatic)
                heading.append(self.automatic)
            is_slider = isinstance(self.editor, Slider | FloatSlider)
            top = row(*heading) if is_slider else row(*heading, self.editor)
            if parameter.kind == "file":
                browse = PushButton(text="\N{HORIZONTAL ELLIPSIS}", tooltip="Choose a file.")
                browse.changed.connect(self._browse)
                top.append(browse)
            rows = [top, self.editor] if is_slider else [top]
        super().__init__(widgets=rows, labels=False, name=parameter.name, nullable=True)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(0)
        leave_wheel_to_scrolling(self.native)
        self.tooltip = self.editor.tooltip = wrapped_tooltip(parameter.help)
        if isinstance(self.editor, LineEdit):
            self.editor.native.editingFinished.connect(self._edit)
            pass_key_on(self.editor.native, takes_numbers=not parameter.is_text)
        self.editor.changed.connect(self._on_editor)
        if parameter.is_text and parameter.choices:
            self.editor.native.lineEdit().editingFinished.connect(self._edit)
        self.set(parameter.default)

    def get_value(self) -> object:
        """Return the value. Text that is no number stays text, so that the error can quote it."""
        return self._value

    def set_value(self, value: object) -> None:
        self._change(self.parameter.check(value))

    def set(self, value: object) -> None:
        """Change the value without a `changed` signal."""
        self._value = value
        with self._updating():
            if self.automatic is not None:
                self.automatic.value = value is None
            if isinstance(self.editor, LineEdit):
                self.editor.value = _as_text(value)
            elif isinstance(self.editor, ComboBox):
                # A name that was typed is not in the list yet.
                if isinstance(value, str) and value not in ("", *self.editor.choices):
                    self.editor.set_choice(value, value)
                self.editor.value = value or _AUTO
            elif isinstance(self.editor, CheckBox) and value is not None:
                self.editor.value = bool(value)
            elif isinstance(value, int | float):
                self.editor.value = value

    def show_resolved(self, value: object) -> None:
        """Display the value that was chosen automatically, while staying automatic."""
        if self.value is not None or value is None:
            return
        with self._updating():
            if isinstance(self.editor, LineEdit):
                form = "" if self.parameter.is_text else ".4g"
                self.editor.native.setPlaceholderText(f"{_AUTO}: {value:{form}}")
            elif isinstance(self.editor, CheckBox):
                self.editor.value = bool(value)
            elif isinstance(self.editor, RangedWidget) and isinstance(value, int | float):
                self.editor.value = min(max(value, self.editor.min), self.editor.max)

    @contextmanager
    def _updating(self) -> Iterator[None]:
        was_updating, self._is_updating = self._is_updating, True
        try:
            yield
        finally:
            self._is_updating = was_updating

    def _read(self) -> object:
        """Return the editor's content as a value of the parameter."""
        value, parameter = self.editor.value, self.parameter
        if parameter.is_text:
            typed = self.editor.native.currentText() if parameter.choices else str(value)
            return parameter.check(typed.strip())
        if isinstance(value, str):
            if parameter.automatic and value.strip().lower() in (_AUTO, ""):
                return None
            if isinstance(self.editor, LineEdit):
                with suppress(ValueError):
                    return float(value.replace("\N{MINUS SIGN}", "-"))
            return value
        if parameter.kind == "int":
            return int(value - (value - parameter.low) % parameter.step)
        if parameter.kind == "float":
            return min(max(round(value, 6), parameter.low), parameter.high)
        return value

    def _browse(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, title_of(self.parameter.name))[0]:
            self._change(name)

    def _on_editor(self) -> None:
        if not (isinstance(self.editor, LineEdit) and self.editor.native.isModified()):
            self._edit()  # text that is still being typed waits for editingFinished

    def _edit(self) -> None:
        shown = _as_text(self._value)
        is_as_shown = isinstance(self.editor, LineEdit) and self.editor.value == shown
        if not (self._is_updating or is_as_shown):
            self._change(self._read())

    def _toggle_automatic(self, is_automatic: bool) -> None:
        if not self._is_updating:
            self._change(None if is_automatic else self._read())

    def _change(self, value: object) -> None:
        if value != self._value:
            self.set(value)
            self.changed.emit(value)


def _as_text(value: object) -> str:
    """Return a value for a text field. A number is rounded for reading, and stays exact itself."""
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else str(value)


def _editor(parameter: Parameter) -> _Editor:
    """Return the check box, list, text field, spin box or slider that suits a parameter."""
    low, high = parameter.low, parameter.high
    if parameter.kind == "bool":
        return CheckBox()
    if parameter.choices:
        choices = [_AUTO, *parameter.choices] if parameter.automatic else list(parameter.choices)
        menu = ComboBox(choices=choices)
        if parameter.is_text:
            menu.native.setEditable(True)
            menu.native.setInsertPolicy(menu.native.InsertPolicy.NoInsert)
        return menu
    if math.isinf(high - low):
        line = LineEdit()
        if parameter.automatic:
            line.native.setPlaceholderText(_AUTO)
        line.min_width = line.max_width = 130
        return line
    if parameter.kind == "int":
        kind = Slider if high - low <= _LONGEST_SLIDER else SpinBox
        return kind(value=int(low), min=int(low), max=int(high), step=parameter.step)
    # Without a step, magicgui rounds to two decimals.
    if parameter.logarithmic and not parameter.basic:
        box = FloatSpinBox(
            value=high, min=0, max=high, step=10.0 ** (math.floor(math.log10(low)) - 1)
        )
        box.min, box.adaptive_step = low, True
        return box
    step = 10.0 ** min(math.floor(math.log10(high - low) - 1.5), 0)
    return FloatSlider(value=(low + high) / 2, min=low, max=high, step=step)


class Form:
    """The controls of the chosen layer's parameters, in a `basic` and an `advanced` container.

    A control is hidden if it has no effect on the layer, or if `elsewhere` names it because another
    part of the widget shows it. `is_held` returns whether a slider is being dragged.
    """

    def __init__(self, model: PanelModel, is_held: Callable[[], bool]) -> None:
        self._model, self._is_held = model, is_held
        self.basic, self.advanced = WidgetGroup(), WidgetGroup()
        self.elsewhere: Callable[[], Collection[str]] = tuple
        self._build()
        model.changed.connect(self._follow, priority=1)  # other parts may look at the controls

    def _build(self) -> None:
        discard(self.basic)
        discard(self.advanced)
        model = self._model
        self._declaration = model.declaration
        self.controls = {each.name: Control(each) for each in model.declaration.parameters}
        for name, control in self.controls.items():
            is_basic = control.parameter.basic or name == PRESET
            (self.basic if is_basic else self.advanced).append(control)
            control.changed.connect(partial(self._set, name))

    def _set(self, name: str, value: object) -> None:
        self._model.set(name, value, self._is_held())

    def _follow(self) -> None:
        model = self._model
        if self._declaration is not model.declaration:
            self._build()
        values, elsewhere = model.values, self.elsewhere()
        is_settled = model.source is not None and not model.unsettled([model.source])
        found = model.shown_recipe["parameters"] if model.shown_recipe and is_settled else {}
        for name, control in self.controls.items():
            if control.value != values[name]:
                control.set(values[name])
            if not is_per_channel(found.get(name)):
                control.show_resolved(found.get(name))
            is_in_effect = model.is_in_effect(name)
            control.native.setEnabled(is_in_effect)
            control.native.setVisible(is_in_effect and name not in elsewhere)
