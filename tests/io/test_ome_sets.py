"""OME-TIFF images in several files, and the series of a bioformats2raw store."""

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import planes, read_layers, read_picture

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WELLS = np.random.default_rng(0).integers(0, 4000, (2, 3, 2, 40, 48)).astype(np.uint16)


def ome(identifier, body):
    namespace = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{namespace}" UUID="urn:{identifier}">{body}</OME>'


def save_set(folder, description="every file", prefix=""):
    """Two wells of (T, Z, Y, X), with a file for each well and time point."""
    folder.mkdir(exist_ok=True)
    images = ""
    for well in range(2):
        parts = "".join(
            f'<TiffData FirstT="{time}" IFD="0" PlaneCount="2"><UUID FileName='
            f'"{prefix}w{well}t{time}.ome.tif">urn:w{well}t{time}</UUID></TiffData>'
            for time in range(3)
        )
        images += (
            f'<Image Name="well {well}"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="48" '
            f'SizeY="40" SizeZ="2" SizeC="1" SizeT="3" PhysicalSizeZ="{well + 2}">{parts}'
            "</Pixels></Image>"
        )
    (folder / "set.companion.ome").write_text(ome("set", images))
    for well, time in np.ndindex(2, 3):
        name = f"w{well}t{time}"
        is_full = description in ("every file", f"{name}.ome.tif")
        text = ome(name, images if is_full else f'<BinaryOnly MetadataFile="{description}"/>')
        options = {"description": text, "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(folder / f"{name}.ome.tif", WELLS[well, time], **options)
    return folder


@pytest.mark.parametrize("description", ["every file", "set.companion.ome", "w0t0.ome.tif"])
@pytest.mark.parametrize("is_streamed", [False, True])
def test_any_file_of_a_set_gives_its_whole_image(tmp_path, monkeypatch, description, is_streamed):
    theirs = tifffile.imread(save_set(tmp_path / "theirs") / "w1t1.ome.tif", series=1)
    if is_streamed:
        monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", 0)
    picture = read_picture(save_set(tmp_path, description) / "w1t1.ome.tif", lazy=True)
    assert isinstance(picture.pixels, planes.Planes) == is_streamed
    assert_array_equal(picture.pixels[...], theirs, strict=True)
    assert_array_equal(theirs, WELLS[1])
    assert (picture.name, picture.geometry.axes) == ("well 1", "TZYX")
    assert picture.geometry.describe() == "Z 3 µm"


def test_a_missing_or_damaged_member_is_named(tmp_path):
    save_set(tmp_path, "set.companion.ome")
    (tmp_path / "w0t2.ome.tif").unlink()
    with pytest.raises(hdr.HDRToneError, match=r"w0t2\.ome\.tif is missing"):
        hdr.read(tmp_path / "w0t0.ome.tif")
    (short := tmp_path / "w1t2.ome.tif").write_bytes(short.read_bytes()[:-500])
    with pytest.raises(hdr.HDRToneError, match=r"w1t2\.ome\.tif is damaged"):
        hdr.read(tmp_path / "w1t0.ome.tif")
    (tmp_path / "set.companion.ome").unlink()
    with pytest.warns(hdr.HDRToneWarning, match="companion file set"):
        assert_array_equal(hdr.read(tmp_path / "w0t1.ome.tif"), WELLS[0, 1])


def test_a_set_cannot_name_files_outside_its_folder(tmp_path):
    save_set(tmp_path)
    with pytest.raises(hdr.HDRToneError, match="outside its folder"):
        hdr.read(save_set(tmp_path / "inner", prefix="../") / "w0t0.ome.tif")


def test_a_batch_maps_each_set_once(tmp_path):
    assert main(["tonemap", str(save_set(tmp_path / "in")), "-o", str(tmp_path / "out")]) == 0
    results = sorted((tmp_path / "out").glob("*.tif"))
    assert [result.name for result in results] == ["w0t0.ome.tif", "w1t0.ome.tif"]
    assert hdr.read(results[1]).shape == WELLS[1].shape


@pytest.mark.parametrize("listed", [None, [3, 1, 2, 0, *range(4, 11)]])
def test_series_come_as_listed_or_by_number_and_without_a_warning(tmp_path, listed):
    root = zarr.open_group(path := tmp_path / "a.zarr", mode="w", zarr_format=2)
    root.create_group("OME", attributes={"series": list(map(str, listed))} if listed else {})
    (path / "OME/METADATA.ome.xml").write_text("<OME/>")
    for number in range(11):
        pyramid = {"multiscales": [{"datasets": [{"path": "0"}]}]}
        group = root.create_group(str(number), attributes=pyramid)
        group.create_array("0", data=np.full((6, 6), number + 1))
    layers = read_layers(path)
    assert [layer.pixels[0, 0] - 1 for layer in layers] == (listed or list(range(11)))
