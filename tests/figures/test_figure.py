"""`hdr.figure`: what it shows, measured in the saved picture where that is possible."""

import itertools
import re
import warnings
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy.signal import find_peaks
from skimage.measure import block_reduce

import napari_hdrtone as hdr
from napari_hdrtone.figures import contents
from napari_hdrtone.io import Channel, Geometry, Picture, read_metadata, read_recipe
from tests.figures.samples import (
    NAMES,
    SIDES,
    box,
    colour_bars,
    pair,
    panels,
    rendered,
    runs,
    shown,
    stack,
)
from tests.synthetic import room

pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def samples():
    return pair()


@pytest.fixture(scope="module")
def projected(samples):
    sources, results = samples
    return hdr.figure(results, source=sources, projection="max")


def test_each_sample_has_a_row_of_its_channels_and_their_composite(samples, projected):
    axes = np.reshape(panels(projected), (2, 3))
    assert [each.get_title().replace("\n", " ") for each in axes[0]] == [*NAMES, "Composite"]
    assert [each.get_ylabel() for each in axes[:, 0]] == ["control", "treated"]
    for row, result in zip(axes, samples[1].values(), strict=True):
        first, second = result.image.max(axis=0)
        assert np.array_equal(shown(row[0]), first) and np.array_equal(shown(row[1]), second)
        assert np.allclose(shown(row[2]), np.stack([first, second, first], -1), atol=1e-6)
    assert len(colour_bars(projected)) == 2


@pytest.mark.parametrize(
    ("geometry", "keywords", "pixel", "unit"),
    [
        (Geometry("YX", (0.37, 0.37), (), ("um", "um")), {}, 0.37, "µm"),
        (Geometry("YX", (90, 45), (), ("nm", "nm")), {}, 0.045, "µm"),
        (None, {"pixel_size": "0.3 cm"}, 3, "mm"),
        (
            Geometry("YX", wcs={"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1 / 9000}),
            {},
            0.4,
            "arcsec",
        ),
    ],
)
def test_the_saved_scale_bar_is_as_long_as_its_label_says(geometry, keywords, pixel, unit):
    """Two marks in the image, 100 pixels apart, serve as the ruler."""
    image = np.zeros((100, 160))
    image[10:20, [30, 130]] = 1
    result = hdr.tonemap(image, "stretch", function="linear", black_level=0, white_level=1)
    figure = hdr.figure(result, source=geometry, **keywords)
    picture = rendered(figure, 600)
    top, bottom, left, right = box(panels(figure)[0], picture)
    is_white = picture[top + 2 : bottom - 2, left + 2 : right - 2, 0] > 127
    first, second = runs(is_white[round(0.15 * len(is_white))]).mean(axis=1)
    longest = max(np.ptp(run) for row in is_white for run in runs(row))
    length, named = re.search(r"Scale bars are (\d+) (\S+) long", figure.caption).groups()
    assert named == unit and length.rstrip("0") in "125"
    assert panels(figure)[0].artists[0].txt_label.get_text() == f"{length} {unit}"
    assert longest / (second - first) * 100 * pixel == pytest.approx(float(length), rel=0.01)


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("stretch", {"function": "asinh", "softening": 40}),
        ("stretch", {"function": "gamma", "gamma": 0.5, "black_level": -100, "white_level": 2500}),
        ("curve", {}),
    ],
)
def test_a_saved_tick_has_the_grey_of_the_pixels_with_its_value(method, keywords):
    ramp = np.tile(np.arange(0, 4000, 5), (200, 1))
    figure = hdr.figure(hdr.tonemap(ramp, method, **keywords), pixel_size=1, width=120)
    picture = rendered(figure, 400)[..., 0]
    (bar,), (panel,) = colour_bars(figure), panels(figure)
    top, bottom, left, right = box(bar, picture)
    ticks = runs(picture[bottom + 7] < 128).mean(axis=1)
    values = [
        float(each.get_text().replace("\N{MINUS SIGN}", "-")) for each in bar.get_xticklabels()
    ]
    assert len(ticks) == len(values) >= 4
    on_bar = picture[(top + bottom) // 2, ticks.astype(int).clip(left + 4, right - 4)]
    panel_top, _, panel_left, panel_right = box(panel, picture)
    for value, grey in zip(values, on_bar, strict=True):
        if 20 < value < 3980:
            column = panel_left + (value / 5 + 0.5) / 800 * (panel_right - panel_left)
            assert abs(picture[panel_top + 10, int(column)] - grey) <= 3


def test_samples_that_share_no_mapping_get_a_bar_each():
    results = {name: hdr.tonemap(each.pixels, channel_axis=1) for name, each in pair()[0].items()}
    figure = hdr.figure(results, source=stack())
    assert len(colour_bars(figure)) == 4 and "cannot be compared" in figure.caption
    assert "mapping" not in figure.recipe
    stored = [each["recipes"] for each in figure.recipe["notes"]["figure"]["samples"]]
    assert stored == [[result.recipe] for result in results.values()]


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"method": "retinex"}, "local"),
        ({"even": 1}, "evening"),
        ({"per_plane": True}, "own levels"),
    ],
)
def test_no_colour_bar_is_drawn_where_none_would_be_true(keywords, reason):
    figure = hdr.figure(hdr.tonemap(stack().pixels[:, 0], **keywords), pixel_size=1)
    assert not colour_bars(figure)
    assert re.search(f"no colour bar[^.]*because[^.]*{reason}", figure.caption)


def test_without_a_calibration_there_is_a_notice_and_no_scale_bar():
    with pytest.warns(hdr.HDRToneWarning, match="pixel_size="):
        figure = hdr.figure(hdr.tonemap(stack().pixels[0, 0]))
    assert not panels(figure)[0].artists and "Scale bar" not in figure.caption


def test_a_source_of_another_size_is_noticed():
    source = stack()
    with pytest.warns(hdr.HDRToneWarning, match="64 x 48 pixels and the result 32 x 24"):
        hdr.caption(hdr.tonemap(source.pixels[0, 0, ::2, ::2]), source=source)


def test_a_mean_is_taken_of_the_data_and_then_mapped(samples):
    sources, results = samples
    figure = hdr.figure(results, source=sources, projection="mean", plane=slice(1, 4))
    mean = sources["treated"].pixels[1:4].mean(axis=0)
    expected = hdr.tonemap(mean, like=results["control"], channel_axis=0).image
    assert np.abs(shown(panels(figure)[3]) - expected[0]).max() < 1 / 255
    assert "mean projection of planes 2 to 4 of 4, 2 µm apart" in figure.caption


def test_one_samples_pixels_never_stand_in_for_anothers(samples):
    sources, results = samples
    with pytest.warns(hdr.HDRToneWarning, match="own file"):
        figure = hdr.figure(results, source=sources["control"], projection="mean")
    assert np.allclose(shown(panels(figure)[3]), results["treated"].image[:, 0].mean(axis=0))
    assert not colour_bars(figure)


def test_time_points_stand_side_by_side_with_their_times():
    source = Geometry("TZYX", (90, 1, 1, 1), (), ("s", "um", "um", "um"))
    result = hdr.tonemap(np.stack([stack(seed=seed).pixels[:, 0] for seed in range(5)]))
    figure = hdr.figure(result, source=source, plane=1)
    assert [each.get_title() for each in panels(figure)] == ["0 min", "3 min", "6 min"]
    assert np.array_equal([shown(each) for each in panels(figure)], result.image[::2, 1])


def test_an_inset_and_outlines_lie_where_they_were_asked_for(samples):
    sources, results = samples
    labels = np.zeros(SIDES, int)
    labels[10:14, 20:30] = 7
    figure = hdr.figure(
        results["control"], source=sources["control"], inset=(12, 24, 16), outlines=labels
    )
    first, _, composite = panels(figure)
    assert np.array_equal(shown(first.child_axes[0]), results["control"].image[2, 0, 4:20, 16:32])
    (bar,) = composite.child_axes[0].artists[0].size_bar.get_children()
    assert "in the insets 1 µm" in figure.caption and bar.get_width() == pytest.approx(1 / 0.4)
    points = composite.lines[0].get_xydata()
    corners = {tuple(point) for point in points[np.isfinite(points[:, 0])]}
    assert corners == set(itertools.product((19.5, 29.5), (9.5, 13.5)))


def test_a_diagnostic_of_any_kind_gets_a_column():
    result = hdr.tonemap(room()[:48, :64], "lne")
    figure = hdr.figure(result, diagnostics=["gain", "segmentation", "constraints"], pixel_size=1)
    _, gain, _, points = panels(figure)
    assert np.corrcoef(shown(gain).ravel(), result.diagnostics["gain"].ravel())[0, 1] > 0.9
    assert np.array_equal(
        points.collections[0].get_offsets(), result.diagnostics["constraints"][:, 1::-1]
    )
    result = hdr.tonemap(stack().pixels, channel_axis=1)
    figure = hdr.figure(result, diagnostics="tone_curve", pixel_size=1)
    curves = [axes.lines[0].get_xydata() for axes in figure.axes if axes.lines]
    assert np.array_equal(curves, result.diagnostics["tone_curve"][2])


def test_colours_come_from_the_file_and_a_colormap_serves_the_channels_own_panel():
    source = stack()
    own = Channel("a", "#0000ff"), Channel("b", "#ff0000")
    source = replace(source, geometry=replace(source.geometry, channels=own))
    result = hdr.tonemap(source.pixels, channel_axis=1)
    figure = hdr.figure(result, source=source, inverted=True)
    assert np.allclose(shown(panels(figure)[2])[..., 2], result.image[2, 0])
    assert panels(figure)[0].images[0].to_rgba(0.0) == (1, 1, 1, 1)
    figure = hdr.figure(result, source=source, colours=["viridis", "green"])
    top = [each.images[0].to_rgba(1.0)[:3] for each in panels(figure)[:2]]
    assert np.allclose(top, [(0.993, 0.906, 0.144), (1, 1, 1)], atol=0.01)


def test_channels_may_be_mapped_one_by_one(samples):
    source = samples[0]["control"]
    results = [hdr.tonemap(source.pixels[:, 0]), hdr.tonemap(source.pixels[:, 1], "retinex")]
    figure = hdr.figure(results, source=source, projection="mean")
    assert len(panels(figure)) == 3 and len(colour_bars(figure)) == 1
    assert all(word in figure.caption for word in ("DAPI", "Lupton", "Meylan", "for some images"))


def test_only_the_plane_on_show_is_computed_and_a_large_one_is_binned(monkeypatch):
    monkeypatch.setattr(contents, "LARGEST_SIDE", 20)
    read = []

    def noting(block, block_id=None):
        read.append(block_id[0])
        return block

    pixels = stack().pixels[:, 0]
    lazy = da.from_array(pixels, (1, -1, -1)).map_blocks(noting, meta=pixels[:0])
    result = hdr.tonemap(lazy)
    read.clear()
    figure = hdr.figure(result, plane=3, pixel_size=1, inset=(20, 20, 10))
    assert set(read) == {3} and "blocks of 3 by 3" in figure.caption
    whole = np.asarray(result.image[3])
    means = block_reduce(whole, 3, np.nanmean, cval=np.nan)
    assert np.allclose(shown(panels(figure)[0]), means, atol=1e-6)
    assert np.array_equal(shown(panels(figure)[0].child_axes[0]), whole[15:25, 15:25])


@pytest.mark.parametrize("projection", ["max", "mean"])
@pytest.mark.parametrize("chunks", [None, (1, 16, 25)])
def test_binning_loses_no_spot_and_no_label(monkeypatch, chunks, projection):
    monkeypatch.setattr(contents, "LARGEST_SIDE", 20)
    spots = np.zeros((2, 62, 70), np.float32)
    spots[:, 1::7, 2::7] = 90
    spots[:, 61, 69] = 120
    source = spots if chunks is None else da.from_array(spots, chunks)
    levels = {"function": "linear", "black_level": -30, "white_level": 120}
    result = hdr.tonemap(source, "stretch", ignore=[], **levels)
    figure = hdr.figure(result, source=source, projection=projection, pixel_size=1)
    means = block_reduce((spots[0] + 30) / 150, 3, np.nanmean, cval=np.nan)
    assert np.allclose(shown(panels(figure)[0]), means, atol=1e-3)

    labels = np.zeros((62, 70), int)
    labels[31, 32] = 1
    (outline,) = panels(hdr.figure(result, outlines=labels, pixel_size=1))[0].lines
    assert (np.nanmin(outline.get_xdata()), np.nanmax(outline.get_xdata())) == (29.5, 32.5)


def test_clipped_marks_a_projection_and_not_each_of_its_planes():
    planes = np.array([[0, 0, 0, 50], [0, 50, 200, 50]], np.float32)[:, None].repeat(5, axis=1)
    levels = {"function": "linear", "black_level": 10, "white_level": 100}
    result = hdr.tonemap(planes, "stretch", rgb=False, ignore=[], **levels)
    figure = hdr.figure(result, projection="max", diagnostics="clipped", pixel_size=1)
    red, _, blue = shown(panels(figure)[1])[0].T
    assert np.sign(red - blue).tolist() == [-1, 0, 1, 0]


def test_a_page_with_fewer_dots_than_pixels_shows_every_thin_line(tmp_path):
    lines = np.zeros((900, 900), np.float32)
    lines[:, 30:880:43] = 1
    result = hdr.tonemap(
        lines, "stretch", function="linear", black_level=0, white_level=1, ignore=[]
    )
    figure = hdr.figure(result, pixel_size=1, width=50)
    figure.savefig(tmp_path / "lines.png", dpi=150)
    row = np.asarray(Image.open(tmp_path / "lines.png").convert("L"))[100]
    inside = row[row.argmin() : -10]
    assert len(find_peaks(inside, prominence=20)[0]) == 20


@pytest.mark.parametrize("width", [60, 183])
def test_all_text_is_legible_inside_the_page_and_apart(samples, width):
    from matplotlib.text import Text

    results = dict(zip(["wild type, 24 h after treatment", "b"], samples[1].values(), strict=True))
    figure = hdr.figure(results, source=stack(), width=width)
    with warnings.catch_warnings(action="error"):
        picture = rendered(figure, figure.dpi)
    assert picture.shape[1] / figure.dpi * 25.4 == pytest.approx(width, abs=0.2)
    figure.draw_without_rendering()
    texts = [each for each in figure.findobj(Text) if each.get_text() and each.get_visible()]
    assert min(each.get_fontsize() for each in texts) >= 7
    boxes = [each.get_window_extent() for each in texts]
    assert all(figure.bbox.padded(1).count_contains(each.corners()) == 4 for each in boxes)
    assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_vector_files_keep_text_and_every_pixel(projected, tmp_path):
    projected.savefig(tmp_path / "a.svg")
    projected.savefig(tmp_path / "a.pdf")
    words = re.findall(r"<text[^>]*>([^<]*)</text>", (tmp_path / "a.svg").read_text("utf-8"))
    assert {r"$\beta_$ &lt;i&gt; &amp; 5%", "treated", "5 µm"} <= set(words)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Interpolate true" not in pdf
    assert len(re.findall(rb"/Width 64\s+/Height 48", pdf)) >= 6


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_a_figure_is_made_again_from_its_own_file(samples, tmp_path, suffix):
    sources, results = samples
    path, again = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    choices = {"projection": "max", "plane": slice(1, 3), "colours": ["cyan", (1, 0.5, 0)]}
    first = hdr.figure(results, source=sources, width=90, inset=(9, 9, 12), **choices)
    first.savefig(path, dpi=100)
    mapped = {name: hdr.tonemap(each.pixels, like=path) for name, each in sources.items()}
    hdr.figure(mapped, source=sources, recipe=path).savefig(again, dpi=100)
    assert hdr.caption(path) == first.caption and len(read_recipe(path)["mapping"]) == 2
    assert path.read_bytes() == again.read_bytes()
    if suffix == "png":
        assert read_metadata(path).dpi == pytest.approx((100, 100), abs=0.1)
        assert Image.open(path).width == int(90 / 25.4 * 100)


def test_a_failed_or_refused_save_leaves_the_old_file(projected, tmp_path):
    path = tmp_path / "a.pdf"
    path.write_text("old")
    with pytest.raises(hdr.FileError, match="exists"):
        projected.savefig(path, overwrite=False)
    with pytest.raises(ValueError, match="nonsense"):
        projected.savefig(path, facecolor="nonsense")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("image", [np.zeros((1, 1)), np.ones((1, 50)), np.arange(90.0)[:, None]])
def test_the_smallest_images_give_a_figure(image):
    with warnings.catch_warnings(action="error"):
        assert rendered(hdr.figure(hdr.tonemap(image), pixel_size=1), 50).size


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"projection": "sum"}, '"max" or "mean"'),
        ({"plane": 4}, "from 0 to 3"),
        ({"plane": 1.5}, "index"),
        ({"plane": slice(0, 2)}, "needs a projection"),
        ({"plane": 1, "projection": "max"}, "range of planes"),
        ({"time": 2}, "no time axis"),
        ({"colours": ["red"]}, "list of 2"),
        ({"channel_names": "ab"}, "list of 2"),
        ({"pixel_size": -1}, "positive"),
        ({"pixel_size": "2 s"}, "not a unit"),
        ({"inset": (500, 0, 10)}, "does not fit"),
        ({"outlines": np.zeros((3, 3), int)}, "label image"),
        ({"diagnostics": "cliped"}, "'clipped'"),
        ({"width": 3}, "millimetres"),
        ({"width": 35}, "legible"),
        ({"source": {"contrl": Picture("", np.zeros(SIDES), False, "linear")}}, "'control'"),
    ],
)
def test_bad_choices_are_refused_with_the_cause(samples, keywords, reason):
    with pytest.raises(hdr.ArgumentError, match=reason):
        hdr.figure(samples[1], **{"source": samples[0], **keywords})


def test_what_is_not_a_picture_is_refused(samples):
    one = hdr.tonemap(stack().pixels[0, 0])
    for results, reason in [
        (np.zeros(SIDES), "map the image first"),
        ({}, "no sample"),
        (hdr.expand(np.full((8, 8, 3), 0.5)), "tonemap first"),
        ({"a": one, "b": samples[1]["control"]}, "one channel and 'b' is 2 channels"),
    ]:
        with pytest.raises(hdr.ArgumentError, match=reason):
            hdr.figure(results)


@pytest.mark.parametrize(("inverted", "background"), [(None, 1), (False, 0)])
def test_a_gel_scan_is_dark_on_white_unless_the_user_says_otherwise(inverted, background):
    source = replace(stack(), min_is_white=True)
    result = hdr.tonemap(source.pixels, channel_axis=1)
    figure = hdr.figure(result, source=source, inverted=inverted)
    assert panels(figure)[0].images[0].to_rgba(0.0)[0] == background


@pytest.mark.parametrize("suffix", ["pdf", "svg", "png"])
def test_a_saved_figure_names_a_look_up_table_without_its_folder(tmp_path, suffix):
    pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    (folder := tmp_path / "SECRET").mkdir()
    (lut := folder / "dim.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n")
    result = hdr.tonemap(room(24, 32), "view", lut=str(lut))
    hdr.figure(result, pixel_size=1).savefig(path := tmp_path / f"a.{suffix}", dpi=100)
    stored = str(read_recipe(path))
    assert "dim.cube" in stored and "SECRET" not in stored
    assert b"SECRET" not in path.read_bytes()
