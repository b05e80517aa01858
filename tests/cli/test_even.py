"""Evening from the command."""

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose

import napari_hdrtone as hdr
from napari_hdrtone.io import read_recipe
from tests.stacks.test_even import VOLUME, shot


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
