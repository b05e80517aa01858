"""Time the saving of 24 megapixels against OpenImageIO's oiiotool, for files of like size.

make bench-saving [BENCH_ARGS=MEGAPIXELS]

Ours is one call of `write`. The peer's is oiiotool's own timing of its output step, with the same
pixels read beforehand from an uncompressed file. Each is the better of two runs.
"""

import math
import re
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import zoom

import napari_hdrtone as hdr

# The file's name, its bits, and the peer's options for the same type and compression.
CASES = [
    ("float.exr", 32, ["-d", "float", "--compression", "zip"]),
    ("half.exr", 16, ["-d", "half", "--compression", "zip"]),
    ("float.tif", 32, ["-d", "float", "--compression", "zip:1"]),
    ("16.tif", 16, ["-d", "uint16", "--compression", "zip:1"]),
    ("8.png", 8, ["-d", "uint8"]),
    ("16.png", 16, ["-d", "uint16"]),
    (
        "8.jpg",
        8,
        ["-d", "uint8", "--compression", "jpeg:95", "--attrib", "jpeg:subsampling", "4:4:4"],
    ),
]


def scene(megapixels: float) -> np.ndarray:
    """A sample scene, enlarged, with the grain that makes a photograph hard to compress."""
    small = hdr.read(str(files("napari_hdrtone") / "data/scenes/courtyard.exr"))[..., :3]
    factor = math.sqrt(megapixels * 1e6 / small[..., 0].size)
    large = np.dstack([zoom(small[..., channel], factor, order=1) for channel in range(3)])
    grain = 1 + 0.01 * np.random.default_rng(0).standard_normal(large.shape, np.float32)
    return np.maximum(large * grain, 0)


def ours(path: Path, image: np.ndarray, bits: int, linear: bool) -> float:
    path.unlink(missing_ok=True)
    started = time.perf_counter()
    hdr.write(path, image, bits=bits, linear=linear)
    return time.perf_counter() - started


def peer(path: Path, source: Path, options: list[str]) -> float:
    command = ["oiiotool", "--runstats", "-i:now=1", source, *options, "-o", path]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.search(r"^\s*-o\s*:\s*([\d.]+)", report, re.MULTILINE)[1])


def main(megapixels: float) -> None:
    light = scene(megapixels)
    picture = (light / (1 + light)) ** np.float32(1 / 2.2)
    print("| File | Ours, s | Peer, s | Ratio | Ours, MB | Peer, MB |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, bits, options in CASES:
            linear = name.startswith(("float", "half"))
            image = light if linear else picture
            mine, theirs, source = (Path(folder, each) for each in (name, f"peer.{name}", "in.tif"))
            seconds = min(ours(mine, image, bits, linear) for _ in range(2))
            peer_seconds = peer_size = math.nan
            if shutil.which("oiiotool"):
                tifffile.imwrite(source, image, photometric="rgb")
                peer_seconds = min(peer(theirs, source, options) for _ in range(2))
                peer_size = theirs.stat().st_size
            print(
                f"| {name} | {seconds:.2f} | {peer_seconds:.2f} | {seconds / peer_seconds:.2f} "
                f"| {mine.stat().st_size / 1e6:.1f} | {peer_size / 1e6:.1f} |"
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 24)
