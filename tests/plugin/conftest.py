import threading

import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt

from napari_hdrtone.operators.curve import Curve
from napari_hdrtone.plugin.controls.dock import open_dock


@pytest.fixture
def window(make_napari_viewer):
    """A viewer on screen that knows the plugin."""
    return make_napari_viewer(show=True)


@pytest.fixture
def viewer(make_napari_viewer):
    """One that is not on screen, and so is much quicker."""
    return make_napari_viewer()


@pytest.fixture
def finish(qtbot):
    return lambda widget: qtbot.waitUntil(lambda: not widget.is_busy, timeout=400_000)


@pytest.fixture
def press(qtbot, finish):
    """Click a button, by default the one that runs, and wait for the work."""

    def press(widget, button=None):
        native = (widget.call_button if button is None else button).native
        qtbot.mouseClick(native, Qt.MouseButton.LeftButton)
        finish(widget)

    return press


@pytest.fixture
def curve(viewer):
    """Opens the Tone curve widget, once the test has added its images."""
    return lambda: open_dock(viewer, "Tone curve")


@pytest.fixture
def held(monkeypatch):
    """Keeps the curve's full-size runs waiting until the event is set."""
    release, compress = threading.Event(), Curve.compress

    def waiting(self, scene, settings, job):
        while scene.reduction == 1 and not release.wait(0.01):
            job.progress(0.5, "Waiting")
        return compress(self, scene, settings, job)

    monkeypatch.setattr(Curve, "compress", waiting)
    yield release
    release.set()


@pytest.fixture
def notices(monkeypatch):
    """The messages that would pop up."""
    messages = []
    monkeypatch.setattr(notification_manager, "dispatch", lambda it: messages.append(it.message))
    return messages
