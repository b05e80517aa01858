"""The default picture of blots, electron micrographs, depth passes and skies in three bands."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import read_picture
from tests.synthetic import levels_apart

RANDOM = np.random.default_rng(0)
ROWS, COLUMNS = np.indices((150, 200))
NOISE = RANDOM.normal(size=(3, 150, 200))
SPECIMEN = 8000 * gaussian_filter(NOISE[0], 3) + 100 * NOISE[1]
LANES = [20, 60, 100, 140, 180]


def blot(peaks):
    shapes = (np.exp(-(((COLUMNS - at) / 12) ** 6) - ((ROWS - 75) / 3) ** 2) for at in LANES)
    return 500 + 10 * NOISE[0] + sum(map(np.multiply, peaks, shapes))


@pytest.mark.parametrize("peaks", [(40e3, 12e3, 4e3, 1200, 400), (30e3, 26e3, 22e3, 18e3, 14e3)])
def test_a_blot_on_white_is_the_negative_of_the_same_blot_on_black(peaks):
    result = hdr.tonemap(65535 - blot(peaks))
    on_black = hdr.tonemap(blot(peaks), "stretch", function="asinh").image
    assert levels_apart(result.image, 1 - on_black) < 1
    assert (np.diff([*result.image[75, LANES], np.median(result.image)]) > 0.02).all()
    again = hdr.tonemap(65535 - blot(peaks), "stretch", **result.recipe["parameters"])
    assert np.array_equal(again.image, result.image)


def test_a_blot_on_white_obeys_the_users_settings():
    on_white = 65535 - blot((40e3, 12e3, 4e3, 1200, 400))
    line = hdr.tonemap(on_white, "stretch", function="linear", black_level=0, white_level=65535)
    assert levels_apart(line.image, on_white / 65535) < 0.01
    dark, light = (hdr.tonemap(on_white, brightness=each).image.mean() for each in (0.5, 0.8))
    assert dark < light
    with pytest.raises(hdr.HDRToneError, match=r"white_level \(5\)"):
        hdr.tonemap(on_white, "stretch", black_level=9, white_level=5)


@pytest.mark.parametrize("method", ["auto", "curve"])
@pytest.mark.parametrize("level", [9000, 45_000])
@pytest.mark.parametrize("is_white", [False, True])
def test_a_data_bar_is_shown_and_does_not_change_the_specimen(level, is_white, method):
    specimen, bar = np.uint16(level + SPECIMEN), np.zeros((20, 200))
    bar[[0, -1]] = bar[6:14, 10:90:8] = bar[9:12, 120:190] = 1
    bar[6:14, 11:90:8] = 0.7  # smoothed text
    bar = np.uint16(65535 * (1 - bar if is_white else bar))
    shown = hdr.tonemap(np.vstack([specimen, bar]), method).image
    assert levels_apart(shown[:150], hdr.tonemap(specimen, method).image) < 2
    assert shown[150:][bar == 65535].min() > 0.95 and shown[150:][bar == 0].max() < 0.02


def test_a_scale_bar_stays_white_in_every_plane():
    specimen = np.uint16(9000 + SPECIMEN)
    marked = specimen.copy()
    marked[135:139, 120:190] = 65535
    shown = hdr.tonemap(np.stack([marked, marked])).image
    assert shown[:, 135:139, 120:190].min() > 0.99
    assert levels_apart(shown[1, :130], hdr.tonemap(specimen).image[:130]) < 4


@pytest.mark.parametrize("far", [1e3, 65504, 1e10])
def test_the_sky_of_a_depth_pass_is_white_at_any_distance(far):
    squared = ((ROWS - 75) ** 2 + (COLUMNS - 100) ** 2) / 55**2
    depth = np.float32(np.where(squared < 1, 6 - 2 * np.sqrt(np.abs(1 - squared)), far))
    shown = hdr.tonemap(depth).image
    assert shown[squared >= 1].min() == 1
    assert np.ptp(np.percentile(shown[squared < 1], [2, 98])) > 0.7


def test_flat_objects_on_noise_are_the_picture_and_no_marker():
    image = 100 + 5 * NOISE[0]
    image[40:60, 40:60] = 4000
    assert np.median(hdr.tonemap(image).image) < 0.1


@pytest.mark.parametrize("nebula_size", [35, 80])
def test_a_sky_with_a_nebula_and_saturated_stars_is_dark(nebula_size):
    random, points = np.random.default_rng(1), np.zeros(ROWS.shape)
    points[random.integers(0, 150, 30), random.integers(0, 200, 30)] = 4e6 * random.random(30) ** 4
    nebula = 150 * np.exp(-((ROWS - 75) ** 2 + (COLUMNS - 100) ** 2) / nebula_size**2)
    light = (gaussian_filter(points, 1.5) + nebula)[..., None] * [1, 0.6, 0.35]
    result = hdr.tonemap(np.minimum(light + 5 * np.moveaxis(NOISE, 0, -1), 2e4))
    assert result.recipe["notes"]["kind"] == "emission"
    assert np.median(result.image[:, :15]) < 20 / 255


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_colour_that_leaves_the_top_bits_unused_is_not_taken_for_a_finished_picture(tmp_path, bits):
    stain = np.exp(-np.maximum(SPECIMEN, 0)[..., None] / [3000, 600, 1500])
    counts = np.uint16(0.9 * 2**bits * stain)
    counts[135:139, 120:190] = 65535
    tifffile.imwrite(tmp_path / "camera.tif", counts, photometric="rgb")
    (tmp_path / "camera.png").write_bytes(imagecodecs.png_encode(counts))
    for suffix in (".tif", ".png"):
        encoding = read_picture(tmp_path / f"camera{suffix}").encoding
        assert encoding == ("srgb" if bits == 16 else "linear")
        hdr.write(tmp_path / f"night{suffix}", counts, linear=False)  # a tag outranks the guess
        assert read_picture(tmp_path / f"night{suffix}").encoding == "srgb"
    assert np.median(hdr.tonemap(counts, encoding=encoding).image[SPECIMEN < 0]) > 0.6
    assert hdr.tonemap(counts, encoding="srgb").recipe["parameters"]["encoding"] == "srgb"


def test_twelve_bit_files_share_a_mapping_without_a_warning(tmp_path, capsys):
    source, first, second = (str(tmp_path / name) for name in ("a.tif", "a.png", "b.png"))
    tifffile.imwrite(source, np.uint16(np.dstack([2500 + SPECIMEN / 4] * 3)), photometric="rgb")
    assert main(["tonemap", source, "-o", first]) == 0
    assert main(["tonemap", source, "-o", second, "--like", first]) == 0
    assert "frozen mapping" not in capsys.readouterr().err
    assert np.median(hdr.read(second)) > 100


def test_a_dark_room_with_a_large_window_is_no_sky():
    scene = (1 + 0.5 * np.moveaxis(NOISE, 0, -1)) / 256
    scene[:55] = 1
    assert hdr.tonemap(scene).recipe["notes"]["kind"] == "photograph"


def test_a_data_bar_does_not_set_the_white_of_a_long_stack():
    specimen, bar = np.uint16(9000 + SPECIMEN[:60]), np.zeros((10, 200), np.uint16)
    bar[3:6, 120:190] = 65535
    shown = hdr.tonemap(np.stack([np.vstack([specimen, bar])] * 24)).image
    assert levels_apart(shown[5, :60], hdr.tonemap(specimen).image) < 6
