"""MRC, CZI, ND2 and LIF, and what they share with DICOM."""

import pickle
import struct
import sys

import liffile
import mrcfile
import nd2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import Channel, planes, read_layers, read_picture
from tests.io.instruments import dicom, save_dicom, save_lif, save_nd2


def counts(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def save_mrc(path, pixels, compression=None, **header):
    with mrcfile.new(path, pixels, compression=compression) as file:
        file.voxel_size = (1.5, 2.5, 4)
        for name, value in header.items():
            file.header[name] = value
    return path


def czi():
    return pytest.importorskip("pylibCZIrw.czi", reason="it has no wheel for every Python")


def save_czi(path, pixels):
    """`pixels` are (scene, C, Z, Y, X[, BGR]); each plane is stored as two tiles."""
    with czi().create_czi(str(path)) as file:
        for scene, channel, depth in np.ndindex(pixels.shape[:3]):
            for left in (0, 10):
                tile = pixels[scene, channel, depth][:, left : left + 10]
                place = {"C": channel, "Z": depth}
                file.write(tile, (100 * scene + left, 5), plane=place, scene=scene)
        names = dict(enumerate(["DAPI", "GFP"][: pixels.shape[1]]))
        file.write_metadata(channel_names=names, scale_x=2.5e-7, scale_y=5e-7, scale_z=2e-6)
    return path


SAVERS = {
    "dicom": ("pydicom", lambda path: save_dicom(path, dicom(counts(3, 12, 20)))),
    "mrc": ("mrcfile", lambda path: save_mrc(path, counts(3, 12, 20))),
    "czi": ("pylibCZIrw.czi", lambda path: save_czi(path, counts(1, 2, 3, 12, 20))),
    "nd2": ("nd2", lambda path: save_nd2(path, counts(2, 1, 3, 12, 20, 2))),
    "lif": ("liffile", lambda path: save_lif(path, {"cells": counts(1, 3, 2, 12, 20)})),
}


@pytest.fixture(params=SAVERS)
def acquired(request, tmp_path):
    return SAVERS[request.param][1](tmp_path / f"prise é.{request.param}")


@pytest.mark.parametrize(("name", "packing"), [("a.mrc", None), ("a.map.gz", "gzip")])
@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", ">f4"])
def test_mrc_volume(tmp_path, name, packing, dtype):
    stored = counts(3, 12, 20, dtype=dtype)
    picture = read_picture(save_mrc(tmp_path / name, stored, packing))
    assert_array_equal(picture.pixels, stored.astype("f4" if "f" in dtype else dtype), strict=True)
    assert picture.geometry.describe() == "Z 4 Å, Y 2.5 Å, X 1.5 Å"


def test_mrc_steps_follow_the_stored_order_of_axes(tmp_path):
    path = save_mrc(tmp_path / "a.map", counts(3, 12, 20), mapc=3, mapr=1, maps=2)
    assert read_picture(path).geometry.describe() == "Y 2.5 Å, X 1.5 Å, Z 4 Å"


def imod_flags(flags):
    return bytes(40) + b"IMOD" + bytes([flags]) + bytes(39)


@pytest.mark.parametrize(
    ("header", "first_voxel"),
    [
        ({}, (-12, 5, 1.5)),
        ({"mapc": 3, "mapr": 1, "maps": 2}, (-7.5, 3, 4)),
        ({"origin": (10, 20, 30)}, (30, 20, 10)),
        ({"origin": (10, 20, 30), "mapc": 3, "mapr": 1, "maps": 2}, (20, 10, 30)),
        ({"origin": (10, 20, 30), "extra2": imod_flags(0), "nversion": 0}, (-30, -20, -10)),
        ({"origin": (10, 20, 30), "extra2": imod_flags(4), "nversion": 0}, (30, 20, 10)),
        ({"origin": (10, 20, 30), "extra2": imod_flags(0), "nversion": 20140}, (30, 20, 10)),
    ],
)
def test_an_mrc_map_lies_at_its_origin_or_else_at_its_start(tmp_path, header, first_voxel):
    path = save_mrc(tmp_path / "a.mrc", counts(3, 4, 5), nxstart=1, nystart=2, nzstart=-3, **header)
    picture = read_picture(path)
    assert picture.geometry.translation == first_voxel
    assert_array_equal(picture.pixels, mrcfile.read(path))


def test_an_oblique_cell_is_announced(tmp_path):
    with pytest.warns(hdr.HDRToneWarning, match="oblique"):
        hdr.read(save_mrc(tmp_path / "a.map", counts(3, 4, 5), cellb=(90, 90, 120)))


def test_mrc_images_have_no_depth_and_old_files_no_signature(tmp_path):
    path = save_mrc(tmp_path / "a.st", counts(3, 12, 20), ispg=0, mz=1, map=b"")
    assert read_picture(path).geometry.axes == "QYX"


def test_imod_bytes_are_unsigned(tmp_path):
    stored = counts(12, 20, dtype="u1")
    content = bytearray(save_mrc(tmp_path / "a.rec", stored.view("i1")).read_bytes())
    content[152:160] = struct.pack("<4si", b"IMOD", 0)
    (tmp_path / "a.rec").write_bytes(content)
    assert_array_equal(hdr.read(tmp_path / "a.rec"), stored, strict=True)


def test_czi_scenes_are_layers_of_joined_tiles(tmp_path):
    stored = counts(2, 2, 3, 12, 20)
    layers = read_layers(save_czi(tmp_path / "a.czi", stored))
    assert [layer.name for layer in layers] == ["scene 1", "scene 2"]
    assert_array_equal([layer.pixels for layer in layers], stored, strict=True)
    geometry = layers[1].geometry
    assert (geometry.axes, geometry.describe()) == ("CZYX", "Z 2 µm, Y 0.5 µm, X 0.25 µm")
    assert [channel.name for channel in geometry.channels] == ["DAPI", "GFP"]


def test_czi_channels_of_mixed_types_keep_their_values(tmp_path):
    stored = [counts(6, 8, 3, dtype="u1"), counts(6, 8, 1, dtype="u1")]
    stored += [200 * counts(6, 8, 3), 200 * counts(6, 8, 1)]
    with czi().create_czi(str(path := tmp_path / "a.czi")) as file:
        for number, plane in enumerate(stored):
            file.write(plane, plane={"C": number})
    with czi().open_czi(str(path)) as file:
        theirs = [file.read(plane={"C": number}) for number in range(4)]
    shallow, grey, deep = read_layers(path)
    assert (shallow.name, grey.name) == ("image channel 1", "image channel 2+4")
    assert_array_equal(shallow.pixels, theirs[0][..., ::-1], strict=True)
    assert_array_equal(deep.pixels, theirs[2][..., ::-1], strict=True)
    assert_array_equal(grey.pixels, np.stack(theirs[1::2])[..., 0], strict=True)


def with_attached_times(content, seconds):
    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(content), b"CZTIMS", b"TimeStamps")
    times = struct.pack(f"<ii{len(seconds)}d", 8 + 8 * len(seconds), len(seconds), *seconds)
    content += segment(b"ZISRAWATTACH", struct.pack("<i12x240s", len(times), entry) + times)
    directory = segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    return content[:104] + struct.pack("<q", len(content)) + content[112:] + directory


@pytest.mark.parametrize(
    ("positions", "attached"),
    [
        ("<Interval><Increment>2.5</Increment></Interval>", None),
        ("<List><Offsets>0 2.4 5</Offsets></List>", None),
        ("<BinaryList><AttachmentName>TimeStamps</AttachmentName></BinaryList>", [70, 72.6, 75]),
        ("<Interval><Increment>1</Increment></Interval>", [70, 72.6, 75]),
    ],
)
def test_czi_has_three_ways_to_record_time(tmp_path, positions, attached):
    room = "x" * 200  # the library writes no times, so they take the place of a long name
    with czi().create_czi(str(path := tmp_path / "a.czi")) as file:
        for time in range(3):
            file.write(counts(6, 8, 1), plane={"T": time})
        file.write_metadata(document_name=room)
    content = path.read_bytes().replace(room.encode(), b"")
    times = f"<T><Positions>{positions}</Positions></T>".ljust(len(room))
    content = content.replace(b"<Dimensions>", f"<Dimensions>{times}".encode())
    path.write_bytes(with_attached_times(content, attached) if attached else content)
    assert read_picture(path).geometry.describe() == "T 2.5 s"


def test_nd2_equals_its_librarys_array_and_recorded_times(tmp_path):
    path = save_nd2(tmp_path / "a.nd2", counts(3, 2, 4, 6, 8, 2), seconds=0.5 * np.arange(24))
    picture = read_picture(path, "well 1")
    with nd2.ND2File(path) as file:
        assert_array_equal(picture.pixels, file.asarray()[:, 1], strict=True)
        assert picture.geometry.axes == "".join(file.sizes).replace("P", "")
        assert picture.geometry.scale == (4, file.voxel_size().z, 1, *file.voxel_size()[1::-1])


def test_uneven_times_are_not_given_a_step(tmp_path):
    path = save_nd2(tmp_path / "a.nd2", counts(5, 1, 1, 6, 8, 1), seconds=[0, 1, 2, 32, 62])
    with pytest.warns(hdr.HDRToneWarning, match="unevenly"):
        assert read_picture(path).geometry.units[0] == ""


@pytest.mark.parametrize(
    ("codes", "labels"), [((1, 2, 3), "ZCYX"), ((1, 3, 2), "CZYX"), ((1, 3, 4), "TCZX")]
)
def test_lif_axes_and_steps_equal_its_librarys_in_any_scan_mode(tmp_path, codes, labels):
    path = save_lif(tmp_path / "a.lif", {"scan": counts(1, 3, 2, 6, 8)}, codes)
    picture = read_picture(path)
    assert picture.geometry.axis_labels == labels
    with liffile.LifFile(path) as file:
        image = file.images[0]
        order = [image.dims.index(axis) for axis in labels]
        assert_array_equal(picture.pixels, image.asarray().transpose(order), strict=True)
        for axis, step in zip(labels, picture.geometry.scale, strict=True):
            if axis != "C":
                assert step == pytest.approx(1e6 * np.diff(image.coords[axis])[0])


def test_nd2_positions_are_layers(tmp_path):
    stored = counts(2, 3, 4, 12, 20, 2)
    layers = read_layers(save_nd2(tmp_path / "a.nd2", stored))
    assert [layer.name for layer in layers] == ["well 0", "well 1", "well 2"]
    assert_array_equal([layer.pixels for layer in layers], stored.transpose(1, 0, 2, 5, 3, 4))
    geometry = layers[1].geometry
    assert (geometry.axes, geometry.describe()) == ("TZCYX", "T 1.5 s, Z 2 µm, Y 0.5 µm, X 0.5 µm")
    assert geometry.channels == (
        Channel("DAPI", "#0000ff", 460, 410),
        Channel("Cy3", "#ff0000", 570, 520),
    )


@pytest.mark.parametrize("save", [save_czi, lambda path, pixels: save_nd2(path, pixels, True)])
def test_colour_is_stored_with_blue_first(tmp_path, save):
    stored = counts(1, 1, 1, 12, 20, 3)
    picture = read_picture(save(tmp_path / "a", stored))
    assert picture.rgb
    assert_array_equal(picture.pixels, stored[0, 0, 0, ..., ::-1])


def test_lif_images_and_tiles_are_layers(tmp_path):
    mosaic, snapshot = counts(2, 3, 2, 12, 20), counts(1, 1, 1, 8, 9)
    layers = read_layers(save_lif(tmp_path / "a.lif", {"mosaic": mosaic, "snap": snapshot}))
    assert [layer.name for layer in layers] == ["mosaic tile 1", "mosaic tile 2", "snap"]
    assert_array_equal([layer.pixels for layer in layers[:2]], mosaic, strict=True)
    assert_array_equal(layers[2].pixels, snapshot[0, 0, 0])
    geometry = layers[0].geometry
    assert (geometry.axes, geometry.describe()) == ("ZCYX", "Z 2 µm, Y 0.5 µm, X 0.25 µm")
    assert geometry.channels == (Channel("DAPI", "#0000ff"), Channel("Red", "#ff0000"))


def test_the_command_streams_and_keeps_the_calibration(acquired, tmp_path, monkeypatch):
    source = read_picture(acquired)
    monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", 0)
    lazy = read_picture(acquired, lazy=True).pixels
    assert_array_equal(pickle.loads(pickle.dumps(lazy))[1], source.pixels[1])
    monkeypatch.setattr(planes.Planes, "load", None)
    assert main(["tonemap", str(acquired), "-o", str(tmp_path / "b.zarr")]) == 0
    result = read_picture(tmp_path / "b.zarr")
    assert result.geometry == source.geometry
    keywords = {"channel_axis": source.geometry.channel_axis, "rgb": False}
    assert_allclose(result.pixels[...], hdr.tonemap(source.pixels, **keywords).image, atol=2 / 255)


def test_a_missing_extra_is_named(acquired, monkeypatch):
    extra = acquired.suffix[1:]
    module = SAVERS[extra][0]
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(hdr.HDRToneError, match=f"'{extra}'.*pip install {module.split('.')[0]}$"):
        hdr.read(acquired)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.9])
def test_a_file_that_is_cut_short_is_refused(acquired, share):
    content = acquired.read_bytes()
    acquired.write_bytes(content[: int(share * len(content))])
    with pytest.raises(hdr.HDRToneError, match="prise é"):
        hdr.read(acquired)
