"""Make the manual's side-by-side figures from the sample data: `make docs`."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw, ImageFont

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import LUMA, srgb_encode
from napari_hdrtone.data import control_and_treated
from napari_hdrtone.operators.laplacian.settings import LOOKS
from napari_hdrtone.plugin import samples as scenes
from napari_hdrtone.plugin.samples import moving_bracket

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "pictures"
CAPTION = 30  # pixels


def side_by_side(name, pictures):
    tiles = [np.rint(255 * picture.clip(0, 1)).astype(np.uint8) for picture in pictures.values()]
    margins = (CAPTION, 0), (0, 6), (0, 0)
    row = np.hstack([np.pad(tile, margins, constant_values=24) for tile in tiles])
    sheet = Image.fromarray(row[:, :-6])
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(0.65 * CAPTION)
    for index, caption in enumerate(pictures):
        left = index * row.shape[1] / len(tiles) + 6
        draw.text((left, CAPTION / 2), caption, "white", font, "lm")
    sheet.thumbnail((1500, 1500), Image.Resampling.LANCZOS)
    sheet.save(FOLDER / f"{name}.jpg", quality=85)


def both_forms(run, *arguments, shown=lambda image: image):
    captions = {"default": "default", "paper": 'preset="paper"'}
    return {text: shown(run(*arguments, preset=name).image) for name, text in captions.items()}


def exposed(light, percentile):
    return srgb_encode(light / np.percentile(light @ LUMA, percentile))


def paper_figure():
    """Make the figure that the page on figures ends with."""
    stacks = control_and_treated()
    pixels = [stack.pixels for stack in stacks.values()]
    shared = hdr.fit_mapping(pixels, "stretch", channel_axis=1, projection_depth=9)
    results = {name: hdr.tonemap(stack.pixels, like=shared) for name, stack in stacks.items()}
    insets = {"control": (130, 90, 60), "treated": (140, 60, 60)}
    figure = hdr.figure(results, source=stacks, projection="max", inset=insets, width=120)
    figure.savefig(FOLDER / "figure.jpg", dpi=200, pil_kwargs={"quality": 90, "subsampling": 0})


def coloured(result, name):
    """Show a diagnostic in the colours and on the scale that its layer has in napari."""
    spec, values = result.diagnostics.specs[name], np.asarray(result.diagnostics[name])
    values = np.log(values.clip(np.percentile(values, 2))) if spec.logarithmic else values
    low, high = np.percentile(values, [1, 99])
    if spec.limits == "symmetric":
        high = np.percentile(np.abs(values), 99.5)
        low = -high
    return colormaps[spec.colormap]((values - low) / (high - low))[..., :3]


def sweep(run, image, method, parameter, values):
    return {f"{parameter}={it}": run(image, method, **{parameter: it}).image for it in values}


def linear_windows(yard):
    result = hdr.tonemap(yard, "windowed")
    names = "local_mean", "local_deviation", "guidance", "slope"
    side_by_side("windowed-diagnostics", {name: coloured(result, name) for name in names})
    for parameter, values in ("compression", (0.3, 0.6, 0.9)), ("detail", (0, 0.2, 0.5)):
        pictures = sweep(hdr.tonemap, yard, "windowed", parameter, values)
        side_by_side(f"windowed-{parameter}", pictures)
    strokes = np.zeros(yard.shape[:2], np.uint8)
    strokes[275:282, 200:300] = 1
    edited = hdr.tonemap(yard, "windowed", strokes=strokes)
    painted = np.where(strokes[..., None], [1, 0.82, 0.25], result.image)
    pictures = {"a Brighten stroke": painted, "the result": edited.image}
    side_by_side("windowed-brush", {**pictures, "edit": coloured(edited, "edit")})


def gain_map(yard):
    result = hdr.tonemap(yard, "lne")
    log_image = coloured(result, "log_image")
    boundaries = np.asarray(result.diagnostics["boundaries"])
    marked = np.where(boundaries[..., None], [0, 0.9, 1], log_image)
    marked[tuple(np.asarray(result.diagnostics["constraints"])[:, :2].astype(int).T)] = 1, 0.2, 0.1
    pictures = {"log_image": log_image, "boundaries and constraints": marked}
    pictures |= {"gain": coloured(result, "gain"), "the result": result.image}
    side_by_side("lne-diagnostics", pictures)
    for parameter, values in ("detail", (1, 6, 20)), ("patch_size", (5, 9, 33)):
        side_by_side(f"lne-{parameter}", sweep(hdr.tonemap, yard, "lne", parameter, values))


def enhancing(photo):
    side_by_side("enhance-strength", sweep(hdr.enhance, photo, "windowed", "strength", (0, 0.5, 1)))
    pictures = {
        f"{name} of {method}": coloured(hdr.enhance(photo, method), name)
        for method, name in (("windowed", "slope"), ("lne", "gain"))
    }
    side_by_side("enhance-diagnostics", {"the photo": photo / 255, **pictures})


def main():
    paper_figure()
    yard = scenes.courtyard()[0][0][90:410, 230:790, :3]
    photo = scenes.dark_photo()[0][0]
    photo = photo[:: len(photo) // 400 + 1, :: len(photo) // 400 + 1]
    linear_windows(yard)
    gain_map(yard)
    enhancing(photo)
    for method in "curve", "windowed", "retinex", "lne":
        side_by_side(f"paper-{method}", both_forms(hdr.tonemap, yard, method))
    for method in "windowed", "lne":
        forms = both_forms(hdr.enhance, photo, method)
        side_by_side(f"paper-enhance-{method}", {"the photo": photo / 255, **forms})
    mapped = hdr.tonemap(yard, "windowed").image
    forms = both_forms(hdr.expand, mapped, "windowed", shown=lambda light: exposed(light, 99))
    side_by_side("paper-expand", forms)
    side_by_side("looks", {look: hdr.tonemap(yard, look=look).image for look in LOOKS})
    modes = {mode: hdr.tonemap(yard, "mantiuk", mode=mode) for mode in ("mapping", "equalisation")}
    pictures = {mode: result.image for mode, result in modes.items()}
    side_by_side("mantiuk", {"a plain exposure": exposed(yard, 85), **pictures})
    side_by_side("paper-fuse", both_forms(hdr.fuse, moving_bracket()[0][0]))


if __name__ == "__main__":
    main()
