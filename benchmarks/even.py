"""Measure evening beside scikit-image's 3-D CLAHE.

    python benchmarks/even.py quality
    python benchmarks/even.py correction
    python benchmarks/even.py speed [--megavoxels 20]
    python benchmarks/even.py memory [--megavoxels 200]
    python benchmarks/even.py sheet STACK.tif... -o sheet.png

"memory" runs the command from TIFF to Zarr in a temporary folder, and needs Linux or macOS. "sheet"
shows each stack plain, evened and with CLAHE: cut along its depth, then projected from the side.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.exposure import equalize_adapthist
from streaming import finish, start

import napari_hdrtone as hdr
from napari_hdrtone.data.volume import acquired, nuclei

SIDE = 576  # three of the sample's planes


def clahe(volume):
    low, high = np.percentile(volume, [0.1, 99.9])
    return equalize_adapthist(np.clip((volume - low) / (high - low), 0, 1), clip_limit=0.05)


WAYS = {
    "auto": lambda volume: hdr.tonemap(volume).image,
    "auto, even=1": lambda volume: hdr.tonemap(volume, even=1).image,
    "CLAHE": clahe,
}


def planes(megavoxels):
    """The sample volume, repeated across and stretched in depth."""
    volume = acquired(nuclei())
    places = np.linspace(0, len(volume) - 1, round(megavoxels * 1e6 / SIDE**2))
    return len(places), (np.tile(volume[round(place)], (3, 3)) for place in places)


def quality():
    photons = nuclei()
    inside, empty = photons > 600, ~ndimage.binary_dilation(photons > 1, iterations=2)
    sixth = len(photons) // 6
    print("| In levels | Contrast at the top | Deep | Background | Its noise |")
    for name, way in WAYS.items():
        levels = 255 * way(acquired(photons))
        ends = np.s_[:sixth], np.s_[-sixth:]
        top, deep = (levels[s][inside[s]].mean() - levels[s][empty[s]].mean() for s in ends)
        ground = levels[empty]
        print(f"| {name} | {top:.0f} | {deep:.0f} | {ground.mean():.0f} | {ground.std():.1f} |")


def correction():
    """Print the largest error of the gain, beside that of dividing by each plane's mean signal.

    That simple ratio is told the true offset, and `even_out` is not.
    """
    rng, photons, t = np.random.default_rng(0), nuclei(), np.linspace(0, 1, 60)
    plane, bleaching = photons[len(photons) // 2], np.exp(-2 * t)
    response = 1 + 0.5 * np.exp(-(((t - 0.4) / 0.08) ** 2))
    cases = {
        "One exponential, to 14 %": (plane, bleaching),
        "A fast and a slow exponential": (plane, 0.5 * np.exp(-10 * t) + 0.5 * np.exp(-t)),
        "A tenth of the light": (plane / 10, bleaching),
        "A passing response of 50 %": (plane * response[:, None, None], bleaching),
        "No background, and 5 % of contrast": (800 + 40 * plane / plane.std(), bleaching),
        "No background and no contrast": (800 + 0 * plane, bleaching),
        "A volume that fades 12-fold": (photons, np.geomspace(1, 1 / 12, len(photons))),
    }
    print("| Largest error of the gain | even_out | Simple ratio |")
    for name, (scene, decay) in cases.items():
        light = scene * decay[:, None, None]
        counts = rng.poisson(light) + rng.normal(100, 3, light.shape)
        means = counts.mean(axis=(1, 2)) - 100
        gains = hdr.even_out(counts).diagnostics["even_gain"][:, 0, 0], means[0] / means
        errors = [np.abs(each / np.median(each) - 1).max() for each in (it * decay for it in gains)]
        ratio = "-" if scene is photons else f"{100 * errors[1]:.1f} %"  # planes differ in content
        print(f"| {name} | {100 * errors[0]:.1f} % | {ratio} |")


def speed(megavoxels):
    volume = np.stack(list(planes(megavoxels)[1]))
    best = {}
    for name, way in (WAYS | {"CLAHE": equalize_adapthist}).items():
        times = []
        for _ in range(3):
            began = time.perf_counter()
            way(volume)
            times.append(time.perf_counter() - began)
        best[name] = min(times)
    for name, seconds in best.items():
        print(f"{name}: {seconds:.2f} s, {seconds / best['CLAHE']:.3f} of equalize_adapthist's")


def memory(megavoxels):
    count, each = planes(megavoxels)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.tif"), Path(folder, "out.zarr")
        tifffile.imwrite(source, each, shape=(count, SIDE, SIDE), dtype="u2", bigtiff=True)
        peak, seconds = finish(start(source, "-o", output, "--even", 1))
    print(f"{count * SIDE**2 / 1e6:.0f} megavoxels: peak {peak:.0f} MB, {seconds:.0f} s CPU")


def sheet(files, output):
    rows = []
    for file in files:
        pictures = [way(hdr.read(file)) for way in WAYS.values()]
        views = [it[:, it.shape[1] // 2] for it in pictures] + [it.max(axis=1) for it in pictures]
        rows.append([Image.fromarray(np.uint8(255 * it)).resize((256, 200)) for it in views])
    Image.fromarray(np.vstack([np.hstack(row) for row in rows])).save(output)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=("quality", "correction", "speed", "memory", "sheet"))
    parser.add_argument("files", nargs="*")
    parser.add_argument("--megavoxels", type=float)
    parser.add_argument("-o", "--output", default="sheet.png")
    options = parser.parse_args()
    if options.case == "quality":
        quality()
    elif options.case == "correction":
        correction()
    elif options.case == "speed":
        speed(options.megavoxels or 20)
    elif options.case == "memory":
        memory(options.megavoxels or 200)
    else:
        sheet(options.files, options.output)


if __name__ == "__main__":
    main()
