"""Recover a camera's response and a bracket's exposure steps from its intensity mappings.

This is the least-squares problem of Debevec and Malik, "Recovering high dynamic range radiance
maps from photographs", 1997, posed on levels of equal rank instead of on single noisy pixels.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, IntensityMapping
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.numerics.arrays import Array

SRGB_STOPS = np.log2(srgb_decode(np.maximum(LEVELS, 0.25) / 255))
LINEAR_STOPS = np.log2(np.maximum(LEVELS, 0.25) / 255)
_SMOOTHNESS = 150.0  # weight of a bend against a level's misfit; even steps leave ripples open
_FLATNESS = 0.3  # weight of a slope against a misfit; settles the curve where few levels are seen
_ENOUGH_PIXELS = 200  # at one level; more of them make it no surer
_SMALL_STEP = 0.3  # stops; a smaller step says less and less about the curve
_MIDDLE = 128  # the level at which the curve is tied to sRGB, since its scale is free
_UPPER_TONES = (64, 128)  # levels round middle grey, over which a tone gains its full weight
_SHADOW_WEIGHT = 0.01  # of darker tones, which thus decide only if nothing is brighter
_PEDESTAL = 24  # levels; lower ones may be fog or an offset that no exposure changes


@dataclass(frozen=True)
class ExposureStep:
    """The levels that the same light has in two frames that are neighbours in exposure.

    Attributes
    ----------
    dark, bright : (C, 256)
        Matching levels, from 0 to 255, in the darker and the brighter frame.
    certainty : (C, 256)
        How far each pair of levels can be trusted, from 0 to 1.
    """

    dark: Array
    bright: Array
    certainty: Array

    @classmethod
    def of(cls, mapping: IntensityMapping, brightens: bool) -> "ExposureStep":
        """Make a step from a mapping. `brightens` says whether its target is the brighter frame."""
        source = np.broadcast_to(LEVELS, mapping.curve.shape)
        dark, bright = (source, mapping.curve) if brightens else (mapping.curve, source)
        support = np.sqrt(np.minimum(mapping.counts / _ENOUGH_PIXELS, 1))
        return cls(dark, bright, support * _reliability(dark) * _reliability(bright))

    def stops(self, response: Array) -> tuple[float, float]:
        """Return the step in stops, and its standard deviation among the channels and levels.

        `response` is the light behind each level, in stops. Both are NaN if no tones are shared.
        """
        # Toes and shoulders differ most between cameras, so middle tones decide.
        weight = self.certainty**2 * (self.dark * (255 - self.bright)) ** 2
        if self.certainty[np.minimum(self.dark, self.bright) > _PEDESTAL].sum() < 1:
            return np.nan, np.nan
        rises = np.interp(self.bright, LEVELS, response) - np.interp(self.dark, LEVELS, response)
        mean = float(np.average(rises, weights=weight))
        return mean, float(np.sqrt(np.average((rises - mean) ** 2, weights=weight)))


def _reliability(levels: Array) -> Array:
    """Return 1 for the middle tones, falling to 0 in the noise and at clipping."""
    weight: Array = np.minimum((levels - 1) / 30, (250 - levels) / 25).clip(0, 1)
    return weight


def recover_response(steps: list[ExposureStep], stops: Array) -> Array:
    """Return the light behind each of the 256 levels, given the `stops` of each step.

    The unknown is the departure from sRGB, kept smooth; so where the bracket says nothing, the
    curve runs on like sRGB. The channels' curves are averaged: apart they would tint what is
    neutral, and one fit to all would ripple where they disagree.
    """
    sparse = scipy.sparse
    identity = sparse.eye_array(256, format="csr")
    slopes = identity[1:] - identity[:-1]
    # In stops, a camera's toe bends sharply, and so may its shoulder.
    stiffness = _SMOOTHNESS * np.minimum(LEVELS / 64, (272 - LEVELS) / 48).clip(0, 1) ** 2
    bends = (slopes[1:] - slopes[:-1]) * stiffness[1:-1, None]
    prior = sparse.vstack([bends, _FLATNESS * slopes, identity[[_MIDDLE]]])
    curves, supports = [], []
    for channel in range(len(steps[0].dark)):
        dark, bright, certainty = (
            np.concatenate([getattr(step, name)[channel] for step in steps])
            for name in ("dark", "bright", "certainty")
        )
        # Frames of equal exposure differ only by noise, which would pull the curve flat.
        certainty *= np.repeat(np.minimum(np.abs(stops) / _SMALL_STEP, 1) ** 2, 256)
        rows = (_interpolation(bright) - _interpolation(dark)) * certainty[:, None]
        wanted = certainty * np.repeat(stops, 256) - rows @ SRGB_STOPS
        normal = (rows.T @ rows + prior.T @ prior).tocsc()
        curves.append(SRGB_STOPS + sparse.linalg.spsolve(normal, rows.T @ wanted))
        supports.append(certainty.sum() + 1e-9)
    return np.maximum.accumulate(np.average(curves, 0, supports))


def usual_scale(steps: list[ExposureStep], response: Array) -> float:
    """Return the factor that gives a `response`, and the stops behind it, their likeliest scale.

    Pictures cannot show this factor. But cameras buy their contrast in the middle tones with a
    shoulder, and so span about as many stops from middle grey to white as sRGB does. Only the
    levels that the `steps` span are compared.
    """
    middles = LEVELS[:-1] + 0.5
    spanned = np.zeros(len(middles))
    for step in steps:
        is_between = (step.dark[..., None] < middles) & (middles < step.bright[..., None])
        spanned = np.maximum(spanned, (step.certainty[..., None] * is_between).max(axis=(0, 1)))
    weights = spanned * np.interp(middles, _UPPER_TONES, (_SHADOW_WEIGHT, 1))
    span = weights @ np.diff(response)
    return float(weights @ np.diff(SRGB_STOPS) / span) if span > 0 else 1.0


def response_curve(response: Array) -> Array:
    """Return a response as a diagnostic: each value from 0 to 1, and its stops for each colour."""
    return np.vstack([LEVELS / 255, np.broadcast_to(response, (3, 256))]).T.astype(np.float32)


def _interpolation(levels: Array) -> "scipy.sparse.csr_array":
    """Return the sparse matrix that reads a table of 256 entries at `levels`."""
    below = np.minimum(levels.astype(np.intp), 254)
    weights = np.concatenate([below + 1 - levels, levels - below])
    positions = np.tile(np.arange(len(levels)), 2), np.concatenate([below, below + 1])
    return scipy.sparse.csr_array((weights, positions), shape=(len(levels), 256))
