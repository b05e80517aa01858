"""Random actions of a user, with what must hold after each."""

import random

import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.plugin.controls.dock import docks_of, open_dock
from napari_hdrtone.plugin.layers.marks import mark_of
from tests.plugin.helpers import cells, close
from tests.synthetic import levels_apart, room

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


class Microscopist:
    """Works on samples of two channels in one dock."""

    def __init__(self, viewer, seed):
        self.viewer, self.random = viewer, random.Random(seed)
        self.widget = open_dock(viewer, "Tone mapping")
        self.model = self.widget.model

    def open(self):
        peaks = self.random.uniform(200, 4000), self.random.uniform(200, 4000)
        data = np.stack([cells(peak, self.random.randrange(99), 32) for peak in peaks])
        self.viewer.add_image(data, channel_axis=0)

    def delete(self):
        self.viewer.layers.remove(self.random.choice(list(self.viewer.layers)))

    def select(self):
        self.viewer.layers.selection.active = self.random.choice(list(self.viewer.layers))

    def turn(self):
        self.widget.channels.tabs.setCurrentIndex(self.random.randrange(len(self.model.samples)))

    def drag(self):
        if rows := [row for row in self.widget.channels.rows if row.plot.drawing]:
            self.random.choice(rows).plot.dragged.emit(90, self.random.randrange(200, 3000))

    def automatic(self):
        if self.widget.channels.rows:
            self.random.choice(self.widget.channels.rows).automatic.click()

    def share(self):
        self.widget.comparability.button.native.click()

    def lock(self):
        self.widget.lock.box.native.click()

    def choose(self):
        self.widget.method.value = self.random.choice(["auto", "stretch", "drago"])

    def undo(self):
        self.widget.versions.undo()

    def act(self):
        actions = "delete select turn turn drag drag drag automatic share share lock choose undo"
        name = "open" if len(self.model.samples) < 2 else self.random.choice(actions.split())
        getattr(self, name)()
        return name

    def check_at_rest(self):
        model, find = self.model, self.widget.outputs.find
        for source in filter(model.result_of, model.layers):
            picture, settings = find(source), model.settings_of(source)
            recipe = picture.metadata["recipe"]
            assert levels_apart(picture.data, hdr.tonemap(source.data, like=recipe).image) < 0.01
            assert settings.values.get("white_level") in (
                None,
                recipe["parameters"].get("white_level"),
            )
        for channel in model.on_show if self.widget.comparability.is_comparable else ():
            pictures = filter(None, map(find, model.counterparts(channel)))
            ramp = np.arange(4000, dtype=np.uint16).reshape(40, 100)
            shown = [hdr.tonemap(ramp, like=it.metadata["recipe"]).image for it in pictures]
            assert all(levels_apart(each, shown[0]) < 0.01 for each in shown)


def test_samples_are_called_comparable_only_when_they_are(viewer, qtbot, notices, monkeypatch):
    monkeypatch.setattr("napari_hdrtone.plugin.panels.live._REST_MS", 20)
    monkeypatch.setattr("gc.collect", lambda *_: 0)
    user = Microscopist(viewer, seed=5)
    for _ in range(25):
        print(user.act())
        if user.random.random() < 0.7:
            qtbot.waitUntil(lambda: not user.widget.is_busy, timeout=150_000)
            user.check_at_rest()
    assert not notices
