"""Pixels left at the worst corner after a hand's swing, by `align` and by Hugin's aligner.

    HDRTONE_DATA=<images> python benchmarks/brackets_swings.py [--width N] [--stops N] [--no-peer]

Each scene is shot three times, `stops` apart, at 24, 35 or 50 mm. The outer frames swing by 1
or 3 degrees in a random direction, and roll by up to 1. `align_image_stack` is told the lens.
"""

import argparse
import os
import re
import subprocess
import tempfile
import warnings
from itertools import cycle, product
from pathlib import Path

import numpy as np
import tifffile
from brackets_camera import bracket, corner_error, swing, view_through
from PIL import Image
from scipy.spatial.transform import Rotation

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import luminance

STEPS = np.array([0, -1, 1])  # the reference comes first
BORDER = 1.25  # the scene is this much wider than a frame, so that a swing finds more of it


def hugin(frames, focal):
    """The homographies of the angles that `align_image_stack` finds, or None if it gives up."""
    shape = frames[0].shape[:2]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{index}.tif") for index in range(len(frames))]
        for path, frame in zip(paths, frames, strict=True):
            tifffile.imwrite(path, frame, photometric="rgb")
        project, field = Path(folder, "p.pto"), np.degrees(2 * np.arctan(shape[1] / 2 / focal))
        command = ["align_image_stack", "--use-given-order", "-f", str(field), "-p", project]
        command += [paths[index] for index in np.argsort(STEPS)]  # it pairs neighbours
        if subprocess.run(command, capture_output=True, check=False).returncode:
            return None
        lines = re.findall(r'^i .* r(\S+) p(\S+) y(\S+) .*(\d)\.tif"', project.read_text(), re.M)
    turns = {
        int(index): Rotation.from_euler("XYZ", [-float(y), -float(p), -float(r)], degrees=True)
        for r, p, y, index in lines
    }
    relative = (turns[index].inv() * turns[0] for index in range(len(frames)))
    return [swing(shape, focal, turn.as_rotvec(degrees=True)) for turn in relative]


def scenes(width):
    """Each scene at `BORDER` times the width, with its median at middle grey."""
    for path in sorted(Path(os.environ["HDRTONE_DATA"], "scenes").iterdir()):
        scene = np.nan_to_num(hdr.read(path)[..., :3], posinf=0).clip(0)
        scene *= 0.18 / np.median(luminance(scene))
        size = round(BORDER * width), round(BORDER * width * scene.shape[0] / scene.shape[1])
        planes = [Image.fromarray(scene[..., c]).resize(size, Image.BILINEAR) for c in range(3)]
        yield path.stem, np.dstack(planes)


def swung_brackets(width, stops):
    rng, settings = np.random.default_rng(0), cycle(product((3, 1), (24, 35, 50)))
    for (name, scene), (degrees, lens) in zip(scenes(width), settings, strict=False):
        shape = round(scene.shape[0] / BORDER), width
        focal, truths = max(shape) * lens / 36, [np.eye(3)]
        for direction, roll in rng.uniform((0, -1), (2 * np.pi, 1), (len(STEPS) - 1, 2)):
            turn = degrees * np.cos(direction), degrees * np.sin(direction), roll
            truths.append(swing(shape, focal, turn))
        frames = bracket([view_through(scene, truth, shape) for truth in truths], stops * STEPS)
        yield f"{name}, {lens} mm, {degrees} deg", frames, truths, focal


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=1500)
    parser.add_argument("--stops", type=float, default=4)
    parser.add_argument("--no-peer", action="store_true")
    options, rows = parser.parse_args(), []
    print(f"{'':48}{'align':>10}{'rigid':>10}{'Hugin':>10}")
    for name, frames, truths, focal in swung_brackets(options.width, options.stops):
        runs = [hdr.align(frames, 0, perspective=free).recipe["notes"] for free in (True, False)]
        found = [notes["homographies"] for notes in runs]
        found.append(None if options.no_peer else hugin(frames, focal))
        shapes = [frames.shape[1:3]] * len(frames)
        rows.append([max(map(corner_error, f, truths, shapes)) if f else np.inf for f in found])
        print(f"{name:48}", *(f"{error:9.2f}" for error in rows[-1]), flush=True)
    for name, summarise in [("median", np.median), ("most", np.max)]:
        print(f"{name:48}", *(f"{error:9.2f}" for error in summarise(rows, axis=0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", hdr.HDRToneWarning)
    main()
