"""Make the manual's pictures from the sample data. Needs a display."""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image, ImageDraw
from qtpy.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.plugin import launch, samples
from napari_hdrtone.plugin.controls.colour_bar import as_pixels
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.samples import deep_tissue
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


def instruments():
    """Show made-up instruments' images under a percentile stretch, and under the default."""
    random, (y, x) = np.random.default_rng(0), np.indices((270, 360))
    grains = np.tanh(30 * gaussian_filter(random.normal(size=y.shape), 6))
    micrograph = 20_000 + 2000 * grains + random.normal(0, 200, y.shape)
    bar = Image.new("L", (360, 30))
    ImageDraw.Draw(bar).text((8, 6), "5.0 kV   WD 8.1 mm   2 um", 255, font_size=14)
    ImageDraw.Draw(bar).rectangle((260, 13, 345, 17), 255)
    micrograph[-30:] = 257.0 * np.asarray(bar)
    squared = ((y - 135) ** 2 + (x - 180) ** 2) / 110**2
    depth = np.where(squared < 1, 6 - 2 * np.sqrt(np.abs(1 - squared)), 1e10)
    blot = random.normal(64_000, 15, y.shape)
    for lane, peak in enumerate((40_000, 12_000, 4000, 1200, 400)):
        blot -= peak * np.exp(-(((x - 44 - 68 * lane) / 24) ** 6) - ((y - 135) / 6) ** 2)
    columns = []
    for image in (micrograph.astype(np.uint16), depth, blot):
        plain = np.interp(image, np.percentile(image, [0.1, 99.9]), [0, 1])
        pair = (np.pad(each, 3, constant_values=0.5) for each in (plain, hdr.tonemap(image).image))
        columns.append(np.vstack(list(pair)))
    save("instruments", np.dstack([np.rint(255 * np.hstack(columns)).astype(np.uint8)] * 3))


def screenshots():
    viewer = napari.Viewer()
    viewer.window.resize(1400, 760)

    def shoot(name, widget):
        settle(widget)
        save(name, viewer.screenshot(canvas_only=False, flash=False))

    mapper = launch.furnish(viewer, samples.courtyard())
    mapper(look="vivid")
    while not mapper.strip.is_complete:
        settle(mapper)
    shoot("tour-look", mapper)
    mapper.versions.wipe.button.value = True
    shoot("viewer", mapper)
    mapper.versions.wipe.button.value = False

    widget = open_dock(viewer, "Inspect")
    widget.add_line()
    shoot("inspect", widget)
    viewer.layers.pop()
    viewer.layers.selection.active = viewer.layers[-1]

    mapper.come_forward()
    mapper(method="retinex")
    mapper.diagnostics.boxes["mask"].value = True
    shoot("tour-mask", mapper)
    mapper.diagnostics.boxes["mask"].value = False

    widget = open_dock(viewer, "Gain map (LNE)")
    for box in (widget.diagnostics.boxes["gain"], widget.diagnostics.steps):
        box.value = True
        settle(widget)
    shoot("diagnostics", widget)

    widget = open_dock(viewer, "Compare tone mappers")
    widget()
    shoot("compare", widget)
    viewer.close()


def channels():
    """Show two samples under one mapping, with the white level of one channel lowered."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample("napari-hdrtone", "control_and_treated")
    dock = open_dock(viewer, "Tone mapping")
    settle(dock)
    dock.model.share()
    dock.channels.tabs.setCurrentIndex(0)
    dock.projection.project("max")
    settle(dock)
    row = dock.channels.rows[-1]
    black, white = row.plot.drawing.levels
    dock.inputs.selection.turn_to(row.layer)
    dock.model.set_levels(row.layer, black, round(0.7 * white, -1), is_held=False)
    dock()
    settle(dock)
    save("channels", viewer.screenshot(canvas_only=False, flash=False))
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


def figure_steps():
    """Follow the page on figures from the two sample stacks to the dialog."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample("napari-hdrtone", "control_and_treated")
    dock = open_dock(viewer, "Tone mapping")
    settle(dock)
    dock.model.share()
    settle(dock)
    dock.projection.project("max")
    settle(dock)
    save("figure-levels", viewer.screenshot(canvas_only=False, flash=False))
    dialog = dock.figure_dialog
    dialog.begin()
    dialog.view.clicked.emit("control", 130, 90)
    dialog.view.clicked.emit("treated", 140, 60)
    dialog.figure_width.value = "120"
    settle(dock)
    save("figure-dialog", as_pixels(dialog.grab().toImage()))
    viewer.close()


def correction():
    viewer = napari.Viewer()
    viewer.window.resize(1400, 760)
    ((volume, keywords, _),) = deep_tissue()
    source = viewer.add_image(volume, **keywords)
    widget = open_dock(viewer, "Correct bleaching")
    widget()
    source.visible = True
    viewer.dims.order = (1, 0, 2)  # a section along the depth
    viewer.canvas.grid.enabled, viewer.canvas.grid.shape = True, (2, 1)
    settle(widget)
    viewer.fit_to_view()
    settle(widget)
    save("correction", viewer.screenshot(canvas_only=False, flash=False))
    viewer.close()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    galleries()
    instruments()
    screenshots()
    channels()
    evening()
    figure_steps()
    correction()
