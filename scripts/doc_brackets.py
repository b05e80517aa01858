"""Make the pictures of the manual's pages on brackets from the samples: `make docs`."""

import napari
import numpy as np
from doc_figures import side_by_side
from doc_pictures import save, settle
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage.segmentation import mark_boundaries

import napari_hdrtone as hdr
from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.plugin.controls.dock import open_dock

SKY = np.s_[60:260, 130:470]


def coloured(values, colormap="gray"):
    """Show values from 0 to 1 in one of napari's colormaps."""
    colours = AVAILABLE_COLORMAPS[colormap].map(np.clip(values, 0, 1).ravel())
    return colours[:, :3].reshape(*values.shape, 3)


def marked(picture, mask, colour=(1, 0.17, 0.84)):
    return np.where(mask[..., None] > 0, 0.4 * picture + 0.6 * np.array(colour), picture)


def fusing():
    frames, times = hdr.data.moving_bracket()
    result = hdr.fuse(frames)
    found, haunted = result.diagnostics, hdr.fuse(frames, deghost=False).image
    side_by_side("fuse-frames", {f"frame {k}": frames[k] / 255 for k in range(len(frames))})
    pictures = {
        "deghost=False": haunted,
        "the motion found in frame 0": marked(frames[0] / 255, found["motion"][0]),
        "default": result.image,
    }
    side_by_side("fuse-ghost", {caption: picture[SKY] for caption, picture in pictures.items()})
    variance = found["variance"] / np.percentile(found["variance"], 99)
    pictures = {
        "variance": coloured(variance, "magma"),
        "superpixels of frame 1": mark_boundaries(frames[1], np.asarray(found["superpixels"][1])),
        "weights of frame 1": coloured(found["weights"][1], "viridis"),
    }
    side_by_side("fuse-diagnostics", pictures)
    sweep = {f"detail={detail}": hdr.fuse(frames, detail=detail).image for detail in (0, 2, 4)}
    side_by_side(
        "fuse-sweep", sweep | {'blend="gradient"': hdr.fuse(frames, blend="gradient").image}
    )

    missed = np.array(found["motion"])
    missed[2] = 0
    pictures = {
        "a ghost from frame 2": hdr.fuse(frames, motion=missed).image,
        "paint on frame 2": marked(frames[2] / 255, found["motion"][2]),
        "run again": hdr.fuse(frames, motion=found["motion"]).image,
    }
    side_by_side("fuse-brush", {caption: picture[SKY] for caption, picture in pictures.items()})

    merged = hdr.merge(frames, times)
    pictures = {
        "the reference frame": frames[merged.recipe["parameters"]["reference"]] / 255,
        "merged, then tone-mapped": hdr.tonemap(merged.image).image,
        "weights of frame 4": coloured(merged.diagnostics["weights"][4], "viridis"),
    }
    side_by_side("merge", pictures)


def aligning():
    """Show a page that sways by two pixels, as near things do in a hand-held bracket."""
    page = Image.new("L", (340, 240), 220)
    lines = "\n".join(["Near things move more than far ones. " * 2] * 14)
    ImageDraw.Draw(page).text((4, 2), lines, 30, font_size=14)
    light, frames = (np.asarray(page) / 400) ** 2, []
    y, x = np.indices(light.shape)
    for step in (-1, 0, 1):
        sway = 2.2 * step * np.sin(x / 60) * np.cos(y / 70)
        view = ndimage.map_coordinates(light, [y + sway, x + sway], mode="reflect")
        frames.append(srgb_encode((view[..., None] * (1.1, 1, 0.8) * 2.0**step).clip(0, 1)))
    plain, dense = (hdr.fuse(frames, 1, False, True, flow=flow) for flow in (False, True))
    flow = coloured(dense.diagnostics["flow"][0] / 3.5, "magma")
    side_by_side(
        "align", {"flow=False": plain.image, "the flow of frame 0": flow, "default": dense.image}
    )


def counting():
    def logarithmic(values, low, high, colormap="gray"):
        return coloured(np.log(np.maximum(values, low) / low) / np.log(high / low), colormap)

    frames, times = hdr.data.neuron_exposures()
    pictures = {
        f"{seconds:g} s": marked(logarithmic(frame - 100.0, 4, 4000), frame == 4095, (1, 0.2, 0.2))
        for seconds, frame in zip(times, frames, strict=True)
    }
    side_by_side("counts-frames", pictures)
    result = hdr.merge(frames, times, scale="counts")
    rate, found = logarithmic(result.image, 20, 4e5), result.diagnostics
    pictures = {
        "counts per second": rate,
        "saturated": marked(rate, found["saturated"], (1, 0.1, 0.1)),
        "uncertainty": logarithmic(found["uncertainty"], 7, 1e4, "magma"),
    }
    side_by_side("counts-result", pictures)

    viewer = napari.Viewer()
    viewer.window.resize(1366, 860)
    viewer.open_sample("napari-hdrtone", "neuron_exposures")
    dock = open_dock(viewer, "Merge a bracket to HDR")
    dock(scale="counts")
    for name in ("uncertainty", "saturated"):
        dock.diagnostics.boxes[name].value = True
        settle(dock)
    save("counts-viewer", viewer.screenshot(canvas_only=False, flash=False))
    viewer.close()


if __name__ == "__main__":
    fusing()
    aligning()
    counting()
