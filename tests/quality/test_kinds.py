"""`auto` sends measured data to `stretch`, and nothing else."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from tests.operators.test_stretch import CELLS, NOISE, emitters, head
from tests.stacks.scenes import counts
from tests.synthetic import LUMA, levels_apart, photograph, room, texture


def kind_of(image):
    return hdr.tonemap(image).recipe["notes"]["kind"]


@pytest.mark.parametrize("name", [name for name in emitters() if "colour" not in name])
def test_emission_is_recognised(name):
    result = hdr.tonemap(emitters()[name])
    assert (result.recipe["method"], result.recipe["notes"]["kind"]) == ("stretch", "emission")


def test_ct_and_bright_fields_are_recognised():
    assert kind_of(head()) == kind_of(head().astype(np.float32)) == "ct"
    field = 200 * np.linspace(0.9, 1, 200) * (1 - 0.7 * CELLS) + 2 * NOISE
    assert kind_of(field) == kind_of(field.astype(np.uint8)) == "transmission"


def test_counts_are_recognised_in_any_unit():
    crowded = counts(np.minimum(20 * room(200, 200) @ LUMA, 3900))
    assert kind_of(crowded) == kind_of(crowded * 1e-6) == "emission"


def test_a_field_full_of_tissue_is_measured_in_any_wide_type():
    random = np.random.default_rng(0)
    tissue = random.poisson(12_000 * np.exp(5 * gaussian_filter(random.normal(size=(200, 200)), 3)))
    for image in np.uint16(tissue.clip(0, 65535)), gaussian_filter(np.float32(tissue), 1):
        assert hdr.tonemap(image).recipe["method"] == "stretch"


@pytest.mark.parametrize(("offset", "span"), [(290, 20), (1.2, 0.3)])
def test_values_far_from_zero_fill_the_display(offset, span):
    tones = room(200, 200)[..., 1] ** 0.2
    shown = hdr.tonemap(offset + span * tones / tones.max()).image
    assert np.ptp(np.quantile(shown, [0.001, 0.999])) > 0.7


def test_colour_and_wide_grey_light_are_photographs():
    scene = room(200, 200)
    assert set(map(kind_of, (scene, photograph(scene), scene @ LUMA))) == {"photograph"}


def test_a_sky_in_three_bands_is_measured():
    bands = 300 * CELLS[..., None] ** 4 + np.dstack([NOISE, NOISE.T, NOISE[::-1]])
    assert kind_of(bands + np.array([50, 20, 70])) == "emission"


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("dyes", [2, 3])
def test_dyes_that_fill_the_field_are_measured_and_a_noisy_photo_is_not(dyes, dtype):
    random = np.random.default_rng(0)
    stains = np.maximum(gaussian_filter(random.normal(size=(200, 200, 3)), (3, 3, 0)), 0)
    field = random.poisson(300 + 20_000 * stains).astype(dtype)
    field[..., dyes:] = 0
    assert kind_of(field) == "emission"
    sky = np.linspace(1, 3, 200)[:, None, None] * np.full((200, 3), [0.5, 0.7, 1])
    for scene in room(200, 200), sky:
        photons = random.poisson(np.minimum(100 * scene / np.median(scene), 60_000))
        assert kind_of(photons.astype(dtype)) == "photograph"


def test_real_scenes_are_photographs(real_data):
    for path in [*(real_data / "scenes").iterdir(), *(real_data / "ldr").iterdir()]:
        assert kind_of(hdr.read(path)) == "photograph", path.name


@pytest.mark.parametrize("offset", [0, 110, -3e4])
def test_without_evidence_the_picture_is_the_percentile_stretch(offset):
    lobes = 20 * (CELLS - CELLS[::-1, ::-1]) + NOISE
    for image in texture(200, 200) + NOISE + offset, lobes + offset:
        low, high = np.percentile(image, [0.1, 99.9])
        assert levels_apart(hdr.tonemap(image).image, ((image - low) / (high - low)).clip(0, 1)) < 2


def test_the_picture_follows_growing_evidence_smoothly():
    grounds = [
        255 * np.median(hdr.tonemap(1000 + NOISE + peak * CELLS).image)
        for peak in np.geomspace(0.2, 200, 40)
    ]
    assert grounds[0] > 110 and grounds[-1] < 20 and np.abs(np.diff(grounds)).max() < 35


def test_the_number_type_and_the_shape_of_a_stack_do_not_matter():
    image = emitters()["8 bits"]
    for same in image.astype("u2"), image / 7.0, np.stack([image] * 3):
        assert levels_apart(hdr.tonemap(same, rgb=False).image, hdr.tonemap(image).image) < 4


def test_real_measurements_are_recognised(real_data):
    paths = [*real_data.glob("science/*.tif"), *real_data.parent.glob("field/science/*.tif")]
    for path in paths:
        expected = {"ct": "ct", "xray": "plain"}.get(path.stem.split("_")[0], "emission")
        assert hdr.tonemap(tifffile.imread(path)).recipe["notes"]["kind"] == expected, path.name


def test_the_kind_can_be_overruled():
    camera = emitters()["camera"]
    assert hdr.tonemap(camera, kind="photograph").recipe["method"] == "laplacian"
    assert hdr.tonemap(camera, kind="transmission").recipe["parameters"]["function"] == "linear"
    assert hdr.tonemap(room(), kind="measured").recipe["parameters"]["kind"] == "emission"


def test_each_channel_has_its_own_kind():
    channels = np.stack([emitters()["camera"], counts(20_000 * (1 - 0.7 * CELLS))])
    notes = hdr.tonemap(channels, channel_axis=0).recipe["notes"]
    assert [each["kind"] for each in notes["channels"]] == ["emission", "transmission"]


def test_a_setting_for_photographs_is_not_dropped_in_silence():
    with pytest.warns(hdr.HDRToneWarning, match="no shadows"):
        result = hdr.tonemap(emitters()["camera"], shadows=0.5, brightness=0.6)
    assert result.recipe["parameters"]["brightness"] == 0.6
