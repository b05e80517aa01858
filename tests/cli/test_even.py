"""Evening from the command."""

import json

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.io import read_picture, read_recipe
from tests.stacks.test_even import VOLUME, shot
from tests.stacks.test_even_out import BLEACHING, film


@pytest.fixture(autouse=True)
def files(hdrtone):
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2}
    both = np.stack([VOLUME[::2], VOLUME[::-2]], axis=1)
    tifffile.imwrite("a.tif", both, imagej=True, resolution=(2, 2), metadata=metadata)
    tifffile.imwrite("plain.tif", VOLUME[::2])


def test_the_file_gives_the_voxel_size_and_the_names_of_the_axes(hdrtone):
    said = hdrtone("tonemap a.tif -o b.tif --bits 32 --even 1 --even-axes z,y --diagnostics d")
    assert "no longer be compared" in " ".join((said.out + said.err).split())
    keywords = {"even_axes": [0, 2], "channel_axis": 1, "voxel_size": (2, 0.5, 0.5)}
    ours = hdr.tonemap(hdr.read("a.tif"), even=1, **keywords)
    assert_allclose(hdr.read("b.tif"), ours.image, atol=1e-4)
    assert_allclose(hdr.read("d/b.even_gain.tif"), ours.diagnostics["even_gain"], rtol=1e-5)
    assert read_recipe("b.tif")["parameters"]["voxel_size"] == [2, 0.5, 0.5]


@pytest.mark.parametrize("flag", ["--recipe", "--like"])
def test_a_saved_result_evens_again(hdrtone, flag):
    hdrtone("tonemap a.tif -o b.tif --bits 32 --even 0.7")
    hdrtone(f"tonemap a.tif -o c.zarr --bits 32 {flag} b.tif")
    assert_allclose(hdr.read("c.zarr"), hdr.read("b.tif"), atol=1e-4)


def test_a_shared_mapping_is_fitted_to_evened_stacks(hdrtone):
    zarr.create_array("twin.zarr", data=VOLUME[::2])
    hdrtone("tonemap plain.tif twin.zarr -o out --format tif --shared --even 1 --even-axes 0")
    alone = 255 * hdr.tonemap(VOLUME[::2], even=1, even_axes=0).image
    for name in ("plain", "twin"):
        saved = hdr.read(f"out/{name}.tif")
        assert abs(255.0 * saved / np.iinfo(saved.dtype).max - alone).mean() < 4


@pytest.mark.parametrize("output", ["film.tif", "frames"])
def test_a_shot_is_evened_along_time_alone(hdrtone, output, tmp_path):
    for number, frame in enumerate(shot(8)):
        hdr.write(f"shot.{number:04d}.exr", frame * 0.75**number)
    hdrtone(f"tonemap shot.####.exr -o {output} --even 1 --method reinhard --bits 8")
    saved = sorted(tmp_path.glob("frames/*"))
    frames = np.float32([hdr.read(file) for file in saved] or hdr.read(output))
    assert abs(frames[0] - frames[-1]).mean() < 2
    assert frames[0, -5:].mean() > 2 * frames[0, :5].mean()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--even 3", "--even must be a number from 0 to 1"),
        ("--even 1 --even-axes t", "has the axes ZCYX"),
        ("--even 1 --even-axes 1;2", "--even-axes must be"),
        ("--even-axes z", "does nothing without even"),
    ],
)
def test_bad_flags_are_refused(hdrtone, flags, words):
    assert words in " ".join(hdrtone(f"tonemap a.tif -o b.tif {flags}", 2).err.split())


def test_a_version_3_recipe_still_evens_along_all_axes(hdrtone, tmp_path):
    recipe = {"version": 3, "task": "tonemap", "method": "stretch", "parameters": {"even": 1}}
    (tmp_path / "old.json").write_text(json.dumps(recipe))
    hdrtone("tonemap a.tif -o old.tif --recipe old.json")
    hdrtone("tonemap a.tif -o all.tif --method stretch --even 1 --even-axes all")
    hdrtone("tonemap a.tif -o new.tif --method stretch --even 1")
    assert_array_equal(hdr.read("old.tif"), hdr.read("all.tif"))
    assert read_recipe("old.tif")["notes"]["evened_axes"] == [0, 2, 3]
    assert read_recipe("new.tif")["notes"]["evened_axes"] == [0]


@pytest.mark.parametrize(("output", "axes"), [("b.ome.tif", "ZCYX"), ("b.ome.zarr", "CZYX")])
def test_corrected_data_keeps_its_units_channels_and_calibration(hdrtone, output, axes):
    said = hdrtone(f"even a.tif -o {output} --offset 100,auto --diagnostics d")
    assert "along depth, above an offset of 100, 103." in " ".join((said.out + said.err).split())
    wanted = hdr.even_out(hdr.read("a.tif"), channel_axis=1, offset=[100, None])
    saved = read_picture(output)
    assert_allclose(np.moveaxis(saved.pixels[...], axes.index("C"), 1), wanted.image, rtol=1e-6)
    sizes = dict(zip(saved.geometry.axes, saved.geometry.scale, strict=True))
    assert sizes == {"Z": 2, "C": 1, "Y": 0.5, "X": 0.5}
    table = np.loadtxt("d/b.decay.csv", delimiter=",", skiprows=1)
    assert_allclose(table, wanted.diagnostics["decay"], rtol=1e-6)
    assert_allclose(table[:, 1], table[:, 2], rtol=0.25)


def test_the_file_says_which_axis_is_time(hdrtone):
    volumes = np.stack([film(BLEACHING[::4])] * 3)
    tifffile.imwrite("b.ome.tif", volumes, photometric="minisblack", metadata={"axes": "ZTYX"})
    hdrtone("even b.ome.tif -o c.ome.tif")
    saved = read_picture("c.ome.tif")
    assert saved.recipe["notes"]["evened_axes"] == [saved.geometry.axes.index("T")]
    assert np.ptp(saved.pixels.mean(axis=(2, 3))) < 3


def test_a_folder_is_corrected_with_a_recipe_and_resumed(hdrtone, tmp_path):
    hdrtone("even a.tif -o b.tif --axes z --offset 100")
    (tmp_path / "in").mkdir()
    tifffile.imwrite("in/stack.tif", VOLUME)
    tifffile.imwrite("in/plane.tif", VOLUME[0])
    hdrtone("even in -o out --recipe b.tif")
    assert_allclose(hdr.read("out/stack.tif"), hdr.even_out(VOLUME, offset=100).image, rtol=1e-6)
    assert hdr.read("out/plane.tif").dtype == np.float32
    assert "Wrote" not in hdrtone("even in -o out --recipe b.tif").out


@pytest.mark.parametrize("output", ["all.tif", "frames"])
def test_numbered_frames_are_corrected_together(hdrtone, output, tmp_path):
    frames = film(BLEACHING[::5])
    for number, frame in enumerate(frames):
        tifffile.imwrite(f"t.{number:02d}.tif", frame)
    hdrtone(f"even t.##.tif -o {output}")
    saved = [hdr.read(file) for file in sorted(tmp_path.glob("frames/*.tif"))] or hdr.read(output)
    assert_allclose(saved, hdr.even_out(frames).image, rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o b.tif --axes t", "--axes names T, and this file has the axes ZCYX"),
        ("-o b.tif --axes 1", "for --axes choose from 0, 2, 3"),
        ("-o b.tif --axes 1;2", "--axes must be"),
        ("-o b.tif --offset 1,2,3", "has 2 channels"),
        ("-o b.png", "tone-map"),
    ],
)
def test_bad_corrections_are_refused(hdrtone, flags, words, tmp_path):
    assert words in " ".join(hdrtone(f"even a.tif {flags}", 2).err.split())
    assert not list(tmp_path.glob("b.*"))
