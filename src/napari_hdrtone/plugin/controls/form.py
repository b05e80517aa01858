"""magicgui controls generated from an operator's parameters."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    FloatSlider,
    FloatSpinBox,
    LineEdit,
    Slider,
    SpinBox,
)
from psygnal import Signal

from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.plugin.controls.parts import group, keep_narrow, text_label, wrapped_tooltip

_AUTO = "auto"
_LONGEST_SLIDER = 200  # whole numbers with more values than this are typed


def title_of(name: str) -> str:
    return name.replace("_", " ").capitalize()


class Control:
    """One parameter's editor. It keeps a value that was set exactly until the user moves it."""

    changed = Signal()

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter
        self._value = parameter.default
        self._is_updating = False
        self.editor = _editor(parameter)
        self.editor.name = parameter.name
        self.automatic: CheckBox | None = None
        title = title_of(parameter.name) + (f" ({parameter.unit})" if parameter.unit else "")
        if isinstance(self.editor, CheckBox):
            self.editor.text = title
            self.row = group(self.editor)
        else:
            heading: list[Any] = [text_label(title)]
            if parameter.automatic and not isinstance(self.editor, ComboBox | LineEdit):
                self.automatic = CheckBox(text=_AUTO, tooltip="Choose this from the image.")
                self.automatic.changed.connect(self._toggle_automatic)
                heading.append(self.automatic)
            is_slider = isinstance(self.editor, Slider | FloatSlider)
            top = group(*heading, *([] if is_slider else [self.editor]), across=True)
            top.native.layout().setStretch(0, 1)
            self.row = group(top, self.editor) if is_slider else top
        self.row.tooltip = self.editor.tooltip = wrapped_tooltip(parameter.help)
        if isinstance(self.editor, LineEdit):
            self.editor.native.editingFinished.connect(self._edit)
        else:
            self.editor.changed.connect(self._edit)
        self.set(parameter.default)

    @property
    def value(self) -> Any:
        """What the user asks for; text that is no number stays text, for validation to quote."""
        return self._read() if isinstance(self.editor, LineEdit) else self._value

    def set(self, value: Any) -> None:
        """Change the value without a `changed` signal."""
        self._value = value
        with self._updating():
            if self.automatic is not None:
                self.automatic.value = value is None
            if isinstance(self.editor, LineEdit):
                self.editor.value = "" if value is None else repr(value)
            elif isinstance(self.editor, ComboBox):
                self.editor.value = value or _AUTO
            elif value is not None:
                self.editor.value = value

    def show_resolved(self, value: Any) -> None:
        """Show what "automatic" came to, and stay automatic."""
        if self.value is not None or value is None:
            return
        with self._updating():
            if isinstance(self.editor, LineEdit):
                self.editor.native.setPlaceholderText(f"{_AUTO}: {value:.4g}")
            elif self.automatic is not None:
                self.editor.value = min(max(value, self.editor.min), self.editor.max)

    @contextmanager
    def _updating(self) -> Iterator[None]:
        was_updating, self._is_updating = self._is_updating, True
        try:
            yield
        finally:
            self._is_updating = was_updating

    def _read(self) -> Any:
        value, parameter = self.editor.value, self.parameter
        if isinstance(value, str) and value.strip().lower() in (_AUTO, "") and parameter.automatic:
            return None
        if isinstance(self.editor, LineEdit):
            try:
                return float(value.replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                return value
        if parameter.kind == "int":
            return int(value - (value - parameter.low) % parameter.step)
        if parameter.kind == "float":
            return min(max(round(value, 6), parameter.low), parameter.high)
        return value

    def _edit(self) -> None:
        if not self._is_updating and (value := self._read()) != self._value:
            self.set(value)
            self.changed.emit()

    def _toggle_automatic(self, is_automatic: bool) -> None:
        if not self._is_updating:
            self.set(None if is_automatic else self._read())
            self.changed.emit()


def _editor(parameter: Parameter) -> Any:
    low, high = parameter.low, parameter.high
    if parameter.kind == "bool":
        return CheckBox()
    if parameter.kind == "choice":
        combo = ComboBox(choices=[_AUTO] * parameter.automatic + list(parameter.choices))
        keep_narrow(combo.native)
        return combo
    if math.isinf(high - low):
        line = LineEdit()
        line.native.setPlaceholderText(_AUTO)
        line.max_width = 130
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
    """The controls of all parameters, as a `basic` and an `advanced` container."""

    changed = Signal()

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.controls = {parameter.name: Control(parameter) for parameter in parameters}
        rows = [(control.parameter.basic, control.row) for control in self.controls.values()]
        self.basic = group(*(row for is_basic, row in rows if is_basic), name="basic")
        self.advanced = group(*(row for is_basic, row in rows if not is_basic), name="advanced")
        for control in self.controls.values():
            control.changed.connect(self.changed.emit)

    def values(self) -> dict[str, Any]:
        """Keywords for the operator; None is automatic."""
        return {name: control.value for name, control in self.controls.items()}

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Take valid `values`, and the defaults for all others."""
        for name, control in self.controls.items():
            control.set(values.get(name, control.parameter.default))
        self.changed.emit()

    def show_resolved(self, values: Mapping[str, Any]) -> None:
        for name, control in self.controls.items():
            control.show_resolved(values.get(name))
