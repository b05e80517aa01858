"""A photograph's date, camera, copyright, place and resolution, from file to file."""

import json
import shutil
import subprocess
from datetime import datetime, timedelta, timezone
from io import BytesIO

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

from napari_hdrtone.io import (
    PhotoMetadata,
    read,
    read_metadata,
    read_picture,
    read_tags,
    split_name,
    turn_like,
    write,
)
from napari_hdrtone.io.metadata.blocks import add_to_tiff, from_exif, from_tiff_or_raw, to_exif
from napari_hdrtone.io.metadata.directories import DirectoryFormat
from tests.io.scenes import RECIPE, ramp

PHOTO = Image.fromarray(np.uint8(ramp() * 255))
TAKEN = datetime(2024, 2, 29, 17, 5, 9, 250_000, timezone(timedelta(hours=-3, minutes=-30)))
CAMERA, GPS = 0x8769, 0x8825
WITH_EXIF = [".jpg", ".png", ".tif", ".avif", ".webp"]


def camera_exif(orientation=6):
    exif = Image.Exif()
    exif.update({271: "Maker", 272: "Model 5", 274: orientation, 0x8298: "© Zoë".encode()})
    exif.update({282: 300, 283: 150, 296: 2})
    exif[CAMERA] = {
        0x829A: IFDRational(1, 250),
        0x9003: "2024:02:29 17:05:09",
        0x9011: "-03:30",
        0x9291: "25",
        0x927C: b"the maker's own",
        0xA002: 48,
        0xA434: "35 mm",
    }
    exif[GPS] = {1: "S", 2: (33.0, 30.0, 0.0), 3: "E", 4: (151.0, 15.0, 36.0), 5: b"\1", 6: 12.5}
    return exif.tobytes()


@pytest.fixture
def shot(tmp_path):
    PHOTO.save(tmp_path / "shot.jpg", exif=camera_exif())
    return tmp_path / "shot.jpg"


def assert_complete(metadata):
    assert (metadata.date, metadata.copyright, metadata.seconds) == (TAKEN, "© Zoë", 0.004)
    assert (metadata.make, metadata.model, metadata.lens) == ("Maker", "Model 5", "35 mm")
    place = (metadata.latitude, metadata.longitude, metadata.altitude)
    assert place == pytest.approx((-33.5, 151.26, -12.5))
    assert metadata.dpi == pytest.approx((150, 300), abs=0.02)  # the picture was on its side


@pytest.mark.parametrize("suffix", WITH_EXIF)
@pytest.mark.parametrize("as_source", [str, read_picture, read_metadata])
def test_metadata_goes_along_and_the_picture_stays_upright(shot, suffix, as_source):
    path = shot.with_name(f"out{suffix}")
    write(path, read(shot), source=as_source(shot), recipe=RECIPE, keep_location=True)
    picture = read_picture(path)
    assert (picture.pixels.shape, picture.recipe) == ((48, 32, 3), RECIPE)
    assert_complete(picture.metadata)
    assert read_metadata(path) == picture.metadata
    assert read_tags(path)["DateTimeOriginal"] == "2024:02:29 17:05:09"
    with Image.open(path) as image:
        exif = image.getexif()
        assert (exif[272], exif.get(274, 1), exif.get_ifd(GPS)[1]) == ("Model 5", 1, "S")
        camera = exif.get_ifd(CAMERA)
    assert camera[0xA434] == "35 mm" and 0x927C not in camera and camera.get(0xA002, 32) == 32


@pytest.mark.parametrize("suffix", WITH_EXIF)
def test_metadata_can_be_stripped(shot, suffix):
    write(path := shot.with_name(f"out{suffix}"), read(shot), source=shot, metadata=False)
    assert not read_metadata(path)
    assert b"Model 5" not in path.read_bytes()


@pytest.mark.skipif(not shutil.which("exiftool"), reason="ExifTool is not installed")
def test_exiftool_reads_what_we_write(shot):
    paths = [shot.with_name(f"out{suffix}") for suffix in WITH_EXIF]
    for path in paths:
        write(path, read(shot), source=shot, keep_location=True)
    for tags in json.loads(subprocess.check_output(["exiftool", "-json", "-n", *paths])):
        assert "Warning" not in tags
        facts = (tags["Copyright"], tags["LensModel"], tags["GPSLatitude"], tags["XResolution"])
        assert facts == ("© Zoë", "35 mm", -33.5, 150)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_resolution_is_kept_and_none_is_made_up(tmp_path, name):
    PHOTO.save(tmp_path / name, dpi=(600, 600))
    assert read_metadata(tmp_path / name).dpi == pytest.approx((600, 600), abs=0.02)
    write(tmp_path / name, ramp(), source=PhotoMetadata.of(make="Maker"))
    assert read_metadata(tmp_path / name).dpi is None


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bigtiff", [False, True])
def test_every_kind_of_tiff_takes_metadata_and_keeps_its_pages(tmp_path, order, bigtiff):
    stack = np.arange(5 * 7 * 9, dtype=np.uint8).reshape(5, 7, 9)
    tifffile.imwrite(path := tmp_path / "a.tif", stack, byteorder=order, bigtiff=bigtiff)
    add_to_tiff(path, from_exif(camera_exif()))
    assert_complete(from_tiff_or_raw(path))
    with tifffile.TiffFile(path) as file:
        assert_array_equal([page.asarray() for page in file.pages], stack)
        assert file.pages.first.tags["ExifTag"].value["LensModel"] == "35 mm"


def test_raw_files_that_only_hold_tiff_parts(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(b"FUJIFILMCCD-RAW " + bytes(99) + camera_exif())
    assert_complete(from_tiff_or_raw(path))
    whole = from_exif(camera_exif())
    parts = {b"CMT1": whole.main, b"CMT2": whole.camera, b"CMT4": whole.gps}
    boxes = [
        name + b"II*\0\x08\0\0\0" + DirectoryFormat("<").pack(part, 8)
        for name, part in parts.items()
    ]
    path.write_bytes(b"\0\0\0\x18ftypcrx " + b"size".join(boxes))
    assert_complete(from_tiff_or_raw(path).with_dpi(whole.dpi))


@given(
    date=st.datetimes(timezones=st.sampled_from([None, TAKEN.tzinfo])),
    artist=st.text(st.characters(categories=["L", "N", "P"]), min_size=1),
    latitude=st.floats(-90, 90),
    altitude=st.floats(-400, 9000),
    seconds=st.floats(1e-4, 1e4),
    exposure_bias=st.floats(-9, 9),
)
def test_facts_survive_a_block(date, artist, **numbers):
    block = to_exif(PhotoMetadata.of(date=date, artist=artist, **numbers))
    back = from_exif(block)
    assert (back.date, back.artist) == (date, artist)
    assert {name: getattr(back, name) for name in numbers} == pytest.approx(numbers, abs=1e-5)
    (exif := Image.Exif()).load(block)
    assert float(exif.get_ifd(CAMERA)[0x829A]) == back.seconds


@given(
    st.lists(st.tuples(st.integers(0, 399), st.integers(0, 255)), max_size=12), st.integers(0, 999)
)
def test_a_damaged_block_costs_only_tags(changes, length):
    block = bytearray(camera_exif())
    for at, value in changes:
        block[at % len(block)] = value
    metadata = from_exif(bytes(block[:length]))
    assert repr(from_exif(to_exif(metadata)).with_dpi(metadata.dpi)) == repr(metadata)


def frame(folder, orientation, photo=PHOTO):
    stream = BytesIO()
    photo.save(stream, "PNG", exif=camera_exif(orientation))
    (folder / "frame.png").write_bytes(stream.getvalue())
    return read_picture(folder / "frame.png")


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_frames_are_turned_like_the_reference(tmp_path, mode):
    frames = [frame(tmp_path, tag, PHOTO.convert(mode)) for tag in range(1, 9)]
    for reference in frames:
        for each in frames:
            assert_array_equal(turn_like(each, reference), reference.pixels)


def test_a_frame_that_an_editor_turned_is_left_alone(tmp_path):
    reference = frame(tmp_path, 6)
    edited = frame(tmp_path, 1, Image.fromarray(reference.pixels))
    assert turn_like(edited, reference) is edited.pixels


@pytest.mark.parametrize(
    "parts", [("a.b", ".tif"), ("a", ".OME.tif"), ("m 31", ".fits.gz"), ("a", ""), (".ome", ".tif")]
)
def test_double_suffixes(parts):
    assert split_name("folder/" + "".join(parts)) == parts


def test_credits_outside_exif_count(tmp_path):
    xmp = (
        '<d xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:rights><li>© A &amp; B</li></dc:rights>'
        "<dc:creator><li>A</li><li>B</li></dc:creator></d>"
    )
    PHOTO.save(tmp_path / "a.jpg", xmp=xmp.encode())
    metadata = read_metadata(tmp_path / "a.jpg")
    assert (metadata.artist, metadata.copyright) == ("A; B", "© A & B")
