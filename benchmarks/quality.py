"""Our pictures beside those of Luminance HDR: `python -m benchmarks.quality SCENES`."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import napari_hdrtone as hdr
from benchmarks.looks import colour_error, highlight_detail
from benchmarks.peers import luminance_hdr
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.registry import operators_for

PEER_OPERATORS = (
    *("ashikhmin", "drago", "durand", "fattal", "ferradans", "ferwerda", "kimkautz", "lischinski"),
    *("mai", "mantiuk06", "mantiuk08", "pattanaik", "reinhard02", "reinhard05", "vanhateren"),
)


class Figures(NamedTuple):
    tmqi: float
    fidelity: float
    highlight_detail: float
    least_highlight_detail: float
    hue_error: float
    chroma_kept: float


def figures_of(scene, picture):
    """Those of one picture, in 8 bits."""
    scene, levels = np.nan_to_num(scene[..., :3]), np.rint(255 * picture[..., :3]).astype(np.uint8)
    quality, detail = hdr.tmqi(scene, levels), highlight_detail(scene, levels / 255)
    return Figures(
        quality.score, quality.fidelity, detail, detail, *colour_error(scene, levels / 255)
    )


def summed_up(rows):
    means = Figures(*np.nanmean(rows, axis=0))
    return means._replace(least_highlight_detail=np.nanmin([row.highlight_detail for row in rows]))


def measure(scenes, tone_map):
    return summed_up([figures_of(scene, tone_map(scene)) for scene in scenes])


def peer_picture(scene, operator):
    """None if the peer fails on this scene."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "scene.hdr"), Path(folder, "picture.png")
        hdr.write(source, np.nan_to_num(scene[..., :3]).clip(0))
        subprocess.run(luminance_hdr(operator, source, target), capture_output=True, check=False)
        try:
            return hdr.read(target) / 255
        except hdr.FileError:
            return None


def print_row(name, rows):
    found = summed_up(rows)
    print(
        f"| {name} | {found.tmqi:.3f} | {found.fidelity:.3f} | {found.highlight_detail:.0f} "
        f"({found.least_highlight_detail:.0f}) | {found.hue_error:.1f} | {found.chroma_kept:.2f} |",
        flush=True,
    )


def size_error(scene, method):
    """Mean levels from a quarter-size run to the shrunken full one, in blocks of 16 pixels."""
    scene = np.nan_to_num(scene[: len(scene) // 16 * 16, : scene.shape[1] // 16 * 16, :3])
    full, quarter = (hdr.tonemap(each, method).image @ LUMA for each in (scene, shrink(scene, 4)))
    return 255 * float(np.abs(shrink(full, 16) - shrink(quarter, 4)).mean())


def main(folder):
    scenes = [hdr.read(path) for path in sorted(Path(folder).iterdir())]
    print("| Method | TMQI | Fidelity | Highlight detail (worst) | Hue error | Chroma kept |")
    print("| --- " * 6 + "|")
    methods = ["auto", *sorted(operators_for("tonemap").keys() - {"stretch", "laplacian", "view"})]
    for method in methods:
        rows = [figures_of(scene, hdr.tonemap(scene, method).image) for scene in scenes]
        print_row(f"`{method}`", rows)
    if shutil.which("luminance-hdr-cli"):
        print_peers(scenes)
    print("\n| Method | Levels between sizes | Worst scene |\n| --- | --- | --- |")
    for method in methods:
        errors = [size_error(scene, method) for scene in scenes]
        print(f"| `{method}` | {np.mean(errors):.1f} | {max(errors):.1f} |", flush=True)


def print_peers(scenes):
    by_scene = [[] for _ in scenes]
    for operator in PEER_OPERATORS:
        rows = []
        for scene, found in zip(scenes, by_scene, strict=True):
            if (picture := peer_picture(scene, operator)) is not None:
                found.append(figures_of(scene, picture))
                rows.append(found[-1])
        if rows:
            lost = f" ({len(rows)} scenes)" if len(rows) < len(scenes) else ""
            print_row(f"Luminance HDR, {operator}{lost}", rows)
    best = partial(max, key=lambda row: np.nan_to_num(row.tmqi))
    print_row("Luminance HDR, the best TMQI for each scene", [best(rows) for rows in by_scene])


if __name__ == "__main__":
    main(sys.argv[1])
