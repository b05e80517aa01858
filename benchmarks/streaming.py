"""Measure the peak memory of the command on a huge image, a deep stack and a long batch.

    python benchmarks/streaming.py gigapixel [--side 32768] [--methods curve retinex]
    python benchmarks/streaming.py papers [--side 16384] [--methods windowed lne]
    python benchmarks/streaming.py stack [--planes 200] [--methods auto]
    python benchmarks/streaming.py batch [--files 200]

The data are made in a temporary folder, which is removed. The gigapixel image takes about 4 GB
of disk. `papers` also maps its image in memory, which takes about 6 GB. It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr

import napari_hdrtone as hdr

CHUNK = 1024
USUAL_METHODS = {
    "gigapixel": ["curve", "retinex"],
    "papers": ["windowed", "lne"],
    "stack": ["auto"],
    "batch": ["curve"],
}


def light(rows, columns, side, seed):
    """Part of a smooth scene of 14 stops, with bright discs and a little noise."""
    y, x = (np.float32(axis) / side for axis in (rows[:, None], columns[None, :]))
    stops = 8 * x + np.sin(7 * y) + 5 * (np.sin(20 * x) * np.sin(20 * y) > 0.8)
    stops += 0.02 * np.random.default_rng(seed).standard_normal(stops.shape, np.float32)
    return np.exp2(stops)


def start(*arguments):
    command = [sys.executable, "-m", "napari_hdrtone", "tonemap", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def finish(process):
    """The process's peak resident memory in MB, and its processor time."""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("The command failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_maxrss * unit / 1e6, usage.ru_utime + usage.ru_stime


def make_plane(folder, side):
    """Write a grey 16-bit plane to `in.zarr`."""
    source = zarr.create_array(
        folder / "in.zarr", shape=(side, side), chunks=(CHUNK,) * 2, dtype="u2"
    )
    for top in range(0, side, CHUNK):
        for left in range(0, side, CHUNK):
            rows, columns = (np.arange(at, min(at + CHUNK, side)) for at in (top, left))
            source[top : top + CHUNK, left : left + CHUNK] = 3 * light(
                rows, columns, side, top + left
            )
    return source


def map_plane(folder, method):
    """Map `in.zarr` with the command. Returns the result, peak MB, processor and elapsed time."""
    output, began = folder / "out.zarr", time.perf_counter()
    process = start(folder / "in.zarr", "-o", output, "--method", method, "--bits", 16, "--force")
    peak, seconds = finish(process)
    return zarr.open_array(output), peak, seconds, time.perf_counter() - began


def seam(result):
    """Compare the step between neighbours at a tile's edge with the steps beside it."""
    edge, rows = result.chunks[1], slice(0, result.shape[0] // 4)
    steps = np.abs(np.diff(result[rows, edge - 8 : edge + 8] / 257, axis=1)).mean(axis=0)
    return f"mean step {steps[7]:.2f} levels at a tile's edge, {np.median(steps):.2f} beside it"


def gigapixel(folder, side, methods):
    make_plane(folder, side)
    for method in methods:
        result, peak, seconds, _ = map_plane(folder, method)
        print(
            f"{method}: {side**2 / 1e9:.2f} gigapixels, peak {peak:.0f} MB, {seconds:.0f} s CPU; "
            f"{seam(result)}"
        )


def papers(folder, side, methods):
    """Compare the papers' methods in tiles with `auto`, and with their own results in memory."""
    source = make_plane(folder, side)
    _, peak, auto_seconds, auto_elapsed = map_plane(folder, "auto")
    print(f"auto: peak {peak:.0f} MB, {auto_elapsed:.1f} s, {auto_seconds:.1f} s CPU")
    for method in methods:
        result, peak, seconds, elapsed = map_plane(folder, method)
        print(
            f"{method}: peak {peak:.0f} MB, {elapsed:.1f} s ({elapsed / auto_elapsed:.2f} times "
            f"auto's), {seconds:.1f} s CPU ({seconds / auto_seconds:.2f} times); {seam(result)}"
        )
        (folder / "out.zarr").rename(folder / f"{method}.zarr")
    # This comes last, as a child process would count its parent's peak memory as its own.
    for method in methods:
        whole, tiled = hdr.tonemap(source[:], method).image, zarr.open(folder / f"{method}.zarr")
        bands = (slice(top, top + CHUNK) for top in range(0, side, CHUNK))
        apart = max(np.abs(tiled[rows] / 257 - 255 * whole[rows]).max() for rows in bands)
        print(f"{method}: at most {apart:.3f} levels from the result in memory")
        del whole


def stack(folder, count, methods):
    """A fading OME-TIFF of 1024 x 1024 planes to Zarr, as it is and evened out."""
    rng, axis = np.random.default_rng(0), np.arange(CHUNK)
    cells = 1500 * np.maximum(np.outer(np.sin(axis / 9), np.sin(axis / 11)) - 0.5, 0)
    planes = (rng.poisson(100 + cells * 0.1 ** (z / count)).astype("u2") for z in range(count))
    source, shape = folder / "in.ome.tif", (count, CHUNK, CHUNK)
    tifffile.imwrite(source, planes, shape=shape, dtype="u2", metadata={"axes": "ZYX"})
    for method in methods:
        for flags in ([], ["--even", "1"]):
            words = [source, "-o", folder / "out.zarr", "--method", method, "--force", *flags]
            peak, seconds = finish(start(*words))
            print(
                f"{' '.join([method, *flags])}: {count * CHUNK**2 / 1e6:.0f} megavoxels, peak "
                f"{peak:.0f} MB, {seconds:.0f} s CPU"
            )


def batch(folder, count, method):
    (folder / "in").mkdir()
    for number in range(count):
        grey = light(np.arange(750), np.arange(1000), 1000, number)
        hdr.write(folder / "in" / f"{number}.hdr", grey[..., None] * np.float32([1, 0.8, 0.6]))
    process = start(folder / "in", "-o", folder / "out", "--method", method)
    watched = psutil.Process(process.pid)
    sizes = [watched.memory_info().rss / 1e6 for line in process.stdout if line.startswith("Wrote")]
    peak, _ = finish(process)
    tenth = max(count // 10, 1)
    print(
        f"{method}: {count} files of 0.75 MP, peak {peak:.0f} MB; resident at most "
        f"{max(sizes[:tenth]):.0f} MB in the first tenth, {max(sizes[-tenth:]):.0f} in the last"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=tuple(USUAL_METHODS))
    parser.add_argument("--side", type=int)
    parser.add_argument("--files", type=int, default=200)
    parser.add_argument("--planes", type=int, default=200)
    parser.add_argument("--methods", nargs="+")
    options = parser.parse_args()
    methods = options.methods or USUAL_METHODS[options.case]
    with tempfile.TemporaryDirectory() as name:
        if options.case == "gigapixel":
            gigapixel(Path(name), options.side or 32768, methods)
        elif options.case == "papers":
            papers(Path(name), options.side or 16384, methods)
        elif options.case == "stack":
            stack(Path(name), options.planes, methods)
        else:
            batch(Path(name), options.files, methods[0])


if __name__ == "__main__":
    main()
