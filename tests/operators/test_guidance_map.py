"""A guidance map that the user supplies to `windowed`."""

import numpy as np
import pytest

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from tests.operators.least_squares import direct
from tests.synthetic import LUMA, levels_apart, photograph, room, texture


@pytest.mark.parametrize("task", ["tonemap", "enhance"])
def test_the_diagnostic_in_any_unit_gives_the_same_picture_again(task):
    image, run = room() if task == "tonemap" else photograph(room()), getattr(hdr, task)
    result = run(image, "windowed")
    again = run(image, "windowed", guidance=1e4 * result.diagnostics["guidance"])
    assert levels_apart(again.image, result.image) < 0.5


def test_without_balance_it_is_the_c_of_eq_3():
    light = room(30, 36) @ LUMA
    light /= np.exp(np.log(light).mean())
    slopes = light**-0.7 * np.exp2(0.3 * texture(30, 36))
    result = hdr.tonemap(light, "windowed", preset="paper", guidance=slopes)
    used = np.asarray(result.diagnostics["guidance"], float)
    assert np.ptp(np.log(used / slopes)) < 1e-4
    inside = used[1:-1, 1:-1].ravel()
    truth = direct(light, inside, 0.1 / inside**2)
    low, high = np.sort(truth, axis=None)[[10, -11]]
    assert levels_apart(result.image, np.clip((truth - low) / (high - low), 0, 1)) < 1.5


def test_raising_it_in_one_area_raises_the_texture_there():
    light = np.exp2(np.linspace(-4, 4, 120)[:, None] + 0.1 * texture(120, 160, 1))
    plain = hdr.tonemap(light, "windowed")
    slopes = np.array(plain.diagnostics["guidance"])
    slopes[:, :80] *= 2
    slopes[60, 120] = np.nan  # a gap is filled from around it
    guided = hdr.tonemap(light, "windowed", guidance=slopes).image
    left, right = (
        np.diff(guided[30:90, side]).std() / np.diff(plain.image[30:90, side]).std()
        for side in (np.s_[10:70], np.s_[90:150])
    )
    assert 1.6 < left / right < 2.1


@pytest.mark.parametrize(
    ("method", "slopes", "message"),
    [
        ("windowed", np.ones((3, 3)), "guidance has shape"),
        ("windowed", np.zeros((20, 30)), "must be above 0"),
        ("windowed", "map.tif", "guidance must be an array"),
        ("lne", np.ones((20, 30)), "lne takes no guidance; use windowed"),
        ("auto", np.ones((20, 30)), "auto takes no guidance; use windowed"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused(method, slopes, message):
    with pytest.raises(hdr.ArgumentError, match=message):
        hdr.tonemap(room(20, 30), method, guidance=slopes)


def test_the_command_reads_it_from_a_file(tmp_path):
    scene, slopes = room(40, 50), np.exp2(texture(40, 50, 5)).astype(np.float32)
    paths = [tmp_path / name for name in ("scene.pfm", "map.pfm", "out.png")]
    hdr.write(paths[0], scene)
    hdr.write(paths[1], slopes)
    words = "tonemap", paths[0], "--method", "windowed", "--guidance", paths[1], "-o", paths[2]
    assert main([str(word) for word in words]) == 0
    expected = hdr.tonemap(scene, "windowed", guidance=slopes).image
    assert levels_apart(hdr.read(paths[2]) / 255, expected) < 1.5
    assert levels_apart(hdr.tonemap(scene, "windowed").image, expected) > 10
