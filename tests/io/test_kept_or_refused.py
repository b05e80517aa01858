"""The same arrays go to every format: values are kept or refused, and the input is left alone."""

import os
import warnings

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.io import read_picture
from napari_hdrtone.io.targets import AVIF, FILM, JPEG, TARGETS

SUFFIXES = {target: suffix for suffix, target in reversed(TARGETS.items())}
NAMES = [f"a{suffix}" for suffix in (*SUFFIXES.values(), ".ome.tif", ".ome.zarr")]
DEPTHS = [
    (f"a{suffix}", bits)
    for target, suffix in SUFFIXES.items()
    if target not in (JPEG, AVIF, FILM)  # they compress with loss
    for bits in (None, *target.integer_bits, *target.float_bits)
] + [("a.ome.zarr", 16)]
RAMP = np.geomspace(1, 4000, 48).reshape(6, 8)
MEASURED = {
    **{f"counts as {kind}": RAMP.astype(kind) for kind in ("u2", "i2", "i4", "u4", "i8", ">i4")},
    "few counts as u1": (RAMP % 200).astype("u1"),
    "few counts as i4": (RAMP % 200).astype("i4"),
    "negative counts": (RAMP - 1000).astype("i2"),
    "many counts": (RAMP * 1000).astype("u4"),
    "light": RAMP.astype("f4"),
    "bright light": (RAMP * 1e6).astype("f4"),
    "faint light": (RAMP * 1e-17).astype("f4"),
    "light too faint for RGBE": (RAMP * 1e-37).astype("f4"),
    "light too faint for float32": RAMP * 1e-60,
    "light too bright for float32": RAMP * 1e60,
}


def saved(path, array, **options):
    """Return what reads back, or None if saving was refused or announced a loss."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", hdr.HDRToneWarning)
        try:
            hdr.write(path, array, **options)
        except (hdr.ArgumentError, hdr.HDRToneWarning):
            assert not list(path.parent.iterdir())
            return None
    picture = read_picture(path)
    pixels = np.asarray(picture.pixels[...], float)
    return pixels[..., 0] if picture.rgb else pixels


@pytest.mark.parametrize(("name", "bits"), DEPTHS)
def test_measured_values_are_kept_or_refused(tmp_path, name, bits):
    for number, (kind, array) in enumerate(MEASURED.items()):
        # Unless they are said to be linear, uint8 and uint16 are a picture's levels.
        for linear in (True,) if array.dtype in ("u1", "u2") else (True, None):
            (folder := tmp_path / f"{number}{linear}").mkdir()
            found = saved(folder / name, array, bits=bits, linear=linear)
            is_black_picture = linear is None and array.dtype.kind == "f" and array.max() < 1
            if found is not None and not (is_black_picture and not found.any()):
                assert found == pytest.approx(array, rel=0.01, abs=0), (kind, linear)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.fits", "a.zarr", "a.ome.zarr"])
@pytest.mark.parametrize("kind", ["counts as i2", "counts as i8", "few counts as i4"])
def test_counts_that_fit_in_16_bits_are_not_refused(tmp_path, name, kind):
    assert np.array_equal(saved(tmp_path / name, MEASURED[kind], bits=16), MEASURED[kind])


@pytest.mark.parametrize(("name", "bits"), DEPTHS)
def test_a_picture_looks_the_same_in_every_format(tmp_path, name, bits):
    levels = np.linspace(0, 1, 48, dtype="f4").reshape(6, 8)
    for number, array in enumerate([levels, np.uint8(255 * levels + 0.5)]):
        (folder := tmp_path / str(number)).mkdir()
        found = saved(folder / name, array, bits=bits, linear=False)
        picture = read_picture(folder / name)
        if picture.pixels.dtype.kind == "u":
            found /= np.iinfo(picture.pixels.dtype).max
        found = srgb_encode(np.float32(found)) if picture.encoding == "linear" else found
        assert np.abs(found - levels).max() < 1.5 / 255


def test_a_few_specks_of_almost_no_light_are_announced_and_not_refused(tmp_path):
    light = np.ones((20, 20), "f4")
    light[0, :3] = 1e-12
    with pytest.warns(hdr.HDRToneWarning, match="3 values are too faint"):
        hdr.write(tmp_path / "a.exr", light, bits=16)


def test_a_streamed_format_counts_the_losses_of_all_its_blocks_in_one_warning(tmp_path):
    stack = np.full((5, 8, 8), 0.5, "f4")
    stack[:, 0, 0] = np.nan
    with pytest.warns(hdr.HDRToneWarning, match="5 values are not finite") as caught:
        hdr.write(tmp_path / "a.zarr", da.from_array(stack, (1, 8, 8)), bits=8)
    assert len(caught) == 1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", ">f4"])
@pytest.mark.parametrize("channels", [(), (3,), (4,)])
@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
def test_no_writer_writes_to_its_input(tmp_path, name, dtype, channels):
    """Even a change that is undone afterwards gives a mapped file a new date."""
    shape = ((2,) if name.endswith("mp4") else ()) + (16, 18, *channels)
    white = 1 if "f" in dtype else 255
    values = (np.random.default_rng(0).random(shape) * white).astype(dtype)
    values.tofile(raw := tmp_path / "raw")
    os.utime(raw, (1e9, 1e9))
    for mode in ("r+", "r"):
        mapped = np.memmap(raw, dtype, mode, shape=shape)
        hdr.write(tmp_path / name, mapped, linear=False)
        mapped.flush()
        assert np.array_equal(mapped, values)
    assert raw.stat().st_mtime == 1e9


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.zarr"])
@pytest.mark.parametrize("added", ["notes.txt", "labels/zarr.json", "0/notes.txt", "c/0/a.txt"])
def test_what_a_user_put_into_a_zarr_is_never_replaced(tmp_path, name, added):
    hdr.write(path := tmp_path / name, RAMP)
    (path / added).parent.mkdir(parents=True, exist_ok=True)
    (path / added).write_text("{}")
    with pytest.raises(hdr.FileError, match=f"holds {added}, which would be lost"):
        hdr.write(path, 2 * RAMP)
    assert (path / added).exists()


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.zarr"])
def test_a_users_attribute_protects_a_zarr_and_a_file_managers_litter_does_not(tmp_path, name):
    hdr.write(path := tmp_path / name, RAMP)
    for litter in (".DS_Store", "._zarr.json", "Thumbs.db"):
        (path / litter).write_bytes(bytes(8))
    hdr.write(path, 2 * RAMP)
    assert np.array_equal(hdr.read(path), 2 * RAMP)
    zarr.open(path, mode="r+").attrs["remark"] = "out of focus"
    with pytest.raises(hdr.FileError, match="the attribute 'remark'"):
        hdr.write(path, RAMP)
