"""Mean levels from previews to shrunken full results: `python benchmarks/previews.py SCENES`."""

import sys
from pathlib import Path

import numpy as np

import napari_hdrtone as hdr
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.operators.base import Job
from napari_hdrtone.operators.pipeline import process_plane
from napari_hdrtone.operators.preview import Previewer, preview_factor
from napari_hdrtone.operators.registry import find_operator

MOVES = {
    "laplacian": {"shadows": 0.5},
    "mantiuk": {"contrast_scale": 0.2},
    "curve": {"detail": 0.3},
    "retinex": {"strength": 0.75},
    "windowed": {"compression": 0.7},
    "lne": {"detail": 7},
}


def errors(scene, method):
    """Before any full result, and after one with the defaults."""
    operator, previewer, memo = find_operator("tonemap", method), Previewer(scene), {}
    factor = max(preview_factor(operator, scene.shape), 2)
    moved = operator.declaration.parse(MOVES[method])
    truth = shrink(process_plane(operator, scene, moved).image, factor)
    cold = previewer.render(operator, moved, factor).image
    process_plane(operator, scene, operator.declaration.parse({}), Job(memo=memo))
    previewer.learn(operator, memo, factor)
    taught = previewer.render(operator, moved, factor).image
    return [255 * np.abs(picture - truth).mean() for picture in (cold, taught)]


if __name__ == "__main__":
    scenes = [hdr.read(path)[..., :3] for path in sorted(Path(sys.argv[1]).iterdir())]
    print(
        "| Method | Slider moved to | Before any full result | After one |\n" + "| --- " * 4 + "|"
    )
    for method, move in MOVES.items():
        found = np.array([errors(scene, method) for scene in scenes]).T
        cells = (f"{each.mean():.1f} (worst {each.max():.1f}) |" for each in found)
        print(f"| `{method}` |", *(f"`{k}={v}` |" for k, v in move.items()), *cells, flush=True)
