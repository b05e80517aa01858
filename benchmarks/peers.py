"""Time other programs on our inputs. A missing or failing peer gives NaN."""

import math
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import tifffile

import napari_hdrtone as hdr

_PATIENCE = 90  # seconds
_OPENCV = """
import sys, time, cv2, numpy as np
data = np.load(sys.argv[1])
run = {
    "drago": lambda: cv2.createTonemapDrago(2.2).process(data),
    "reinhard": lambda: cv2.createTonemapReinhard(2.2).process(data),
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
    """The whole process, from a pfs stream in the page cache to nowhere."""
    if not shutil.which(f"pfstmo_{name}"):
        return math.nan
    stream = folder / f"{scene.size}.pfs"
    if not stream.exists():
        hdr.write(folder / "scene.pfm", scene)
        with stream.open("wb") as out:
            subprocess.run(["pfsinpfm", folder / "scene.pfm"], stdout=out, check=True)

    def run() -> float:
        with stream.open("rb") as source:
            return process_seconds([f"pfstmo_{name}"], stdin=source)

    return min(run(), run())


def enfuse(frames: list[np.ndarray], folder: Path) -> float:
    """The whole process, with uncompressed TIFFs in the page cache."""
    if not shutil.which("enfuse"):
        return math.nan
    paths = [folder / f"frame{index}.tif" for index in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        tifffile.imwrite(path, frame, photometric="rgb")

    def run() -> float:
        (folder / "fused.tif").unlink(missing_ok=True)
        return process_seconds(["enfuse", "--compression=none", "-o", folder / "fused.tif", *paths])

    return min(run(), run())


def process_seconds(command: list[object], **options: object) -> float:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    try:
        subprocess.run(command, check=True, timeout=_PATIENCE, **quiet, **options)
    except subprocess.SubprocessError:
        return math.nan
    return time.perf_counter() - started


def luminance_hdr(operator, source, target):
    """The command that tone-maps a file with one of Luminance HDR's operators and its defaults."""
    program = ["env", "QT_QPA_PLATFORM=offscreen", "luminance-hdr-cli"]
    return [*program, "-l", str(source), "--tmo", operator, "-o", str(target)]
