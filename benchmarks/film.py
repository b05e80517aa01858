"""Measure films: how still a wall stays, and speed and memory beside ffmpeg's own conversion.

    python -m benchmarks.film wall [--scene FILE]
    python -m benchmarks.film speed [--frames 100] [--size 1920 1080]

The frames are made in a temporary folder, which is removed; 100 of them take about 1 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import psutil
from scipy.ndimage import gaussian_filter

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.operators.registry import operators_for

LIGHTS = {"lamp": (0.12, 0.06, 2000), "window": (0.75, 0.3, 100)}  # height, width, times the median
VIEWS = [("view",), ("view", "--view", "aces"), ("reinhard",), ("auto",)]


def room(height, width):
    """A red, a grey and a green wall of rough plaster, lit from above."""
    rough = gaussian_filter(np.random.default_rng(0).standard_normal((height, width)), 2)
    light = np.geomspace(0.4, 0.02, height)[:, None] * np.exp2(0.15 * rough / rough.std())
    light = light[..., None] * np.ones(3)
    light[:, : width // 4] *= (1, 0.2, 0.2)
    light[:, -width // 3 :] *= (0.2, 1, 0.2)
    return light.astype(np.float32)


def entering(scene, light):
    """Eight frames; from the fifth on, the light stands at the right edge."""
    height, width, factor = LIGHTS[light]
    frames, top = np.stack([scene] * 8), len(scene) // 8
    place = np.s_[4:, top : top + round(height * len(scene)), -round(width * scene.shape[1]) :]
    frames[place] = factor * np.median(scene)
    return frames


def wall_step(frames, method, **parameters):
    """The largest step, in levels, of any of 4 x 4 patches in the left half of the picture."""
    levels = [255 * luminance(each) for each in hdr.tonemap(frames, method, **parameters).image]
    rows, columns = levels[0].shape[0] // 4, levels[0].shape[1] // 8
    patches = np.array(levels)[:, : 4 * rows, : 4 * columns].reshape(-1, 4, rows, 4, columns)
    return float(np.abs(np.diff(patches.mean(axis=(2, 4)), axis=0)).max())


def wall(scene):
    shots = [entering(scene, light) for light in LIGHTS]
    print("| Method |", " | ".join(LIGHTS), "| window, each frame alone |")
    for method in ["auto", *operators_for("tonemap")]:
        steps = [wall_step(shot, method) for shot in shots]
        steps.append(wall_step(shots[-1], method, per_plane=True))
        print(f"| `{method}` |", " | ".join(f"{step:.1f}" for step in steps), "|", flush=True)


def measured(*command):
    """Seconds, and the peak resident memory in MB of the command together with its encoder."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children()]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit("The command failed.")
    return time.perf_counter() - started, peak / 1e6


def speed(folder, count, width, height):
    scene, pattern = room(height, width), folder / "f.%04d.exr"
    peer = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", pattern, "-y"]
    peer += ["-vf", "zscale=transferin=linear:transfer=iec61966-2-1,format=gbrp"]
    peer += ["-pix_fmt", "yuv420p", "-c:v", "libx264", "-preset", "veryfast", "-crf", 16]
    ours = [sys.executable, "-m", "napari_hdrtone", "tonemap", pattern, "--force", "--method"]
    commands = {"ffmpeg": peer, **{" ".join(view): [*ours, *view, "-o"] for view in VIEWS}}
    for number in range(count):
        hdr.write(str(pattern) % number, np.roll(scene, 4 * number, axis=1), bits=16)
    for length in (count, 2 * count):
        for number in range(count, length):
            os.link(str(pattern) % (number - count), str(pattern) % number)
        for name, command in commands.items():
            seconds, peak = measured(*command, folder / "shot.mp4")
            print(f"{length} frames, {name}: {length / seconds:.1f} a second, peak {peak:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["wall", "speed"])
    parser.add_argument("--scene", help="a linear picture, in place of the made-up room")
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--size", type=int, nargs=2, default=(1920, 1080))
    asked = parser.parse_args()
    if asked.what == "wall":
        wall(hdr.read(asked.scene)[..., :3] if asked.scene else room(270, 480))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            speed(Path(temporary), asked.frames, *asked.size)
