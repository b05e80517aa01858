"""No saved picture tells where it was taken, or by which camera, computer or account."""

import numpy as np
import OpenEXR
import pytest
from astropy.io import fits
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import read_metadata, read_picture, read_recipe
from napari_hdrtone.io.targets import TARGETS

SUFFIXES = list({target: suffix for suffix, target in TARGETS.items()}.values())
LIGHT = np.random.default_rng(0).uniform(0.1, 0.9, (16, 24, 3)).astype("f4")
SITE = {
    **dict.fromkeys(["SITELAT", "SITELONG", "SITEELEV", "LATITUDE", "LONGITUD", "OBSLAT"], 48.8),
    **dict.fromkeys(["GEOLON", "OBS-LAT", "LONG-OBS", "OBSGEO-X", "CENTALT", "OBJCTAZ"], 48.8),
    "AIRMASS": 1.2,
    "SITENAME": "The garden",
    "HIERARCH ESO TEL GEOLAT": 48.8,
}


def all_bytes(path):
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    return b"".join(file.read_bytes() for file in files)


@pytest.fixture
def photo(tmp_path):
    exif = Image.Exif()
    exif.update({0x0110: "Model 1", 0x013B: "The artist", 0x8298: "The rights"})
    exif.get_ifd(0x8825).update({1: "N", 2: (48.0, 30.0, 0.0), 3: "E", 4: (2.0, 15.0, 0.0)})
    exif.get_ifd(0x8769).update(dict.fromkeys([0xA430, 0xA431, 0xA435, 0xFDE8], "SECRET"))
    exif.get_ifd(0x8769).update({0xA434: "35 mm", 0x829A: 0.25, 0x9003: "2020:01:02 03:04:05"})
    Image.fromarray(np.uint8(255 * LIGHT)).save(tmp_path / "in.jpg", exif=exif)
    return tmp_path / "in.jpg"


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("keep_location", [False, True])
def test_a_photo_passes_on_its_camera_but_nothing_that_identifies_it(photo, suffix, keep_location):
    path, target = photo.with_name(f"out{suffix}"), TARGETS[suffix]
    image = np.stack([LIGHT] * 2) if target.holds == "frames" else LIGHT
    hdr.write(path, image, linear=False, source=read_picture(photo), keep_location=keep_location)
    assert b"SECRET" not in all_bytes(path)
    if target.has_location:
        found = read_metadata(path)
        assert (found.model, found.lens, found.seconds) == ("Model 1", "35 mm", 0.25)
        assert (found.artist, found.copyright, found.date.year) == (
            "The artist",
            "The rights",
            2020,
        )
        assert found.latitude == (48.5 if keep_location else None)


def test_the_position_cannot_be_kept_while_the_metadata_is_left_out(photo):
    with pytest.raises(hdr.ArgumentError, match="choose one of the two"):
        hdr.write(photo.with_name("a.jpg"), LIGHT, source=photo, metadata=False, keep_location=True)


@pytest.mark.parametrize("keep_location", [False, True])
def test_a_render_names_no_computer_account_or_file(tmp_path, keep_location):
    private = {
        **dict.fromkeys(["hostComputer", "Hostname", "arnold/host/name", "nuke/user"], "SECRET"),
        **dict.fromkeys(["FILE_NAME", "File", "cameraSerialNumber", "cameraLabel"], "SECRET"),
        "Software": "a tool: convert SECRET.hdr --resize 50%",
        "scene": "C:\\Users\\SECRET\\room",
        "texture": "from /home/SECRET/wood",
        "inputs": ["//server/SECRET/plate"],
    }
    public = {"owner": "A studio, a.example/b.png", "shot": "12/3 take 2", "comments": "Final."}
    place = {"latitude": 48.5, "GPS:Latitude": "48 30 0"}
    OpenEXR.File(private | public | place, {"RGB": LIGHT}).write(str(tmp_path / "in.exr"))
    hdr.write(tmp_path / "a.exr", LIGHT, source=tmp_path / "in.exr", keep_location=keep_location)
    header = read_picture(tmp_path / "a.exr").header
    assert b"SECRET" not in all_bytes(tmp_path / "a.exr")
    assert {name: header[name] for name in public} == public
    assert [name in header for name in place] == [keep_location] * 2


@pytest.mark.parametrize("flags", [[], ["--keep-location"]])
def test_a_telescopes_site_passes_only_on_request(tmp_path, flags):
    public = {"OBJECT": "M 31", "OBSERVER": "An observer", "EXPTIME": 30.0, "TELESCOP": "f/5"}
    public |= {"DATE-OBS": "2020-01-02", "OBJCTRA": "00 42 44", "XPIXSZ": 3.8}
    header = fits.Header(SITE | public | {"FILENAME": "SECRET", "CCDSN": "SECRET"})
    header["HISTORY"], header["HISTORY"] = "Dark: /home/SECRET/dark", "Stacked 20 frames"
    fits.writeto(tmp_path / "in.fits", LIGHT[..., 0], header)
    assert main(["tonemap", str(tmp_path / "in.fits"), "-o", str(tmp_path / "a.fits"), *flags]) == 0
    header = fits.getheader(tmp_path / "a.fits")
    assert b"SECRET" not in all_bytes(tmp_path / "a.fits")
    assert {name: header[name] for name in public} == public
    assert list(header["HISTORY"]) == ["Stacked 20 frames"]
    assert {name: name in header for name in SITE} == dict.fromkeys(SITE, bool(flags))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".exr", ".zarr"])
def test_a_look_up_table_is_named_without_its_folder_and_found_again(tmp_path, monkeypatch, suffix):
    pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    (folder := tmp_path / "SECRET").mkdir()
    (lut := folder / "dim.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n")
    result = hdr.tonemap(LIGHT, "view", lut=str(lut))
    hdr.write(path := tmp_path / f"a{suffix}", result)
    stored = read_picture(path).recipe
    assert "SECRET" not in str(stored) and stored["parameters"]["lut"] == "dim.cube"
    monkeypatch.chdir(folder)
    assert np.array_equal(hdr.tonemap(LIGHT, like=path).image, result.image)
    monkeypatch.undo()
    lut.rename(tmp_path / lut.name)
    assert read_recipe(path)["parameters"]["lut"] == str(tmp_path / lut.name)


def test_a_path_that_climbs_out_of_the_working_folder_loses_its_folders_too(tmp_path, monkeypatch):
    pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    for name in ("SECRET", "work"):
        (tmp_path / name).mkdir()
    (tmp_path / "SECRET" / "dim.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n")
    monkeypatch.chdir(tmp_path / "work")
    hdr.write("a.png", hdr.tonemap(LIGHT, "view", lut="../SECRET/dim.cube"))
    stored = read_picture("a.png").recipe
    assert "SECRET" not in str(stored) and stored["parameters"]["lut"] == "dim.cube"
