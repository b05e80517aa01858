"""Captions, and the lengths and times that labels state."""

import re
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats, integers

import napari_hdrtone as hdr
from napari_hdrtone.figures.scales import Quantity, scale_bar, time_labels
from napari_hdrtone.operators.registry import operators_for
from tests.figures.samples import pair, stack
from tests.synthetic import photograph, room

METRES = {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1, "km": 1e3}


@given(floats(-4, 6), integers(1, 100_000))
def test_a_scale_bar_is_round_true_and_a_fair_share_of_the_width(exponent, width):
    bar = scale_bar(Quantity(10**exponent, "µm"), width)
    number, unit = bar.label.split()
    assert re.fullmatch(r"[125]0{0,2}", number)
    assert bar.pixels * 10**exponent * 1e-6 == pytest.approx(float(number) * METRES[unit])
    assert 0.11 < bar.pixels / width < 0.29


@pytest.mark.parametrize(
    ("frames", "step", "expected"),
    [
        ([0, 1, 4], Quantity(30, "s"), ["0 s", "30 s", "120 s"]),
        ([0, 1, 40], Quantity(30, "s"), ["0.0 min", "0.5 min", "20.0 min"]),
        ([0, 3], Quantity(0.02, "s"), ["0 ms", "60 ms"]),
        ([1, 2], Quantity(10.65, "s"), ["11 s", "21 s"]),
        ([0, 2], None, ["frame 1", "frame 3"]),
    ],
)
def test_times_have_one_unit_and_enough_decimals(frames, step, expected):
    assert time_labels(frames, step) == expected


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("function", ["asinh", "log", "gamma", "linear"])
def test_a_captions_numbers_give_the_same_picture_again(function, scale):
    image = scale * (stack().pixels[0, 0] + 30000.0)
    result = hdr.tonemap(image, "stretch", function=function)
    text = hdr.caption(result)
    black, white = map(float, re.search(r"from (\S+) to (\S+)\. ", text).groups())
    names = {"exponent": "gamma", "softening": "softening"}
    bend = {
        names[name]: float(v) for name, v in re.findall(r"\((exponent|softening) (\S+)\)", text)
    }
    again = hdr.tonemap(
        image, "stretch", function=function, black_level=black, white_level=white, **bend
    )
    assert np.percentile(np.abs(again.image - result.image), 99) < 1 / 255


def test_a_caption_says_whether_samples_share_their_mapping():
    sources, results = pair()
    text = hdr.caption(results, source=sources, projection="max")
    assert "\n" not in text and text.count("were mapped") == 2 and hdr.__version__ in text
    assert "share one mapping for each channel" in text and "maximum projection of 4 planes" in text
    levels = {"function": "linear", "black_level": 90, "white_level": 900}
    apart = {
        name: [hdr.tonemap(each.pixels[:, 0], "stretch", **levels), hdr.tonemap(each.pixels[:, 1])]
        for name, each in sources.items()
    }
    text = hdr.caption(apart, channel_names=["nuclei", "foci"])
    assert "do not share the mapping of foci" in text and "(control)" in text
    assert "For nuclei, the values were mapped with a linear curve from 90 to 900." in text


@pytest.mark.parametrize("method", ["curve", "windowed", "lne", "retinex"])
def test_a_caption_cites_the_method_also_from_a_saved_picture(method, tmp_path):
    result = hdr.tonemap(room()[:32, :48, 1], method)
    hdr.write(tmp_path / "a.png", result)
    paper = operators_for("tonemap")[method].declaration.references[0]
    assert paper[:-1] in hdr.caption(result) == hdr.caption(tmp_path / "a.png")


def test_a_lazy_stacks_roll_off_is_in_its_bar_and_its_caption():
    result = hdr.tonemap(da.from_array(stack(depth=20).pixels[:, 0], (1, -1, -1)))
    values = np.geomspace(50, 65535, 400).reshape(20, 20)
    assert "rolls off" in hdr.caption(result)
    true = hdr.tonemap(values, like=result).image
    assert np.abs(hdr.colour_bar(result).levels_of(values) - true).max() < 1 / 255


def test_a_caption_reports_evening_wherever_it_was_done():
    source = stack()
    text = hdr.caption(hdr.tonemap(source.pixels, channel_axis=1, even=0.5), source=source)
    assert re.search(r"evened out along (Z|depth) .*amount 0.5", text)
    corrected = hdr.even_out(source.pixels, axes=0, channel_axis=1)
    assert hdr.caption(corrected).startswith("Brightness was evened out along axis 0")
    source = replace(source, pixels=corrected.image, recipe=corrected.recipe)
    assert "had been evened out" in hdr.caption(hdr.tonemap(source.pixels), source=source)


def test_a_result_that_is_not_a_picture_has_a_caption_too():
    assert '"highlights"' in hdr.caption(hdr.expand(photograph(room())[:32, :32]))


@pytest.mark.parametrize(("unit", "metres"), [("in", 0.0254), ("cm", 0.01), ("Å", 1e-10)])
def test_a_scale_bar_is_true_for_pixels_in_units_that_labels_do_not_use(unit, metres):
    bar = scale_bar(Quantity(0.3, unit), 500)
    number, shown = bar.label.split()
    assert bar.pixels * 0.3 * metres / METRES[shown] == pytest.approx(float(number))
