import errno
import os
import shutil
import subprocess

import dask.array
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError, HDRToneWarning, Result
from napari_hdrtone.core.pixels.encoding import srgb_encode, unit_range
from napari_hdrtone.core.result import Diagnostics
from napari_hdrtone.io import (
    WRITE_SUFFIXES,
    atomic_path,
    check_writable,
    read,
    read_picture,
    read_recipe,
    write,
    write_recipe,
)
from napari_hdrtone.io.formats import pfm
from tests.io.scenes import RECIPE, ramp, scene


def result(image, task="tonemap"):
    return Result(image, Diagnostics([], {}), RECIPE | {"task": task})


@pytest.mark.parametrize("suffix", [".exr", ".pfm", ".tif"])
@pytest.mark.parametrize("image", [scene(), scene(channels=0), ramp(), scene(1, 1), scene(1, 3, 0)])
def test_floats_round_trip_by_value(tmp_path, suffix, image):
    image = image.copy()
    image.flat[:3] = np.nan, -np.inf, -2
    awkward = np.asfortranarray(image.astype(">f8"))
    awkward.flags.writeable = False
    for given in (awkward, dask.array.from_array(image)):
        write(tmp_path / f"a{suffix}", given)
        assert_array_equal(read(tmp_path / f"a{suffix}"), image, strict=True)


@pytest.mark.parametrize("suffix", WRITE_SUFFIXES)
def test_a_result_reopens_looking_the_same_with_its_recipe(tmp_path, suffix):
    path, image = tmp_path / f"a{suffix}", ramp()
    write(path, result(image))
    picture = read_picture(path)
    shown = (
        srgb_encode(picture.pixels) if picture.encoding == "linear" else unit_range(picture.pixels)
    )
    assert_allclose(shown, ramp(), atol=0.02)
    assert_array_equal(image, ramp())
    if suffix in (".pfm", ".bmp", ".tga", ".ppm"):
        with pytest.raises(HDRToneError, match="carries no recipe"):
            read_recipe(path)
    else:
        assert picture.recipe == read_recipe(path) == RECIPE


@pytest.mark.parametrize("suffix", [".exr", ".hdr", ".tif"])
def test_a_linear_result_keeps_its_brightness(tmp_path, suffix):
    write(tmp_path / f"a{suffix}", result(scene(), "merge"))
    assert_allclose(read(tmp_path / f"a{suffix}").sum() / scene().sum(), 1, atol=0.001)


@pytest.mark.parametrize(
    ("name", "bits"), [("a.png", 8), ("a.png", 16), ("a.tif", 8), ("a.tif", 16)]
)
def test_floats_are_rounded_to_the_nearest_level(tmp_path, name, bits):
    write(tmp_path / name, ramp(), bits=bits)
    assert np.abs(read(tmp_path / name) - ramp().astype(float) * (2**bits - 1)).max() < 0.505


@pytest.mark.parametrize(("name", "bits"), [("a.png", None), ("a.jpg", None), ("a.tif", 16)])
def test_hdr_is_never_clipped_quietly(tmp_path, name, bits):
    for image in (scene(), ramp() - 0.5, result(ramp(), "expand"), np.int16([[-1000, 3000]])):
        with pytest.raises(HDRToneError, match="tone-map first"):
            write(tmp_path / name, image, bits=bits)
    with pytest.raises(HDRToneError, match="tone-map first"):
        check_writable(tmp_path / name, linear=True, bits=bits)
    assert not list(tmp_path.iterdir())


def test_small_losses_are_announced(tmp_path):
    with pytest.warns(HDRToneWarning, match="2 values"):
        write(tmp_path / "a.png", np.array([[np.nan, 1.02, 0.2]]))
    assert read(tmp_path / "a.png").tolist() == [[0, 255, 51]]
    with pytest.warns(HDRToneWarning, match="transparency"):
        write(tmp_path / "a.hdr", scene(channels=4))


@pytest.mark.parametrize(
    ("name", "image", "options", "reason"),
    [
        ("a.gif", ramp(), {}, r"\.exr, \.hdr"),
        ("a.jpg", ramp(), {"bits": 16}, "JPEG takes 8"),
        ("a.exr", ramp() * 1e6, {"bits": 16}, "65504"),
        ("a.png", np.zeros((2, 5, 6)), {}, "stack"),
        ("a.png", np.zeros((0, 6)), {}, "one row"),
        ("a.jpg", np.zeros((1, 70_000)), {}, "65,500"),
        ("a.png", ramp(), {"recipe": {"task": "x"}}, "not a recipe"),
        ("a.png", ramp(), {"recipe": {"task": ramp()}}, "JSON"),
        ("absent/a.png", ramp(), {}, "create it"),
        ("a" * 300 + ".png", ramp(), {}, "cannot be written"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_refusals(tmp_path, name, image, options, reason):
    with pytest.raises(HDRToneError, match=reason):
        write(tmp_path / name, image, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_file_whole(tmp_path, monkeypatch, failure):
    def fail(path, image):
        path.write_bytes(b"half")
        raise failure

    (path := tmp_path / "a.pfm").write_bytes(b"old")
    monkeypatch.setattr(pfm, "save", fail)
    with pytest.raises(HDRToneError if isinstance(failure, OSError) else KeyboardInterrupt):
        write(path, ramp())
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("suffix", [".exr", ".hdr", ".pfm", ".tif", ".png", ".jpg"])
def test_a_disk_that_fills_in_the_last_bytes_is_noticed(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    write(path := tmp_path / f"a{suffix}", ramp(100, 100))
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) - 10, limits[1]))
    try:
        with pytest.raises(HDRToneError, match="free space"):
            write(path, ramp(100, 100))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [old]


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, monkeypatch, has_links):
    def no_links(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    path = tmp_path / "a.png"
    with pytest.raises(HDRToneError, match="overwrite=True"), atomic_path(path, overwrite=False):
        write(path, ramp(), overwrite=False)
    assert list(tmp_path.iterdir()) == [path]
    assert read(path).shape == ramp().shape


@pytest.mark.skipif(os.name == "nt", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real.pfm").touch(0o600)
    (link := tmp_path / "link.pfm").symlink_to(real)
    write(link, scene())
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert_array_equal(read(real), scene())


def test_recipe_files(tmp_path):
    write_recipe(path := tmp_path / "r.json", RECIPE)
    assert read_recipe(path) == RECIPE
    with pytest.raises(HDRToneError, match="exists already"):
        write_recipe(path, RECIPE, overwrite=False)
    path.write_text("{")
    with pytest.raises(HDRToneError, match=r"r\.json is not valid JSON"):
        read_recipe(path)


def test_a_newer_recipe_does_not_lock_the_picture(tmp_path):
    write(path := tmp_path / "a.hdr", ramp(), recipe=RECIPE)
    path.write_bytes(path.read_bytes().replace(b'"version": 4', b'"version": 9'))
    with pytest.warns(HDRToneWarning, match="version 9"):
        assert read_picture(path).recipe is None


@pytest.mark.skipif(not shutil.which("oiiotool"), reason="OpenImageIO is not installed")
def test_openimageio_reads_what_we_write(tmp_path):
    names, command = ["a.exr", "a.hdr", "a.pfm", "a.tif", "a.png", "a.jpg"], ["oiiotool"]
    for name in names:
        write(tmp_path / name, result(ramp()))
        command += [name, "-d", "float", "-o", f"{name}.out.tif"]
    subprocess.run(command, cwd=tmp_path, check=True)
    for name in names:
        theirs, ours = tifffile.imread(tmp_path / f"{name}.out.tif"), read(tmp_path / name)
        if name == "a.pfm" and np.allclose(theirs[::-1], ours):
            continue  # some releases of OpenImageIO take the first row of a PFM for the top one
        assert_allclose(theirs, unit_range(ours), atol=0.005, err_msg=name)


@pytest.mark.parametrize(("suffix", "tool"), [(".hdr", "pfsinrgbe"), (".pfm", "pfsinpfm")])
def test_pfstools_reads_what_we_write(tmp_path, suffix, tool):
    if not shutil.which(tool):
        pytest.skip("pfstools is not installed")
    write(tmp_path / f"a{suffix}", result(scene(), "merge"))
    stream = subprocess.check_output([tool, f"a{suffix}"], cwd=tmp_path)
    xyz = np.frombuffer(stream.partition(b"ENDH")[2], "<f4").reshape(3, 12, 20)
    assert_allclose(xyz[1], scene() @ [0.2126, 0.7152, 0.0722], rtol=0.03)
