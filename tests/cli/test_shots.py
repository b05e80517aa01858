"""From a shot to frames and films."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_hdrtone as hdr
from benchmarks.film import LIGHTS, entering, room, wall_step
from napari_hdrtone.io import read_picture
from napari_hdrtone.operators.registry import operators_for
from tests.io.shots import read_film, write_frame

WALL = np.geomspace(0.4, 0.02, 48)[:, None, None] * np.ones((1, 72, 3))


@pytest.fixture
def shot(hdrtone):
    """A window comes into view, and each frame has another overscan."""
    Path("shot").mkdir()
    for number in range(1, 7):
        frame = WALL.copy()
        frame[8:40, 52:] *= 100 if number > 3 else 1
        wider = np.pad(frame, ((0, 0), (number, 0), (0, 0)), "edge")
        write_frame(f"shot/f.{number:04d}.exr", wider, (-number, 0), (72, 48))


def walls(frames):
    return np.asarray(frames, float)[:, :, 4:20].mean(axis=(1, 2, 3))


def test_frames_and_a_film_get_one_mapping_however_the_shot_is_named(hdrtone, shot):
    hdrtone("tonemap shot/f.####.exr -o out --method reinhard")
    names = sorted(Path("out").iterdir())
    assert [name.name for name in names] == [f"f.{n:04d}.png" for n in range(1, 7)]
    frames = np.array([hdr.read(name) for name in names])
    assert frames.shape == (6, 48, 72, 3) and np.ptp(walls(frames)) < 0.01
    assert "6 already done" in hdrtone("tonemap shot/f.%04d.exr -o out --method reinhard").out
    listed = " ".join(map(str, sorted(Path("shot").iterdir(), reverse=True)))
    for inputs in ("shot/f.####.exr", "shot", listed):
        hdrtone(f"tonemap {inputs} -o shot.mp4 --fps 30 --method reinhard --force")
        film, facts = read_film("shot.mp4")
        assert facts["fps"] == 30 and np.abs(film - frames).mean() < 1
    hdrtone("tonemap shot/f.####.exr -o again/v2_%02d.png --like shot.mp4")
    assert np.array_equal(hdr.read("again/v2_##.png"), frames)
    hdrtone("tonemap shot/f.####.exr -o films --format mp4")
    assert "1 already done" in hdrtone("tonemap shot/f.####.exr -o films --format mp4").out
    assert len(read_film("films/f.mp4")[0]) == 6


@pytest.mark.parametrize("output", ["a.mp4", "out"])
def test_even_follows_dusk_and_not_a_window(hdrtone, output):
    for number in range(24):
        frame = WALL * 2 ** (-number / 6)
        frame[8:40, 56:] *= 100 if number > 11 else 1
        write_frame(f"f.{number:02d}.exr", frame)
    hdrtone(f"tonemap f.##.exr -o {output} --even 1 --method reinhard")
    levels = walls(hdr.read("out/f.##.png") if output == "out" else read_film(output)[0])
    assert np.abs(np.diff(levels)).max() < 2 and np.ptp(levels) < 10


@pytest.mark.parametrize("method", ["auto", *operators_for("tonemap")])
@pytest.mark.parametrize("light", LIGHTS)
def test_a_wall_stays_still_while_a_light_enters(method, light):
    assert wall_step(entering(room(90, 160), light), method) < 2


def test_frames_to_openexr_keep_their_own_windows(hdrtone, shot):
    hdrtone("tonemap shot/f.####.exr -o out --format exr --method view")
    assert read_picture("out/f.0005.exr").header["dataWindow"] == [[-5, 0], [71, 47]]


def test_other_tasks_take_a_sequence_too(hdrtone, shot):
    hdrtone("tonemap shot/f.####.exr -o out --method view")
    hdrtone("expand out/f.####.png -o light/f.###.exr")
    assert hdr.read("light/f.###.exr").shape == (6, 48, 72, 3)
    assert "done already" in hdrtone("expand out/f.####.png -o light/f.###.exr").out
    assert "exists" in hdrtone("expand out/f.####.png -o light/f.###.exr --bits 16", 1).err
    assert "72 x 48, 6 planes" in hdrtone("info shot/f.####.exr").out


def test_a_folder_of_frames_says_how_to_map_them_together(hdrtone, shot):
    said = hdrtone("tonemap shot -o a --method drago").out
    assert "--shared" in said and "f.####.exr" in said
    assert "--shared" not in hdrtone("tonemap shot -o b --method view").out


@pytest.mark.parametrize(
    ("names", "are_frames"),
    [
        ("10ms 80ms 640ms", False),
        ("10ms 20ms 30ms", False),
        ("exposure1 exposure2 exposure4", False),
        ("IMG_0012 IMG_0345 IMG_0871 IMG_0872", False),
        ("f1 f3 f5", True),
        ("f.0001 f.0002 f.0003 f.0007", True),
    ],
)
def test_only_numbers_that_count_frames_get_that_advice(hdrtone, names, are_frames):
    Path("in").mkdir()
    for name in names.split():
        hdr.write(f"in/{name}.exr", np.eye(8, dtype=np.float32))
    assert ("flicker" in hdrtone("tonemap in -o out --method drago").out) == are_frames


def test_gaps_are_reported_and_a_damaged_frame_is_named(hdrtone, shot):
    Path("shot/f.0003.exr").unlink()
    for number, inputs in enumerate(["shot", "shot/f.####.exr"]):
        assert hdrtone(f"tonemap {inputs} -o {number}.mp4").err.count("missing (3)") == 1
    Path("shot/f.0005.exr").write_bytes(Path("shot/f.0005.exr").read_bytes()[:400])
    before = set(Path().iterdir())
    assert "f.0005.exr" in hdrtone("tonemap shot/f.####.exr -o b.mp4", 1).err
    assert set(Path().iterdir()) == before
    assert "4 written, 1 failed" in hdrtone("tonemap shot/f.####.exr -o out", 1).out
    reply = hdrtone("tonemap shot/f.####.exr -o shot/f.####.exr --force --method view", 1)
    assert "0 written" in reply.out


def test_a_time_lapse_of_volumes_and_channels_becomes_a_film(hdrtone):
    stack = np.random.default_rng(0).poisson(20, (5, 3, 2, 32, 40)).astype(np.uint16)
    for time in range(5):
        stack[time, time % 3, 1, 8:24, 8 * time : 8 * time + 8] = 900
    tifffile.imwrite("cells.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert "--max-projection" in hdrtone("tonemap cells.tif -o a.mp4", 2).err
    hdrtone("tonemap cells.tif -o a.mp4 --max-projection --colours red,green")
    green = read_film("a.mp4")[0][:, 16, :, 1]
    assert (green.argmax(axis=1) // 8).tolist() == [0, 1, 2, 3, 4]


def test_the_colour_space_and_the_table_reach_every_file_and_count_as_settings(hdrtone, shot):
    pytest.importorskip("PyOpenColorIO", reason="it has no wheel for every Python")
    write_frame("red.exr", np.full((16, 16, 3), (0.6131, 0.0702, 0.0206)))
    hdrtone("tonemap red.exr -o red.png --method view --colour-space ACEScg")
    assert hdr.read("red.png")[0, 0].tolist() == pytest.approx([255, 0, 0], abs=1)
    assert "colour space" in hdrtone("tonemap shot -o out --colour-space ACEScc", 2).err
    Path("a.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    hdrtone(line := "tonemap shot -o out --method view --lut a.cube")
    hdrtone(f"{line} --colour-space P3", 1)
    Path("a.cube").write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    assert "6 failed" in hdrtone(line, 1).out
