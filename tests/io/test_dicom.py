import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import describe, read_layers, read_picture
from tests.io.instruments import PATIENT, dicom, save_dicom, save_series

VOLUME = np.random.default_rng(0).integers(0, 4000, (4, 32, 40)).astype(np.uint16)
SLICE = VOLUME[0]


def test_values_are_rescaled_and_padding_is_no_data(tmp_path):
    stored = SLICE.astype(np.int16)
    stored[0, :3] = -2000, -1950, -1899
    dataset = dicom(stored, RescaleSlope=2, RescaleIntercept=-1024, PixelSpacing=[0.5, 0.25])
    dataset.add_new("PixelPaddingValue", "US", 2**16 - 2000)
    dataset.add_new("PixelPaddingRangeLimit", "SS", -1900)
    picture = read_picture(save_dicom(tmp_path / "a.dcm", dataset))
    assert picture.geometry.nodata == -5024
    assert picture.pixels[0, :3].tolist() == [-5024, -5024, -4822]
    assert_array_equal(picture.pixels[1:], np.float32(SLICE[1:]) * 2 - 1024, strict=True)
    assert picture.geometry.describe() == "Y 0.5 mm, X 0.25 mm"


@pytest.mark.parametrize(("dtype", "total"), [("u2", 4095), ("i2", -1)])
def test_monochrome1_is_turned_so_that_more_is_brighter(tmp_path, dtype, total):
    stored = (SLICE // 2).astype(dtype)
    path = save_dicom(tmp_path / "a.dcm", dicom(stored, "MONOCHROME1", bits=12))
    assert_array_equal(hdr.read(path), total - stored, strict=True)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLosslessSV1, lambda a: imagecodecs.ljpeg_encode(a.view("u2"), bitspersample=16)),
        (uid.JPEGLSLossless, lambda a: imagecodecs.jpegls_encode(a.view("u2"))),
        (uid.JPEG2000Lossless, lambda a: imagecodecs.jpeg2k_encode(a, 0, codecformat="j2k")),
        (uid.RLELossless, None),
    ],
)
def test_compressed_signed_frames(tmp_path, syntax, encode):
    stored = VOLUME.astype(np.int16) - 1000
    dataset = dicom(stored, FrameTime=40)
    if encode:
        dataset.PixelData = encapsulate([bytes(encode(frame)) for frame in stored])
        dataset.file_meta.TransferSyntaxUID = syntax
    else:
        dataset.compress(syntax)
    picture = read_picture(save_dicom(tmp_path / "a.dcm", dataset))
    assert_array_equal(picture.pixels, stored, strict=True)
    assert picture.geometry.describe() == "T 0.04 s"


def test_an_enhanced_file_has_a_place_and_a_rescale_for_each_frame(tmp_path):
    def groups(**sequences):
        item = Dataset()
        for name, tags in sequences.items():
            inner = Dataset()
            inner.update(tags)
            setattr(item, f"{name}Sequence", [inner])
        return item

    shared = groups(
        PlaneOrientation={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
        PixelMeasures={"PixelSpacing": [0.5, 0.5]},
    )
    each = [
        groups(
            PlanePosition={"ImagePositionPatient": [0, 0, -3 * (n % 2)]},
            PixelValueTransformation={"RescaleSlope": n + 1, "RescaleIntercept": 0},
        )
        for n in range(4)
    ]
    tags = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    picture = read_picture(save_dicom(tmp_path / "a.dcm", dicom(VOLUME, **tags)))
    rescaled = VOLUME * np.arange(1, 5)[:, None, None]
    assert_array_equal(picture.pixels, rescaled.reshape(2, 2, 32, 40)[:, ::-1])
    assert (picture.geometry.axes, picture.geometry.scale) == ("QZYX", (1, 3, 0.5, 0.5))


def test_a_folder_is_a_series_in_the_order_of_its_slices(tmp_path):
    folder = save_series(tmp_path / "scan", VOLUME, [-2, 0, 2, 4], SeriesNumber=3)
    (folder / "notes.txt").write_text("no picture")
    picture = read_picture(folder)
    assert_array_equal(picture.pixels, VOLUME, strict=True)
    assert picture.geometry.describe() == "Z 2 mm, Y 0.5 mm, X 0.25 mm"

    scout = dicom(SLICE, SeriesInstanceUID="1.2.4", SeriesNumber=1, SeriesDescription="Scout")
    save_dicom(folder / "A", scout)
    assert [layer.name for layer in read_layers(folder)] == ["series 3", "series 1 Scout"]


def test_a_missing_slice_is_announced_and_a_damaged_one_named(tmp_path):
    folder = save_series(tmp_path / "scan", VOLUME, [0, 2, 4, 8])
    with pytest.warns(hdr.HDRToneWarning, match="2 to 4 mm apart"):
        hdr.read(folder)
    save_series(folder, VOLUME, [0, 2, 4, 6])
    (folder / "IM2").write_bytes((folder / "IM2").read_bytes()[:-100])
    with pytest.raises(hdr.HDRToneError, match="IM2 is damaged"):
        hdr.read(folder)


def test_a_batch_takes_a_series_as_one_image_and_resumes(tmp_path, capsys):
    (study := tmp_path / "study").mkdir()
    save_series(study / "head", VOLUME, [0, 2, 4, 6])
    for number in (1, 2):
        save_dicom(study / f"view{number}", dicom(SLICE, SeriesInstanceUID=f"1.2.{number}"))
    words = ["tonemap", str(study), "-o", str(tmp_path / "out")]
    assert main(words) == 0
    written = {file.name: file.stat().st_mtime_ns for file in (tmp_path / "out").iterdir()}
    assert set(written) == {"head.ome.tif", "view1.ome.tif", "view2.ome.tif"}
    assert_allclose(read_picture(tmp_path / "out/head.ome.tif").geometry.scale, (2, 0.5, 0.25))
    assert main(words) == 0
    assert written == {file.name: file.stat().st_mtime_ns for file in (tmp_path / "out").iterdir()}
    assert main(["tonemap", str(study / "head"), "-o", str(study / "head/a.tif")]) != 0
    assert "would change the input" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "ome.tif", "exr", "fits", "zarr"])
def test_no_tag_of_the_patient_is_saved(tmp_path, suffix):
    source, result = save_dicom(tmp_path / "a.dcm", dicom(SLICE)), tmp_path / f"b.{suffix}"
    assert PATIENT.encode() in source.read_bytes()
    assert main(["tonemap", str(source), "-o", str(result)]) == 0
    files = [file for file in (result, *result.rglob("*")) if file.is_file()]
    assert files and not any(b"Testperson" in file.read_bytes() for file in files)
    for known in (read_picture(source).header, read_picture(result).header, describe(source)):
        assert "Testperson" not in repr(known)


def test_a_file_without_preamble_and_one_that_looks_like_tiff(tmp_path):
    dataset = dicom(SLICE)
    dataset.preamble = b"II*\0".ljust(128, b"\0")
    assert_array_equal(hdr.read(save_dicom(tmp_path / "a", dataset)), SLICE)
    dataset.preamble = None
    del dataset.file_meta
    dataset.save_as(tmp_path / "b.dcm", implicit_vr=True, little_endian=True)
    assert_array_equal(hdr.read(tmp_path / "b.dcm"), SLICE)
