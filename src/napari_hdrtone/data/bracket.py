"""A small synthetic bracket: a balloon drifts past a low sun, seen through a dark stone arch."""

import numpy as np
import scipy

from napari_hdrtone.core.pixels.encoding import srgb_encode
from napari_hdrtone.numerics.arrays import Array

_HEIGHT, _WIDTH = 400, 600
SECONDS = (1 / 1000, 1 / 250, 1 / 60, 1 / 15, 1 / 4)
_BALLOON = ((205, 190), (180, 222), (158, 256), (140, 292), (126, 330))


def moving_bracket() -> tuple[Array, list[float]]:
    """Return five simulated exposures in which a balloon moves, and their times in seconds.

    The frames are 8-bit sRGB, of shape (5, 400, 600, 3), from the darkest to the brightest.
    """
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:_HEIGHT, :_WIDTH].astype(np.float32)
    view = _landscape(y, x, rng)
    frames = []
    for seconds, (row, column) in zip(SECONDS, _BALLOON, strict=True):
        light = _behind_arch(_with_balloon(view, y - row, x - column), y, x) * 60 * seconds
        light += rng.normal(size=light.shape) * np.sqrt(4e-5 * light + 4e-8)
        frames.append(np.round(255 * srgb_encode(light.clip(0, 1))).astype(np.uint8))
    return np.stack(frames), list(SECONDS)


def _grain(rng: np.random.Generator, *sigmas: float | tuple[float, float]) -> Array:
    """Return noise with a standard deviation of 1, blurred at each of the `sigmas` in pixels."""
    layers = [scipy.ndimage.gaussian_filter(rng.normal(size=(_HEIGHT, _WIDTH)), s) for s in sigmas]
    grain: Array = sum(layer / layer.std() for layer in layers) / np.sqrt(len(layers))
    return grain


def _paint(under: Array, over: Array, inside: Array) -> Array:
    """Paint a shape. `inside` is the distance into it in pixels, which smooths its outline."""
    painted: Array = under + (inside + 0.5).clip(0, 1)[..., None] * (over - under)
    return painted


def _landscape(y: Array, x: Array, rng: np.random.Generator) -> Array:
    from_sun = np.hypot(y - 205, x - 410)
    low = (y[..., None] / 260).clip(0, 1) ** 2
    sky = (1 - low) * (0.35, 0.7, 1.6) + low * (2.4, 1.5, 0.8)
    sky += np.multiply.outer(7 * np.exp(-from_sun / 30), (1, 0.7, 0.3))
    sky += np.multiply.outer((_grain(rng, (7, 40), (2, 10)) - 0.4).clip(0), (0.8, 0.6, 0.4))
    view = _paint(sky, np.array([60, 50, 30]), 11 - from_sun)
    for level, colour in (
        (245, (0.35, 0.36, 0.5)),
        (280, (0.12, 0.18, 0.14)),
        (325, (0.06, 0.11, 0.025)),
    ):
        ridge = level + 9 * _grain(rng, 45, 45, 12)[_HEIGHT // 2]
        ground = np.multiply.outer(np.exp(0.002 * (level - 190) * _grain(rng, 1, (2, 6))), colour)
        view = _paint(view, ground, y - ridge)
    return view


def _with_balloon(view: Array, y: Array, x: Array) -> Array:
    half_width = 26 * np.sqrt((1 - (y / np.where(y < 0, 26, 38)) ** 2).clip(1e-6))
    half_width *= 1 - 0.35 * (y / 38).clip(0, 1)
    across = (x / half_width).clip(-1, 1)
    stripes = (0.5 + 4 * np.sin(7 * np.arcsin(across))).clip(0, 1)[..., None]
    cloth = stripes * (0.55, 0.04, 0.03) + (1 - stripes) * (0.6, 0.45, 0.06)
    inside = np.where(half_width > 0.1, half_width - np.abs(x), -1)
    view = _paint(view, cloth * (0.7 + 0.4 * across[..., None]), inside)
    return _paint(view, np.array([0.08, 0.04, 0.02]), 3.5 - np.maximum(np.abs(y - 44), np.abs(x)))


def _behind_arch(view: Array, y: Array, x: Array) -> Array:
    outside = np.hypot(np.minimum(y - 235, 0), (x - 300) * 0.95) - 205
    along = x + 31 * (y // 28)
    joints = np.minimum(np.minimum(y % 28, along % 62) / 3, 1)
    shade = 0.25 * np.sin(12.9 * (along // 62) + 7.3 * (y // 28))
    grain = 0.2 * _grain(np.random.default_rng(1), 0.8, 3)
    stone = (0.4 + 0.6 * joints) * np.exp(shade + grain) * (1 + 2 * np.exp(-outside.clip(0) / 25))
    return _paint(view, np.multiply.outer(stone, (0.016, 0.011, 0.007)), outside)
