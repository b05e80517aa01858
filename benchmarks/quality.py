"""Our pictures beside those of Luminance HDR: `python -m benchmarks.quality SCENES`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import napari_hdrtone as hdr
from benchmarks import looks
from benchmarks.peers import luminance_hdr
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.registry import operators_for

PEER_OPERATORS = "fattal", "ferradans", "mai", "mantiuk06", "mantiuk08"
COLUMNS = (
    *("Method", "Highlight detail (worst)", "White (worst)", "Black", "False shading"),
    *("Fidelity", "Hue error", "Chroma kept", "TMQI"),
)


class Figures(NamedTuple):
    tmqi: float
    fidelity: float
    highlight_detail: float
    least_highlight_detail: float
    white: float
    least_white: float
    black: float
    false_shading: float
    hue_error: float
    chroma_kept: float


def figures_of(scene, picture):
    """Measure one picture, after rounding it to 8 bits."""
    scene, levels = np.nan_to_num(scene[..., :3]), np.rint(255 * picture[..., :3]).astype(np.uint8)
    quality, shown = hdr.tmqi(scene, levels), levels / 255
    detail, white = looks.highlight_detail(scene, shown), looks.white_level(scene, shown)
    tones = (
        detail,
        detail,
        white,
        white,
        looks.black_level(shown),
        looks.false_shading(scene, shown),
    )
    return Figures(quality.score, quality.fidelity, *tones, *looks.colour_error(scene, shown))


def summed_up(rows):
    means, least = Figures(*np.nanmean(rows, axis=0)), Figures(*np.nanmin(rows, axis=0))
    return means._replace(least_highlight_detail=least.highlight_detail, least_white=least.white)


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
        f"| {name} | {found.highlight_detail:.0f} ({found.least_highlight_detail:.0f}) "
        f"| {found.white:.0f} ({found.least_white:.0f}) | {found.black:.0f} "
        f"| {found.false_shading:.1f} | {found.fidelity:.3f} | {found.hue_error:.1f} "
        f"| {found.chroma_kept:.2f} | {found.tmqi:.3f} |",
        flush=True,
    )


def size_error(scene, method):
    """Mean levels from a quarter-size run to the shrunken full one, in blocks of 16 pixels."""
    scene = np.nan_to_num(scene[: len(scene) // 16 * 16, : scene.shape[1] // 16 * 16, :3])
    full, quarter = (hdr.tonemap(each, method).image @ LUMA for each in (scene, shrink(scene, 4)))
    return 255 * float(np.abs(shrink(full, 16) - shrink(quarter, 4)).mean())


def main(folder):
    scenes = [hdr.read(path) for path in sorted(Path(folder).iterdir())]
    print("|", " | ".join(COLUMNS), "|\n" + "| --- " * len(COLUMNS) + "|")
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
    for operator in PEER_OPERATORS:
        pairs = ((scene, peer_picture(scene, operator)) for scene in scenes)
        rows = [figures_of(scene, picture) for scene, picture in pairs if picture is not None]
        if rows:
            lost = f" ({len(rows)} scenes)" if len(rows) < len(scenes) else ""
            print_row(f"Luminance HDR, {operator}{lost}", rows)


if __name__ == "__main__":
    main(sys.argv[1])
