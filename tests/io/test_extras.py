"""Camera RAW and FITS, whose libraries are optional."""

import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import read, read_exposure, read_layers, read_picture
from tests.io.scenes import XYZ_TO_REC709, scene


def save_dng(path, level):
    """An evenly lit sensor whose filters are the Rec. 709 primaries."""
    matrix = [n for value in XYZ_TO_REC709.ravel() for n in (round(value * 10_000), 10_000)]
    tags = [
        (271, "s", 0, "Test"),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (33434, "2I", 1, (1, 50)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, 100),
        (50717, "H", 1, 4100),
        (50721, "2i", 9, matrix),
        (50728, "2I", 3, (1, 1) * 3),
    ]
    mosaic = np.full((64, 96), 100 + level * 4000, np.uint16)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    return path


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@pytest.mark.parametrize("level", [0.05, 0.4, 0.8])
def test_raw_is_linear_and_not_scaled_by_its_content(tmp_path, level):
    pytest.importorskip("rawpy")
    path = save_dng(tmp_path / "prise de vue é.tif", level)
    assert_allclose(read(path), np.full((64, 96, 3), level), rtol=0.01)
    assert read_exposure(path).seconds == 0.02


def test_a_short_raw_file_is_refused(tmp_path):
    pytest.importorskip("rawpy")
    path = save_dng(tmp_path / "a.dng", 0.5)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(HDRToneError, match=r"a\.dng is damaged"):
        read(path)


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    (tmp_path / "a.fits").write_bytes(b"SIMPLE  =                    T".ljust(2880))
    for path, name in [
        (save_dng(tmp_path / "a.dng", 0.5), "rawpy"),
        (tmp_path / "a.fits", "astropy"),
    ]:
        with pytest.raises(HDRToneError, match=f"pip install {name}"):
            read(path)


def test_fits_is_in_physical_units_with_its_first_row_at_the_bottom(tmp_path, fits):
    unit = fits.PrimaryHDU(np.int16([[1, 2], [3, -99]]))
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=-99, OBJECT="M31")
    unit.writeto(tmp_path / "a.fits")
    picture = read_picture(tmp_path / "a.fits")
    assert_array_equal(picture.pixels, np.float32([[11.5, np.nan], [10.5, 11]]), strict=True)
    assert picture.header["OBJECT"] == "M31"


def test_fits_extensions_cubes_and_compression(tmp_path, fits):
    cube, counts = scene().reshape(1, 3, 12, 20), np.uint16([[1, 60_000], [2, 3]])
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1.0])])
    units = [fits.CompImageHDU(counts, name="DQ"), table, fits.ImageHDU(cube, name="SCI")]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    science, quality = read_layers(tmp_path / "a.fits")
    assert (science.name, science.rgb) == ("SCI", False)
    assert_array_equal(science.pixels, cube[0, :, ::-1])
    assert_array_equal(quality.pixels, counts[::-1])

    whole = (tmp_path / "a.fits").read_bytes()
    for size in (100, 2880, 3000, len(whole) - 4000, len(whole) - 2000):
        (tmp_path / "a.fits").write_bytes(whole[:size])
        with pytest.raises(HDRToneError, match=r"a\.fits"):
            read(tmp_path / "a.fits")
