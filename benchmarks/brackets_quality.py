"""Measure `fuse` and `merge` against known truths, OpenCV's Mertens fusion and enfuse.

    HDRTONE_DATA=<images> HDRTONE_PEER_PYTHON=<python with OpenCV> \\
        python -m benchmarks.brackets_quality [TEST...]

The tests are ghosts, still, cameras, merge, merge_ghosts, times, parallax and detectors.
HDRTONE_DATA holds `scenes/` (radiance maps) and `brackets/static/` (one folder a bracket).
HDRTONE_BRACKETS holds real cameras' brackets, one a folder.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import napari_hdrtone as hdr
from benchmarks.brackets_camera import bracket as real_bracket
from benchmarks.detector_model import KINDS, error_ratio, random_trial
from benchmarks.looks import stain
from benchmarks.mef_ssim import mef_ssim
from napari_hdrtone.batch.times import times_from_exif
from napari_hdrtone.core.pixels.encoding import luminance, srgb_decode, srgb_encode
from napari_hdrtone.io.metadata.exposure import read_exposure

STOPS = (-4, -2, 0, 2, 4)
MERTENS = """
import sys, cv2, numpy as np
frames = [np.ascontiguousarray(frame[..., ::-1]) for frame in np.load(sys.argv[1])]
np.save(sys.argv[1], cv2.createMergeMertens(1, 1, 1).process(frames)[..., ::-1].clip(0, 1))
"""


def mertens(frames):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange.npy")
        np.save(path, frames)
        subprocess.run([os.environ["HDRTONE_PEER_PYTHON"], "-c", MERTENS, path], check=True)
        return np.load(path)


def enfuse(frames):
    with tempfile.TemporaryDirectory() as folder:
        *paths, fused = (Path(folder, f"{index}.tif") for index in range(len(frames) + 1))
        for path, frame in zip(paths, frames, strict=True):
            tifffile.imwrite(path, frame, photometric="rgb")
        command = ["enfuse", "--compression=none", "-o", fused, *paths]
        subprocess.run(command, check=True, capture_output=True)
        return tifffile.imread(fused)[..., :3]


def data(folder):
    return sorted(Path(os.environ["HDRTONE_DATA"], folder).iterdir())


def read_pictures(folder):
    return np.stack([hdr.read(path) for path in sorted(folder.iterdir()) if path.suffix != ".txt"])


def scenes():
    """Each scene at up to 1024 pixels a side, with its median at middle grey."""
    for path in data("scenes"):
        scene = np.nan_to_num(hdr.read(path)[..., :3], posinf=0).clip(0)
        step = -(-max(scene.shape) // 1024)
        yield path.stem, scene[::step, ::step] * (0.18 / np.median(luminance(scene)))


def photograph(scene, stops, seed, s_curve):
    """Eight bits from a plain camera: photon and read noise, and an S-shaped curve."""
    light = scene * 2.0**stops
    light = light + np.random.default_rng(seed).normal(size=light.shape) * np.sqrt(
        1e-4 * light + 2.5e-7
    )
    value = srgb_encode(light.clip(0, 1))
    return np.round(255 * (value + s_curve * (value**2 * (3 - 2 * value) - value))).astype(np.uint8)


def bracket(views, s_curve=0.4):
    return np.stack([photograph(view, STOPS[k], k, s_curve) for k, view in enumerate(views)])


CAMERAS = {"plain": bracket, "real": lambda views: real_bracket(views, STOPS)}


def moving_views(scene):
    """Five views with three textured discs on the move, and the area that they sweep."""
    rng = np.random.default_rng(0)
    height, width = scene.shape[:2]
    radius = min(height, width) // 14
    disc = np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius
    views, swept = [scene.copy() for _ in STOPS], np.zeros((height, width), bool)
    for row, step, colour in [
        (0.25, 0.10, (0.5, 0.15, 0.08)),
        (0.50, -0.05, (0.04, 0.1, 0.04)),
        (0.75, 0.15, (0.2, 0.3, 0.6)),
    ]:
        pattern = ndimage.gaussian_filter(rng.normal(size=disc.shape), 2)
        texture = np.exp(0.5 * pattern / pattern.std())[disc][:, None] * colour
        for k, view in enumerate(views):
            y, x = int(row * height), int((0.5 + step * (k - 2)) * width)
            box = np.s_[y - radius : y + radius + 1, x - radius : x + radius + 1]
            view[box][disc] = texture
            swept[box] |= disc
    return views, swept


def levels(difference):
    return 255 * np.sqrt(np.mean(np.square(difference)))


def ghosts():
    """RMS levels, where objects moved, from the same method's picture without motion."""
    for name, scene in scenes():
        views, swept = moving_views(scene)
        errors = {}
        for camera, shoot in CAMERAS.items():
            moving = shoot(views)
            result = hdr.fuse(moving)
            reference = result.recipe["parameters"]["reference"]
            still = shoot([views[reference]] * len(STOPS))
            ours = result.image - hdr.fuse(still, reference=reference).image
            errors[camera] = levels(ours[swept])
        yield name, errors | {"real Mertens": levels((mertens(moving) - mertens(still))[swept])}


def merge_ghosts():
    """RMS stops of luminance from the scene, where objects moved and some frame could see."""
    for name, scene in scenes():
        views, swept = moving_views(scene)
        moving = real_bracket(views, STOPS)
        result = hdr.merge(moving, np.exp2(STOPS))
        reference = result.recipe["parameters"]["reference"]
        still = real_bracket(views[reference], STOPS)
        alone = np.ones(swept.shape, bool)  # a mask that leaves only the reference
        radiances = {
            "merge": result.image,
            "no deghost": hdr.merge(moving, np.exp2(STOPS), reference, deghost=False).image,
            "reference": hdr.merge(still, np.exp2(STOPS), reference, motion=alone).image,
            "no motion": hdr.merge(still, np.exp2(STOPS), reference).image,
        }
        seen, errors = well_exposed(still), {}
        for label, radiance in radiances.items():
            stops = stops_off(radiance, views[reference])
            errors[label] = np.sqrt(np.mean((stops - np.median(stops[seen]))[seen & swept] ** 2))
        yield name, errors


def stops_off(radiance, scene):
    return np.log2((luminance(radiance) + 1e-4) / (luminance(scene) + 1e-4))


def well_exposed(frames):
    return ((luminance(frames) > 25) & (frames.max(axis=-1) < 240)).any(axis=0)


def cameras():
    """MEF-SSIM of real cameras' brackets, and how far deghosting changes their colours."""
    for folder in sorted(Path(os.environ["HDRTONE_BRACKETS"]).iterdir()):
        frames = read_pictures(folder)
        pictures = {
            "fuse": hdr.fuse(frames).image,
            "no deghost": hdr.fuse(frames, deghost=False).image,
            "Mertens": mertens(frames),
            "enfuse": enfuse(frames),
        }
        scores = {method: mef_ssim(frames, image) for method, image in pictures.items()}
        yield folder.name, scores | {"stain": stain(pictures["fuse"], pictures["no deghost"])}


def still():
    """Single-scale MEF-SSIM of real brackets, then of synthetic ones."""
    brackets = [(f"{path.name} (real)", read_pictures(path)) for path in data("brackets/static")]
    brackets += [(name, real_bracket(scene, STOPS)) for name, scene in scenes()]
    for name, frames in brackets:
        pictures = {
            "fuse": hdr.fuse(frames).image,
            "no deghost": hdr.fuse(frames, deghost=False).image,
            "Mertens": mertens(frames),
        }
        yield name, {method: mef_ssim(frames, image) for method, image in pictures.items()}


def merge():
    """RMS stops of luminance from the scene, up to scale, where some frame is well exposed."""
    for name, scene in scenes():
        errors = {}
        views = [scene] * len(STOPS)
        cases = [
            ("real, times", real_bracket(views, STOPS), np.exp2(STOPS)),
            ("with times", bracket(views), np.exp2(STOPS)),
            ("none, sRGB", bracket(views, s_curve=0), None),
            ("none", bracket(views), None),
        ]
        for label, frames, times in cases:
            seen = well_exposed(frames)
            radiance = hdr.merge(frames, times).image
            errors[label] = np.std(stops_off(radiance, scene)[seen])
        yield name, errors


def times():
    """The range of estimated exposures over the true one, in real brackets whose EXIF has it."""
    for folder in sorted(Path(os.environ["HDRTONE_BRACKETS"]).iterdir()) + data("brackets/dynamic"):
        true = times_from_exif([read_exposure(path) for path in sorted(folder.iterdir())])
        if true and max(true) > min(true):
            found = hdr.merge(read_pictures(folder), align=True).recipe["notes"]["times"]
            yield folder.name, {"ratio": np.ptp(np.log2(found)) / np.ptp(np.log2(true))}


def parallax():
    """PSNR in dB, after the mu-law, of a hand-held bracket with parallax and a walking figure."""
    for path in data("scenes"):
        frames, truth = swaying_bracket(hdr.read(path))
        run = partial(hdr.merge, frames, (1 / 8, 1, 8), reference=1, align=True)
        radiances = {
            "merge": run().image,
            "flow=False": run(flow=False).image,
            "middle frame": srgb_decode(frames[1] / 255),
        }
        yield path.stem, {label: psnr_mu(light, truth) for label, light in radiances.items()}


def swaying_bracket(scene):
    """Return three noisy frames, three stops apart, and the light that the middle one saw.

    The camera moves sideways, so the near parts of the picture move by up to 8 pixels more than the
    far ones.
    """
    scene = np.nan_to_num(scene[..., :3], posinf=0).clip(0)
    scene = scene / np.percentile(scene.max(axis=-1), 88)
    height, width = scene.shape[:2]
    y, x = np.indices((height, width))
    nearness = (y / height) ** 2 * (0.7 + 0.3 * np.cos(6 * x / width))
    cloth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=y.shape), 3)
    cloth = np.exp2(0.6 * cloth / cloth.std())[..., None] * (0.06, 0.04, 0.03)
    figure = np.hypot(11 * (x / width - 0.6), 1.5 * (y / height - 1)) < 1
    views = []
    for step in (-1, 0, 1):
        places = y + 2 * step * (nearness - 1), x + step * (3 + 8 * nearness)
        planes = (
            ndimage.map_coordinates(a, places, mode="reflect") for a in scene.transpose(2, 0, 1)
        )
        cover, colour = (np.roll(each, -20 * step, axis=1) for each in (figure, cloth))
        views.append(np.where(cover[..., None], colour, np.dstack(list(planes)).clip(0)))
    return [photograph(view, 3 * k - 3, k, s_curve=0) for k, view in enumerate(views)], views[1]


def psnr_mu(light, truth):
    """Compare at the best scale, after the mu-law of Kalantari and Ramamoorthi, 2017."""
    clear = (truth.max(axis=-1) < 0.7) & (truth.min(axis=-1) > 0.03)
    light = light * np.median(truth[clear] / np.maximum(light[clear], 1e-9))
    ours, true = (np.log1p(5000 * (a / 8).clip(0, 1)) / np.log1p(5000) for a in (light, truth))
    return -10 * np.log10(np.mean(np.square(ours - true)[30:-30, 30:-30]))


def detectors():
    """RMS error over that of the most likely rate that is told the detector, in 60 simulations."""
    for seed in range(60):
        detector, rate, times = random_trial(seed)
        frames = detector.expose(rate, times, seed)
        merged = hdr.merge(frames, times, scale="counts")
        if merged.recipe["notes"]["detector"]["offset"] is not None:  # otherwise it has warned
            ratio = error_ratio(merged.image, frames, rate, times, detector)
            yield f"{seed}: {KINDS[seed % len(KINDS)]}", {"error ratio": ratio}


def report(test):
    print(f"\n{test.__name__}: {test.__doc__}")
    rows = []
    for name, row in test():
        if not rows:
            print(" " * 34, *(f"{heading:>12}" for heading in row))
        rows.append(list(row.values()))
        print(f"{name:34}", *(f"{value:12.3f}" for value in rows[-1]), flush=True)
    for name, summarise in [("mean", np.mean), ("median", np.median), ("most", np.max)]:
        print(f"{name:34}", *(f"{value:12.3f}" for value in summarise(rows, axis=0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", hdr.HDRToneWarning)
    tests = {
        test.__name__: test
        for test in (ghosts, still, cameras, merge, merge_ghosts, times, parallax, detectors)
    }
    for chosen in sys.argv[1:] or tests:
        report(tests[chosen])
