"""Make the pictures for the pages on laplacian, retinex, curve and the display: `make docs`."""

import numpy as np
from doc_figures import FOLDER, exposed, side_by_side
from matplotlib.figure import Figure

import napari_hdrtone as hdr
from napari_hdrtone.core.colours import blend, colour_table
from napari_hdrtone.operators.retinex import adaptive_filter
from napari_hdrtone.plugin import samples as scenes

YARD = scenes.courtyard()[0][0][90:410, 230:790, :3]
ROOM = scenes.interior()[0][0][130:400, 380:800, :3]


def layer(diagnostic):
    """Show an image diagnostic as napari does."""
    spec, values = diagnostic.spec, np.asarray(diagnostic)
    low, high = spec.contrast_limits(values)
    return blend(
        [colour_table(spec.colormap)], ((values - low) / (high - low)).clip(0, 1) ** spec.gamma
    )


def sweep(name, scene, method, parameter, values, **others):
    runs = {f"{parameter}={value}": {parameter: value, **others} for value in values}
    side_by_side(name, {text: hdr.tonemap(scene, method, **runs[text]).image for text in runs})


def plot(name, *curves):
    """Draw curve diagnostics beside each other."""
    figure = Figure((5 * len(curves), 3), layout="constrained")
    for index, curve in enumerate(curves, 1):
        axes = figure.add_subplot(1, len(curves), index)
        axes.plot(curve[:, 0], curve[:, 1:], label=curve.spec.columns[1:])
        axes.set(title=curve.spec.name, xlabel=curve.spec.columns[0])
        axes.legend()
    figure.savefig(FOLDER / f"{name}.jpg", dpi=110, pil_kwargs={"quality": 90})


def laplacian():
    result = hdr.tonemap(ROOM, "laplacian")
    found = result.diagnostics
    side_by_side("laplacian", {"one exposure": exposed(ROOM, 90), "laplacian": result.image})
    side_by_side("laplacian-diagnostics", {name: layer(found[name]) for name in ("base", "detail")})
    plot("laplacian-curves", found["tone_curve"], found["key"])
    sweep("laplacian-detail", ROOM, "laplacian", "detail", (0.5, 1.2, 2.5))
    for slider in "highlights", "shadows", "whites", "blacks":
        sweep(f"laplacian-{slider}", ROOM, "laplacian", slider, (-1, 0, 1))


def retinex():
    result = hdr.tonemap(YARD, "retinex")
    found = result.diagnostics
    side_by_side("retinex", {"one exposure": exposed(YARD, 85), "retinex": result.image})
    edges = np.where(found["edges"][..., None], (0, 0.9, 1), layer(found["compressed"]))
    layers = {name: layer(found[name]) for name in ("mask", "weight")}
    side_by_side("retinex-diagnostics", {"edges over compressed": edges, **layers})
    sweep("retinex-strength", YARD, "retinex", "strength", (0.2, 0.65, 0.95))
    sweep("retinex-surround", YARD, "retinex", "surround_size", (2, 6.25, 18))
    weights = adaptive_filter(YARD, None, row=120, column=330)[..., None]
    circular = hdr.tonemap(YARD, "retinex", preset="paper", follow_edges=False)
    pictures = {
        "one pixel's surround": (1 - weights) * result.image + weights * (0, 0.9, 1),
        "paper, circular surround": circular.image,
        "paper, adaptive surround": hdr.tonemap(YARD, "retinex", preset="paper").image,
    }
    side_by_side("retinex-figures", pictures)


def curve():
    result = hdr.tonemap(YARD, "curve")
    found = result.diagnostics
    side_by_side("curve", {"one exposure": exposed(YARD, 85), "curve": result.image})
    plot("curve-diagnostics", found["tone_curve"], found["histograms"])
    sweep("curve-detail", YARD, "curve", "detail", (0, 0.5, 1), preset="paper")
    sweep("curve-offset", YARD, "curve", "log_offset", (1e-4, 1e-3, 1e-2), preset="paper", detail=0)


def display():
    sweep("display-brightness", YARD, "auto", "brightness", (0.25, 0.35, 0.5))
    sweep("display-roll-off", YARD, "retinex", "roll_off", (0, 0.05, 0.3))
    sweep("display-temperature", ROOM, "auto", "temperature", (4000, 6500, 10000))


if __name__ == "__main__":
    laplacian()
    retinex()
    curve()
    display()
