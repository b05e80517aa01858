"""A camera with the habits of real ones, for the tests and benchmarks of brackets.

Its channels overlap and clip before they are unmixed, colour fades as it clips, tones follow an S,
shadows are more vivid than highlights, and JPEG halves the resolution of chroma.
"""

import io

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_hdrtone.core.pixels.encoding import luminance, srgb_encode

# What each sensor channel sees of red, green and blue. Rows sum to 1, so grey stays grey.
CROSSTALK = np.array([[0.72, 0.23, 0.05], [0.10, 0.76, 0.14], [0.03, 0.25, 0.72]], np.float32)
FULL_WELL = np.array([1.9, 1.15, 1.6], np.float32)  # white balance leaves red and blue more room


def photograph(light, seed=0, *, noise=1.0, s_curve=0.4, fade=0.15, vivid=0.4, quality=95):
    """The 8-bit picture of linear (H, W, 3) `light`, where 1 is white."""
    raw = light @ CROSSTALK.T
    grain = np.random.default_rng(seed).normal(size=raw.shape)
    raw = np.minimum(raw + noise * grain * np.sqrt(5e-5 * raw + 1e-7), FULL_WELL)
    light = raw @ np.linalg.inv(CROSSTALK).T
    light += fade * np.maximum(light.max(axis=-1, keepdims=True) - 1, 0)
    light += (raw / FULL_WELL).min(axis=-1, keepdims=True) ** 4  # a full sensor gives white
    value = srgb_encode(light.clip(0, 1).astype(np.float32))
    value += s_curve * (value**2 * (3 - 2 * value) - value)
    grey = luminance(value)[..., None]
    value = grey + (value - grey) * (1 + vivid * (0.5 - grey))
    file = io.BytesIO()
    picture = Image.fromarray(np.round(255 * value.clip(0, 1)).astype(np.uint8))
    picture.save(file, "JPEG", quality=quality, subsampling="4:2:0")
    return np.asarray(Image.open(file))


def bracket(views, stops, **habits):
    """A stack of one scene, or of a list with one view for each exposure."""
    views = views if isinstance(views, list) else [views] * len(stops)
    shots = enumerate(zip(views, stops, strict=True))
    return np.stack([photograph(view * 2.0**stop, k, **habits) for k, (view, stop) in shots])


def swing(shape, focal, degrees):
    """The homography of (row, column, 1) when a pinhole camera turns by a rotation vector."""
    lens = np.array([[focal, 0, (shape[0] - 1) / 2], [0, focal, (shape[1] - 1) / 2], [0, 0, 1]])
    return lens @ Rotation.from_rotvec(degrees, degrees=True).as_matrix() @ np.linalg.inv(lens)


def view_through(scene, homography, shape):
    """The middle `shape` of a scene, after each of its points has moved by `homography`."""
    y, x, depth = np.tensordot(np.linalg.inv(homography), [*np.indices(shape), np.ones(shape)], 1)
    top, left = (np.subtract(scene.shape[:2], shape)) // 2
    places, planes = (y / depth + top, x / depth + left), np.moveaxis(scene, -1, 0)
    return np.dstack([ndimage.map_coordinates(a, places, order=1, mode="mirror") for a in planes])


def corner_error(found, truth, shape):
    corners = np.array([(y, x, 1) for y in (0, shape[0] - 1) for x in (0, shape[1] - 1)]).T
    ours, true = (np.array(matrix) @ corners for matrix in (found, truth))
    return np.hypot(*(ours[:2] / ours[2] - true[:2] / true[2])).max()
