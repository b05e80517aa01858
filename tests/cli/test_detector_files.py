"""`hdrtone merge` on a detector's files: times from headers, dark frames and calibration."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_hdrtone as hdr
from benchmarks.detector_model import Detector, specimen
from napari_hdrtone.cli import main
from napari_hdrtone.io import planes, read_picture, read_recipe

TIMES = [0.01, 0.08, 0.64]
RATE = 300_000 * specimen("cells", 64)
VOLUME = RATE * np.linspace(1, 0.5, 5)[:, None, None]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_ome(name, pixels, axes, seconds):
    """`seconds` is broadcast over the planes."""
    milliseconds = (1000 * np.broadcast_to(seconds, pixels.shape[:-2])).ravel().tolist()
    plane = {"ExposureTime": milliseconds, "ExposureTimeUnit": ["ms"] * len(milliseconds)}
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 1.5}
    metadata = {"axes": axes, "Plane": plane, **sizes}
    tifffile.imwrite(name, pixels, photometric="minisblack", metadata=metadata)
    return name


def merged(*words, output="out.ome.tif"):
    assert main(["merge", *words, "--scale", "counts", "-o", output]) == 0
    return read_picture(output)


def assert_is_rate(image, rate):
    assert np.sum(image) / rate.sum() == pytest.approx(1, abs=0.005)
    assert np.std(image / rate) < 0.08


@pytest.mark.parametrize("is_large", [False, True])
def test_volumes_with_channels_keep_their_calibration_and_each_channels_times(
    is_large, monkeypatch, capsys
):
    if is_large:
        monkeypatch.setattr(planes, "LARGEST_LOADED_STACK", 100)
    first, second = Detector(), Detector(400, saturation=3000)
    channels = first.expose(VOLUME, TIMES), second.expose(VOLUME, np.divide(TIMES, 2))
    files = [
        write_ome(f"{k}.ome.tif", frame, "ZCYX", [TIMES[k], TIMES[k] / 2])
        for k, frame in enumerate(np.stack(channels, axis=2))
    ]
    result = merged(*files, "--diagnostics", "maps")
    assert_is_rate(result.pixels, np.stack([VOLUME] * 2, axis=1))
    for picture in result, read_picture(next(Path("maps").glob("*.uncertainty.tif"))):
        assert picture.geometry.axes == "ZCYX"
        assert picture.geometry.scale == pytest.approx((1.5, 1, 0.2, 0.2))
    said = " ".join("".join(capsys.readouterr()).split())
    assert "saturation at 3,000" in said


@pytest.mark.parametrize("axes", ["TZYX", "ZTYX", "CZYX"])
def test_one_file_is_split_along_the_axis_on_which_its_times_change(axes):
    frames, seconds = Detector().expose(VOLUME, TIMES), np.array(TIMES)[:, None]
    if axes[0] == "Z":
        frames, seconds = frames.swapaxes(0, 1), seconds.T
    result = merged(write_ome("all.ome.tif", frames, axes, seconds))
    assert_is_rate(result.pixels, VOLUME)
    assert (result.geometry.axes, result.geometry.scale[0]) == ("ZYX", 1.5)


def test_fits_gives_its_times_and_the_result_says_that_it_is_a_rate():
    fits = pytest.importorskip("astropy.io.fits")
    for k, frame in enumerate(Detector().expose(RATE, TIMES)):
        fits.writeto(f"{k}.fits", frame, fits.Header({"EXPTIME": TIMES[k], "OBJECT": "M42"}))
    merged("0.fits", "1.fits", "2.fits", output="out.fits")
    assert_is_rate(fits.getdata("out.fits"), RATE)
    header = fits.getheader("out.fits")
    assert (header["EXPTIME"], header["OBJECT"]) == (1, "M42")


def test_a_dark_frame_in_the_same_folder_is_subtracted_and_protected():
    dark = np.random.default_rng(0).integers(100, 160, RATE.shape).astype(np.uint16)
    Path("run").mkdir()
    tifffile.imwrite("run/dark.tif", dark)
    for k, frame in enumerate(Detector(0, read=0, saturation=60_000).expose(RATE, TIMES)):
        tifffile.imwrite(f"run/{k}.tif", np.minimum(frame + dark, 4095))
    words = "run", "--times", "0.01,0.08,0.64", "--dark", "run/dark.tif"
    assert_is_rate(merged(*words).pixels, RATE)
    assert main(["merge", *words, "-o", "run/dark.tif", "--force"]) != 0
    assert np.array_equal(hdr.read("run/dark.tif"), dark)


def test_counts_in_png_files_prove_linear():
    for k, frame in enumerate(Detector().expose(RATE, TIMES)):
        Image.fromarray(frame).save(f"{k}.png")
    assert main(["merge", "0.png", "1.png", "2.png", "--times", ".01,.08,.64", "-o", "m.exr"]) == 0
    assert read_recipe("m.exr")["parameters"]["encoding"] == "linear"
