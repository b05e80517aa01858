"""Measure the default on stacks in memory, for which every plane is first scanned for its white.

python -m benchmarks.stacks
"""

from functools import partial

import numpy as np

import napari_hdrtone as hdr
from benchmarks.speed import best, heading, row

SIZES = (1000, 64), (400, 256), (100, 512), (20, 2048)  # planes, and their side


def recording(planes, side):
    """Return a 16-bit stack of spots with photon noise."""
    y, x = np.mgrid[:side, :side]
    light = 100 + 900 * (np.sin(y / 9) * np.sin(x / 9)) ** 4
    some = np.random.default_rng(0).poisson(light, (4, side, side)).astype(np.uint16)
    return np.tile(some, (planes // 4, 1, 1))


def main():
    heading("Planes", "Side", "Seconds")
    for planes, side in SIZES:
        row(str(planes), str(side), best(partial(hdr.tonemap, recording(planes, side))))


if __name__ == "__main__":
    main()
