"""RAW keeps what the sensor recorded. The files come from a camera with Rec. 709 filters."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import napari_hdrtone as hdr
from napari_hdrtone.io import read, read_picture, read_sequence
from napari_hdrtone.io.formats.raw.reading import read_alike
from tests.io.scenes import XYZ_TO_REC709

rawpy = pytest.importorskip("rawpy")

NEUTRAL = np.array([0.5, 1, 0.65])
MIXING = np.array([[0.7, 0.25, 0.05], [0.1, 0.8, 0.1], [0.05, 0.25, 0.7]])


def fractions(values):
    return [n for value in np.ravel(values) for n in (round(value * 10_000), 10_000)]


def save_dng(path, light, dtype="u2", mosaic=True, shot=NEUTRAL, mixing=None, tags=(), **options):
    mixing = np.eye(3) if mixing is None else mixing
    sensor = light @ mixing.T * NEUTRAL
    sensor += np.random.default_rng(0).normal(0, options.pop("noise", 0), sensor.shape)
    tags = [
        *tags,
        (271, "s", 0, "Test"),
        (272, "s", 0, "Camera"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, fractions(NEUTRAL[:, None] * mixing @ XYZ_TO_REC709)),
        (50728, "2I", 3, fractions(shot)),
    ]
    if dtype == "u2":
        sensor = np.rint(500 + 15_000 * sensor.clip(-1 / 30, options.pop("saturation", 1)))
        tags += [(50714, "H", 1, 500), (50717, "H", 1, 15_500)]
    if mosaic:
        y, x = np.indices(sensor.shape[:2])
        sensor = sensor[y, x, y % 2 + x % 2]
        tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    kind = {"photometric": 32803} if mosaic else {"photometric": 34892, "planarconfig": "contig"}
    tifffile.imwrite(path, sensor.astype(dtype), extratags=tags, metadata=None, **kind, **options)
    return path


def patches(colours):
    return np.repeat(np.array(colours, float), 16, axis=0) * np.ones((32, 1, 1))


def centres(pixels):
    return pixels[16, 8::16]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_colours_beyond_white_and_beyond_the_gamut_are_kept(tmp_path, dtype):
    colours = [(1.7, 0.6, 0.3), (0.2, 0.2, 0.2), (0.1, 0.5, 1.4), (-0.05, 0.4, 0.2)]
    path = save_dng(tmp_path / "a.dng", patches(colours), dtype, mixing=MIXING)
    assert_allclose(centres(read(path)), colours, atol=0.004)


@pytest.mark.parametrize("mosaic", [False, True])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("noise", [5e-4, 4e-3])
def test_noise_around_black_averages_to_neutral_zero(tmp_path, mosaic, dtype, noise):
    light = np.zeros((400, 400, 3))
    light[-32:] = 0.5
    pixels = read(save_dng(tmp_path / "a.dng", light, dtype, mosaic, mixing=MIXING, noise=noise))
    assert_allclose(pixels[:360].mean((0, 1)), 0, atol=0.06 * noise)  # clipping leaves 0.9
    assert_allclose(pixels[-24:].mean((0, 1)), 0.5, rtol=0.002)


@pytest.mark.parametrize("saturation", [1, 0.85])
def test_blown_grey_stays_grey_and_never_darkens(tmp_path, saturation):
    levels = np.array([0.5, 0.9, 1.1, 1.4, 1.6, 1.9, 3, 50])
    light = patches(levels[:, None] * np.ones(3))
    shown = centres(read(save_dng(tmp_path / "a.dng", light, saturation=saturation)))
    assert_allclose(shown, np.minimum(levels, 2 * saturation)[:, None] * np.ones(3), rtol=0.02)


@pytest.mark.parametrize("mosaic", [False, True])
@pytest.mark.parametrize(
    ("dtype", "options"), [("f4", {}), ("f2", {"compression": 8, "predictor": 3, "tile": (32, 32)})]
)
def test_float_dng_keeps_its_range_and_its_scale(tmp_path, mosaic, dtype, options):
    colours = 2.0 ** np.arange(-12, 14, 2)[:, None] * [1, 0.5, 0.25]
    pixels = read(save_dng(tmp_path / "a.dng", patches(colours), dtype, mosaic, **options))
    assert_allclose(centres(pixels), colours, rtol=0.01)
    assert pixels.max() <= 1.01 * colours.max()


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("orientation", [3, 6, 8])
def test_orientation(tmp_path, dtype, orientation):
    light = patches([(0.1, 0.1, 0.1), (0.2, 0.2, 0.2), (0.5, 0.5, 0.5)])
    path = save_dng(tmp_path / "a.dng", light, dtype, tags=[(274, "H", 1, orientation)])
    picture, expected = read_picture(path), np.rot90(light, {3: 2, 6: -1, 8: 1}[orientation])
    assert picture.orientation == orientation
    assert_allclose(picture.pixels[8::16, 8::16], expected[8::16, 8::16], atol=0.003)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_bracket_has_one_white_balance_and_one_scale(tmp_path, dtype):
    light = patches([(0.1, 0.05, 0.02), (0.2, 0.2, 0.2)])
    shots = [(0.4, 1, 0.8), NEUTRAL, (0.6, 1, 1.1)]
    paths = [
        save_dng(tmp_path / f"{stops}.dng", light * 2**stops, dtype, shot=shot)
        for stops, shot in enumerate(shots)
    ]
    for stops, frame in enumerate(read_sequence(paths).pixels):
        assert_allclose(centres(frame), centres(light) * 2**stops, rtol=0.01)
    assert not np.allclose(centres(read(paths[0])), centres(light), rtol=0.1)
    assert read_alike(paths[0], read_picture(paths[1])).metadata.make == "Test"


def test_a_short_float_dng_is_refused(tmp_path):
    path = save_dng(tmp_path / "a.dng", patches([(1, 1, 1)] * 4), "f4")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(hdr.HDRToneError, match=r"a\.dng is damaged"):
        read(path)


def test_a_real_file_agrees_with_libraws_own_colours(real_data):
    path = real_data / "formats/raw/colorchart.dng"
    with rawpy.imread(str(path)) as raw:
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
        expected = raw.postprocess(gamma=(1, 1), output_bps=16, **options) / 65535
    assert np.abs(read(path).clip(0, 1) - expected).mean() < 0.01 * expected.mean()


def test_a_bracket_with_blown_frames_merges_to_the_true_colours(tmp_path):
    colours = np.geomspace(0.02, 0.7, 12)[:, None] * [1, 0.6, 0.8]  # under white at time 1
    times, neutral = [1, 4, 16], (0.4, 1, 0.65)
    frames = [
        read(save_dng(tmp_path / "a.dng", patches(colours) * time, mixing=MIXING, shot=neutral))
        for time in times
    ]
    merged = hdr.merge(frames, times, encoding="linear").image
    assert_allclose(centres(merged), centres(frames[0]), rtol=0.02)


def test_a_camera_file_that_only_its_size_identifies(tmp_path):
    """LibRaw lists 786,432 bytes as an AVT F-080C: 1024 x 768 samples of 8 bits."""
    (path := tmp_path / "a.raw").write_bytes(bytes([100]) * 786_432)
    with pytest.warns(hdr.HDRToneWarning, match="by its size alone"):
        assert read(path).shape == (768, 1024, 3)


@pytest.mark.parametrize("name", ["volume.raw", "sound.xyz"])
def test_an_unknown_format_is_not_called_damaged(tmp_path, name):
    (path := tmp_path / name).write_bytes(bytes(range(256)) * 999)
    with pytest.raises(hdr.HDRToneError, match=f"{name} is in an? (unknown )?format"):
        read(path)
