import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.io import read, read_picture, write
from napari_hdrtone.io.formats.radiance import runs, scanlines
from tests.io.scenes import P3_TO_REC709, XYZ_TO_REC709, scene

HEADER = "#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n"
EQUAL_ENERGY_TO_D65 = np.array(  # Bradford's adaptation, from Lindbloom's tables
    [[0.95319, -0.02659, 0.02387], [-0.03825, 1.02884, 0.00941], [0.00261, -0.00303, 1.08926]]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("radiance") / "picture.hdr"


def quadruples(height, width, seed=0):
    """Normalised RGBE bytes, with runs."""
    random = np.random.default_rng(seed)
    palette = random.integers([128, 0, 0, 120], [256, 256, 256, 140], (5, 4)).astype(np.uint8)
    choice = np.cumsum(random.random(height * width) < random.choice([0.002, 0.3, 1]))
    return palette[choice % 5].reshape(height, width, 4)


def light(rgbe):
    return (rgbe[..., :3] + 0.5) / 256 * 2.0 ** (rgbe[..., 3:] - 128.0)


def flat(line):
    return line.tobytes()


def old_runs(line):
    out = b""
    for pixel, run in itertools.groupby(map(bytes, line)):
        out, repeats = out + pixel, len(list(run)) - 1
        while repeats:
            out, repeats = out + bytes([1, 1, 1, repeats % 256]), repeats // 256
    return out


def new_runs(line):
    out = b"\2\2" + len(line).to_bytes(2)
    for component in line.T:
        for at in range(0, len(line), 127):
            piece = component[at : at + 127].tobytes()
            is_run = len(set(piece)) == 1
            out += bytes([128 + len(piece), piece[0]]) if is_run else bytes([len(piece)]) + piece
    return out


def content(rgbe, header=HEADER, resolution=None, codings=(flat,), newline="\n"):
    resolution = resolution or f"-Y {rgbe.shape[0]} +X {rgbe.shape[1]}"
    lines = [coding(line) for line, coding in zip(rgbe, itertools.cycle(codings))]
    return f"{header}\n{resolution}\n".replace("\n", newline).encode() + b"".join(lines)


CODINGS = st.lists(st.sampled_from([flat, old_runs, new_runs]), min_size=1, max_size=3)


@given(st.integers(1, 5), st.integers(1, 700), st.integers(0, 99), CODINGS)
@example(height=2, width=148, seed=14, codings=[old_runs, new_runs])
def test_every_coding_gives_the_same_light(path, height, width, seed, codings):
    rgbe = quadruples(height, width, seed)
    path.write_bytes(content(rgbe, codings=codings))
    assert_array_equal(read(path), light(rgbe))


def test_old_runs_can_pack_far_tighter_than_new_ones(path):
    rgbe = np.broadcast_to(np.uint8([200, 9, 9, 130]), (2, 70_000, 4))
    path.write_bytes(content(rgbe, codings=[old_runs]))
    assert_array_equal(read(path), light(rgbe))


@pytest.mark.parametrize(
    ("resolution", "stored"),
    [
        ("-Y 3 +X 9", lambda a: a),
        ("-Y 3 -X 9", np.fliplr),
        ("+Y 3 +X 9", np.flipud),
        ("+Y 3 -X 9", lambda a: np.rot90(a, 2)),
        ("+X 9 -Y 3", lambda a: a.swapaxes(0, 1)),
        ("+X 9 +Y 3", lambda a: np.rot90(a, -1)),
        ("-X 9 -Y 3", np.rot90),
        ("-X 9 +Y 3", lambda a: np.rot90(a, 2).swapaxes(0, 1)),
    ],
)
def test_orientations(path, resolution, stored):
    rgbe = np.random.default_rng(0).integers(128, 140, (3, 9, 4), np.uint8)
    path.write_bytes(content(stored(rgbe), resolution=resolution))
    assert_array_equal(read(path), light(rgbe))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("header", "divisor"),
    [
        ("#?RGBE\n", 1),
        ("", 1),
        ("pfilt -x 128\nFORMAT=32-bit_rle_rgbe\nVIEW= -vta\n", 1),
        (HEADER + "# " + "long " * 9000 + "\n", 1),
        (HEADER + "EXPOSURE=4\nEXPOSURE= 5e-1 \n", 2),
        (HEADER + "EXPOSURE=0\nPRIMARIES=0 0 0 0 0 0 0 0\n", 1),
        (HEADER + "input.hdr:\n\tEXPOSURE=8\n# EXPOSURE=3\n", 1),
        (HEADER + "COLORCORR=1 2 4\nCOLORCORR=2 2 2\n", [2, 4, 8]),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_headers(path, header, divisor, newline):
    rgbe = quadruples(3, 9)
    path.write_bytes(content(rgbe, header, newline=newline))
    assert_allclose(read(path), light(rgbe) / divisor, rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "matrix"),
    [
        ("FORMAT=32-bit_rle_xyze", XYZ_TO_REC709 @ EQUAL_ENERGY_TO_D65),
        ("PRIMARIES= 0.68 0.32 0.265 0.69 0.15 0.06 0.3127 0.329", P3_TO_REC709),
    ],
)
def test_other_colour_spaces_become_rec709(path, line, matrix):
    rgbe = quadruples(3, 9) * np.uint8([1, 1, 1, 0]) + np.uint8([0, 0, 0, 128])
    path.write_bytes(content(rgbe, f"#?RADIANCE\n{line}\n"))
    picture = read_picture(path)
    assert_allclose(picture.pixels, light(rgbe) @ matrix.T, atol=1e-3)
    assert line.partition("=")[0] in picture.header


def test_grey_stays_grey_under_an_equal_energy_white(path):
    primaries = "PRIMARIES= 0.64 0.33 0.29 0.6 0.15 0.06 0.3333 0.3333\n"
    path.write_bytes(content(np.full((1, 1, 4), 128, np.uint8), HEADER + primaries))
    assert_allclose(read(path), 128.5 / 256, rtol=1e-4)


@pytest.mark.parametrize("line", ["EXPOSURE=-1", "EXPOSURE=x", "PRIMARIES=1 1 1 1 1 1 1 1"])
def test_unusable_lines_are_announced(path, line):
    path.write_bytes(content(rgbe := quadruples(2, 9), f"{HEADER}{line}\n"))
    with pytest.warns(HDRToneWarning, match=path.name):
        assert_array_equal(read(path), light(rgbe))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"ENVI\nsamples = 3\n", "ENVI"),
        ((348).to_bytes(4, "little") + bytes(344), "Analyze"),
        ((348).to_bytes(4, "big") + bytes(344), "Analyze"),
        (b"#?RADIANCE\nFORMAT=ascii\n\n-Y 1 +X 1\n1 2 3", "not a picture"),
        (b"#?RADIANCE\n\n-Y 1 +Y 1\n1234", "resolution"),
        (b"#?RADIANCE\n\n-Y 0 +X 1\n1234", "no pixels"),
        (b"#?RADIANCE\n\n-Y 1 +X 8\n\2\2\0\x08" + b"\x89\1" * 4, "8 pixels"),
        (b"#?RADIANCE\n\n-Y 1 +X 8\n\2\2\0\x09" + b"\x88\1" * 4, "8 pixels"),
    ],
)
def test_refusals_say_what_the_file_is(path, data, message):
    path.write_bytes(data)
    with pytest.raises(HDRToneError, match=f"{path.name}.*{message}"):
        read(path)


@pytest.mark.parametrize("coding", [flat, old_runs, new_runs])
def test_every_truncation_is_refused(path, coding):
    whole = content(quadruples(2, 9, seed=1), codings=[coding])
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        with pytest.raises(HDRToneError, match=path.name):
            read(path)


@pytest.mark.filterwarnings("ignore::napari_hdrtone.HDRToneWarning")
@settings(max_examples=300)
@given(CODINGS, st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=4)), max_size=4))
def test_damage_gives_a_picture_or_a_refusal(path, codings, edits):
    data = bytearray(content(quadruples(3, 10), HEADER + "EXPOSURE=2.0e1\n", codings=codings))
    for place, new in edits:
        data[place % len(data) : place % len(data) + 1] = new
    path.write_bytes(data)
    try:
        assert read(path).shape[2:] == (3,)
    except HDRToneError as error:
        assert path.name in str(error)
        # Refused by the parser, not caught after a slip; an edit can also spell bzip2's signature.
        assert error.__cause__ is None or "unpacked" in str(error)


@pytest.mark.parametrize("width", [1, 7, 8, 127, 128, 129, 514, 32767, 32768])
def test_round_trip_is_within_half_a_step(path, width):
    image = scene(3, width, stops=200)
    image[1] = image[1, 0]
    image[2, ::2] = 0
    write(path, image)
    assert (np.abs(read(path) - image) <= image.max(axis=-1, keepdims=True) / 255.9).all()


@pytest.mark.parametrize("width", [8, 9, 129, 1000])
def test_noise_is_written_although_run_lengths_make_it_longer(path, width):
    rgbe = np.random.default_rng(width).integers(128, 200, (5, width, 4), np.uint8)
    write(path, np.asfortranarray(light(rgbe)))
    assert path.stat().st_size > rgbe.nbytes
    assert_array_equal(read(path), light(rgbe))


def test_values_that_the_format_lacks_are_announced(path):
    with pytest.warns(HDRToneWarning, match="3 negative or non-finite"):
        write(path, np.float32([[[np.nan, 1, 1], [-1, 1, 1], [np.inf, 1, 1]]]))
    assert np.isfinite(read(path)).all()
    assert_allclose(read(path)[0, :2], [[0, 1, 1]] * 2, atol=0.005)


@given(st.integers(1, 4), st.integers(1, 300), st.integers(0, 99), CODINGS, st.data())
def test_small_files_read_the_same_without_the_kernel(height, width, seed, codings, data):
    stored = bytearray(content(quadruples(height, width, seed), "", "", codings).split(b"\n", 2)[2])
    is_whole = data.draw(st.booleans())
    if not is_whole:
        stored[data.draw(st.integers(0, len(stored) - 1))] = data.draw(st.integers(0, 255))
        stored = stored[: len(stored) - data.draw(st.integers(0, 2))]
    stored = np.frombuffer(bytes(stored), np.uint8)
    steps = np.linspace(0, 2, 256, dtype=np.float32)
    expected = np.empty((height, width * 3), np.float32)
    status, _ = runs.decode(stored, steps, np.zeros((4, width), np.uint8), expected)
    if (found := scanlines.decode(stored, height, width, steps)) is None:
        assert not (is_whole and set(codings) in ({flat}, {new_runs}))
    else:
        assert status >= 0
        assert_array_equal(found.reshape(height, -1), expected)


def test_values_that_look_like_a_scanlines_start_are_values():
    marker, steps = bytes([2, 2, 0, 8]), np.ones(256, np.float32)
    line = marker + b"\x08" + marker + bytes([5, 6, 7, 8]) + bytes([136, 9]) * 3
    found = scanlines.decode(np.frombuffer(line * 2, np.uint8), 2, 8, steps)
    assert_array_equal(found[..., 0], [np.array([2, 2, 0, 8, 5, 6, 7, 8]) + 0.5] * 2)
    assert (found[..., 1:] == 9.5).all()


def test_a_small_file_does_not_load_numba(path):
    path.write_bytes(content(quadruples(3, 9), codings=[new_runs]))
    script = (
        "import sys, napari_hdrtone as h; h.read(sys.argv[1]); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
