"""A scientist's files: frozen mappings, gaps, channels, calibration and composites."""

import bz2
import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.io import read_recipe

ROWS, COLUMNS = np.mgrid[:64, :72]


def cell(peak, row=24, column=30, seed=0):
    spot = np.exp(-((ROWS - row) ** 2 + (COLUMNS - column) ** 2) / 40)
    return np.random.default_rng(seed).poisson(100 + peak * spot).astype(np.uint16)


def levels(source, shown):
    """The level at which each count is shown."""
    return dict(
        zip(hdr.read(source).ravel().tolist(), hdr.read(shown).ravel().tolist(), strict=True)
    )


def assert_one_mapping(first, second):
    common = first.keys() & second.keys()
    assert len(common) > 30
    assert all(first[count] == second[count] for count in common)


def save_channels(name, depth=(3,)):
    """A bright blue and a faint green channel."""
    image = np.stack([cell(20_000), cell(150, 44, 50)]) * np.ones((*depth, 1, 1, 1), np.uint16)
    channels = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x00FF00FF]}
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    metadata = {"axes": "Z" * len(depth) + "CYX", "Channel": channels, **sizes}
    tifffile.imwrite(name, image, photometric="minisblack", metadata=metadata)
    return image


@pytest.fixture
def pair(hdrtone):
    Path("in").mkdir()
    hdr.write("in/control.tif", cell(3000))
    hdr.write("in/treated.tif", cell(750, seed=1))


def test_like_shows_equal_counts_alike(hdrtone, pair):
    hdrtone("tonemap in/control.tif -o control.png")
    hdrtone("tonemap in/treated.tif -o treated.png --like control.png")
    assert_one_mapping(
        levels("in/control.tif", "control.png"), levels("in/treated.tif", "treated.png")
    )
    assert hdr.read("treated.png").max() < hdr.read("control.png").max() - 20
    hdrtone("tonemap in/treated.tif -o again.png --recipe treated.png")
    assert_array_equal(hdr.read("again.png"), hdr.read("treated.png"))
    assert "frozen" in hdrtone("info treated.png").out


def test_a_batch_with_another_frozen_mapping_is_not_done_yet(hdrtone, pair):
    for name in ("control", "treated"):
        hdrtone(f"tonemap in/{name}.tif -o {name}.png --method curve")
        assert "2 written" in hdrtone(f"tonemap in -o out --like {name}.png --force").out


def test_shared_fits_one_mapping_to_a_batch_and_resumes(hdrtone, pair):
    Path("in/broken.tif").write_text("not a picture")
    assert "2 written, 1 failed" in hdrtone("tonemap in -o out --shared", 1).out
    assert_one_mapping(*(levels(f"in/{n}.tif", f"out/{n}.png") for n in ("control", "treated")))
    assert "2 already done" in hdrtone("tonemap in -o out --shared", 1).out
    assert "broken.tif is damaged" in hdrtone("tonemap in/broken.tif -o out --shared", 1).err
    save_channels("two.ome.tif")
    error = hdrtone("tonemap in/control.tif two.ome.tif -o out --shared", 2).err
    assert "control.tif and two.ome.tif have 1 and 2 channels" in error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--like a.png --saturation 1", "frozen, so --saturation cannot"),
        ("--like a.png --method drago", "frozen, so --method cannot"),
        ("--like a.png --recipe a.png", "both give the settings"),
        ("--like a.png --shared", "leave out --like"),
        ("--like old.json", "holds no mapping"),
        ("--ignore zero", "--ignore must be numbers"),
        ("--channel-axis C", "--channel-axis must be"),
        ("--colours red,green", "1 channels and 2 colours"),
        ("--colours gren", "did you mean 'green'"),
        ("--mask photo.png", "mask"),
        ("in/treated.tif", "--composite"),
        ("scene.exr --composite", "scene.exr has several channels"),
    ],
)
def test_what_cannot_go_together_is_refused(hdrtone, pair, flags, message):
    hdrtone("tonemap in/control.tif -o a.png --method curve")
    old = {"version": 1, "task": "tonemap", "method": "curve", "parameters": {}}
    Path("old.json").write_text(json.dumps(old))
    assert message in hdrtone(f"tonemap in/control.tif {flags} -o b.png", 2).err
    assert not Path("b.png").exists()


@pytest.mark.parametrize("way", ["--ignore -9999", "--ignore=5,-9999", "--mask mask.png", "GDAL"])
def test_no_data_does_not_steer_the_mapping(hdrtone, way):
    image = cell(3000).astype(np.float32)
    is_data = np.hypot(ROWS - 45, COLUMNS - 50) > 8
    tags = [(42113, "s", 0, "-9999")] * (way == "GDAL")
    tifffile.imwrite("in.tif", np.where(is_data, image, -9999), extratags=tags, metadata=None)
    hdr.write("mask.png", np.dstack([0 * is_data, 255 * is_data, 0 * is_data]).astype(np.uint8))
    hdrtone(f"tonemap in.tif -o out.png --method curve {way.replace('GDAL', '')}")
    expected = hdr.tonemap(image, "curve", mask=is_data).image
    assert_allclose(hdr.read("out.png"), 255 * expected, atol=1)


def test_padding_that_was_found_is_announced(hdrtone):
    hdr.write("in.tif", np.pad(cell(3000), 9))
    assert "Took 0 for no data" in hdrtone("tonemap in.tif -o a.png").out
    assert "no data" not in hdrtone("tonemap in.tif -o b.png --ignore none").out


def test_ome_tiff_keeps_its_calibration_and_its_channels_are_mapped_apart(hdrtone):
    save_channels("a.ome.tif")
    said = hdrtone("info a.ome.tif").out
    for fact in ("ZCYX, 3 x 2 x 64 x 72", "DAPI,GFP", "X 0.2", "#0000ff, #00ff00"):
        assert fact in said
    hdrtone("tonemap a.ome.tif -o out")
    with tifffile.TiffFile("out/a.ome.tif") as saved:
        assert saved.series[0].axes == "ZCYX"
        assert 'PhysicalSizeX="0.2"' in saved.ome_metadata
        assert 'Name="GFP"' in saved.ome_metadata
        assert saved.asarray()[0, 1, 44, 50] > 0.7 * saved.asarray().max()


def test_a_calibrated_file_is_measured_data_unless_the_user_says_otherwise(hdrtone):
    tifffile.imwrite(
        "a.tif",
        hdr.read("scene.exr")[..., 1],
        imagej=True,
        resolution=(4, 4),
        metadata={"unit": "um"},
    )
    assert "Chose stretch for " in hdrtone("tonemap a.tif -o a.png").out
    assert "stretch" not in hdrtone("tonemap a.tif -o b.png --kind photograph").out


def test_imagej_keeps_its_voxel_size(hdrtone):
    metadata = {"axes": "ZYX", "spacing": 1.5, "unit": "um"}
    stack = np.stack([cell(900)] * 2)
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    hdrtone("tonemap a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as saved:
        assert (saved.series[0].axes, saved.imagej_metadata["spacing"]) == ("ZYX", 1.5)
        assert saved.pages.first.resolution == (4, 4)


@pytest.mark.parametrize("flag", ["", "--channel-axis none"])
def test_a_recipe_repeats_how_the_channels_were_taken(hdrtone, flag):
    image = save_channels("a.ome.tif")
    hdrtone(f"tonemap a.ome.tif -o b.tif --method curve --bits 32 {flag}")
    hdrtone("tonemap a.ome.tif -o c.tif --recipe b.tif --bits 32")
    expected = hdr.tonemap(image, "curve", channel_axis=None if flag else 1).image
    assert_array_equal(hdr.read("c.tif"), expected)


@pytest.mark.parametrize("flag", ["--recipe", "--like"])
def test_each_file_has_its_own_channel_axis(hdrtone, flag):
    save_channels("stack.ome.tif"), save_channels("plane.ome.tif", ())
    hdrtone("tonemap stack.ome.tif -o a.tif --method curve")
    hdrtone(f"tonemap plane.ome.tif -o b.tif {flag} a.tif")
    assert read_recipe("b.tif")["parameters"]["channel_axis"] == 0


def test_channels_are_blended_in_their_colours(hdrtone):
    mapped = hdr.tonemap(save_channels("a.ome.tif", ()), channel_axis=0).image
    assert "Blended the channels" in hdrtone("tonemap a.ome.tif -o own.png").out
    assert_allclose(hdr.read("own.png"), 255 * np.dstack([0 * ROWS, *mapped[::-1]]), atol=0.51)
    hdrtone("tonemap a.ome.tif -o given.png --colours Red,#0000FF")
    assert_array_equal(hdr.read("given.png")[..., ::2], hdr.read("own.png")[..., :0:-1])
    save_channels("stack.ome.tif")
    assert "stack of 3 planes" in hdrtone("tonemap stack.ome.tif -o b.png", 2).err
    hdrtone("tonemap stack.ome.tif -o b.ome.tif --composite")
    with tifffile.TiffFile("b.ome.tif") as saved:
        assert (saved.series[0].axes, saved.series[0].shape) == ("ZYXS", (3, 64, 72, 3))
        assert 'PhysicalSizeX="0.2"' in saved.ome_metadata


def test_a_stack_is_projected_before_its_channels_are_blended(hdrtone):
    stack = np.array([[cell(900, 10 + 20 * z, 20 + 30 * c) for c in range(2)] for z in range(3)])
    metadata = {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    hdrtone("tonemap a.tif -o out --bits 32 --method stretch --projection-depth 3")
    brightest = hdr.read("out/a.tif").max(axis=0)
    hdrtone("tonemap a.tif -o flat.tif --max-projection --bits 32")
    assert_array_equal(hdr.read("flat.tif"), brightest)
    assert "CYX" in hdrtone("info flat.tif").out
    hdrtone("tonemap a.tif -o out --max-projection --colours red,green")
    assert_allclose(hdr.read("out/a.png"), 255 * np.dstack([*brightest, 0 * ROWS]), atol=0.51)
    zarr.create_array("a.zarr", data=stack)
    flags = "--max-projection --channel-axis 1 --like out/a.tif --colours red,green"
    hdrtone(f"tonemap a.zarr -o lazy.png {flags}")
    assert_array_equal(hdr.read("lazy.png"), hdr.read("out/a.png"))
    assert (
        "no scene for a gain map"
        in hdrtone("tonemap a.tif -o a.jpg --max-projection --gain-map", 2).err
    )


def test_grey_files_are_the_channels_of_a_composite(hdrtone):
    hdr.write("dapi.tif", cell(20_000)), hdr.write("gfp.tif", cell(150, 44, 50))
    hdrtone("tonemap dapi.tif gfp.tif --colours blue,green -o a.png")
    picture = hdr.read("a.png")
    assert picture[..., 0].max() == 0
    assert min(picture[24, 30, 2], picture[44, 50, 1]) > 180


def test_ome_zarr_gives_the_image_at_its_scale(hdrtone):
    group = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    group.create_array("s0", data=cell(3000))
    group.create_group("labels").create_group("cells").create_array("s0", data=COLUMNS)
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [0.5, 0.5]}]}
    axes = [{"name": name, "type": "space"} for name in "yx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
    hdrtone("tonemap a.zarr -o b.ome.zarr")
    hdrtone("tonemap b.ome.zarr -o out")
    for name in ("b.ome.zarr", "out/b.ome.zarr"):
        first = zarr.open_group(name).attrs["ome"]["multiscales"][0]["datasets"][0]
        assert first["coordinateTransformations"][0]["scale"] == [0.5, 0.5]
        shown = zarr.open_array(f"{name}/{first['path']}")[...]
        assert shown[24, 30] > 2 * shown[5, 70]


def save_sky(name, peak, shift=0):
    """A star at the same place on the sky, in a frame that is shifted."""
    fits, wcs = (pytest.importorskip(f"astropy.{part}") for part in ("io.fits", "wcs"))
    sky = wcs.WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.cdelt, sky.wcs.crval = ["RA---TAN", "DEC--TAN"], [-0.01, 0.01], [10, 20]
    sky.wcs.crpix = [31 + shift, 25 + shift]
    pixels = cell(peak, 24 + shift, 30 + shift, seed=shift).astype(np.float32) - 100
    fits.writeto(name, pixels, sky.to_header())


def place_of_star(name):
    from astropy.io import fits
    from astropy.wcs import WCS

    shown, header = fits.getdata(name, header=True)
    row, column = np.argwhere(shown > 0.9 * shown.max()).mean(axis=0)
    return WCS(header).pixel_to_world_values(column, row)


def test_compressed_fits_in_a_folder_keeps_its_place_on_the_sky(hdrtone):
    save_sky("sky.fits", 3000)
    Path("in").mkdir()
    for name, packer in (("a.fits.gz", gzip), ("b.FITS.bz2", bz2)):
        Path("in", name).write_bytes(packer.compress(Path("sky.fits").read_bytes()))
    assert "RA---TAN" in hdrtone("info in").out
    hdrtone("tonemap in -o out --format fits")
    for name in ("out/a.fits", "out/b.fits"):
        assert_allclose(place_of_star(name), (10, 20), atol=0.01)


def test_three_bands_meet_on_the_sky_and_keep_a_stars_colour(hdrtone):
    for name, peak, shift in (("i", 8000, 0), ("r", 4000, 7), ("g", 2000, 3)):
        save_sky(f"{name}.fits", peak, shift)
    assert "i.fits as red" in hdrtone("tonemap i.fits r.fits g.fits --composite -o sky.png").out
    picture = hdr.read("sky.png").astype(float)
    star = picture[hdr.read("i.fits") > 4000]
    assert (np.diff(star, axis=1) < -10).all()
    assert_allclose(
        star / star[:, :1], np.broadcast_to(np.median(star / star[:, :1], 0), star.shape), atol=0.06
    )
    assert not picture[:, -6:].any()  # where the second band has no data
