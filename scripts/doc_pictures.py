"""Make the manual's pictures from the sample data. Needs a display."""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

import napari_hdrtone as hdr
from napari_hdrtone.plugin import launch
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.samples import scenes as samples
from napari_hdrtone.plugin.samples.volume import deep_tissue
from napari_hdrtone.quality.compare import compare, contact_sheet

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "pictures"


def save(name, pixels):
    picture = Image.fromarray(pixels[..., :3])
    picture.thumbnail((1500, 1500), Image.Resampling.LANCZOS)
    picture.save(FOLDER / f"{name}.jpg", quality=85)


def settle(widget):
    """Count rounds, not seconds: on a busy computer one round may take them all."""
    quiet_rounds = 0
    while quiet_rounds < 25:
        QApplication.processEvents()
        time.sleep(0.02)
        quiet_rounds = 0 if widget.is_busy else quiet_rounds + 1


def galleries():
    for sample in (samples.courtyard, samples.interior):
        save(f"gallery-{sample.__name__}", contact_sheet(compare(sample()[0][0])))
    photo = samples.dark_photo()[0][0]
    enhanced = [np.rint(255 * hdr.enhance(photo, method).image) for method in ("windowed", "lne")]
    save("enhance", np.hstack([photo, *enhanced]).astype(np.uint8))


def screenshots():
    viewer = napari.Viewer()
    viewer.window.resize(1400, 760)

    def shoot(name, widget):
        settle(widget)
        save(name, viewer.screenshot(canvas_only=False, flash=False))

    mapper = launch.furnish(viewer, samples.courtyard())
    mapper()
    while not mapper.strip.is_complete:
        settle(mapper)
    mapper.versions.wipe.button.value = True
    shoot("viewer", mapper)
    mapper.versions.wipe.button.value = False

    widget = open_dock(viewer, "Inspect")
    widget.add_line()
    shoot("inspect", widget)
    viewer.layers.pop()

    mapper.come_forward()
    mapper(method="lne")
    for box in (mapper.diagnostics.boxes["gain"], mapper.diagnostics.steps):
        box.value = True
        settle(mapper)
    mapper.scrolling.verticalScrollBar().setValue(mapper.diagnostics_fold.native.y())
    shoot("diagnostics", mapper)

    widget = open_dock(viewer, "Compare tone mappers")
    widget()
    shoot("compare", widget)
    viewer.close()


def evening():
    viewer, views = napari.Viewer(ndisplay=3), []
    ((volume, keywords, _),) = deep_tissue()
    layer = viewer.add_image(volume, scale=keywords["scale"], rendering="mip")
    viewer.scene.camera.set_view_direction((0.25, 0.9, 0.35), (-1, 0, 0))
    for even in (0, 1):
        layer.data = hdr.tonemap(volume, even=even, voxel_size=layer.scale).image
        layer.contrast_limits = 0, 1
        viewer.fit_to_view()
        views.append(viewer.screenshot(size=(620, 750), flash=False))
    save("even", np.hstack(views))
    viewer.close()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    galleries()
    screenshots()
    evening()
