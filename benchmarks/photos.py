"""`auto` on merged camera brackets and on finished photos: `python -m benchmarks.photos BRACKETS`.

BRACKETS holds one folder of frames for each bracket.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from skimage import data

import napari_hdrtone as hdr
from benchmarks.looks import harm
from benchmarks.quality import figures_of, print_row
from napari_hdrtone.cli import main as hdrtone
from napari_hdrtone.core.pixels.encoding import LUMA, srgb_decode, unit_range
from napari_hdrtone.numerics.filters import shrink

PHOTOS = "astronaut", "chelsea", "coffee", "immunohistochemistry", "rocket"
LONG_SIDE = 1100
WELL_EXPOSED = 0.35  # the least mean level


def reduced(image):
    return shrink(image[..., :3], -(-max(image.shape) // LONG_SIDE))


def merged(paths):
    with tempfile.TemporaryDirectory() as folder:
        assert hdrtone(["merge", *map(str, paths), "-o", f"{folder}/light.pfm"]) == 0
        return hdr.read(f"{folder}/light.pfm")


def darkest_quarter(picture):
    levels = np.sort(picture @ LUMA, axis=None)
    return levels[: len(levels) // 4].mean()


def main(folder):
    rows, shadows = [], {}
    photos = [unit_range(getattr(data, name)()) for name in PHOTOS]
    for bracket in sorted(Path(folder).iterdir()):
        paths = sorted(bracket.iterdir())
        frames = sorted((reduced(unit_range(hdr.read(path))) for path in paths), key=np.mean)
        photos.append(frames[(len(frames) - 1) // 2])
        light = reduced(merged(paths))
        picture = hdr.tonemap(light).image
        rows.append(figures_of(light, picture))
        shadows[bracket.name] = darkest_quarter(picture) / darkest_quarter(photos[-1])
    print_row("`auto`, merged brackets", rows)
    lowest = sorted(shadows, key=shadows.get)[:3]
    print("Darkest quarter over the middle frame's:", *(f"{n} {shadows[n]:.2f}" for n in lowest))
    bright = [photo for photo in photos if (photo @ LUMA).mean() >= WELL_EXPOSED]
    dark = [photo for photo in photos if (photo @ LUMA).mean() < WELL_EXPOSED]
    for name, some, given in (
        ("well-exposed, linear", bright, srgb_decode),
        ("dark, 8-bit", dark, lambda photo: np.uint8(np.rint(255 * photo))),
    ):
        chosen = np.array([harm(photo, hdr.tonemap(given(photo)).image) for photo in some])
        print(f"Harm to {len(chosen)} {name} photos: {chosen.mean():.1f}, worst {chosen.max():.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hdr.HDRToneWarning)
    main(sys.argv[1])
