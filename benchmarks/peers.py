"""Time other programs on our inputs. A missing or failing peer gives NaN."""

import math
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

import napari_hdrtone as hdr

HDRTONE = [sys.executable, "-m", "napari_hdrtone"]
_PATIENCE = 90  # seconds
_OPENCV = """
import sys, time, cv2, numpy as np
data = np.load(sys.argv[1])
run = {
    "drago": lambda: cv2.createTonemapDrago(2.2).process(data),
    "mertens": lambda: cv2.createMergeMertens(1, 1, 1).process(list(data)),
    "read": lambda: cv2.imread(str(data), cv2.IMREAD_UNCHANGED),
}[sys.argv[2]]
times = []
while len(times) < 2 or (len(times) < 9 and sum(times) < 2):
    started = time.perf_counter()
    run()
    times.append(time.perf_counter() - started)
print(min(times))
"""


def opencv(name: str, data: object, folder: Path) -> float:
    """Warm, array in to array out, in the interpreter that HDRTONE_PEER_PYTHON names."""
    if not (python := os.environ.get("HDRTONE_PEER_PYTHON")):
        return math.nan
    np.save(folder / "input.npy", data)
    ran = subprocess.run([python, "-c", _OPENCV, folder / "input.npy", name], capture_output=True)
    return math.nan if ran.returncode else float(ran.stdout)


def pfstmo(name: str, scene: np.ndarray, folder: Path) -> float:
    """The operator alone: its process, less one that only passes the same stream on."""
    if not shutil.which(f"pfstmo_{name}"):
        return math.nan
    stream = folder / f"{scene.size}.pfs"
    if not stream.exists():
        hdr.write(folder / "scene.pfm", scene)
        with stream.open("wb") as out:
            subprocess.run(["pfsinpfm", folder / "scene.pfm"], stdout=out, check=True)

    def run(*command: str) -> float:
        with stream.open("rb") as source:
            return process_seconds(list(command), stdin=source)

    whole, passing = (
        min(run(*command) for _ in range(2)) for command in ([f"pfstmo_{name}"], ["pfstag"])
    )
    return whole - passing


def fusers(frames: list[np.ndarray], folder: Path) -> tuple[float, ...]:
    """Our command and enfuse as whole processes, from uncompressed TIFFs to a JPEG."""
    paths = [folder / f"frame{index}.tif" for index in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        tifffile.imwrite(path, frame, photometric="rgb")

    target = folder / "fused.jpg"
    ours = [*HDRTONE, "fuse", *paths, "-o", target, "--force", "--no-align"]
    return paired(ours, ["enfuse", "-o", target, *paths])


def hand_held_fusers(frames: list[np.ndarray], folder: Path) -> tuple[float, ...]:
    """Time our command, which aligns by default, beside Hugin's `align_image_stack` and enfuse."""
    paths = [folder / f"shaken{index}.tif" for index in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        tifffile.imwrite(path, frame, photometric="rgb")

    target = folder / "fused.jpg"
    script = 'align_image_stack -a "$0/aligned" "$@" && enfuse -o "$0/fused.jpg" "$0"/aligned*.tif'
    ours = [*HDRTONE, "fuse", *paths, "-o", target, "--force"]
    return paired(ours, ["sh", "-c", script, folder, *paths])


def paired(ours: list[object], theirs: list[object]) -> tuple[float, ...]:
    """`in_turn` for two commands."""
    return in_turn(partial(process_seconds, ours), partial(process_seconds, theirs))


def in_turn(
    ours: Callable[[], float], theirs: Callable[[], float], runs: int = 7
) -> tuple[float, ...]:
    """The medians of our seconds, of theirs and of the ratio, over runs in turn after a first."""
    times = np.array([[ours(), theirs()] for _ in range(runs + 1)])
    return (*np.median(times[1:], axis=0), np.median(times[1:, 0] / times[1:, 1]))


def best_process(command: list[object], **options: object) -> float:
    """The shortest of at least two runs."""
    times: list[float] = []
    while len(times) < 2 or (len(times) < 7 and sum(times) < 3):
        times.append(process_seconds(command, **options))
    return min(times)


def process_seconds(command: list[object], **options: object) -> float:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    try:
        process = subprocess.Popen(command, **quiet, **options)
    except OSError:
        return math.nan
    # A timeout on `wait` would poll, and round the time up to the next 50 ms.
    guard = threading.Timer(_PATIENCE, process.kill)
    guard.start()
    failed = process.wait()
    guard.cancel()
    return math.nan if failed else time.perf_counter() - started


def luminance_hdr(operator, source, target):
    """The command that tone-maps a file with one of Luminance HDR's operators and its defaults."""
    program = ["env", "QT_QPA_PLATFORM=offscreen", "luminance-hdr-cli"]
    return [*program, "-l", str(source), "--tmo", operator, "-o", str(target)]
