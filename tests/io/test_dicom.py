import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import dcmread, dcmwrite, uid
from pydicom.encaps import encapsulate
from pydicom.pixels import apply_color_lut, apply_modality_lut

import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.io import describe, planes, read_layers, read_picture
from tests.io.instruments import PATIENT, dicom, groups, item, save_dicom, save_series

pytestmark = pytest.mark.filterwarnings("error::napari_hdrtone.HDRToneWarning")

AXIAL = [1, 0, 0, 0, 1, 0]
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


def test_a_series_equals_what_pydicom_reads(tmp_path):
    folder = save_series(tmp_path, VOLUME, [6, 4.5, 3, 1.5], RescaleSlope=0.5, RescaleIntercept=-9)
    theirs = sorted(map(dcmread, folder.iterdir()), key=lambda each: each.ImagePositionPatient[0])
    picture = read_picture(folder)
    assert_array_equal(picture.pixels, [apply_modality_lut(it.pixel_array, it) for it in theirs])
    assert picture.geometry.axes == "ZYX"
    assert picture.geometry.scale == (1.5, *theirs[0].PixelSpacing)


@pytest.mark.parametrize(("order", "bits"), [("<", 16), (">", 16), ("<", 8), (">", 8)])
def test_a_palette_gives_display_values_in_either_byte_order(tmp_path, order, bits):
    indices = (SLICE % 256).astype(np.uint8)
    palette = np.random.default_rng(0).integers(0, 2**bits, (256, 3))
    dataset = dicom(indices, "PALETTE COLOR")
    for colour, table in zip(("Red", "Green", "Blue"), palette.T, strict=True):
        name = f"{colour}PaletteColorLookupTable"
        dataset.add_new(f"{name}Descriptor", "US", [256, 0, bits])
        dataset.add_new(f"{name}Data", "OW", table.astype(f"{order}u2").tobytes())
    if order == ">":
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    else:
        assert_array_equal(apply_color_lut(indices, dataset), palette[indices])
    dcmwrite(tmp_path / "a.dcm", dataset, enforce_file_format=True)
    picture = read_picture(tmp_path / "a.dcm")
    assert picture.encoding == "srgb"
    assert_array_equal(picture.pixels, palette[indices].astype(f"uint{bits}"), strict=True)


@pytest.mark.parametrize(("step", "digits"), [(0.0004, 6), (0.0176, 6), (0.0045, 3), (0.625, 1)])
def test_slice_spacing_survives_small_steps_and_rounded_positions(tmp_path, step, digits):
    depths = np.round(step * np.arange(41), digits).tolist()
    save_series(tmp_path, np.ones((41, 4, 4), "u2"), depths, PixelSpacing=[step, step])
    assert read_picture(tmp_path).geometry.scale == pytest.approx([step] * 3, rel=1e-6)


@pytest.mark.parametrize("degrees", [-18.5, 25])
def test_a_tilted_gantry_is_straightened_without_changing_a_value(tmp_path, degrees):
    down = np.array([0, np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    normal, stored = np.cross([1, 0, 0], down), VOLUME.astype(np.int16)
    for number, plane in enumerate(stored):
        corner = np.array([0, 0, 3.0 * number])
        # A rod stands perpendicular to the slices, through the middle of the first.
        plane[round(16 - corner @ down / 0.5), 20] = 9000
        tags = {"ImagePositionPatient": corner.tolist(), "PixelSpacing": [0.5, 0.5]}
        tags["ImageOrientationPatient"] = [1, 0, 0, *down.round(6).tolist()]
        save_dicom(tmp_path / f"{number}.dcm", dicom(plane, **tags))
    picture = read_picture(tmp_path)
    assert len({tuple(at) for _, *at in np.argwhere(picture.pixels == 9000)}) == 1
    assert_array_equal(picture.pixels[picture.pixels != picture.geometry.nodata], stored.ravel())
    assert picture.geometry.scale == pytest.approx((3 * normal[2], 0.5, 0.5), rel=1e-5)


def slide(tiles, **tags):
    size = {"TotalPixelMatrixRows": 20, "TotalPixelMatrixColumns": 25}
    shared = [groups(PixelMeasures={"PixelSpacing": [5e-4, 5e-4], "SpacingBetweenSlices": 1e-3})]
    photometric = "RGB" if tiles.ndim == 4 else "MONOCHROME2"
    return dicom(tiles, photometric, SharedFunctionalGroupsSequence=shared, **size | tags)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("samples", [(), (3,)])
def test_a_slides_tiles_are_joined(tmp_path, monkeypatch, samples, is_large):
    whole = np.random.default_rng(0).integers(0, 256, (2, 3, 24, 30, *samples), np.uint8)
    tiles = [
        whole[path, depth, 8 * row : 8 * row + 8, 10 * column : 10 * column + 10]
        for path, depth, row, column in np.ndindex(2, 3, 3, 3)
    ]
    dataset = slide(np.array(tiles), TotalPixelMatrixFocalPlanes=3)
    dataset.compress(uid.RLELossless)
    if is_large:
        monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", 0)
        monkeypatch.setattr("napari_hdrtone.core.pixels.blocks.TILE_SIDE", 16)
    picture = read_picture(save_dicom(tmp_path / "a.dcm", dataset))
    assert isinstance(picture.pixels, np.ndarray) != is_large
    assert_array_equal(np.asarray(picture.pixels), whole[:, :, :20, :25], strict=True)
    assert (picture.geometry.axes, picture.geometry.scale) == ("CZYX", (1, 1e-3, 5e-4, 5e-4))


def test_a_sparse_slide_is_white_between_its_tiles_and_a_short_one_is_refused(tmp_path):
    tiles = np.random.default_rng(0).integers(0, 200, (2, 8, 10, 3), np.uint8)
    where = [
        groups(
            PlanePositionSlide={
                "RowPositionInTotalImagePixelMatrix": row,
                "ColumnPositionInTotalImagePixelMatrix": column,
                "ZOffsetInSlideCoordinateSystem": row / 10,
            }
        )
        for row, column in [(15, 19), (-1, 1)]
    ]
    expected = np.full((20, 25, 3), 255)
    expected[14:, 18:], expected[:6, :10] = tiles[0, :6, :7], tiles[1, 2:]
    path = save_dicom(tmp_path / "a.dcm", slide(tiles, PerFrameFunctionalGroupsSequence=where))
    assert_array_equal(hdr.read(path), expected)
    with pytest.raises(hdr.HDRToneError, match="2 tiles do not fill"):
        hdr.read(save_dicom(path, slide(tiles)))


def test_ultrasound_is_calibrated_by_its_tissue_regions_if_they_agree(tmp_path):
    def read(*regions):
        sequence = [
            item(
                RegionSpatialFormat=kind,
                PhysicalUnitsXDirection=3 if kind == 1 else 4,
                PhysicalUnitsYDirection=3,
                PhysicalDeltaX=step,
                PhysicalDeltaY=2 * step,
            )
            for kind, step in regions
        ]
        dataset = dicom(VOLUME, SequenceOfUltrasoundRegions=sequence)
        dataset.FrameTimeVector = [0, 30, 31, 29]
        return read_picture(save_dicom(tmp_path / "a.dcm", dataset)).geometry.describe()

    assert read((2, 0.5), (1, 0.02), (1, 0.02)) == "T 0.03 s, Y 0.4 mm, X 0.2 mm"
    with pytest.warns(hdr.HDRToneWarning, match="different scales"):
        assert read((1, 0.02), (1, 0.03)) == "T 0.03 s"


def test_an_object_without_pixels_is_passed_over_unless_it_is_an_image(tmp_path):
    save_series(tmp_path, VOLUME, [0, 2, 4, 6])
    extra = dicom(SLICE, SOPClassUID="1.3.46.670589.11.0.0.12.2")
    del extra.PixelData
    save_dicom(tmp_path / "XX_0001", extra)
    assert [layer.shape for layer in describe(tmp_path).layers] == [VOLUME.shape]
    cut = dcmread(tmp_path / "IM1", stop_before_pixels=True)
    save_dicom(tmp_path / "IM1", cut)
    with pytest.raises(hdr.HDRToneError, match="IM1 is damaged"):
        hdr.read(tmp_path)


def test_enhanced_files_of_one_series_are_its_time_points(tmp_path):
    shared = [groups(PlaneOrientation={"ImageOrientationPatient": AXIAL})]
    for name, time in zip("abc", (2, 0, 1), strict=True):
        content = {"TemporalPositionIndex": time + 1}
        content["FrameAcquisitionDateTime"] = f"2020010112000{2 * time}.5"
        each = [
            groups(PlanePosition={"ImagePositionPatient": [0, 0, 3 * z]}, FrameContent=content)
            for z in range(4)
        ]
        dataset = dicom(VOLUME + time, SharedFunctionalGroupsSequence=shared)
        dataset.PerFrameFunctionalGroupsSequence = each
        save_dicom(tmp_path / name, dataset)
    picture = read_picture(tmp_path)
    assert_array_equal(picture.pixels, [VOLUME + time for time in range(3)])
    assert (picture.geometry.axes, picture.geometry.describe()) == ("TZYX", "T 2 s, Z 3 mm")
