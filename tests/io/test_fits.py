"""The place of a FITS image on the sky, judged by astropy's own WCS."""

import bz2
import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.io import read, read_picture, write

fits = pytest.importorskip("astropy.io.fits")
WCS = pytest.importorskip("astropy.wcs").WCS
pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

IMAGE = np.random.default_rng(0).random((30, 40), np.float32)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.0, "CRVAL2": 20.0, "CRPIX1": 7.5}
STEPS = {"CDELT1": -0.01, "CDELT2": 0.02, "CRPIX2": 3.0}
MATRIX = {"CD1_1": -0.01, "CD1_2": 0.003, "CD2_1": 0.004, "CD2_2": 0.02, "CRPIX2": 12.0}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 3, "B_ORDER": 3}
SIP |= {"A_1_1": 1e-3, "A_0_2": 2e-3, "B_2_0": 3e-3, "B_1_1": -2e-3, "B_0_3": 1e-4}
PLATE = {"PLTRAH": 1, "PLTRAM": 2, "PLTRAS": 3.0, "PLTDECSN": "+", "PLTDECD": 20, "PLTDECM": 1}
PLATE |= {"PLTDECS": 2.0, "CNPIX1": 500, "CNPIX2": 900, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0}
PLATE |= {f"PPO{n}": 17e3 * (n % 3 == 0) for n in range(1, 7)}
PLATE |= {f"AMD{a}{n}": {1: 67.0, 2: 0.5, 5: 1e-3}.get(n, 0.0) for a in "XY" for n in range(1, 21)}


def save(path, image, cards):
    fits.writeto(path, image, fits.Header(cards))
    return path


def on_sky(header, rows):
    wcs = WCS(fits.Header(header)).celestial
    return wcs.all_pix2world([0, 11, 39], rows, 0)


@pytest.mark.parametrize(
    "cards",
    [
        SKY | STEPS,
        SKY | STEPS | {"CROTA2": 25.0},
        SKY | STEPS | {"PC1_2": 0.3, "PC2_1": -0.2},
        SKY | MATRIX,
        SKY | MATRIX | SIP,
        SKY | {"CDELT1": 0.5},
        PLATE,
    ],
    ids=["steps", "rotation", "PC", "CD", "SIP", "defaults", "plate"],
)
def test_the_header_matches_the_rows_and_the_saved_file_matches_its_source(tmp_path, cards):
    picture = read_picture(save(tmp_path / "a.fits", IMAGE, cards | {"OBJECT": "M 31"}))
    rows = np.array([0, 8, 29])
    assert_array_equal(picture.pixels[29 - rows], IMAGE[rows])
    for header in (picture.header, picture.geometry.wcs):
        assert_allclose(on_sky(header, 29 - rows), on_sky(cards, rows), atol=1e-9)
    write(tmp_path / "b.fits", picture.pixels, source=picture)
    saved, header = fits.getdata(tmp_path / "b.fits", header=True)
    assert_array_equal(saved, IMAGE)
    assert_allclose(on_sky(header, rows), on_sky(cards, rows), atol=1e-9)
    assert header["OBJECT"] == "M 31"


def test_a_file_stored_from_the_top_stays_so(tmp_path):
    picture = read_picture(save(tmp_path / "a.fits", IMAGE, SKY | STEPS | {"ROWORDER": "TOP-DOWN"}))
    write(tmp_path / "b.fits", picture.pixels, source=picture)
    saved, header = fits.getdata(tmp_path / "b.fits", header=True)
    assert_array_equal(saved, IMAGE)
    assert header["CRPIX2"] == picture.header["CRPIX2"] == 3


def test_a_cube_keeps_its_spectrum_when_an_axis_of_one_goes(tmp_path):
    cards = SKY | STEPS | {"CTYPE3": "STOKES", "CTYPE4": "FREQ", "CRVAL4": 1e9, "CDELT4": 1e6}
    picture = read_picture(save(tmp_path / "a.fits", np.stack([IMAGE[None]] * 5), cards))
    write(tmp_path / "b.fits", picture.pixels, source=picture)
    header = fits.getheader(tmp_path / "b.fits")
    assert (header["NAXIS3"], header["CTYPE3"], header["CDELT3"]) == (5, "FREQ", 1e6)
    write(tmp_path / "c.fits", picture.pixels[2], source=picture)
    assert WCS(fits.getheader(tmp_path / "c.fits")).naxis == 2


@pytest.mark.parametrize("bits", [None, 8, 16])
@pytest.mark.parametrize("image", [IMAGE, np.dstack([IMAGE, IMAGE**2, IMAGE / 2])])
def test_a_result_keeps_its_recipe_and_drops_its_unit(tmp_path, image, bits):
    picture = read_picture(save(tmp_path / "a.fits", IMAGE, SKY | STEPS | {"BUNIT": "Jy"}))
    recipe = {"version": 4, "task": "tonemap", "method": "curve", "parameters": {"x": "' &é " * 60}}
    write(tmp_path / "b.fits", image, recipe=recipe, bits=bits, source=picture)
    again = read_picture(tmp_path / "b.fits")
    assert_allclose(again.pixels, image, atol=0.5 / 255)
    assert (again.encoding, again.recipe["parameters"]) == ("srgb", recipe["parameters"])
    assert "BUNIT" not in again.header
    assert again.geometry.wcs == picture.geometry.wcs


@pytest.mark.parametrize(("suffix", "packer"), [(".gz", gzip), (".bz2", bz2)])
def test_packed_files(tmp_path, suffix, packer):
    packed = packer.compress(save(tmp_path / "a.fits", IMAGE, SKY).read_bytes())
    path = tmp_path / f"a.fits{suffix}"
    path.write_bytes(packed)
    assert_array_equal(read(path), IMAGE[::-1])
    for content in (packed[:20], packed[:-200], packer.compress(b"other text")):
        path.write_bytes(content)
        with pytest.raises(hdr.HDRToneError, match=r"a\.fits"):
            read(path)


@pytest.mark.parametrize(
    ("cards", "is_colour"), [({}, True), ({"CTYPE3": "RGB"}, True), ({"CTYPE3": "FREQ"}, False)]
)
def test_three_planes_are_colour_unless_their_axis_is_something_else(tmp_path, cards, is_colour):
    path = save(tmp_path / "a.fits", np.stack([IMAGE, 2 * IMAGE, 3 * IMAGE]), cards)
    theirs = fits.getdata(path)[:, ::-1]
    assert_array_equal(read(path), np.moveaxis(theirs, 0, -1) if is_colour else theirs)


def test_a_saved_stack_of_three_planes_stays_a_stack(tmp_path):
    write(tmp_path / "a.fits", stack := np.stack([IMAGE, 2 * IMAGE, 3 * IMAGE]))
    assert_array_equal(read(tmp_path / "a.fits"), stack)


@pytest.mark.parametrize("height", [8, 9])
@pytest.mark.parametrize("order", ["TOP-DOWN", "BOTTOM-UP", None])
@pytest.mark.parametrize(
    ("pattern", "offsets"), [("RGGB", (0, 0)), ("GBRG", (0, 1)), ("BGGR", (1, 0))]
)
def test_a_bayer_frame_is_demosaiced(tmp_path, pattern, offsets, order, height):
    rows, columns = np.indices((height, 10))
    light = (100 + 2 * rows + 3 * columns)[..., None] * np.float32([1, 2, 4])
    filters = np.reshape(["RGB".index(colour) for colour in pattern], (2, 2))
    mosaic = light[rows, columns, filters[(rows + offsets[0]) % 2, (columns + offsets[1]) % 2]]
    cards = {"BAYERPAT": pattern, "YBAYROFF": offsets[0], "XBAYROFF": offsets[1]}
    stored = mosaic[::-1] if order == "BOTTOM-UP" else mosaic
    path = save(tmp_path / "a.fits", stored, cards | ({"ROWORDER": order} if order else {}))
    upright = slice(None, None, 1 if order else -1)
    assert_allclose(read(path)[1:-1, 1:-1], light[upright][1:-1, 1:-1])
    raw = read_picture(path, "PRIMARY mosaic")
    assert_array_equal(raw.pixels, mosaic[upright])
    write(tmp_path / "b.fits", raw.pixels, source=raw)
    assert_array_equal(read(tmp_path / "b.fits"), read(path))
