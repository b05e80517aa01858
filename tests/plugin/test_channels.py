"""Channels and samples in the dock, driven as a microscopist would."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

import napari_hdrtone as hdr
from napari_hdrtone.io import read_layers, read_picture, read_recipe
from napari_hdrtone.plugin.controls.dock import open_dock
from napari_hdrtone.plugin.controls.levels import WHITE, level_text
from napari_hdrtone.plugin.files.reader import add_layers, file_layers
from tests.io.shots import read_film
from tests.plugin.helpers import cells
from tests.synthetic import levels_apart

CONTROL = np.stack([cells(4000, 0), cells(900, 1)])
TREATED = np.stack([cells(3000, 2), cells(200, 3)])


@pytest.fixture
def open_file(viewer, tmp_path):
    """Saves DAPI in blue and GFP in green as an OME-TIFF, and opens that."""

    def open_file(name, data):
        channels = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x00FF00FF]}
        path = tmp_path / f"{name}.ome.tif"
        tifffile.imwrite(path, data, metadata={"axes": "CYX", "Channel": channels})
        add_layers(viewer, file_layers(path, read_layers(path)))

    return open_file


def drag_white(qtbot, row, pixels):
    row.plot.resize(300, 50)
    start = QPoint(round(row.plot.x_of(row.plot.drawing.levels[WHITE])), 20)
    qtbot.mousePress(row.plot, Qt.MouseButton.LeftButton, pos=start)
    for step in (pixels // 2, pixels):
        qtbot.mouseMove(row.plot, start + QPoint(step, 0))
    qtbot.mouseRelease(row.plot, Qt.MouseButton.LeftButton, pos=start + QPoint(pixels, 0))


def type_white(qtbot, row, text):
    row.fields[WHITE].selectAll()
    qtbot.keyClicks(row.fields[WHITE], text)
    qtbot.keyClick(row.fields[WHITE], Qt.Key.Key_Return)


def pictures(widget):
    return [widget.outputs.find(layer) for layer in widget.model.layers]


def whites(widget):
    return [it.metadata["recipe"]["parameters"]["white_level"] for it in pictures(widget)]


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


@pytest.mark.parametrize(
    ("value", "span", "text"),
    [(107.494, 300, "107"), (34991.2, 3e4, "34991"), (0.123456, 0.5, "0.123"), (-0.2, 900, "0")],
)
def test_levels_are_rounded_for_reading(value, span, text):
    assert level_text(value, span) == text
    assert float(level_text(value * 1e-12, span * 1e-12)) == pytest.approx(
        value * 1e-12, abs=span * 1e-14
    )


def test_each_channel_keeps_its_levels_through_export_and_back(
    viewer, open_file, qtbot, finish, notices, tmp_path, monkeypatch
):
    open_file("control", CONTROL)
    widget = open_dock(viewer, "Tone mapping")
    finish(widget)
    dapi, gfp = widget.channels.rows
    assert [row.name.text() for row in (dapi, gfp)] == ["DAPI", "GFP"]
    hidden = widget.strip, widget.look, widget.saturation, widget.exporter.headroom
    assert not any(part.native.isVisibleTo(widget.native) for part in hidden)
    automatic = widget().recipe["parameters"]["white_level"], whites(widget)[0]
    widget.refine_button.native.click()
    finish(widget)
    assert widget.method.value == "stretch" and whites(widget) == [automatic[1], automatic[0]]

    type_white(qtbot, dapi, "3000")
    finish(widget)
    untouched = pictures(widget)[0].data
    drag_white(qtbot, gfp, -100)
    type_white(qtbot, dapi, "much")
    finish(widget)
    levels = whites(widget)
    assert levels[0] == 3000 and levels[1] == float(gfp.fields[WHITE].text()) < 0.8 * automatic[0]
    assert pictures(widget)[0].data is untouched and "must be a number" in notices[0]
    viewer.layers.selection.active = pictures(widget)[0]
    assert (dapi.is_selected, gfp.is_selected) == (True, False)

    widget.diagnostics.boxes["clipped"].value = True
    finish(widget)
    marks = [it.data == 2 for it in viewer.layers if isinstance(it, Labels)]
    assert_array_equal(marks, np.reshape(levels, (2, 1, 1)) < CONTROL)

    shown = np.array([it.data for it in pictures(widget)])
    widget.exporter.export(tmp_path / "figure.png")
    finish(widget)
    composite = np.dstack([0 * shown[0], shown[1], shown[0]])
    assert_allclose(hdr.read(tmp_path / "figure.png") / 255, composite, atol=0.003)
    recipe = read_recipe(tmp_path / "figure.png")
    assert recipe["parameters"]["white_level"] == levels
    assert levels_apart(hdr.tonemap(CONTROL, like=recipe).image, shown) < 0.01

    widget.exporter.export(tmp_path / "control.ome.tif")
    assert "would change the input" in notices[-1]
    assert widget.recipe_bar.saved_recipe()["parameters"]["white_level"] == levels
    batch = open_dock(viewer, "Batch")
    batch.take_layer_recipe()
    assert batch._recipes[batch.recipe.value]["parameters"]["white_level"] == levels

    dapi.tick.click()
    gfp.automatic.click()
    finish(widget)
    assert not pictures(widget)[0].visible and whites(widget) == [3000, automatic[0]]
    widget.exporter.export(tmp_path / "gfp.png")
    finish(widget)
    assert not hdr.read(tmp_path / "gfp.png")[..., 2].any()

    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / "figure.png", ""))
    widget.lock[1].native.click()  # From file…
    finish(widget)
    assert levels_apart(np.array([it.data for it in pictures(widget)]), shown) < 0.01


def test_samples_share_one_mapping_while_it_is_dragged(viewer, open_file, qtbot, finish, tmp_path):
    open_file("control", CONTROL)
    open_file("treated", TREATED)
    widget = open_dock(viewer, "Tone mapping")
    finish(widget)
    verdict = widget.comparability.verdict
    assert verdict.value.startswith("Not comparable")
    widget.comparability.button.native.click()
    finish(widget)
    shared = hdr.fit_mapping([CONTROL, TREATED], channel_axis=0)
    expected = [hdr.tonemap(sample, like=shared).image for sample in (CONTROL, TREATED)]
    assert levels_apart(np.array([it.data for it in pictures(widget)]), np.vstack(expected)) < 0.01
    assert visible(viewer) == ["DAPI in treated (auto)", "GFP in treated (auto)"]

    before = whites(widget)
    drag_white(qtbot, widget.channels.rows[1], -100)
    finish(widget)
    after = whites(widget)
    assert after[0] == after[2] == before[0] and after[1] == after[3] < before[1]
    assert verdict.value.startswith("Comparable")
    widget.diagnostics.boxes["clipped"].value = True
    finish(widget)
    widget.channels.tabs.setCurrentIndex(0)
    finish(widget)
    roles = [(channel, role) for role in ("Stretch", "clipped") for channel in ("DAPI", "GFP")]
    assert visible(viewer) == [f"{channel} in control ({role})" for channel, role in roles]

    widget.exporter.export(tmp_path / "out.png", every_sample=True)
    finish(widget)
    for name, layer in (("control", pictures(widget)[1]), ("treated", pictures(widget)[3])):
        assert_allclose(
            hdr.read(tmp_path / f"out-{name}.png")[..., 1] / 255, layer.data, atol=0.003
        )

    pictures(widget)[0].gamma = 0.5
    assert "gamma" in verdict.value
    pictures(widget)[0].gamma = 1
    widget.live.value = False
    type_white(qtbot, widget.channels.rows[0], "2000")
    assert "out of date" in verdict.value
    widget(method="retinex")
    assert "surroundings" in verdict.value


def test_export_saves_cuts_projections_and_films_of_a_diagnostic(viewer, finish, tmp_path):
    stack = np.stack([cells(3000, seed) for seed in range(6)])
    source = viewer.add_image([stack, stack[:, ::2, ::2]], scale=(2, 1, 1), blending="additive")
    widget = open_dock(viewer, "Stretch")
    widget.update(black_level=90, white_level=1500)  # the preview comes first, and is no pyramid
    finish(widget)
    levels = widget().image
    assert not source.visible

    def saved(name):
        widget.exporter.export(tmp_path / name)
        finish(widget)
        return tmp_path / name

    for mode in ("max", "mean"):
        widget.projection.buttons[mode].native.click()
        assert_allclose(hdr.read(saved("a.png")) / 255, getattr(levels, mode)(axis=0), atol=0.003)
    assert_allclose(
        read_picture(saved("a.tif")).pixels.squeeze() / 65535, levels.mean(0), atol=1e-4
    )
    widget.projection.buttons["plane"].native.click()

    widget.exporter.subject.value = "clipped"
    film = read_film(saved("clipped.mp4"))[0].astype(int)
    orange, is_clipped = film[..., 0] - film[..., 2], stack > 1500
    assert all(frame[where].mean() > 80 for frame, where in zip(orange, is_clipped, strict=True))
    assert np.abs(orange[(~is_clipped) & (stack > 1000)]).mean() < 50

    widget.exporter.subject.value = "on show"
    viewer.dims.order = 2, 1, 0  # Y down, Z across
    viewer.dims.set_current_step(2, 40)
    cut = hdr.read(saved("cut.png")) / 255
    assert cut.shape == (64, 12)  # the planes are two pixels apart
    assert_allclose(cut[:, [0, -1]], levels[[0, -1], :, 40].T, atol=0.003)


def test_a_projection_is_previewed_through_the_whole_stack(viewer, finish):
    stack = np.stack([cells(3000, seed) for seed in range(6)])
    source, widget = viewer.add_image(stack), open_dock(viewer, "Stretch")
    widget.update(white_level=1500)
    widget.projection.project("max")
    finish(widget)
    preview = widget.outputs.find(source)
    assert preview.name.endswith("(preview)") and preview.projection_mode == "max"
    expected = hdr.tonemap(stack, "stretch", white_level=1500, projection_depth=6)  # as the command
    assert levels_apart(preview.data, expected.image) < 0.01


def test_a_film_of_the_3d_view_runs_along_time(window, finish, tmp_path):
    film = np.zeros((3, 5, 32, 32), np.uint16)
    for time in range(3):
        film[time, 0, :, 10 * time : 10 * time + 10] = 3000  # not in the middle plane
    window.add_image(film, axis_labels=tuple("TZYX"))
    widget = open_dock(window, "Stretch")
    widget(black_level=0, white_level=3000)
    window.dims.ndisplay, point = 3, window.dims.point
    widget.exporter.export(tmp_path / "film.mp4")
    finish(widget)
    lit = read_film(tmp_path / "film.mp4")[0][..., 1] > 200
    centres = [np.nonzero(frame)[1].mean() for frame in lit]
    assert len(centres) == 3 and np.all(np.diff(centres) > 20) and window.dims.point == point


def test_several_selected_versions_are_saved_one_file_each(viewer, finish, notices, tmp_path):
    viewer.add_image(cells(3000), name="a/b")
    widget = open_dock(viewer, "Stretch")
    first = widget(function="linear").image
    widget.versions.keep_button.native.click()
    second = widget(function="log").image
    viewer.layers.selection = set(viewer.layers[1:])
    for _ in range(2):
        widget.exporter.export(tmp_path / "out.png")
        finish(widget)
    assert_allclose(hdr.read(tmp_path / "out-a_b_Stretch_kept.png") / 255, first, atol=0.003)
    assert_allclose(hdr.read(tmp_path / "out-a_b_Stretch.png") / 255, second, atol=0.003)
    assert len(notices) == 1 and "exists already" in notices[0]


def test_inspect_reads_counts_as_they_are_stored(viewer, finish):
    counts = np.uint8(cells(140) - 50)
    viewer.add_image(counts)
    widget = open_dock(viewer, "Inspect")
    finish(widget)
    assert f"Values: {counts.min()} to {counts.max()}" in widget.facts.value
    assert widget.view.readout(np.array([3, 5])).startswith(f"Value: {counts[3, 5]} ")


def test_a_newly_opened_sample_covers_the_former_one(viewer, open_file):
    open_file("control", CONTROL)
    open_file("treated", TREATED)
    assert [layer.blending == "additive" for layer in viewer.layers] == [False, True, False, True]


@pytest.mark.parametrize("lazy", [False, True])
def test_clipped_marks_what_the_projection_shows_and_follows_the_levels(viewer, finish, lazy):
    stack = np.stack([cells(3000, seed, 32) for seed in range(5)])
    source = viewer.add_image(da.from_array(stack, (1, -1, -1)) if lazy else stack, rgb=False)
    widget = open_dock(viewer, "Stretch")
    widget(black_level=104.5, white_level=2000.5)
    widget.diagnostics.boxes["clipped"].value = True
    finish(widget)

    def assert_marks(picture, white):
        finish(widget)
        marks = np.asarray(widget.outputs.find(source, "clipped").data[2])
        assert_array_equal(marks, np.select([picture < 104.5, picture > white], [1, 2]))

    widget.projection.project("max")
    assert_marks(stack.max(axis=0), 2000.5)
    widget.white_level.value = 900.5
    assert_marks(stack.max(axis=0), 900.5)
    widget.projection.project("plane")
    assert_marks(stack[2], 900.5)
