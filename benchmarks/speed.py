"""Time napari-hdrtone beside its peers, in one run: `make bench`, on an otherwise idle machine.

Images are a scene, mirrored to the wanted size, so that detail per pixel stays the same.
"""

import argparse
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

import napari_hdrtone as hdr
from benchmarks import peers
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.operators.preview import Previewer, preview_factor
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.plugin.samples.scenes import COURTYARD
from napari_hdrtone.quality.auto import AUTO, choose

MAIN = ("curve", "retinex", "windowed", "lne")


def enlarged(scene, megapixels):
    height = round(math.sqrt(megapixels * 1e6 / 1.5))
    width = round(1.5 * height)
    margins = [(0, max(height - scene.shape[0], 0)), (0, max(width - scene.shape[1], 0)), (0, 0)]
    return np.ascontiguousarray(np.pad(scene, margins, "symmetric")[:height, :width])


def bracket(scene):
    """Five 8-bit frames, two stops apart, with a block that moves."""
    light, side, frames = scene * (0.18 / np.median(scene)), len(scene) // 8, []
    for index in range(5):
        frame = np.clip(light * np.float32(4.0 ** (index - 2)), 0, 1) ** np.float32(1 / 2.2)
        frame[3 * side : 4 * side, index * side : (index + 1) * side] = frame[:side, :side]
        frames.append(np.rint(255 * frame).astype(np.uint8))
    return frames


def best(run):
    """The shortest of several runs; the first, which loads kernels, rarely is."""
    times = []
    while len(times) < 2 or (len(times) < 9 and sum(times) < 2):
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return min(times)


def row(*cells):
    texts = [c if isinstance(c, str) else "-" if math.isnan(c) else f"{c:.3g}" for c in cells]
    print("|", " | ".join(texts), "|", flush=True)


def heading(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def operators(scene, folder, options):
    """Every operator beside its peer, and beside a plain copy of its input."""
    seconds = {}
    for size in options.sizes:
        image = enlarged(scene, size)
        fattal, drago = (
            peers.pfstmo("fattal02", image, folder),
            peers.opencv("drago", image, folder),
        )
        rivals = dict.fromkeys((*MAIN, "fattal"), ("pfstmo_fattal02", fattal))
        rivals["curve"] = rivals["drago"] = "OpenCV Drago", drago
        rivals["reinhard"] = "OpenCV Reinhard", peers.opencv("reinhard", image, folder)
        slow = peers.pfstmo("durand02", image, folder) if size < 1 else math.nan  # takes minutes
        rivals["durand"] = "pfstmo_durand02", slow
        heading(f"{size} MP", "Seconds", "Peer", "Its seconds", "Ours / peer", "Ours / copy")
        copy = best(image.copy)
        for method, (name, theirs) in rivals.items():
            ours = seconds[method, size] = best(partial(hdr.tonemap, image, method))
            row(f"`{method}`", ours, name, theirs, ours / theirs, f"{ours / copy:.0f}")
        frames = bracket(image)
        copy = best(partial(np.stack, frames))
        for label, deghost, name, theirs in (
            ("`fuse`, 5 frames", True, "enfuse", peers.enfuse(frames, folder)),
            (
                "`fuse`, no deghosting",
                False,
                "OpenCV Mertens",
                peers.opencv("mertens", frames, folder),
            ),
        ):
            ours = best(partial(hdr.fuse, frames, deghost=deghost))
            seconds.setdefault(("fuse", size), ours)
            row(label, ours, name, theirs, ours / theirs, f"{ours / copy:.0f}")
    if 24 not in options.sizes:
        return
    image = enlarged(scene, 2.4)
    heading("Method", "Time a pixel at 24 MP, over that at 2.4 MP")
    for method in MAIN:
        row(f"`{method}`", seconds[method, 24] / 10 / best(partial(hdr.tonemap, image, method)))
    row("`fuse`", seconds["fuse", 24] / 10 / best(partial(hdr.fuse, bracket(image))))


def latency(scene, folder, _):
    """Previews, the automatic choice, wide windows and reading."""
    heading("Case", "Seconds")
    image = enlarged(scene, 24)
    previewer, turn = Previewer(image), count()
    for method in operators_for("tonemap"):
        operator = find_operator("tonemap", method)
        slider = operator.declaration.parameters[0]

        def move(operator=operator, slider=slider):
            value = slider.low + (slider.high - slider.low) * (0.4 + 0.01 * (next(turn) % 10))
            settings = operator.declaration.parse({slider.name: value})
            previewer.render(operator, settings, preview_factor(operator, image.shape))

        row(f"Preview of 24 MP, `{method}`", best(move))
    for size in (0.4, 6, 24):
        run = partial(choose, enlarged(scene, size), AUTO.parse({}), Progress())
        row(f"The automatic choice, {size} MP", best(run))
    for window in (3, 15):
        run = partial(hdr.tonemap, scene, "windowed", window=window)
        row(f"`windowed` on the scene itself, {window} x {window}", best(run))
    hdr.write(path := folder / "scene.hdr", enlarged(scene, 6))
    row("Reading 6 MP of Radiance", best(partial(hdr.read, path)))
    row("The same with OpenCV", peers.opencv("read", str(path), folder))


def processes(_, folder, options):
    """Whole processes: start-up and peak memory."""
    path = options.scene
    heading("Whole process", "Figure")
    command = [sys.executable, "-m", "napari_hdrtone"]
    for label, arguments in {
        "`import napari_hdrtone`": [sys.executable, "-c", "import napari_hdrtone"],
        "`hdrtone --help`": [*command, "--help"],
        "The scene to PNG with `curve`": [
            *command,
            "tonemap",
            path,
            "-o",
            folder / "out.png",
            "--method",
            "curve",
            "--force",
        ],
    }.items():
        row(label, f"{min(peers.process_seconds(arguments) for _ in range(5)):.2f} s")
    for method in MAIN:
        peak = subprocess.check_output(_child(path, method, 24))
        row(f"Peak memory, `{method}` at 24 MP", f"{int(peak) / 2**20:.2f} GiB")


def compiling(scene, folder, options):
    """The first run on a computer: whole processes with an empty kernel cache, one run each."""
    heading("First run", "Seconds, from an array", "Seconds, reading the scene too")
    image = enlarged(scene, 0.1)
    for method in (*MAIN, "fuse", "auto"):
        np.save(path := folder / "first.npy", bracket(image) if method == "fuse" else image)
        call = "hdr.fuse(data)" if method == "fuse" else f"hdr.tonemap(data, {method!r})"
        script = f"import sys, numpy, napari_hdrtone as hdr; data = numpy.load(sys.argv[1]); {call}"
        times = []
        for command in [sys.executable, "-c", script, path], _child(options.scene, method, 0.1):
            environment = {**os.environ, "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            times.append(peers.process_seconds(command, env=environment))
        row(f"`{method}`", *times)


def _child(path, method, megapixels):
    return [
        sys.executable,
        "-m",
        "benchmarks.speed",
        "--scene",
        path,
        "--once",
        method,
        str(megapixels),
    ]


def main():
    sections = {each.__name__: each for each in (operators, latency, processes, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"Some of: {', '.join(sections)}.")
    parser.add_argument("--scene", default=str(COURTYARD))
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.4, 6, 24], metavar="MP")
    parser.add_argument("--once", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    scene = np.ascontiguousarray(hdr.read(options.scene)[..., :3])
    if options.once:
        method, image = options.once[0], enlarged(scene, float(options.once[1]))
        hdr.fuse(bracket(image)) if method == "fuse" else hdr.tonemap(image, method)
        status = Path("/proc/self/status")  # getrusage would count the parent's peak too
        own = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else None
        print(own or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in options.sections or sections:
            sections[name](scene, Path(folder), options)


if __name__ == "__main__":
    main()
