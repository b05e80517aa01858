"""The one place to work: every tone mapper, chosen by its thumbnail, into one layer."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import ComboBox

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING
from napari_hdrtone.plugin.controls.parts import keep_narrow
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.panels.operator import OperatorPanel
from napari_hdrtone.plugin.panels.strip import Offer, Strip, tone_mappers
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.axes import split_axes

_OF_THE_IMAGE = ("encoding", "temperature", "tint")  # these go along from method to method


class ToneMappingWidget(OperatorPanel):
    """Turn an HDR image into a picture, with any tone mapper."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, AUTO, TONE_MAPPING)
        self._remembered: dict[str, dict[str, Any]] = {}
        self.strip = Strip(self)
        methods = [(each.title, name) for name, each in tone_mappers().items()]
        self.named["method"] = ComboBox(choices=methods, tooltip="The tone mapper.")
        keep_narrow(self.method.native)
        heading = self.body.pop(0)  # the summary is the chosen method's
        self.inputs.extend([self.strip, self.method, heading])
        self.method.changed.connect(lambda name: self.choose(tone_mappers()[name]))
        self.strip.chosen.connect(self._on_thumbnail)
        self.image.changed.connect(self.strip.show_layer)
        self.changed.connect(self._mark)
        self.strip.show_layer(self.source)
        self.resume()
        self._mark()

    def choose(self, declaration: Declaration[Any], **values: Any) -> None:
        """Go on with a method, from the settings that it had last."""
        former = self.form.values()
        self.set_method(declaration)
        self.panorama.look_at(self.source)
        carried = {name: former[name] for name in _OF_THE_IMAGE if name in former}
        remembered = self._remembered.get(declaration.method, {})
        wrap = {"wrap": self.form.values().get("wrap")}
        self.form.set_values(remembered | wrap | carried | values)
        self.form.changed.emit("")

    def set_method(self, declaration: Declaration[Any]) -> None:
        self._remembered[self.declaration.method] = self.form.values()
        super().set_method(declaration)
        with self.method.changed.blocked():
            self.method.value = declaration.method

    def take_settings(self, recipe: Mapping[str, Any]) -> None:
        method, known = recipe["method"], tone_mappers()
        if recipe["task"] == AUTO.task:
            if method not in known:
                raise ArgumentError(f"tonemap has no method {method!r}; {suggest(method, known)}")
            known[method].parse(split_axes(recipe["parameters"])[1])  # before anything changes
            self.set_method(known[method])
        super().take_settings(recipe)

    def edited(self) -> None:
        self.strip.give_way()
        super().edited()

    def start(self, jobs: Mapping[Any, Work]) -> None:
        self.strip.give_way()
        super().start(jobs)

    def pixels_changed(self) -> None:
        super().pixels_changed()
        self.strip.show_layer(self.source)

    def came_into_sight(self) -> None:
        super().came_into_sight()
        self.strip.go_on()

    def _on_thumbnail(self, offer: Offer) -> None:
        self.choose(offer.declaration, **({"look": offer.look} if offer.look else {}))
        if self.live.value:
            self.preview.settle()
        else:
            self.run()

    def _mark(self) -> None:
        self.strip.mark(self.declaration, self.form.values().get("look"))
