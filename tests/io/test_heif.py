"""AVIF and HEIC."""

import struct
import sys
from dataclasses import replace
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.io import check_writable, read, read_picture, write
from napari_hdrtone.io.formats.heif.container import Container, HeifItem, Property, pack, parse
from napari_hdrtone.io.formats.heif.pictures import parse_still
from tests.io.photos import (
    ENCODED,
    LEVELS,
    REC2020_TO_REC709,
    hlg_light,
    iso_record,
    pq_light,
    rec709_light,
    relative_error,
)
from tests.io.scenes import P3_TO_REC709, p3_profile, ramp


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.avif"


def lossless(levels=LEVELS, **tags):
    return parse(imagecodecs.avif_encode(levels, speed=10, **tags))


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize(("transfer", "curve"), [(16, pq_light), (18, hlg_light)])
@pytest.mark.parametrize("dropped", [None, b"colr"], ids=["by the container", "by the stream"])
def test_pq_and_hlg_open_as_light(path, bits, transfer, curve, dropped):
    levels = np.rint(ramp() * (2**bits - 1)).astype(np.uint16)
    tags = {"bitspersample": bits, "primaries": 9, "transfer": transfer}
    content = imagecodecs.avif_encode(levels, speed=10, **tags)
    path.write_bytes(content.replace(dropped, b"free") if dropped else content)
    assert relative_error(read(path), curve(levels / (2**bits - 1)) @ REC2020_TO_REC709.T) < 0.002


def test_deep_pictures_without_tags_are_announced(path):
    path.write_bytes(pack(lossless(np.full((8, 8, 3), 1023, np.uint16), bitspersample=10)))
    with pytest.warns(HDRToneWarning, match="names no colour space"):
        assert read(path).min() == 65535


@pytest.mark.parametrize("orientation", range(1, 9))
def test_turns_and_alpha_as_pillow_shows_them(path, orientation):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(np.dstack([LEVELS, LEVELS[..., 0]])).save(path, exif=exif, speed=10)
    picture = read_picture(path)
    with Image.open(path) as image:
        assert_allclose(picture.pixels, np.int16(ImageOps.exif_transpose(image)), atol=3)
    assert picture.orientation == orientation


def test_a_profile_counts(path):
    Image.fromarray(LEVELS).save(
        path, icc_profile=p3_profile(1.8), quality=100, subsampling="4:4:4"
    )
    expected = np.clip(ramp() ** 1.8 @ P3_TO_REC709.T, 0, 1)
    assert_allclose(srgb_decode(read(path) / 255), expected, atol=0.03)


def test_a_crop_comes_before_the_turn(path):
    file = lossless()
    aperture = struct.pack(">IIIIiIiI", 40, 1, 20, 1, -4, 1, 2, 1)
    file.items[1].properties += [Property(b"clap", aperture, True), Property(b"irot", b"\1", True)]
    path.write_bytes(pack(file))
    assert_array_equal(read(path), np.rot90(LEVELS[8:28, :40]))


def test_only_the_first_frame_is_read_and_that_is_said(path):
    frames = [Image.new("RGB", (16, 16), (level,) * 3) for level in (50, 200)]
    frames[0].save(path, save_all=True, append_images=frames[1:])
    with pytest.warns(HDRToneWarning, match="first frame"):
        assert_allclose(read(path), np.full((16, 16, 3), 50), atol=2)


APPLES = b'<d xmlns:a="http://ns.apple.com/HDRGainMap/1.0/" a:HDRGainMapHeadroom="5"/>'
ADOBES = (
    b'<d xmlns:a="http://ns.adobe.com/hdr-gain-map/1.0/" a:GainMapMax="3" a:OffsetSDR="0" '
    b'a:OffsetHDR="0"/>'
)


def with_map(record=None, xmp=APPLES, kind=b"urn:com:apple:photo:2020:aux:hdrgainmap"):
    """A picture with a map at 200 of 255: of ISO's kind, or without a record as XMP says."""
    file = lossless()
    file.items[2] = lossless(np.full((8, 12), 200, np.uint8)).items[1]
    if record:
        file.items[3] = HeifItem(b"tmap", b"\0" + record, references={b"dimg": [1, 2]})
    else:
        file.items[2].references[b"auxl"] = [1]
        file.items[2].properties.append(Property(b"auxC", bytes(4) + kind + b"\0"))
        file.items[3] = HeifItem(b"mime", xmp, b"application/rdf+xml", references={b"cdsc": [2]})
    return pack(file)


@pytest.mark.parametrize(
    ("record", "gain"),
    [(iso_record(3), 2 ** (3 * 200 / 255)), (None, 1 + 4 * 0.6153)],
    ids=["ISO", "Apple"],
)
def test_gain_maps(path, record, gain):
    path.write_bytes(with_map(record))
    assert_allclose(read(path), srgb_decode(LEVELS / 255) * gain, rtol=0.002)


@pytest.mark.parametrize("kind", [b"urn:com:samsung:photo:2024:aux:hdrgainmap", b"urn:other"])
def test_an_auxiliary_picture_that_adobes_xmp_describes(path, kind):
    path.write_bytes(with_map(xmp=ADOBES, kind=kind))
    assert_allclose(read(path), srgb_decode(LEVELS / 255) * 2 ** (3 * 200 / 255), rtol=0.002)


@pytest.mark.parametrize("transfer", [1, 6, 14])
def test_the_rec709_curve_is_inverted(path, transfer):
    path.write_bytes(pack(lossless(primaries=1, transfer=transfer)))
    assert_allclose(srgb_decode(read(path) / 255), rec709_light(LEVELS / 255), atol=0.005)


def test_a_broken_gain_map_is_announced(path):
    path.write_bytes(with_map(iso_record(3)[:20]))
    with pytest.warns(HDRToneWarning, match=r"a\.avif has a gain map"):
        assert_array_equal(read(path), LEVELS)


def tiled(columns, tile):
    file = lossless(tile)
    height, width = tile.shape[0], columns * tile.shape[1]
    tiles = dict.fromkeys(range(2, 2 + columns), file.items[1])
    if 2 in file.items:  # each tile gets an alpha of its own
        tiles |= {n + columns: replace(file.items[2], references={b"auxl": [n]}) for n in tiles}
    grid = HeifItem(b"grid", struct.pack(">3xBHH", columns - 1, width, height))
    grid.properties = [Property(b"ispe", struct.pack(">4xII", width, height))]
    grid.references[b"dimg"] = list(tiles)[:columns]
    return pack(Container(file.brands, 1, {1: grid, **tiles}))


def test_tiles_are_joined_up_to_the_decoders_limit(path):
    tile = np.tile(LEVELS, (2, 4, 1))
    path.write_bytes(tiled(3, tile))
    assert_array_equal(read(path), np.hstack([tile] * 3))
    path.write_bytes(tiled(171, tile))
    with pytest.raises(HDRToneError, match="too large"):
        read(path)


def test_tiles_keep_their_own_alpha(path):
    tile = np.tile(LEVELS[..., [0, 1, 2, 1]], (2, 2, 1))
    path.write_bytes(tiled(2, np.ascontiguousarray(tile)))
    assert_array_equal(read(path), np.hstack([tile] * 2))


def test_heic():
    pytest.importorskip("pi_heif")
    picture = read_picture(ENCODED / "turned.heic")
    assert_allclose(picture.pixels, np.rot90(LEVELS, -1).astype(int), atol=6)
    assert picture.metadata.model == "Model 5"
    assert (
        relative_error(read(ENCODED / "hlg.heic"), hlg_light(ramp()) @ REC2020_TO_REC709.T) < 0.07
    )


def test_heic_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    with pytest.raises(HDRToneError, match="pip install pi-heif"):
        read(ENCODED / "turned.heic")


def test_light_is_written_as_ten_bit_pq(path):
    light = ramp() * np.geomspace(0.02, 40, 48, dtype=np.float32)[:, None]
    write(path, light)
    assert b"nclx\0\x09\0\x10\0\x09\x80" in path.read_bytes()
    theirs = pq_light(imagecodecs.avif_decode(path.read_bytes()) / 1023) @ REC2020_TO_REC709.T
    assert relative_error(theirs, light) < 0.08
    assert_allclose(read(path).mean(), light.mean(), rtol=0.005)
    file = parse(path.read_bytes())
    peak, _ = struct.unpack(">HH", file.items[file.primary].find(b"clli"))
    assert peak == pytest.approx(203 * (light @ np.linalg.inv(REC2020_TO_REC709).T).max(), rel=0.01)
    with Image.open(BytesIO(path.read_bytes())) as image:
        assert image.size == (48, 32)


def test_what_pq_cannot_hold_is_announced_or_refused(path):
    with pytest.warns(HDRToneWarning, match=r"2 values .* clipped in .*a\.avif"):
        write(path, np.array([[np.nan, 1, 100]]))
    assert_allclose(read(path), [[0, 1, 49.26]], rtol=0.05, atol=1e-3)
    check_writable(path, linear=True)
    for refuse in (check_writable, lambda path, **options: write(path, ramp(), **options)):
        with pytest.raises(HDRToneError, match="tone-map first"):
            refuse(path, linear=True, bits=8)


CODES = st.binary(min_size=4, max_size=4)
ITEMS = st.builds(
    HeifItem,
    CODES.filter(b"mime".__ne__),
    st.binary(max_size=20),
    properties=st.lists(
        st.builds(Property, CODES, st.binary(max_size=9), st.booleans()), max_size=3
    ),
    references=st.dictionaries(
        CODES, st.lists(st.integers(1, 2), min_size=1, max_size=3), max_size=2
    ),
)


@given(st.lists(ITEMS, min_size=2, max_size=5), st.integers(1, 2))
def test_a_packed_container_parses_to_itself(items, primary):
    container = Container(b"avif\0\0\0\0", primary, dict(enumerate(items, 1)))
    assert parse(pack(container)) == container


@given(st.integers(1, 300), st.integers(1, 20), st.sampled_from([8, 10, 12]), st.booleans())
def test_the_stream_header_agrees_with_the_encoder(width, height, bits, is_grey):
    levels = np.zeros((height, width + 4, 3), np.uint8 if bits == 8 else np.uint16)
    file = lossless(
        levels[..., 0] if is_grey else levels, bitspersample=bits, primaries=12, transfer=18
    )
    assert parse_still(file.items[1].data) == (width + 4, height, (12, 18))


def test_real_files(real_data):
    folder = real_data.parent / "field/formats"
    if not folder.is_dir():
        pytest.skip("The field files are absent")
    pq, mapped = (read(folder / f"avif/seine_{name}.avif") for name in ("pq_rec2020", "gain_map"))
    assert np.median(np.abs(mapped / pq.clip(1e-3) - 1)) < 0.03
    pytest.importorskip("pi_heif")
    assert read(folder / "heic/apple_gain_map.heic").max() > 1.2
