"""Small calibrated samples, and ways to measure a saved figure."""

import io

import numpy as np
from PIL import Image

import napari_hdrtone as hdr
from napari_hdrtone.io import Channel, Geometry, Picture

NAMES = "DAPI", r"$\beta_$ <i> & 5%"
SIDES = 48, 64


def stack(light=1.0, seed=0, depth=4):
    """Return a (Z, C, Y, X) picture with pixels of 0.4 micrometres."""
    rng = np.random.default_rng(seed)
    spots = rng.random((depth, 2, SIDES[0] // 4, SIDES[1] // 4)) ** 6
    signal = np.kron(spots, np.ones((4, 4))) * np.array([3000, 500])[:, None, None]
    geometry = Geometry(
        "ZCYX", (2, 1, 0.4, 0.4), (), ("um", "", "um", "um"), tuple(map(Channel, NAMES))
    )
    counts = rng.poisson(100 + light * signal).astype(np.uint16)
    return Picture("image", counts, False, "linear", geometry=geometry)


def pair():
    """Return the sources of a control and a treated sample, and their results under one mapping."""
    sources = {"control": stack(), "treated": stack(0.25, 1)}
    shared = hdr.fit_mapping([each.pixels for each in sources.values()], channel_axis=1)
    return sources, {name: hdr.tonemap(each.pixels, like=shared) for name, each in sources.items()}


def panels(figure):
    """Return the axes that show a picture, row by row."""
    return [axes for axes in figure.axes if axes.images]


def colour_bars(figure):
    return [axes for axes in figure.axes if axes.get_label() == "<colorbar>"]


def shown(axes):
    return np.asarray(axes.images[0].get_array())


def rendered(figure, dpi=300):
    content = io.BytesIO()
    figure.savefig(content, dpi=dpi)
    return np.asarray(Image.open(content).convert("RGB")).astype(int)


def box(axes, picture):
    """Return the top, bottom, left and right of some axes in a picture of their figure."""
    (left, bottom), (right, top) = axes.get_position().get_points()
    height, width = picture.shape[:2]
    edges = (1 - top) * height, (1 - bottom) * height, left * width, right * width
    return tuple(round(edge) for edge in edges)


def runs(is_set):
    """Return the start and stop of each run of True."""
    return np.flatnonzero(np.diff(np.pad(is_set.astype(int), 1))).reshape(-1, 2)
