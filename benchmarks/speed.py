"""Time napari-hdrtone beside its peers, in one run: `make bench`, on an otherwise idle machine.

Images are a scene, mirrored to the wanted size, so that detail per pixel stays the same.
"""

import argparse
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

import napari_hdrtone as hdr
from benchmarks import peers
from napari_hdrtone.data.photographs import COURTYARD
from napari_hdrtone.operators.preview import Previewer, preview_factor
from napari_hdrtone.operators.registry import find_operator, operators_for

MAIN = ("auto", "mantiuk", "curve", "retinex", "windowed", "lne")


def enlarged(scene, megapixels):
    """pfstmo's Fourier transforms are quickest when each side is one more than a round number."""
    unit = round(math.sqrt(megapixels * 1e6 / 6) / 20) * 20
    height, width = 2 * unit + 1, 3 * unit + 1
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


def hand_held(scene):
    """Return three 8-bit frames, two stops apart, from a camera that shifts, turns and sways."""
    light, frames = scene * (0.18 / np.median(scene)), []
    height, width = light.shape[:2]
    y, x = np.indices((height, width), np.float32)
    for step in (-1, 0, 1):
        parallax = 0.003 * width * (y / height) ** 2
        rows = y + step * (0.004 * height + 0.003 * (x - width / 2))
        columns = x + step * (0.006 * width - 0.003 * (y - height / 2) + parallax)
        planes = np.moveaxis(light, -1, 0)
        view = np.dstack(
            [map_coordinates(a, [rows, columns], order=1, mode="mirror") for a in planes]
        )
        frame = np.clip(view * np.float32(4.0**step), 0, 1) ** np.float32(1 / 2.2)
        frames.append(np.rint(255 * frame).astype(np.uint8))
    return frames


def best(run, most=9):
    """The shortest of several runs; the first, which loads kernels, rarely is."""
    times = []
    while len(times) < 2 or (len(times) < most and sum(times) < 2):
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


def aligning(scene, folder, options):
    """Time the whole `hdrtone fuse` of a hand-held bracket, beside the usual pair of tools."""
    heading("Three hand-held frames", "Seconds", "align_image_stack and enfuse", "Ours / peer")
    row("6 MP, `fuse`", *peers.hand_held_fusers(hand_held(enlarged(scene, 6)), folder))


def waiting(scene, folder, options):
    """From a Radiance file to a JPEG: our command beside Luminance HDR's, as whole processes."""
    heading("File to picture", "Seconds", "Luminance HDR", "Its seconds", "Ours / peer")
    source, target = folder / "scene.hdr", folder / "picture.jpg"

    def compare(label, method, operator, is_first=False):
        command = [*peers.HDRTONE, "tonemap", source, "-o", target, "--force", "--method", method]
        if is_first:
            command[:0] = "sh", "-c", f'NUMBA_CACHE_DIR=$(mktemp -d -p "{folder}") "$@"', "sh"
        ours, theirs, ratio = peers.paired(command, peers.luminance_hdr(operator, source, target))
        row(label, ours, operator, theirs, ratio)

    def compare_folders():
        (shots := folder / "shots").mkdir()
        for name in "abcdef":
            shutil.copy(source, shots / f"{name}.hdr")
        # Each run needs a new folder, or ours would find its results done.
        fresh = f'out=$(mktemp -d -p "{folder}"); '
        command = ["sh", "-c", fresh + '"$@" -o "$out/"', "sh", *peers.HDRTONE, "tonemap", shots]
        one = " ".join(peers.luminance_hdr("mai", "{}", '"$out/{}.jpg"'))
        # With its default of a thread a core, each of the peer's processes hinders the other.
        for label, setting in ("", ""), (", a thread each", "OMP_NUM_THREADS=1"):
            both = fresh + f'cd "{shots}" && ls | {setting} xargs -P 2 -I {{}} {one}'
            ours, theirs, ratio = peers.paired([*command, "--format", "jpg"], ["sh", "-c", both])
            row("Six files of 6 MP", ours, f"mai, two at once{label}", theirs, ratio)

    for size in options.sizes:
        hdr.write(source, enlarged(scene, size).clip(0))
        compare(f"{size} MP, defaults", "auto", "mai")
        if size < 1:
            compare(f"{size} MP, defaults, no kernel cached", "auto", "mai", is_first=True)
        if size == 6:
            compare_folders()
            compare(f"{size} MP, `fattal`", "fattal", "fattal")
            compare(f"{size} MP, `mantiuk`", "mantiuk", "mantiuk06")
    heading("Five frames to a picture", "Seconds", "enfuse's seconds", "Ours / peer")
    for size in options.sizes:
        row(f"{size} MP, `fuse`", *peers.fusers(bracket(enlarged(scene, size)), folder))
    heading("Array to array, 6 MP", "Seconds", "pfstmo_fattal02's seconds", "Ours / peer")
    image = enlarged(scene, 6)
    theirs = partial(peers.pfstmo, "fattal02", image, folder)
    for method in "windowed", "lne":
        ours = partial(best, partial(hdr.tonemap, image, method), 2)  # as the peer's time is
        row(f"`{method}`", *peers.in_turn(ours, theirs, 5))


def operators(scene, folder, options):
    """Every operator beside its peer, from array to array, and beside a plain copy of its input."""
    for size in options.sizes:
        image = enlarged(scene, size)
        fattal = "pfstmo_fattal02", peers.pfstmo("fattal02", image, folder)
        rivals = dict.fromkeys(("laplacian", "retinex", "windowed", "lne", "fattal"), fattal)
        rivals["curve"] = rivals["drago"] = "OpenCV Drago", peers.opencv("drago", image, folder)
        for method, name, most in ("mantiuk", "mantiuk06", 6), ("durand", "durand02", 1):
            theirs = peers.pfstmo(name, image, folder) if size <= most else math.nan  # or minutes
            rivals[method] = f"pfstmo_{name}", theirs
        heading(f"{size} MP", "Seconds", "Peer", "Its seconds", "Ours / peer", "Ours / copy")
        copy = best(image.copy)
        for method, (name, theirs) in rivals.items():
            ours = best(partial(hdr.tonemap, image, method))
            row(f"`{method}`", ours, name, theirs, ours / theirs, f"{ours / copy:.0f}")
        frames = bracket(image)
        copy, theirs = best(partial(np.stack, frames)), peers.opencv("mertens", frames, folder)
        ours = best(partial(hdr.fuse, frames, deghost=False))
        row(
            "`fuse`, no deghosting",
            ours,
            "OpenCV Mertens",
            theirs,
            ours / theirs,
            f"{ours / copy:.0f}",
        )


def latency(scene, folder, _):
    """Previews, wide windows and reading."""
    heading("Case", "Seconds")
    image = enlarged(scene, 24)
    previewer, turn = Previewer(image), count()
    for method in operators_for("tonemap"):
        operator = find_operator("tonemap", method)
        sliders = (p for p in operator.declaration.parameters if math.isfinite(p.high - p.low))
        slider = next(sliders)

        def move(operator=operator, slider=slider):
            value = slider.low + (slider.high - slider.low) * (0.4 + 0.01 * (next(turn) % 10))
            settings = operator.declaration.parse({slider.name: value})
            previewer.render(operator, settings, preview_factor(operator, image.shape))

        row(f"Preview of 24 MP, `{method}`", best(move))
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
    for label, arguments in {
        "`import napari_hdrtone`": [sys.executable, "-c", "import napari_hdrtone"],
        "`hdrtone --help`": [*peers.HDRTONE, "--help"],
    }.items():
        row(label, f"{peers.best_process(arguments):.2f} s")
    for method in MAIN:
        peak = subprocess.check_output(_child(path, method, 24))
        row(f"Peak memory, `{method}` at 24 MP", f"{int(peak) / 2**20:.2f} GiB")


def compiling(_, folder, options):
    """The first run on a computer: whole processes with an empty kernel cache, one run each."""
    heading("First run", "Seconds")
    for method in (*MAIN, "fuse"):
        environment = {**os.environ, "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
        row(
            f"`{method}`",
            peers.process_seconds(_child(options.scene, method, 0.1), env=environment),
        )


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
    timers = waiting, aligning, operators, latency, processes, compiling
    sections = {each.__name__: each for each in timers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"Some of: {', '.join(sections)}.")
    parser.add_argument("--scene", default=str(COURTYARD))
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.8, 6, 24], metavar="MP")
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
