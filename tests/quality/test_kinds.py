"""`auto` sends measured data to `stretch`, and nothing else."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.quality.auto import AUTO, choose
from tests.operators.test_stretch import CELLS, NOISE, emitters, head
from tests.stacks.scenes import counts
from tests.synthetic import LUMA, photograph, room


def kind_of(image):
    return choose(image, AUTO.parse({})).notes["kind"]


def as_photographs(scene):
    """A scene in colour and in grey, and for linear light also in 16 and 8 bits."""
    grey = scene[..., :3] @ LUMA
    if scene.dtype == np.uint8:
        return scene, np.uint8(grey + 0.5)
    wide = np.uint16(65535 * np.clip(grey / np.percentile(grey, 99.9), 0, 1))
    return scene, grey, wide, photograph(scene, 99), photograph(scene, 99)[..., 1]


@pytest.mark.parametrize("name", emitters())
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


def test_scenes_are_photographs():
    scene = room(200, 200)
    half = (scene[..., 1] ** 0.2).astype(np.float16).astype(np.float32)
    assert {kind_of(image) for image in (*as_photographs(scene), half)} == {"photograph"}


def test_real_scenes_are_photographs(real_data):
    for path in [*(real_data / "scenes").iterdir(), *(real_data / "ldr").iterdir()]:
        assert set(map(kind_of, as_photographs(hdr.read(path)))) == {"photograph"}, path.name


def test_real_measurements_are_recognised(real_data):
    paths = [*real_data.glob("science/*.tif"), *real_data.parent.glob("field/science/*.tif")]
    for path in paths:
        expected = {"ct": "ct", "xray": "transmission"}.get(path.stem.split("_")[0], "emission")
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
