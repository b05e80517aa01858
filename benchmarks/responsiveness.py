"""How long the GUI thread is busy at a time while a slider is dragged on 24 megapixels.

Needs a display: `xvfb-run -a python -m benchmarks.responsiveness [METHOD...]`. Each method is run
once, and then its first slider is dragged to and fro twice with real mouse events. The longest
stretch is given by the clock, and in the thread's CPU time, which other programs do not change.
A METHOD such as `windowed+guidance` has that diagnostic on show. `levels` drags the white level
of 24 megapixels of counts on its histogram, and `shared` does so for two samples with one mapping.
"""

import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QSlider, QStyle

import napari_hdrtone as hdr
from napari_hdrtone.data.photographs import COURTYARD
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.controls.levels import WHITE, LevelsPlot
from napari_hdrtone.plugin.layers.limits import display_settings

HEIGHT, WIDTH = 4000, 6000
MOVES, MOVE_SECONDS = 120, 1 / 30
LEVEL_ROWS = "levels", "shared"
LEFT = Qt.MouseButton.LeftButton


def scene():
    small = hdr.read(COURTYARD)[..., :3]
    rows, columns = (
        np.arange(n) * side // n for n, side in zip((HEIGHT, WIDTH), small.shape, strict=False)
    )
    return small[rows][:, columns]


def pump(seconds, stretches):
    """Handle events for a while, and note the clock and CPU time of each round."""
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        timed(QApplication.processEvents, stretches)
        time.sleep(0.002)


def timed(action, stretches):
    started = time.perf_counter(), time.thread_time()
    action()
    stretches.append((time.perf_counter() - started[0], time.thread_time() - started[1]))


def handle_of(slider):
    if isinstance(slider, LevelsPlot):
        return round(slider.x_of(slider.drawing.levels[WHITE])) - 40
    span = slider.width() - 16
    return 8 + QStyle.sliderPositionFromValue(
        slider.minimum(), slider.maximum(), slider.value(), span
    )


def drag(slider, stretches):
    place = QPoint(handle_of(slider), slider.height() // 2)
    QTest.mousePress(slider, LEFT, pos=place)
    assert slider.isSliderDown()
    for move in range(MOVES):
        point = place + QPoint(round(30 * np.sin(move / 10)) + 1, 0)
        timed(lambda point=point: QTest.mouseMove(slider, point), stretches)
        pump(1 if move == MOVES // 2 else MOVE_SECONDS, stretches)  # a hand stops now and then
    QTest.mouseRelease(slider, LEFT, pos=point)


def measure(widget, method):
    name, *ticked = method.split("+")
    widget(method=name)
    for each, box in widget.diagnostics.boxes.items():
        box.value = each in ticked
    report(widget, method, widget.form.basic.native.findChild(QSlider))


def measure_levels(viewer, widget, pixels, row):
    counts = np.uint16(100 + 500 * pixels[..., 1].clip(0, 100))
    viewer.layers.clear()
    for sample in (counts, counts // 2)[: 2 if row == "shared" else 1]:
        viewer.add_image(sample)
    widget(method="stretch")
    if row == "shared":
        widget.model.share()
    widget.wait()
    report(widget, row, widget.channels.rows[0].plot)


def report(widget, method, slider):
    widget.wait()
    pump(1, [])
    layer, shown = widget.outputs.find(widget.source), []
    layer.events.data.connect(count := lambda _: shown.append(1))
    dragging, after = [], []
    drag(slider, dragging)
    previews = len(shown)
    while widget.is_busy:
        pump(0.1, after)
    pump(1, after)
    layer.events.data.disconnect(count)
    figures = [*np.max(dragging, axis=0), *np.max(after, axis=0)]
    print(f"| `{method}` | {previews} |", *(f"{1000 * each:.0f} |" for each in figures), flush=True)


def drop(viewer, widget, pixels):
    """Seconds from opening a file to its first picture, and to the default tone mapper's."""
    with tempfile.TemporaryDirectory() as folder:
        hdr.write(path := Path(folder, "dropped.hdr"), pixels.clip(0))
        widget(method="auto")
        widget.wait()
        started = time.perf_counter()
        (layer,) = viewer.open(path, plugin="napari-hdrtone")
        viewer.screenshot(flash=False)
        first = time.perf_counter() - started
        widget(image=layer)
        widget.wait()
        viewer.screenshot(flash=False)
        last = time.perf_counter() - started
        print(f"A dropped file shows in {first:.1f} s, and is mapped in {last:.1f} s")


if __name__ == "__main__":
    viewer, pixels = napari.Viewer(), scene()
    viewer.window.resize(1366, 730)
    widget = launch.furnish(viewer, [(pixels, display_settings(pixels, "linear", True), "image")])
    print(
        "| Method | Previews | Dragging, ms | CPU ms | Full result, ms | CPU ms |\n"
        + "| --- " * 6
        + "|"
    )
    rows = sys.argv[1:] or ("auto", "curve", "windowed", "windowed+guidance", *LEVEL_ROWS)
    if methods := [row for row in rows if row not in LEVEL_ROWS]:
        for method in methods:
            measure(widget, method)
        drop(viewer, widget, pixels)
    for row in (row for row in rows if row in LEVEL_ROWS):
        measure_levels(viewer, widget, pixels, row)
    viewer.close()
