"""Choose among the model's methods, by thumbnail or from a list."""

from collections.abc import Callable

from magicgui.widgets import ComboBox

from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import Group, keep_narrow, set_quietly
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.thumbnails import Strip, Thumbnail


class MethodChooser(Group):
    """The strip of thumbnails, and a drop-down `list` that the panel lays out itself.

    `hurry` is called after a click on a thumbnail, to show the picture without delay.
    """

    def __init__(self, dock: Dock, model: PanelModel, hurry: Callable[[], None]) -> None:
        self._model, self._hurry = model, hurry
        self.strip = Strip(dock, model)
        methods = [(each.title, name) for name, each in model.methods.items()]
        self.list = ComboBox(choices=methods, tooltip="The method that makes the picture.")
        keep_narrow(self.list.native)
        super().__init__(self.strip)
        self.list.changed.connect(lambda method: model.choose(method))
        self.strip.chosen.connect(self._on_thumbnail)
        model.changed.connect(lambda: set_quietly(self.list, model.declaration.method))

    def _on_thumbnail(self, thumbnail: Thumbnail) -> None:
        look = {"look": thumbnail.look} if thumbnail.look else {}
        self._model.choose(thumbnail.declaration.method, **look)
        self._hurry()
