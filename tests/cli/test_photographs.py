"""A photographer's files: cards, metadata, orientation and depth."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import napari_hdrtone as hdr
from tests.batch.cards import photograph
from tests.io.test_raw import NEUTRAL, save_dng

EXPOSURES = (0.01, 0.04, 0.16)


def bracket(folder, start=0, orientations=(1, 1, 1)):
    Path(folder).mkdir(exist_ok=True)
    frames = enumerate(zip(EXPOSURES, orientations, strict=True), start)
    return [photograph(Path(folder, f"{n}.jpg"), n, time, turn) for n, (time, turn) in frames]


def facts(path):
    with Image.open(path) as saved:
        exif = saved.getexif()
        date, latitude = exif.get_ifd(0x8769).get(36867), exif.get_ifd(0x8825).get(2)
        return exif.get(272), exif.get(33432), date, latitude


def test_a_card_is_searched_listed_and_fused(hdrtone):
    bracket("card"), bracket("card", 40), photograph("card/20.jpg", 20, 0.02)
    reply = hdrtone("fuse card -o out --no-align")
    assert f"Bracket 2, 3 frames over 4.0 stops: {Path('card/40.jpg')}, 41.jpg, 42.jpg" in reply.out
    assert f"Left alone: {Path('card/20.jpg')}" in reply.out
    assert sorted(path.name for path in Path("out").iterdir()) == ["0.png", "40.png"]
    assert "2 already done" in hdrtone("fuse card -o out --no-align --group auto").out
    assert "--group, with a number" in hdrtone("fuse card/20.jpg -o none", 1).err
    assert "--group must be" in hdrtone("fuse card -o out --group many", 2).err
    assert "2 brackets" in hdrtone("fuse card -o one.png --no-align", 1).err
    assert not Path("one.png").exists()
    hdrtone("fuse card/0.jpg card/1.jpg card/2.jpg card/40.jpg card/41.jpg -o one.png --no-align")


def test_each_folder_can_be_a_bracket(hdrtone):
    Path("trip/notes").mkdir(parents=True)
    bracket("trip/st. mary"), bracket("trip/harbour")
    hdrtone("fuse trip --group folder -o trip/out --no-align")
    assert sorted(path.name for path in Path("trip/out").iterdir()) == [
        "harbour.png",
        "st. mary.png",
    ]
    assert (
        "0 written, 2 already done."
        in hdrtone("fuse trip --group folder -o trip/out --no-align").out
    )
    assert "is not a folder" in hdrtone("fuse photo.png --group folder -o out", 2).err


@pytest.mark.parametrize("output", ["out.jpg", "out.tif", "folder"])
def test_fuse_carries_the_reference_frames_metadata(hdrtone, output):
    bracket("in", orientations=(6, 6, 6))
    hdrtone(f"fuse in -o {output} --no-align --reference 2 --keep-location")
    path = "folder/0.png" if output == "folder" else output
    assert facts(path) == ("Model 1", "All rights reserved", "2024:05:06 12:00:02", (51, 30, 0))
    with Image.open(path) as saved:
        assert (saved.size, saved.getexif().get(274, 1)) == ((40, 56), 1)


@pytest.mark.parametrize(
    "line",
    [
        "tonemap in/1.jpg --method curve",
        "enhance in/1.jpg",
        "expand in/1.jpg",
        "merge in --no-align --reference 1",
    ],
)
def test_every_command_carries_metadata_unless_it_is_stripped(hdrtone, line):
    bracket("in")
    hdrtone(f"{line} -o kept.tif --keep-location")
    hdrtone(f"{line} -o bare.tif --strip-metadata")
    hdrtone("tonemap kept.tif -o kept.jpg --method curve --keep-location")
    assert facts("kept.jpg") == facts("in/1.jpg")
    assert b"Model 1" not in Path("bare.tif").read_bytes()


def test_stripping_is_not_taken_for_done_by_a_batch_that_did_not_strip(hdrtone):
    bracket("in")
    hdrtone("tonemap in -o out --method curve")
    assert "3 written" in hdrtone("tonemap in -o out --method curve --strip-metadata --force").out
    assert facts("out/0.png") == (None,) * 4


@pytest.mark.parametrize("odd", [1, 3, 8])
def test_a_frame_with_another_orientation_tag_is_turned(hdrtone, odd):
    bracket("alike", orientations=(6, 6, 6)), bracket("mixed", orientations=(odd, 6, 6))
    hdrtone("fuse alike -o alike.png --no-align")
    assert "0.jpg has another orientation" in hdrtone("fuse mixed -o mixed.png --no-align").err
    np.testing.assert_array_equal(hdr.read("mixed.png"), hdr.read("alike.png"))


def test_raw_frames_are_developed_with_one_white_balance(hdrtone):
    pytest.importorskip("rawpy")
    light = np.geomspace(0.02, 3, 96)[:, None] * np.ones((64, 1, 3))
    for name, time, cast in (("a", 0.25, (1.4, 1, 0.7)), ("b", 1, 1), ("c", 4, (0.7, 1, 1.4))):
        save_dng(f"{name}.dng", light * time, shot=NEUTRAL * cast)
    hdrtone("merge a.dng b.dng c.dng --times 0.25,1,4 --no-align --no-deghost -o m.exr")
    ratio = (hdr.read("m.exr") / light)[8:-8, 8:-8]
    np.testing.assert_allclose(ratio, np.median(ratio), rtol=0.05)


def test_deep_frames_give_a_deep_png(hdrtone):
    Path("deep").mkdir()
    for path in bracket("in"):
        hdr.write(f"deep/{path.stem}.tif", hdr.read(path).astype(np.uint16) * 257)
    for number, (line, dtype) in enumerate(
        [
            ("fuse deep --no-align", np.uint16),
            ("fuse deep --no-align --bits 8", np.uint8),
            ("fuse in --no-align", np.uint8),
            ("enhance deep/0.tif", np.uint16),
        ]
    ):
        hdrtone(f"{line} -o {number}.png")
        assert hdr.read(f"{number}.png").dtype == dtype
