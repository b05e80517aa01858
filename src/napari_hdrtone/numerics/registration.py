"""Find the shift and rotation between two planes: a coarse search, then Lucas-Kanade steps."""

import math

import numpy as np
import scipy

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import gaussian_blur, shrink
from napari_hdrtone.numerics.rigid import Pose, resample

_LEAST_SIDE = 16
_COARSE_SIDE = 160  # the search runs on the first level that is no longer than this
_SEARCH_DEGREES = (0, -2, 2, -4, 4, -6, 6, -8, 8, -10, 10)
_LEAST_MATCH = 7.0  # standard deviations above the correlation of unrelated planes
_FAINT = 0.004  # contrast that is not worth a full vote
_MISFIT = 0.3  # a residual of this size, in local standard deviations, has a quarter of a vote
_MARGIN = 3
_STEPS = 20
_SETTLED = 0.004  # pixels


def register(fixed: Array, moved: Array, centre: tuple[float, float]) -> Pose | None:
    """The pose about `centre` that takes `fixed` to `moved`; None if they share no structure.

    Both are float32 planes in about 0..1.
    """
    if min(fixed.shape) < _LEAST_SIDE:
        return None
    levels = [(_texture(fixed), _texture(moved), centre)]
    while max(fixed.shape) > _COARSE_SIDE and min(fixed.shape) >= 2 * _LEAST_SIDE:
        fixed, moved = shrink(fixed, 2), shrink(moved, 2)
        centre = (centre[0] - 0.5) / 2, (centre[1] - 0.5) / 2
        levels.append((_texture(fixed), _texture(moved), centre))
    pose = _search(*levels[-1][:2])
    if pose is None:
        return None
    for level in levels[:0:-1]:
        pose = _refine(*level, pose).scaled(2)
    return _refine(*levels[0], pose)


def _texture(plane: Array) -> Array:
    """Detail divided by its local strength, so that no one bold object outvotes the rest."""
    smooth = gaussian_blur(plane, 1.0)
    detail = smooth - gaussian_blur(smooth, 2.0)
    strength = gaussian_blur(detail * detail, 2.0)
    strength += np.float32(_FAINT**2)
    detail /= np.sqrt(strength, out=strength)
    return detail


def _search(fixed: Array, moved: Array) -> Pose | None:
    """The best whole-pixel shift, up to a quarter of the size, over a few angles."""
    height, width = fixed.shape
    padded = [scipy.fft.next_fast_len(length + length // 4, real=True) for length in fixed.shape]
    downs, rights = (np.arange(-(length // 4), length // 4 + 1) for length in fixed.shape)
    spectrum = scipy.fft.rfft2(fixed, padded).conj()
    best, pose, chance = 0.0, None, 0.0
    for angle in np.radians(_SEARCH_DEGREES):
        turn = Pose(angle=float(angle))
        turned, covered = resample(moved[None], turn, np.arange(height), np.arange(width))
        product = scipy.fft.rfft2(turned[0] * covered, padded) * spectrum
        match = scipy.fft.irfft2(product, padded)[np.ix_(downs, rights)]
        row, column = np.unravel_index(match.argmax(), match.shape)
        if match[row, column] > best:
            best, chance = float(match[row, column]), _chance(fixed, moved)
            pose = Pose(float(downs[row]), float(rights[column])).then(turn)
    return pose if best > max(_LEAST_MATCH * chance, 1.0) else None


def _chance(fixed: Array, moved: Array) -> float:
    """The spread of the sum of products of unrelated textures, whose grains are 6 pixels large."""
    return math.sqrt(6 * float(np.square(fixed).sum()) * float(np.square(moved).mean()))


def _refine(fixed: Array, moved: Array, centre: tuple[float, float], pose: Pose) -> Pose:
    for _ in range(_STEPS):
        arguments = fixed, moved, pose.matrix(centre), *centre
        system = np.sum(run_bands(_normal_equations, fixed.shape, *arguments), axis=0)
        # The damping holds still whatever the picture leaves open, as along stripes.
        damping = 1e-3 * (system[0, 0] + system[1, 1] + 1e-6)
        scales = np.array([1.0, 1.0, fixed.size / 6])
        step = Pose(*np.linalg.solve(system[:, :3] + np.diag(damping * scales), system[:, 3]))
        pose = step.then(pose)
        if step.travel(fixed.shape) < _SETTLED:
            break
    return pose


@kernel
def _normal_equations(
    fixed: Array,
    moved: Array,
    matrix: Array,
    centre_y: float,
    centre_x: float,
    start: int,
    stop: int,
) -> Array:
    """Robust least squares for a step in (down, right, angle): a 3x3 matrix and its right side."""
    height, width = fixed.shape
    system = np.zeros((3, 4))
    for y in range(max(start, _MARGIN), min(stop, height - _MARGIN)):
        for x in range(_MARGIN + y % 2, width - _MARGIN, 2):  # smooth planes need only every other
            at_y = matrix[0, 0] * y + matrix[0, 1] * x + matrix[0, 2]
            at_x = matrix[1, 0] * y + matrix[1, 1] * x + matrix[1, 2]
            if not (_MARGIN <= at_y < height - _MARGIN and _MARGIN <= at_x < width - _MARGIN):
                continue
            row, column = int(at_y), int(at_x)
            down, right = at_y - row, at_x - column
            upper = (1 - right) * moved[row, column] + right * moved[row, column + 1]
            lower = (1 - right) * moved[row + 1, column] + right * moved[row + 1, column + 1]
            residual = fixed[y, x] - upper - down * (lower - upper)
            slope_y = 0.5 * (fixed[y + 1, x] - fixed[y - 1, x])
            slope_x = 0.5 * (fixed[y, x + 1] - fixed[y, x - 1])
            slope_angle = slope_x * (y - centre_y) - slope_y * (x - centre_x)
            misfit = 1 + (residual / _MISFIT) ** 2
            terms = (slope_y, slope_x, slope_angle, residual)
            for i in range(3):
                weighted = terms[i] / (misfit * misfit)
                for j in range(4):
                    system[i, j] += weighted * terms[j]
    return system
