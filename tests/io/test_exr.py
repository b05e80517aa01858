import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_hdrtone import HDRToneError, HDRToneWarning
from napari_hdrtone.io import Picture, read, read_layers, read_picture, read_sequence, write
from napari_hdrtone.io.colour.conversion import REC709
from napari_hdrtone.io.formats.exr.channels import assemble, group_channels, upsample
from tests.io.scenes import XYZ_TO_REC709, ramp, scene

ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
ACES_TO_REC709 = np.array(
    [[2.5217, -1.1341, -0.3876], [-0.2765, 1.3727, -0.0962], [-0.0154, -0.1530, 1.1684]]
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "render.exr"


def planes(image, names="RGB"):
    return {name: image[..., index].copy() for index, name in enumerate(names)}


def save(path, channels, **header):
    OpenEXR.File(header, channels).write(str(path))
    return path


def box(left, top, width, height):
    return np.int32([left, top]), np.int32([left + width - 1, top + height - 1])


@pytest.mark.parametrize("name", [n for n in dir(OpenEXR) if n.endswith("_COMPRESSION")])
def test_every_compression_even_at_its_tightest(path, name):
    image = ramp().astype(np.float16)
    assert_allclose(read(save(path, planes(image), compression=getattr(OpenEXR, name))), image, 0.1)
    black = {"Y": np.zeros((256, 4096), np.float16)}
    assert not read(save(path, black, compression=getattr(OpenEXR, name))).any()


def test_tiles(path):
    tiles = OpenEXR.TileDescription()
    tiles.xSize = tiles.ySize = 8
    save(path, planes(scene()), type=OpenEXR.tiledimage, tiles=tiles)
    assert_array_equal(read(path), scene())


@pytest.mark.parametrize(
    "names",
    ["rgb", [".R", ".G", ".B"], ["a b.R", "a b.G", "a b.B"], ["x.red", "x.green", "x.blue"]],
)
def test_odd_channel_names(path, names):
    assert_array_equal(read(save(path, planes(scene(), names))), scene())


def test_named_layers_with_the_beauty_pass_first(path):
    image, identifiers = scene(), np.full((12, 20), 2**31 + 1, np.uint32)
    channels = planes(image * 2, [f"View.Albedo.{c}" for c in "RGB"]) | {"id": identifiers}
    channels |= planes(image, [f"View.Combined.{c}" for c in "RGB"])
    channels |= planes(image, [f"N.{c}" for c in "XYZ"])
    names = [layer.name for layer in read_layers(save(path, channels))]
    assert names == ["View.Combined", "View.Albedo", "N.X", "N.Y", "N.Z", "id"]
    assert_array_equal(read(path, "View.Albedo"), image * 2)
    assert_array_equal(read(path, "id"), identifiers, strict=True)
    with pytest.raises(HDRToneError, match=r"did you mean 'View\.Albedo'"):
        read(path, "view.albedo")


def test_parts_with_colour_before_depth(path):
    parts = [
        OpenEXR.Part({}, {"Z": scene(channels=0)}, "depth"),
        OpenEXR.Part({"view": "left"}, planes(scene()), "left"),
    ]
    OpenEXR.File(parts).write(str(path))
    colour, depth = read_layers(path)
    assert (colour.name, colour.header["view"], depth.name) == ("left", "left", "depth")
    assert_array_equal(depth.pixels, scene(channels=0))
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(HDRToneError, match="incomplete"):
        read(path)


def test_luminance_with_subsampled_chroma():
    # The library reads subsampled channels but cannot write them, so this needs no file.
    image = ramp()
    luminance = image @ np.float32([0.2126, 0.7152, 0.0722])
    chroma = planes((image[..., ::2] / luminance[..., None] - 1)[::2, ::2], ["RY", "BY"])
    full = {role: upsample(plane, (2, 2), luminance.shape) for role, plane in chroma.items()}
    (group,) = group_channels(["BY", "RY", "Y"])
    assert group.roles.keys() == {"Y", "RY", "BY"}
    colour = assemble(full | {"Y": luminance}, REC709)
    assert_allclose(colour[:-1, :-1], image[:-1, :-1], atol=0.003)


def test_luminance_with_alpha_becomes_rgba(path):
    save(path, planes(np.float32([[[1, 0.5]]]), "YA"))
    assert read(path).tolist() == [[[1, 1, 1, 0.5]]]


@pytest.mark.parametrize(
    ("chromaticities", "matrix"),
    [(ACES, ACES_TO_REC709), ((1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3), XYZ_TO_REC709)],
)
def test_chromaticities(path, chromaticities, matrix):
    save(path, planes(ramp()), chromaticities=chromaticities)
    assert_allclose(read(path), ramp() @ matrix.T, atol=1e-3)


def test_straight_alpha_is_premultiplied_on_disk(path):
    image = scene(channels=4)
    write(path, image, source=Picture("straight", image, True, "linear"))
    stored = OpenEXR.File(str(path)).channels()["RGBA"].pixels
    assert_allclose(stored[..., :3], image[..., :3] * image[..., 3:])
    write(path, np.uint8([[[255, 255, 0, 51]]]))
    assert_allclose(read(path), [[[0.2, 0.2, 0, 0.2]]], rtol=1e-6)


def test_an_unused_alpha_does_not_hide_the_picture(path):
    save(path, planes(scene()) | {"A": np.zeros((12, 20), np.float32)})
    with pytest.warns(HDRToneWarning, match="zero everywhere"):
        assert_array_equal(read(path), scene())


def test_frames_with_different_data_windows_line_up(tmp_path):
    frame = box(-1, -2, 50, 50)
    paths = [
        save(
            tmp_path / f"{left}.exr",
            planes(scene()),
            dataWindow=box(left, 3, 20, 12),
            displayWindow=frame,
        )
        for left in (4, 9)
    ]
    assert read_picture(paths[1]).origin == (5, 10)
    stack = read_sequence(paths)
    assert (stack.origin, stack.pixels.shape) == ((5, 5), (2, 12, 25, 3))
    assert_array_equal(stack.pixels[0, :, :20], scene())
    assert_array_equal(stack.pixels[1, :, 5:], scene())


def test_deep_samples_are_composited_front_to_back(path):
    channels = {}
    for name, samples in {"Y": [4, 1], "A": [1, 0.25], "Z": [9, 2]}.items():
        channels[name] = np.empty((1, 2), object)
        channels[name][0, 0] = np.float32(samples)
    save(path, channels, type=OpenEXR.deepscanline, compression=OpenEXR.ZIPS_COMPRESSION)
    assert read(path).tolist() == [[[4, 4, 4, 1], [0, 0, 0, 0]]]
    assert_array_equal(read(path, "Z"), [[2, np.nan]])


def test_undecodable_pixels_are_refused(path):
    write(path, np.ones((64, 64), np.float32))
    path.write_bytes(path.read_bytes()[:-20] + bytes(20))
    with pytest.raises(HDRToneError, match="decompressed"):
        read(path)
