"""Our default on scientific files, beside what their users have: python benchmarks/science.py.

Give folders of TIFF and FITS files, and `--sheet FILE.png` for a contact sheet. The peers are a
stretch from 0.1 to 99.9 % with gamma 0.7, scikit-image's CLAHE after that linear stretch, and
astropy's asinh. A stack is mapped as a whole; its middle plane and its maximum projection are
shown. The exit code is 1 if a target on fluorescence is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from astropy.visualization import AsinhStretch
from PIL import Image, ImageDraw
from scipy.ndimage import binary_dilation, gaussian_filter
from skimage.exposure import equalize_adapthist

import napari_hdrtone as hdr

CELL = 330
OTHER_THAN_FLUORESCENCE = ("ct_", "mr_", "xray", "diffraction", "m51", "sdss", "spitzer")


def channels_of(path):
    """Each channel of a file by name, as a plane or a stack."""
    name = path.name.partition(".")[0]
    if ".fits" in path.name:
        return {name: fits.getdata(path).astype(np.float32)}
    with tifffile.TiffFile(path) as file:
        pixels, axes = file.asarray(), file.series[0].axes.replace("S", "C")
    if "C" not in axes:
        return {name: pixels}
    channels = np.moveaxis(pixels, axes.index("C"), 0)
    return {f"{name} {number}": channel for number, channel in enumerate(channels)}


def views(data):
    """Name, values, and the pictures in 0..1 by method."""
    low, high = np.nanpercentile(data, [0.1, 99.9])
    ways = {"": lambda plane: plane}
    if data.ndim == 3:
        ways = {"": lambda stack: stack[len(stack) // 2], " max": lambda stack: stack.max(axis=0)}
    for suffix, view in ways.items():
        result = hdr.tonemap(data, "stretch", projection_depth=len(data) if suffix else None)
        used = result.recipe["parameters"]
        values = np.nan_to_num(view(data).astype(float), nan=low)
        line = np.clip((values - low) / (high - low), 0, 1)
        pictures = {
            f"ours: {used.get('kind')}, {used.get('function')}": view(result.image),
            "percentile + gamma": line**0.7,
            "CLAHE": equalize_adapthist(line),
            "asinh": AsinhStretch()(line),
        }
        yield suffix, values, pictures, result.recipe.get("notes", {}).get("no_data", [])


def measures(values, picture, no_data):
    """The level and noise of the darkest fifth, and the spread of the brightest hundredth."""
    valid = ~binary_dilation(np.isin(values, no_data), iterations=6)
    blurred, levels = gaussian_filter(values, 2), 255 * picture
    ground = valid & (blurred <= np.percentile(blurred[valid], 20))
    bright = valid & (values >= np.percentile(values[valid], 99))
    return np.median(levels[ground]), levels[ground].std(), levels[bright].std()


def tile(picture, caption):
    image = Image.fromarray(np.uint8(255 * picture + 0.5))
    scale = (CELL - 4) / max(image.size)
    image = image.resize([round(side * scale) for side in image.size], Image.Resampling.LANCZOS)
    ImageDraw.Draw(image).text((3, 2), caption, fill=255, stroke_width=1, stroke_fill=0)
    return image


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--sheet", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rows, missed = [], 0
    print("| Image | Background | Noise | Bright spread | Targets |\n|" + " --- |" * 5)
    for path in sorted(path for folder in arguments.folders for path in folder.iterdir()):
        for name, data in channels_of(path).items():
            for suffix, values, pictures, no_data in views(data):
                ours, theirs = (measures(values, p, no_data) for p in list(pictures.values())[:2])
                is_met = ours[0] <= 30 and ours[1] <= max(10, 1.3 * theirs[1])
                verdict = "met" if is_met and ours[2] >= theirs[2] / 2 else "MISSED"
                verdict = "" if name.startswith(OTHER_THAN_FLUORESCENCE) else verdict
                missed += verdict == "MISSED"
                cells = [f"{a:.1f} ({b:.1f})" for a, b in zip(ours, theirs, strict=True)]
                print(f"| {name}{suffix} | {' | '.join(cells)} | {verdict} |")
                rows.append([tile(p, f"{name}{suffix}\n{way}") for way, p in pictures.items()])
    if arguments.sheet:
        sheet = Image.new("L", (4 * CELL, len(rows) * CELL), 60)
        for row, tiles in enumerate(rows):
            for column, image in enumerate(tiles):
                sheet.paste(image, (column * CELL, row * CELL))
        sheet.save(arguments.sheet)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
