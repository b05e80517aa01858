import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QPushButton
from scipy.ndimage import gaussian_filter


def cells(peak, seed=0, size=64):
    """Counts of smooth blobs, up to about `peak`, over a camera's offset of 100."""
    rng = np.random.default_rng(seed)
    noise = gaussian_filter(rng.normal(size=(size, size)), 3, mode="wrap")
    return rng.poisson(100 + peak * (noise / noise.max()).clip(0) ** 2).astype(np.uint16)


def names(viewer):
    return [layer.name for layer in viewer.layers]


def close(widget):
    """As the cross in the dock's title bar does."""
    widget.native.parentWidget().findChild(QPushButton, "QTitleBarCloseButton").click()


def click_at(viewer, qtbot, position):
    """A real click on the canvas, at a world position."""
    viewer.scene.camera.center = position
    qtbot.mouseClick(viewer.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)


def copied_result(widget):
    """What the line from Copy as Python gives in napari's console."""
    widget.recipe_bar.copy_button.native.click()
    scope = {"viewer": widget.viewer}
    exec(QApplication.clipboard().text(), scope)
    return scope["result"]
