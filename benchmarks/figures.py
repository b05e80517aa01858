"""Measure the time and memory that `hdrtone figure` takes for ever deeper stacks.

    python -m benchmarks.figures [--planes 20 200]

The stacks have two channels of 1024 x 1024 pixels. They are made in a temporary folder, which is
removed; 200 planes take 840 MB.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.film import measured
from napari_hdrtone.data import control_and_treated


def write_stack(path, depth):
    tiled = np.tile(control_and_treated()["treated"].pixels, (4, 4))
    planes = (plane for z in range(depth) for plane in tiled[z % len(tiled)])
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
    tifffile.imwrite(path, planes, shape=(depth, *tiled.shape[1:]), dtype="u2", metadata=about)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--planes", type=int, nargs="+", default=(20, 200))
    with tempfile.TemporaryDirectory() as temporary:
        stack, figure = Path(temporary, "stack.ome.tif"), Path(temporary, "figure.pdf")
        for depth in parser.parse_args().planes:
            write_stack(stack, depth)
            command = [sys.executable, "-m", "napari_hdrtone", "figure", stack, "-o", figure]
            seconds, peak = measured(*command, "--max-projection", "--force")
            print(f"{depth} planes: {seconds:.1f} s, peak {peak:.0f} MB")
