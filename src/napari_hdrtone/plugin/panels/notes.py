"""What the widget has found out about its image, in words and as a colour bar."""

from typing import Any

from napari_hdrtone.plugin.controls.colour_bar import ColourBarWidget, result_scale
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, text_label
from napari_hdrtone.plugin.model.state import PanelModel

_PANORAMA = "This is a 360° panorama, so Wrap joins its left and right edges."


class Notes(WidgetGroup):
    """The sentence that explains what the automatic settings chose for the image."""

    def __init__(self, model: PanelModel) -> None:
        self._model, self.text = model, text_label()
        self._decision = ""
        super().__init__(self.text)
        model.changed.connect(self._follow)

    def _follow(self) -> None:
        model = self._model
        notes = (model.shown_recipe or {}).get("notes")
        if notes or model.shown_recipe is None:  # a preview has none, and the text should not jump
            self._decision = _decision(notes or {})
        is_wrapped = model.chosen.detected.get("wrap") and model.values.get("wrap")
        sentences = [self._decision]
        if is_wrapped:
            sentences.append(_PANORAMA)
        self.text.value = " ".join(sentences).strip()
        self.native.setVisible(bool(self.text.value))


def _decision(notes: dict[str, Any]) -> str:
    kind = notes.get("kind", "photograph")
    if "decision" in notes:
        return str(notes["decision"])
    return "" if kind == "photograph" else f"Shown as {kind} data. Change this under Kind."


class ResultBar(ColourBarWidget):
    """A colour bar in the source's units, shown when one curve maps every pixel."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        super().__init__()
        self._outputs, self._model = dock.outputs, model
        for signal in (model.finished, model.outdated, model.sources_changed):
            signal.connect(self._follow)

    def _follow(self) -> None:
        model, layer = self._model, self._outputs.find(self._model.source)
        self.show_scale(result_scale(layer) if layer and model.result else None)
