"""Find the motion between two planes: a coarse search, then control points from coarse to fine."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.control_points import match_tiles
from napari_hdrtone.numerics.filters import gaussian_blur, shrink
from napari_hdrtone.numerics.homography import UNMOVED, Homography, resample
from napari_hdrtone.numerics.motion_models import Fit, fit_motion

_LEAST_SIDE = 16  # pixels; one tile and its margins
_COARSE_SIDE = 160  # pixels; the search runs on the first level that is no longer than this
_SEARCH_DEGREES = (0, -2, 2, -4, 4, -6, 6, -8, 8, -10, 10)
_LEAST_MATCH = 7.0  # standard deviations above the correlation of unrelated planes
_FAINT = 0.004  # of white; one level of contrast does not deserve the full weight
_COARSE_ROUNDS = 3  # the tiles that match spread from where the search fits to the corners
_NOISE = 0.5  # pixels of a coarse level; a smaller residual there proves nothing


class Level(NamedTuple):
    """The textures of two planes at one size, and the position of their centre at that size."""

    fixed: Array
    moved: Array
    centre: tuple[float, float]


def register(
    fixed: Array, moved: Array, centre: tuple[float, float], perspective: bool = True
) -> Fit | None:
    """Find the motion about `centre` that takes `fixed` to `moved`.

    Both are float32 (H, W) planes with values of about 0 to 1. Without `perspective` the motion is
    rigid. The result is None if they share no structure.
    """
    if min(fixed.shape) < _LEAST_SIDE:
        return None
    coarsest, *finer = texture_pyramid(fixed, moved, centre)
    fit = _refine(coarsest, _search(coarsest), perspective, _COARSE_ROUNDS)
    if fit is None or not _is_match(coarsest, fit.pose):
        return None
    for level in finer:
        fit = fit.scaled(2)
        fit = _refine(level, fit.pose, perspective) or fit
    return fit


def displacements(fixed: Array, moved: Array) -> Array:
    """Return a coarse map of how many pixels apart two planes are, and 0 where nothing matches."""
    found = np.zeros((1, 1), np.float32)
    if min(fixed.shape) < _LEAST_SIDE:
        return found
    levels = texture_pyramid(fixed, moved)
    for halvings, level in zip(range(len(levels))[::-1], levels, strict=True):
        points = match_tiles(*level, UNMOVED)
        sizes = zip(found.shape, points.matched.shape, strict=True)
        found = found[np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in sizes))]
        errors = points.errors(UNMOVED)
        if halvings:
            errors[errors < _NOISE] = 0
        found[points.matched] = errors * 2**halvings
    return found


def texture_pyramid(
    fixed: Array, moved: Array, centre: tuple[float, float] = (0, 0)
) -> list[Level]:
    """Return the textures of two planes from coarse to fine, doubling in size at each level."""
    levels = [Level(_texture(fixed), _texture(moved), centre)]
    while max(fixed.shape) > _COARSE_SIDE and min(fixed.shape) >= 2 * _LEAST_SIDE:
        fixed, moved = shrink(fixed, 2), shrink(moved, 2)
        centre = (centre[0] - 0.5) / 2, (centre[1] - 0.5) / 2
        levels.append(Level(_texture(fixed), _texture(moved), centre))
    return levels[::-1]


def _texture(plane: Array) -> Array:
    """Return the detail divided by its local strength, so that no bold object dominates."""
    smooth = gaussian_blur(plane, 1.0)
    detail = smooth - gaussian_blur(smooth, 2.0)
    strength = gaussian_blur(detail * detail, 2.0)
    strength += np.float32(_FAINT**2)
    detail /= np.sqrt(strength, out=strength)
    return detail


def _search(level: Level) -> Homography:
    """Find the best whole-pixel shift, of up to a quarter of the size, at each of a few angles."""
    shape = level.fixed.shape
    padded = [scipy.fft.next_fast_len(length + length // 4, real=True) for length in shape]
    downs, rights = (np.arange(-(length // 4), length // 4 + 1) for length in shape)
    spectrum = scipy.fft.rfft2(level.fixed, padded).conj()
    best, pose = 0.0, UNMOVED
    for angle in np.radians(_SEARCH_DEGREES):
        turn = Homography.rigid(angle=angle)
        product = scipy.fft.rfft2(_moved_back(level, turn), padded) * spectrum
        match = scipy.fft.irfft2(product, padded)[np.ix_(downs, rights)]
        row, column = np.unravel_index(match.argmax(), match.shape)
        if match[row, column] > best:
            shift = Homography.rigid(float(downs[row]), float(rights[column]))
            best, pose = match[row, column], shift.then(turn)
    return pose


def _refine(level: Level, pose: Homography, perspective: bool, rounds: int = 1) -> Fit | None:
    """Match tiles and fit a motion to them, `rounds` times. Return None if no tile matches."""
    fit = None
    for _ in range(rounds):
        points = match_tiles(*level, pose)
        if points.matched.any():
            fit = fit_motion(points, level.fixed.shape, pose, perspective)
            pose = fit.pose
    return fit


def _is_match(level: Level, pose: Homography) -> bool:
    """Return whether the textures correlate far better under `pose` than unrelated ones would.

    The estimate of chance assumes that a grain of the texture covers 6 pixels.
    """
    chance = math.sqrt(6 * np.square(level.fixed).sum() * np.square(level.moved).mean())
    return bool((level.fixed * _moved_back(level, pose)).sum() > max(_LEAST_MATCH * chance, 1))


def _moved_back(level: Level, pose: Homography) -> Array:
    """Return the moved texture with `pose` undone, and 0 where it does not cover the fixed one."""
    planes, covered = resample(level.moved[None], pose, *map(np.arange, level.moved.shape))
    plane: Array = planes[0] * covered
    return plane
