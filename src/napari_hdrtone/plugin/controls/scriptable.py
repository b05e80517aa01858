"""magicgui's conventions for a dock whose controls stand in nested groups."""

import inspect
from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import QEventLoop

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.plugin.controls.dock import Dock


class ScriptableDock(Dock):
    """Each field is an attribute, and an entry of `asdict` and `update`."""

    def __init__(self, viewer: Any, title: str, summary: str, page: str) -> None:
        super().__init__(viewer, title, summary, page)
        self.named: dict[str, Any] = {}

    def fields(self) -> dict[str, Any]:
        """The widgets that hold a run's arguments, by name."""
        return self.named

    def set_fields(self, values: dict[str, Any]) -> None:
        self.check_names(values)
        for name, value in values.items():
            self.fields()[name].value = value

    def check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in (known := self.fields()):
                raise ArgumentError(f"{self.title} has no control {name!r}; {suggest(name, known)}")

    def asdict(self) -> dict[str, Any]:
        return {name: widget.value for name, widget in self.fields().items()}

    def update(self, mapping: Any = (), **values: Any) -> None:
        self.set_fields(dict(mapping, **values))

    def wait(self) -> None:
        """Return when the widget has nothing left to do. The window stays alive."""
        loop = QEventLoop()
        while self.is_busy:
            loop.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def __getattr__(self, name: str) -> Any:
        if "named" in self.__dict__ and name in (fields := self.fields()):
            return fields[name]
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if "named" in self.__dict__ and name in self.fields():
            raise AttributeError(f"{name} is a control; set it with widget.{name}.value = ...")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fields()]

    @property
    def __signature__(self) -> Any:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [inspect.Parameter(name, kind, default=value) for name, value in self.asdict().items()]
        )
