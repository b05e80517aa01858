"""Random actions of a user, with what must hold after each."""

import random

import pytest
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.plugin.controls.dock import docks_of, open_dock
from napari_hdrtone.plugin.layers.marks import mark_of
from tests.plugin.helpers import close
from tests.synthetic import room

TITLES = ("Tone mapping", "Tone curve", "Drago")


class User:
    def __init__(self, viewer, seed):
        self.viewer, self.random = viewer, random.Random(seed)
        self.widgets, self.closed = {}, []
        self.chosen = {}  # the image that each widget must be on
        self.untouchable = {}  # layer -> its pixels
        self.edited = None  # the widget whose picture must be on the canvas

    def pick(self, things):
        return self.random.choice(list(things))

    def open(self):
        pixels = room(24, 32, self.random.randrange(1000))
        layer = self.viewer.add_image(pixels, rgb=True, name=self.pick(["a", "b", "<i>c"]))
        self.untouchable[layer] = pixels.copy()
        self.chosen = dict.fromkeys(self.widgets, layer)
        self.edited = None

    def rename(self):
        self.pick(self.viewer.layers).name = self.pick(["a", "kitchen", "a (Drago)", "ü & <b>"])

    def reorder(self):
        places = range(len(self.viewer.layers))
        self.viewer.layers.move(self.pick(places), self.pick(places))
        self.edited = None

    def duplicate(self):
        before = set(self.viewer.layers)
        self.viewer.layers.selection.active = self.pick(self.viewer.layers)
        _duplicate_layer(self.viewer.layers)
        (copy,) = set(self.viewer.layers) - before
        self.untouchable[copy], self.edited = copy.data.copy(), None

    def delete(self):
        layer = self.pick(self.viewer.layers)
        self.viewer.layers.remove(layer)
        self.chosen = {title: it for title, it in self.chosen.items() if it is not layer}
        self.edited = None

    def choose(self):
        widget = self.pick(self.widgets.values())
        widget.image.value = self.chosen[widget.title] = self.pick(widget.image.choices)
        self.edited = None

    def slide(self):
        self.edited = self.pick(self.widgets.values())
        self.edited.saturation.value = round(self.random.random(), 4)

    def run(self):
        self.edited = self.pick(self.widgets.values())
        self.edited.call_button.native.click()

    def keep(self):
        widget = self.pick(self.widgets.values())
        if widget.model.is_current:
            layer = widget.outputs.find(widget.source)
            widget.versions.keep_button.native.click()
            self.untouchable[layer], self.edited = layer.data.copy(), None

    def close(self):
        self.closed.append(self.widgets.pop(self.pick(self.widgets)))
        self.chosen.pop(self.closed[-1].title, None)
        close(self.closed[-1])
        self.edited = None

    def reopen(self):
        title = self.pick(TITLES)
        self.widgets[title] = self.viewer.window.add_plugin_dock_widget("napari-hdrtone", title)[1]

    def act(self):
        has_image = any(not mark_of(layer) for layer in self.viewer.layers)
        actions = "open rename reorder duplicate delete delete choose keep close reopen reopen"
        actions = [*actions.split(), *["slide", "run"] * 3]
        name = "open" if not has_image else self.pick(actions) if self.widgets else "reopen"
        getattr(self, name)()
        return name

    def check(self):
        layers = list(self.viewer.layers)
        assert sorted(dock.title for dock in docks_of(self.viewer)) == sorted(self.widgets)
        for layer, pixels in self.untouchable.items():
            assert_array_equal(layer.data, pixels)
        marks = [mark_of(layer) for layer in layers]
        owned = [(mark["owner"], mark["source"]) for mark in marks if mark.get("owner")]
        assert len(owned) == len(set(owned))
        for title, widget in self.widgets.items():
            source = self.chosen.setdefault(title, widget.image.value)
            assert widget.image.value is source
            assert source is None or widget.image.current_choice == source.name
            if widget.status.text.value.startswith("Done"):
                recipe = widget.recipe()
                expected = hdr.tonemap(source.data, recipe["method"], **recipe["parameters"])
                assert_array_equal(widget.outputs.find(source).data, expected.image)
        self.chosen = {title: it for title, it in self.chosen.items() if it is not None}

    def check_at_rest(self):
        assert not any(widget.is_busy for widget in self.closed)
        if (widget := self.edited) is not None:
            assert widget.status.text.value.startswith("Done")
            on_top = [layer for layer in self.viewer.layers if layer.visible][-1]
            assert on_top is widget.outputs.find(widget.source)


@pytest.mark.parametrize("seed", range(2))
def test_no_order_of_actions_upsets_the_widgets(viewer, qtbot, notices, monkeypatch, seed):
    monkeypatch.setattr("napari_hdrtone.plugin.panels.live._REST_MS", 20)
    monkeypatch.setattr("gc.collect", lambda *_: 0)  # napari's, for every removed layer
    user = User(viewer, seed)
    user.widgets = {title: open_dock(viewer, title) for title in TITLES}
    for _ in range(90):
        print(user.act())
        user.check()
        if user.random.random() < 0.6:  # otherwise the next action falls into this one's work
            everyone = [*user.widgets.values(), *user.closed]
            qtbot.waitUntil(lambda: not any(it.is_busy for it in everyone), timeout=150_000)  # noqa: B023
            user.check()
            user.check_at_rest()
        else:
            qtbot.wait(user.pick([1, 10, 30]))
    assert not notices
