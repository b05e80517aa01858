"""DNG as phones, drones and converters write it: opcodes, JPEG XL, and missing data."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.io import read
from napari_hdrtone.io.formats.jpeg.segments import END, START, segment
from tests.io.test_raw import MIXING, centres, patches, save_dng

H, W = 48, 64
Y, X = np.mgrid[:H, :W]
STORED = np.random.default_rng(0).integers(5000, 30_000, (H, W, 3)).astype(np.uint16)
VALUES = STORED / 65535


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dng"


def opcode_list(stage, *opcodes, flags=0):
    body = b"".join(struct.pack(">4I", n, 0x01030000, flags, len(b)) + b for n, b in opcodes)
    return (
        {1: 51008, 2: 51009, 3: 51022}[stage],
        7,
        4 + len(body),
        len(opcodes).to_bytes(4) + body,
    )


def area(top=0, left=0, bottom=H, right=W, plane=0, planes=3, pitch=1):
    return struct.pack(">8I", top, left, bottom, right, plane, planes, pitch, pitch)


def counted(kind, values):
    return len(values).to_bytes(4) + np.array(values, f">{kind}").tobytes()


def polynomial(where, *coefficients):
    return 8, where + (len(coefficients) - 1).to_bytes(4) + np.array(coefficients, ">d").tobytes()


def gain_map(where, gains):
    rows, columns, planes = np.atleast_3d(gains).shape
    grid = struct.pack(">2I4dI", rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, planes)
    return 9, where + grid + np.array(gains, ">f").tobytes()


def save(path, data, *tags, **options):
    """Without colour tags, the samples are Rec. 709."""
    tags = [(271, "s", 0, "Test"), (272, "s", 0, "Camera"), (50706, "B", 4, (1, 4, 0, 0)), *tags]
    if data.ndim == 2:
        tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    kind = {"photometric": 32803} if data.ndim == 2 else {"photometric": 34892, "planarconfig": 1}
    tifffile.imwrite(path, data, extratags=tags, metadata=None, **kind | options)
    return path


RAMP = np.arange(W) / 100
RADIUS = np.hypot(Y + 0.5 - H / 2, X + 0.5 - W / 4)[..., None] / np.hypot(H / 2, 0.75 * W)
SOME = ((Y >= 4) & (Y < 20) & (Y % 2 == 0) & (X % 2 == 1))[..., None] & [False, True, True]
CORRECTIONS = {
    "polynomial": (polynomial(area(), 0.01, 0.5, 0, 2), 0.01 + 0.5 * VALUES + 2 * VALUES**3),
    "part": (polynomial(area(4, 1, 20, 999, 1, 5, 2), 0, 2), VALUES * (1 + SOME)),
    "table": ((7, area() + counted("H", np.arange(9001) * 2)), 2 * STORED.clip(0, 9000) / 65535),
    "gain map": (
        gain_map(area(), [[1, 1.5], [1.25, 1.75]]),
        VALUES * (1 + 0.25 * (Y + 0.5) / H + 0.5 * (X + 0.5) / W)[..., None],
    ),
    "vignette": (
        (3, struct.pack(">7d", 0.5, 0.2, 0, 0, 0.1, 0.25, 0.5)),
        VALUES * (1 + 0.5 * RADIUS**2 + 0.2 * RADIUS**4 + 0.1 * RADIUS**10),
    ),
    "row delta": ((10, area() + counted("f", RAMP[:H] / 2)), VALUES + Y[..., None] / 200),
    "column delta": ((11, area() + counted("f", RAMP / 2)), VALUES + X[..., None] / 200),
    "row scale": ((12, area() + counted("f", 1 + RAMP[:H])), VALUES * (1 + Y[..., None] / 100)),
    "column scale": ((13, area() + counted("f", 1 + RAMP)), VALUES * (1 + X[..., None] / 100)),
}


@pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")
@pytest.mark.parametrize("stage", [2, 3])
@pytest.mark.parametrize("name", CORRECTIONS)
def test_opcodes_follow_their_formulas(path, name, stage):
    opcode, expected = CORRECTIONS[name]
    assert_allclose(read(save(path, STORED, opcode_list(stage, opcode))), expected, atol=2e-5)


def warp(number, planes, centre=(0.5, 0.5), reciprocal=None):
    numbers = np.array([*np.ravel(planes), *centre], ">d").tobytes()
    flag = b"" if reciprocal is None else reciprocal.to_bytes(4)
    return number, len(planes).to_bytes(4) + numbers + flag


def bent(x, y, ratio, kt0=0, kt1=0):
    """The standard's formula for the stored position of a corrected one."""
    r = np.hypot(x, y)
    return (
        x * ratio(r) + kt0 * 2 * x * y + kt1 * (r**2 + 2 * x**2),
        y * ratio(r) + kt1 * 2 * x * y + kt0 * (r**2 + 2 * y**2),
    )


CENTRE = (0.4, 0.55)
BARREL = warp(1, [[0.95, -0.1, 0.04, -0.02, 0.01, -0.02]], CENTRE)
EXTENDED = warp(14, [[1.1, 0.2, 0, 0.1, *[0] * 10, 9, 0.01, 0, 0.2, 0.6]], CENTRE, reciprocal=1)
LENSES = {
    "barrel": ([BARREL], (lambda r: 0.95 - 0.1 * r**2 + 0.04 * r**4 - 0.02 * r**6, 0.01, -0.02)),
    "fisheye": (
        [warp(2, [[0.9, 0.1, -0.05, 0.02]], CENTRE)],
        (lambda r: np.polyval([0.02, 0, -0.05, 0, 0.1, 0, 0.9, 0], np.arctan(r)) / r,),
    ),
    "extended, with a fallback for old readers": (
        [EXTENDED, BARREL],
        (lambda r: 1 / np.polyval([9, *[0] * 10, 0.1, 0, 0.2, 1.1], r.clip(0.2, 0.6)), 0.01),
    ),
}


@pytest.mark.parametrize("name", LENSES)
def test_warps_follow_their_formulas(path, name):
    """Red and green hold each pixel's own column and row, so they show where it came from."""
    opcodes, lens = LENSES[name]
    stored = np.float32(np.dstack([X, Y, X]) / 100)
    pixels = read(save(path, stored, opcode_list(3, *opcodes, flags=1)))
    left, top, unit = 0.4 * W - 0.5, 0.55 * H - 0.5, np.hypot(0.6 * W, 0.55 * H)
    x, y = bent((X - left) / unit, (Y - top) / unit, *lens)
    expected = np.dstack([left + unit * x, top + unit * y])
    assert_allclose(100 * pixels[2:-2, 2:-2, :2], expected[2:-2, 2:-2], atol=0.01)


def test_colour_fringes_are_removed_from_a_mosaic(path):
    sizes = np.array([1.04, 1, 0.96])
    radii = np.hypot(Y + 0.5 - H / 2, X + 0.5 - W / 2)[..., None]
    rings = 0.4 + 0.3 * np.cos(radii / sizes / 3)
    fringed = read(save_dng(path, rings))[4:-4, 4:-4]
    tags = [opcode_list(3, warp(1, [[size, 0, 0, 0, 0, 0] for size in sizes]))]
    mended = read(save_dng(path, rings, tags=tags))[4:-4, 4:-4]
    assert np.ptp(mended, axis=-1).mean() < 0.01 < 0.05 < np.ptp(fringed, axis=-1).mean()


def test_a_warp_leaves_no_dark_ring_around_a_lamp(path):
    light = np.full((H, W, 3), 0.01, np.float32)
    light[10:14, 10:14] = 1000
    assert read(save(path, light, opcode_list(3, BARREL))).min() > 0.0099


@pytest.mark.parametrize("stage", [1, 2, 3])
def test_later_opcodes_work_on_the_trimmed_picture(path, stage):
    trim = (6, struct.pack(">4I", 2, 4, 42, 60))
    tags = opcode_list(stage, trim, gain_map(area(0, 0, 0, 0), [[1, 2], [1, 2]]))
    expected = VALUES[2:42, 4:60] * (1 + (np.arange(56)[:, None] + 0.5) / 56)
    assert_allclose(read(save(path, STORED, tags)), expected, atol=2e-5)


def test_a_blown_sky_stays_neutral_under_shading_and_a_warp(path):
    shading = opcode_list(2, gain_map(area(0, 0, 0, 0), [[1, 3], [1, 3]]))
    moves = opcode_list(3, warp(1, [[0.6, 0, 0, 0, 0, 0]]), (6, struct.pack(">4I", 4, 4, 44, 60)))
    pixels = read(save_dng(path, np.full((H, W, 3), 50.0), tags=[shading, moves]))
    assert pixels.shape == (40, 56, 3)
    assert_allclose(pixels / pixels[..., 1:2], 1, atol=0.03)


def test_oblong_pixels_become_square(path):
    scale = (50718, "2I", 2, (3, 2, 1, 1))
    assert read(save(path, np.float32(VALUES), scale)).shape == (H, 96, 3)


def test_a_lens_is_round_on_a_sensor_with_oblong_pixels(path):
    vignette = opcode_list(3, (3, struct.pack(">7d", 1, 0, 0, 0, 0, 0.5, 0.5)))
    flat = np.full((H, W, 3), 0.25, np.float32)
    pixels = read(save(path, flat, (50718, "2I", 2, (2, 1, 1, 1)), vignette))
    y, x = np.mgrid[:H, : 2 * W] + 0.5
    radius = np.hypot(y - H / 2, x - W) / np.hypot(H / 2, W)
    assert_allclose(pixels[..., 1], 0.25 * (1 + radius**2), rtol=0.01)


@pytest.mark.parametrize("scale", [(2000, 1, 1, 1), (1, 1, 2000, 1)])
def test_an_impossible_shape_of_pixel_is_refused(path, scale):
    with pytest.raises(HDRToneError, match="times as wide"):
        read(save(path, np.float32(VALUES), (50718, "2I", 2, scale)))


def test_the_first_list_works_on_stored_numbers_before_the_table_and_the_levels(path):
    rows = 1100  # so long a list of fractions trips tifffile
    stored = np.full((rows + 2, 4, 3), 100, np.uint16)
    tags = [
        opcode_list(1, polynomial(area(0, 0, 0, 0), 5, 2)),
        (50712, "H", 256, list(range(0, 1024, 4))),
        (50714, "H", 3, [20] * 3),
        (50716, "2i", rows, [0, 1, -16, 2] * (rows // 2)),
        (50717, "H", 3, [1620] * 3),
        (50829, "H", 4, (2, 0, rows + 2, 4)),
    ]
    assert_allclose(read(save(path, stored, *tags))[:, 0, 0], [0.5, 0.505] * (rows // 2), 1e-5)


@pytest.mark.parametrize(
    "opcode",
    [(4, struct.pack(">2I", 0, 0)), (5, struct.pack(">9I", 0, 1, 1, 0, 1, 10, 20, 30, 21))],
)
def test_bad_pixels_are_filled_from_their_own_colour(path, opcode):
    mosaic = np.array([10_000, 20_000, 30_000], np.uint16)[Y % 2 + X % 2]
    mosaic[0, 1] = mosaic[10:30, 20] = 0
    pixels = read(save(path, mosaic, opcode_list(1, opcode)))
    assert_allclose(pixels * 65535, np.full((H, W, 3), [10_000, 20_000, 30_000]), rtol=0.002)


@pytest.mark.parametrize("level", [0.2, 1.3, 50])
def test_lens_shading_leaves_grey_neutral_even_where_it_is_blown(path, level):
    strengths = np.array([1.5, 1.0, 0.8])
    maps = [
        gain_map(area(y, x, planes=1, pitch=2), [[1, 1 + strengths[y + x]]] * 2)
        for y, x in np.ndindex(2, 2)
    ]
    light = level / (1 + (X[..., None] + 0.5) / W * strengths)
    pixels = read(save_dng(path, light, tags=[opcode_list(2, *maps, flags=1)]))[4:-4, 4:-4]
    assert_allclose(pixels / pixels[..., 1:2], 1, atol=0.03)
    if level < 2:
        assert_allclose(pixels, level, rtol=0.03)


def test_shading_keeps_the_noise_around_black(path):
    maps = opcode_list(2, gain_map(area(0, 0, 0, 0), np.full((2, 2), 3)))
    pixels = read(save_dng(path, np.zeros((400, 400, 3)), noise=1e-3, tags=[maps]))
    assert_allclose(pixels.mean((0, 1)), 0, atol=0.06 * 3e-3)


@pytest.mark.parametrize("mosaic", [False, True])
def test_jpeg_xl_integers_read_like_plain_ones(path, mosaic):
    light = patches([(1.7, 0.6, 0.3), (0.2, 0.2, 0.2), (0.002, 0.001, 0.003), (9, 9, 9)])
    plain = read(save_dng(path, light, mosaic=mosaic, mixing=MIXING))
    packing = {"compression": 52546, "compressionargs": {"lossless": True}, "tile": (32, 48)}
    packed = read(save_dng(path, light, mosaic=mosaic, mixing=MIXING, **packing))
    assert_allclose(centres(packed), centres(plain), rtol=0.003, atol=1e-4)


def test_a_mosaic_whose_colours_are_stored_apart(path):
    mosaic = (5000 * (1 + Y % 2 + X % 2) + 100 * X + 50 * Y).astype(np.uint16)
    apart = np.block([[mosaic[y::2, x::2] for x in (0, 1)] for y in (0, 1)])
    pixels = read(save(path, apart, (50975, "H", 1, 2), (52547, "H", 1, 2)))
    assert_allclose(pixels[Y, X, Y % 2 + X % 2] * 65535, mosaic, rtol=0.002)


def lossless_jpeg(pairs):
    """As cameras pack a mosaic. Each difference's number of bits has a code of five bits."""
    steps = np.diff(pairs, axis=1, prepend=0)
    steps[:, 0] = np.diff(pairs[:, 0], axis=0, prepend=1 << 15)
    bits = ""
    for step in steps.ravel().tolist():
        size = step.bit_length()
        bits += f"{size:05b}" + (f"{(step - (step < 0)) % (1 << size):0{size}b}" if size else "")
    scan = np.packbits([int(bit) for bit in bits + "1" * (-len(bits) % 8)]).tobytes()
    frame = struct.pack(">BHHB", 16, *pairs.shape) + b"\0\x11\0\1\x11\0"
    table = bytes([0, 0, 0, 0, 0, 17, *[0] * 11, *range(17)])
    header = segment(0xC3, frame) + segment(0xC4, table) + segment(0xDA, b"\2\0\0\1\0\1\0\0")
    return START + header + scan.replace(b"\xff", b"\xff\0") + END


def test_a_mosaic_in_lossless_jpeg_of_two_components(path):
    mosaic = STORED[..., 0]
    tile = lossless_jpeg(mosaic.reshape(H, W // 2, 2).astype(int))
    tags = opcode_list(2, polynomial(area(), 0, 0.5))
    save(path, mosaic, tags, tile=(H, W))
    with tifffile.TiffFile(path, mode="r+") as file:
        end = file.filehandle.size
        for name, value in (
            ("Compression", 7),
            ("TileOffsets", end),
            ("TileByteCounts", len(tile)),
        ):
            file.pages.first.tags[name].overwrite(value)
    path.write_bytes(path.read_bytes() + tile)
    assert_allclose(read(path)[Y, X, Y % 2 + X % 2] * 65535, mosaic / 2, rtol=0.002)


@pytest.mark.parametrize("others", [[], [polynomial(area(), 0, 1)]])
def test_mandatory_opcodes_that_the_standard_lacks_are_named(path, others, recwarn):
    opcodes = [(98, b""), *others, (99, b"")]
    read(save(path, STORED, opcode_list(3, *opcodes, flags=1)))
    assert not recwarn
    with pytest.warns(HDRToneWarning, match="opcode number 98, number 99;"):
        read(save(path, STORED, opcode_list(3, *opcodes)))


@pytest.mark.parametrize(
    "opcode",
    [
        polynomial(area(pitch=0), 1),
        polynomial(area(), np.nan),
        (9, area()),
        (12, area() + counted("f", [2])),
        (6, struct.pack(">4I", 0, 0, H + 1, W)),
        warp(1, [[1, 0, 0, 0, 0, 0]] * 2),
        warp(1, [[1, np.inf, 0, 0, 0, 0]]),
        warp(14, [[0] * 19], reciprocal=1),
    ],
)
def test_a_broken_opcode_is_refused(path, opcode):
    with pytest.raises(HDRToneError, match=r"a\.dng is damaged .*opcode"):
        read(save(path, STORED, opcode_list(2, opcode)))


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_sensor_data_that_are_missing_do_not_read_as_black(path, dtype):
    with pytest.raises(HDRToneError, match="all zeros"):
        read(save(path, np.zeros((H, W), dtype)))
    with tifffile.TiffFile(save(path, STORED.astype(dtype)), mode="r+") as file:
        file.pages.first.tags["StripByteCounts"].overwrite(0)
    with pytest.raises(HDRToneError, match="missing"):
        read(path)
    with pytest.raises(HDRToneError, match="preview but no sensor data"):
        read(save(path, STORED.astype(np.uint8), photometric="rgb", subfiletype=1))


@pytest.mark.parametrize(
    "tag",
    [
        (50721, "2i", 9, [1, 0] * 9),
        (50721, "2i", 9, [0, 1] * 9),
        (50713, "H", 2, (60_000, 60_000)),
        (50717, "H", 3, (0, 0, 0)),
    ],
)
def test_impossible_tags_are_refused(path, tag):
    with pytest.raises(HDRToneError, match=r"a\.dng is damaged"):
        read(save(path, STORED.astype(np.float32), tag))


@pytest.mark.parametrize("tags", [[], [(50706, "B", 4, (1, 4, 0, 0))]], ids=["TIFF", "DNG"])
def test_pages_that_form_a_loop_are_refused(path, tags):
    tifffile.imwrite(path, STORED, extratags=tags, metadata=None, byteorder="<")
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, 10 + 12 * content[8], 8)
    path.write_bytes(content)
    with pytest.raises(HDRToneError, match="loop"):
        read(path)
