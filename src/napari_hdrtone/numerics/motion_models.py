"""Fit the simplest motion that control points support: rigid, a swing, or any homography.

Each is the exponential of a 3x3 generator, in units of half the diagonal. A swing, in which a
pinhole camera turns about its lens, adds one parameter to a rigid motion: 1 / (focal length)^2.
"""

import math
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.control_points import ControlPoints
from napari_hdrtone.numerics.homography import Homography, corners_of

MODELS = {"rigid": 3, "swing": 4, "homography": 8}
"""The number of parameters of each model, from the simplest to the richest."""

# Pixels of error at which a point has a quarter of its weight, for each step. They end at the
# scatter of good tiles, so that drifting clouds are left out, and not averaged in.
_SCALES = (4, 2, 1, 0.7, 0.5, 0.35, 0.25, 0.18, 0.14, 0.1, 0.1, 0.1)
_WIDEST = 4.0  # 1 / (focal length)^2, which is 11 mm on full frame
_PRICE_POINTS, _PRICE_SHARE = 1.5, 0.01  # of the support; what a parameter must gain, over chance
_SIGNIFICANT = 3.0  # standard errors at the corners, by which a richer model must differ there
_AT_REST = 1.0  # pixels; on a tripod, glare and aperture shift edges by up to this much


@dataclass(frozen=True)
class Fit:
    """A fitted motion.

    Attributes
    ----------
    model
        One of `MODELS`.
    support
        The weighted number of control points that agree with `pose`.
    corner_error
        The standard error of the motion at the worst corner, in pixels.
    median_error
        The median distance by which `pose` misses the control points, in pixels.
    """

    model: str
    pose: Homography
    support: float
    corner_error: float
    median_error: float

    def scaled(self, factor: float) -> "Fit":
        """Return the same fit for a picture that is `factor` times as large."""
        errors = factor * self.corner_error, factor * self.median_error
        return Fit(self.model, self.pose.scaled(factor), self.support, *errors)


def fit_motion(
    points: ControlPoints, shape: tuple[int, ...], start: Homography, perspective: bool
) -> Fit:
    """Fit the simplest motion that explains the control points of a plane of `shape`.

    `start` is the motion that is known so far. Without `perspective` the result is rigid. A richer
    model is taken only if clearly more points agree with it, and if it moves the corners by more
    than its own uncertainty there.
    """
    best, corners = _fit("rigid", points, shape, start), corners_of(shape)
    for model in ("swing", "homography") if perspective else ():
        fit, extra = _fit(model, points, shape, start), MODELS[model] - MODELS[best.model]
        price = extra * (_PRICE_POINTS + _PRICE_SHARE * best.support)
        change = np.hypot(*(fit.pose(corners) - best.pose(corners)).T).max()
        is_better = fit.support > best.support + price and change > _SIGNIFICANT * fit.corner_error
        if is_better and fit.pose.travel(shape) > _AT_REST:
            best = fit
    return best


def _fit(model: str, points: ControlPoints, shape: tuple[int, ...], start: Homography) -> Fit:
    """Fit one model by Gauss-Newton steps on Geman and McClure's loss, with a shrinking scale."""
    unit, trust = math.hypot(*shape) / 2, points.weights / points.weights.mean()
    values = np.zeros(MODELS[model])
    values[:3] = *start.shift / unit, start.angle
    pose, flow = _exponential(_generator(values)).scaled(unit), _flow(points.sources / unit)
    errors = points.errors(start)  # the first weights are those of the motion known so far
    for scale in _SCALES:
        weights = trust / (1 + (errors / scale) ** 2) ** 2
        # The generator is linear in each parameter, so these differences are its derivatives.
        basis = np.array([_generator(values + one) for one in np.eye(len(values))])
        basis = (basis - _generator(values)).reshape(-1, 9).T
        slopes = flow @ basis
        weighted = (weights[:, None, None] * points.metrics @ slopes).reshape(-1, len(values))
        normal = weighted.T @ slopes.reshape(weighted.shape)
        normal += (1e-9 * normal.trace() + 1e-12) * np.eye(len(values))
        misses = (points.targets - pose(points.sources)).ravel() / unit
        values = (values + np.linalg.solve(normal, weighted.T @ misses)).clip(-_WIDEST, _WIDEST)
        if model == "swing":
            values[3] = max(values[3], 0)
        pose = _exponential(_generator(values)).scaled(unit)
        errors = points.errors(pose)
    at_corners = _flow(corners_of(shape) / unit) @ basis
    variance = np.einsum("nip,pq,niq->n", at_corners, np.linalg.inv(normal), at_corners).max()
    support = float(np.sum(trust / (1 + (errors / _SCALES[-1]) ** 2)))
    return Fit(model, pose, support, _SCALES[-1] * math.sqrt(variance), float(np.median(errors)))


def _generator(values: Array) -> Array:
    """Return the 3 x 3 generator for a model's 3, 4 or 8 parameters."""
    down, right, angle, *more = values
    generator = np.array([[0, -angle, down], [angle, 0, right], [0, 0, 0]])
    if len(more) == 1:
        generator[2, :2] = -more[0] * down, -more[0] * right
    elif more:
        generator[[0, 1, 1, 2, 2], [0, 0, 1, 0, 1]] += more
    return generator


def _exponential(generator: Array) -> Homography:
    """Return the motion whose matrix is the exponential of `generator`."""
    matrix = np.eye(3)
    for order in range(12, 0, -1):  # Taylor's series, by Horner's rule
        matrix = np.eye(3) + generator @ matrix / order
    return Homography(matrix)


def _flow(points: Array) -> Array:
    """Return how each of the 9 entries of a small generator moves each point, as (N, 2, 9)."""
    whole = np.column_stack([points, np.ones(len(points))])
    zeros = np.zeros_like(whole)
    rows = [whole, zeros, -points[:, :1] * whole], [zeros, whole, -points[:, 1:] * whole]
    return np.stack([np.hstack(row) for row in rows], axis=1)
