"""What the widget has found out about its image, in words and as a colour bar."""

from contextlib import suppress

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.plugin.controls.colour_bar import ColourBarWidget, result_scale
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button, row, text_label
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.stacks.even.picture import Fade, strongest_fade
from napari_hdrtone.stacks.even.settings import CAUTION, axis_name

_LARGEST_CHECKED = 1 << 22  # pixels in a lazy plane; larger ones take too long to read unasked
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


def _decision(notes: dict[str, object]) -> str:
    kind = notes.get("kind", "photograph")
    if "decision" in notes:
        return str(notes["decision"])
    return "" if kind == "photograph" else f"Shown as {kind} data. Change this under Kind."


class FadeNote(WidgetGroup):
    """Measures the chosen stack in the background, and offers to even out a strong fade."""

    def __init__(self, dock: Dock, model: PanelModel, inputs: ImageInputs) -> None:
        self._model, self._inputs = model, inputs
        self._measuring = dock.new_runner(is_quiet=True)
        self._fade: Fade | None = None
        self.text = text_label()
        self.button = button("Even out", f"Undo the fade. {CAUTION}", self._accept)
        super().__init__(row(self.text, self.button))
        self._measured: object = None
        model.changed.connect(self._follow)

    def _measure(self) -> None:
        self._measuring.cancel()
        self._fade, source = None, self._model.source
        if source is None or source.ndim < 3 or self._model.declaration.task != "tonemap":
            return
        with suppress(HDRToneError):
            stack = self._inputs.mapper(source).stack
            is_encoded = source.rgb and self._inputs.encoding_of(source) == "srgb"
            if not stack.is_lazy or stack.pixels <= _LARGEST_CHECKED:
                self._measuring.start(lambda it: strongest_fade(stack, is_encoded, it), self._offer)

    def _offer(self, fade: Fade | None) -> None:
        self._fade = fade
        if fade is not None:
            along = axis_name(self._inputs.evening.letters(self._model.require_source()), fade.axis)
            self.text.value = f"Fades {fade.factor:.0f}-fold along {along}."
        self._follow()

    def _follow(self) -> None:
        # Measuring again for each channel would move the rows while one of them is being dragged.
        subject = self._model.sample_of(self._model.source), self._model.chosen.reading.channel_axis
        if subject != self._measured:
            self._measured = subject
            self._measure()
        is_open = not (self._model.chosen.reading.even or self._model.lock)
        self.native.setVisible(self._fade is not None and is_open)

    def _accept(self) -> None:
        if self._fade is not None:
            self._inputs.evening.even_along(self._fade.axis)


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
