import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError
from napari_hdrtone.io import PhotoMetadata, read, read_layers, read_picture, read_sequence, write
from napari_hdrtone.io.metadata.blocks import add_to_tiff
from napari_hdrtone.io.metadata.directories import SHORT, TagValue
from tests.io.scenes import P3_TO_REC709, XYZ_TO_REC709, p3_profile, ramp, scene

COUNTS = np.arange(240, dtype=np.uint16).reshape(12, 20) * 17


@pytest.fixture
def path(tmp_path):
    return tmp_path / "picture.tif"


@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<f8"])
@pytest.mark.parametrize("planar", [False, True])
def test_floats_become_float32(path, dtype, planar):
    image = scene().astype(dtype)
    stored, layout = (image.transpose(2, 0, 1), "separate") if planar else (image, "contig")
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig=layout, compression="lzw")
    assert_array_equal(read(path), image.astype(np.float32), strict=True)


@pytest.mark.parametrize(
    ("image", "encoding"),
    [
        (COUNTS, "linear"),
        (np.dstack([65000 - COUNTS] * 3), "srgb"),
        (COUNTS.astype(np.uint8), "srgb"),
    ],
)
def test_integers_keep_their_type_and_imply_an_encoding(path, image, encoding):
    tifffile.imwrite(path, image)
    picture = read_picture(path)
    assert_array_equal(picture.pixels, image, strict=True)
    assert picture.encoding == encoding


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("image", [COUNTS, np.dstack([COUNTS] * 3), ramp(), ramp()[..., 0]])
def test_a_stated_encoding_survives(path, image, linear):
    write(path, image, linear=linear, bits=32 if image.dtype.kind == "f" else None)
    picture = read_picture(path)
    assert_array_equal(picture.pixels, image, strict=True)
    assert picture.encoding == ("linear" if linear else "srgb")


def test_a_linear_profile_gives_rec709(path):
    tifffile.imwrite(path, 50 * ramp(), photometric="rgb", iccprofile=p3_profile(1.0))
    assert_allclose(read(path), 50 * ramp() @ P3_TO_REC709.T, atol=0.05)


def save_log(path, codes, photometric):
    """One row of LogL or LogLuv codes: each of their bytes in turn, as a literal stretch."""
    size, width = codes.itemsize, len(codes)
    strip = b"".join(bytes([width]) + codes.tobytes()[byte::size] for byte in range(size))
    shape, kind = ((1, width), "minisblack") if size == 2 else ((1, width, 3), "rgb")
    tifffile.imwrite(path, iter([strip]), shape=shape, dtype="i2", photometric=kind, compression=8)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(34676)
        file.pages[0].tags["PhotometricInterpretation"].overwrite(photometric)
    return path


def test_logluv(path):
    colours = 100 * ramp()[0]
    x, y, z = np.linalg.solve(XYZ_TO_REC709, colours.T)
    u, v = 410 * np.array([4 * x, 9 * y]) // (x + 15 * y + 3 * z)
    codes = np.floor(256 * (np.log2(y) + 64)) * 65536 + u * 256 + v
    assert_allclose(read(save_log(path, codes.astype(">u4"), 32845))[0], colours, atol=2.5)


def test_logl(path):
    codes = np.array([0, 64 * 256, 66 * 256, 0x8000 + 63 * 256], ">u2")
    assert_allclose(read(save_log(path, codes, 32844)), [[0, 1, 4, -0.5]], rtol=0.002)


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        ([[0, 200]], {"photometric": "miniswhite"}, [[255, 55]]),
        ([[[9, 51]]], {"photometric": "minisblack", "extrasamples": [2]}, [[[9, 9, 9, 51]]]),
        ([[[10, 20, 30, 51]]], {"photometric": "rgb", "extrasamples": [1]}, [[[50, 100, 150, 51]]]),
        ([[[1, 2, 3, 4]]], {"photometric": "rgb", "extrasamples": [0]}, [[[1, 2, 3]]]),
        ([[[255, 0, 0, 51]]], {"photometric": "separated"}, [[[0, 204, 204]]]),
        ([[2]], {"colormap": np.uint16([[257], [0], [0]] * np.arange(256))}, [[[2, 0, 0]]]),
        ([[1, 2]], {"extratags": [(274, "H", 1, 6)]}, [[1], [2]]),
    ],
)
def test_interpretations(path, stored, options, expected):
    tifffile.imwrite(path, np.uint8(stored), **options)
    assert read(path).tolist() == expected


@pytest.mark.parametrize(
    ("shape", "rgb"),
    [((3, 5, 6), False), ((2, 4, 5, 6, 3), True), ((1, 5, 6, 4), True), ((2, 5, 3), False)],
)
def test_stacks(path, shape, rgb):
    stack = np.random.default_rng(0).random(shape, np.float32)
    write(path, stack, rgb=rgb)
    picture = read_picture(path)
    assert_array_equal(picture.pixels, stack, strict=True)
    assert picture.rgb == rgb


def test_a_thumbnail_is_not_the_main_picture(path):
    with tifffile.TiffWriter(path) as file:
        file.write(np.zeros((2, 2, 3), np.uint8), subfiletype=1, metadata=None)
        file.write(COUNTS, metadata=None)
    assert [layer.pixels.shape for layer in read_layers(path)] == [(12, 20), (2, 2, 3)]


@pytest.mark.parametrize("kind", ["pages", "shaped", "imagej", "ome"])
def test_a_stack_is_never_shortened_quietly(path, kind):
    stack = np.stack([COUNTS + plane for plane in range(5)])
    if kind == "pages":
        for plane in stack:
            tifffile.imwrite(path, plane, append=True, metadata=None)
    else:
        tifffile.imwrite(path, stack, imagej=kind == "imagej", ome=kind == "ome")
    whole = path.read_bytes()
    assert_array_equal(read(path), stack)
    for size in range(0, len(whole), 61):
        path.write_bytes(whole[:size])
        try:
            assert_array_equal(read(path), stack)  # only metadata was lost
        except HDRToneError as error:
            assert path.name in str(error)


@pytest.mark.parametrize("bits", [2, 3, 4, 6])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "rgb"])
def test_few_bits_fill_the_range(path, bits, photometric):
    levels = np.array([0, 1, 2**bits - 1] * 8, np.uint8)
    packed = np.packbits(np.unpackbits(levels[:, None], axis=1)[:, -bits:]).tobytes()
    shape = (1, 8, 3) if photometric == "rgb" else (1, 24)
    options = {"photometric": photometric, "compression": 8, "metadata": None}
    tifffile.imwrite(path, iter([packed]), shape=shape, dtype="u1", **options)
    retag(path, Compression=1, BitsPerSample=(bits,) * 3 if photometric == "rgb" else bits)
    shades = levels / (2**bits - 1)
    expected = np.rint(255 * (1 - shades if photometric == "miniswhite" else shades))
    assert_array_equal(read(path), expected.reshape(shape))


def retag(path, **values):
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in values.items():
            file.pages[0].tags[name].overwrite(value)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_subsampled_ycbcr(path, orientation):
    blocks = bytes([10, 20, 30, 40, 128, 128, 76, 76, 76, 76, 85, 255])  # four Y, then Cb and Cr
    expected = np.uint8(
        [[[y] * 3 for y in row] + [[254, 0, 0]] * 2 for row in ([10, 20], [30, 40])]
    )
    options = {"extratags": [(274, "H", 1, orientation)], "metadata": None}
    tifffile.imwrite(path, expected, **options)
    upright = read(path)
    options |= {"photometric": "ycbcr", "subsampling": (1, 1), "compression": 8}
    tifffile.imwrite(path, iter([blocks]), shape=(2, 4, 3), dtype="u1", **options)
    retag(path, Compression=1, YCbCrSubSampling=(2, 2))
    assert_allclose(read(path), upright, atol=1)


@pytest.mark.parametrize(
    ("tags", "message"),
    [({"Compression": 32809}, "THUNDERSCAN"), ({"BitsPerSample": 96}, "96-bit samples")],
)
def test_a_valid_file_that_cannot_be_read_is_not_called_damaged(path, tags, message):
    tifffile.imwrite(path, COUNTS, metadata=None)
    retag(path, **tags)
    with pytest.raises(HDRToneError, match=f"is a TIFF with .*{message}"):
        read(path)


def test_the_dark_frame_of_an_untagged_bracket_is_a_picture_like_the_others(tmp_path):
    files = [tmp_path / f"{level}.tif" for level in (3000, 20000, 60000)]
    for file in files:
        tifffile.imwrite(file, np.full((8, 8, 3), int(file.stem), np.uint16), photometric="rgb")
    assert read_picture(files[0]).encoding == "linear"
    assert read_sequence(files).encoding == "srgb"


def save_levels(folder, levels):
    files = [folder / f"frame.{number}.tif" for number in range(len(levels))]
    for file, level in zip(files, levels, strict=True):
        tifffile.imwrite(file, np.full((8, 8, 3), level, np.uint16), photometric="rgb")
    return files


@pytest.mark.parametrize(
    ("levels", "encoding"),
    [((0, 9000, 60000), "srgb"), ((0, 60000, 0), "srgb"), ((0, 900, 4000), "linear")],
)
def test_untagged_frames_share_one_guess_however_they_are_read(
    tmp_path, monkeypatch, levels, encoding
):
    assert read_sequence(save_levels(tmp_path, levels)).encoding == encoding
    shot = read_picture(tmp_path / "frame.#.tif")
    assert shot.encoding == encoding
    assert_array_equal(shot.pixels[:, 0, 0, 0], levels)
    tifffile.imwrite(tmp_path / "stack.tif", np.asarray(shot.pixels), photometric="rgb")
    monkeypatch.setattr("napari_hdrtone.io.planes.LARGEST_LOADED_STACK", 1)
    for lazy in (False, True):
        assert read_picture(tmp_path / "stack.tif", lazy=lazy).encoding == encoding


def test_a_grey_frame_among_untagged_colour_is_named(tmp_path):
    files = save_levels(tmp_path, (100, 100))
    tifffile.imwrite(files[1], np.full((8, 8), 100, np.uint16))
    with pytest.raises(HDRToneError, match=r"frame\.1\.tif .* frames of one kind"):
        np.asarray(read(tmp_path / "frame.#.tif"))


def test_a_dark_picture_that_says_what_it_is_is_not_taken_for_counts(tmp_path):
    dark = np.full((8, 8, 3), 500, np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", dark, photometric="rgb", bitspersample=12)
    tifffile.imwrite(tmp_path / "b.tif", dark, photometric="rgb")
    add_to_tiff(tmp_path / "b.tif", PhotoMetadata(camera={0xA001: TagValue.of(SHORT, 1)}))
    assert {read_picture(tmp_path / name).encoding for name in ("a.tif", "b.tif")} == {"srgb"}
