"""Restore the colour of the new luminance, which is the last step of every tone mapper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.threads import run_bands, run_strips
from napari_hdrtone.core.measuring.exposure import KNEE, limited
from napari_hdrtone.core.measuring.shadows import NO_LIMIT
from napari_hdrtone.core.pixels.encoding import (
    LUMA,
    planar_luminance,
    srgb_decode,
    srgb_encode,
    visible_light,
)
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.rendering.colour_kernel import true_colour
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.numerics.arrays import Array, at_least
from napari_hdrtone.numerics.fastmath import f32

TRUE_SATURATION = 0.45
"""The exponent on colour ratios that a display's gamma undoes: it shows the scene's own colour."""

_YIELDING = 0.35  # the share of a colour's excess over white that its brightness gives up
_STRONG_COLOUR = 0.5  # one over the squared log ratio at which added saturation has halved


@dataclass(frozen=True)
class ColourModel:
    """How the input's colour carries over.

    Attributes
    ----------
    mixing
        3x3. The picture's log channel ratios are this matrix times the scene's log colour;
        saturation times the identity gives Schlick's (C / L) ** s.
    balance
        The white balance, as factors on the channels.
    added_grey
        Neutral light, in working values, that is added to every channel first. Pixels that are
        mostly noise then fade to grey.
    restraint
        How firmly strong colours are kept from getting stronger. 0 gives the plain rule: the ratios
        apply to display levels and not to light, and channels are clipped.
    shoulder
        The share of the display over which a colour's strongest channel eases towards full.
    """

    mixing: Array
    balance: Array
    added_grey: float
    restraint: float
    shoulder: float

    @property
    def is_true(self) -> bool:
        """Whether colour is shown as it is in the scene."""
        return self.restraint > 0 and np.array_equal(self.mixing, TRUE_SATURATION * np.eye(3))


def colourise(
    scene: Scene,
    values: Array,
    display: Display,
    model: ColourModel,
    lift: float = NO_LIMIT,
    compiled: bool = False,
) -> Array:
    """Return the float32 (H, W, channels) picture whose luminance is `display(values)`.

    Unlit and NaN pixels are black, infinite ones are white, and alpha is copied.

    Parameters
    ----------
    scene
        The input, which supplies the colour.
    values
        (H, W) compressed luminance.
    display
        The curve from those values to display values.
    model
        How the colour carries over.
    lift
        The most stops by which any pixel may be brighter than in the plain view.
    compiled
        Use the compiled loop where it applies. It pays off only for large planes.
    """
    out = np.empty(scene.pixels.shape, np.float32) if scene.spare is None else scene.spare
    statistics = scene.statistics
    # In most scenes the limit is so high that even the darkest pixels could be white.
    is_limited = lift < NO_LIMIT and statistics.floor * 2**lift < statistics.white
    is_plain = scene.pixels.shape[2] == 3 and not scene.non_finite and scene.holes is None
    if compiled and is_plain and model.is_true:
        curve = display.low, (len(display.table) - 1) / (display.high - display.low)
        exposure = 2**lift / statistics.white if is_limited else 0.0
        limit = exposure, KNEE
        constants = [*curve, scene.offset, model.added_grey, _YIELDING, model.shoulder, *limit]
        constants += [*scene.gain * model.balance]
        planes = (np.ascontiguousarray(each, f32) for each in (scene.luminance, values))
        arrays = *planes, display.table, np.array(constants, f32)
        run_bands(true_colour, scene.shape, scene.pixels, *arrays, out)
        return out

    def fill(start: int, stop: int) -> None:
        pixels, target = scene.pixels[start:stop], out[start:stop]
        with np.errstate(over="ignore", invalid="ignore"):
            planes = np.subtract(pixels.transpose(2, 0, 1)[:3], f32(scene.offset), order="C")
            level = display.of_strip(values[start:stop])
            if is_limited:
                level = limited(level, scene.luminance[start:stop], statistics, lift)
            if not planes.min() > 0 or scene.non_finite:
                light = visible_light(planes.transpose(1, 2, 0)) if scene.is_colour else planes[0]
                level = np.where(light == np.inf, f32(1), level * (light > 0))
            if scene.is_colour:
                planes *= (scene.gain * model.balance).astype(f32)[:, None, None]
                level = _coloured(planes, level, model, statistics.weights)
        for channel, plane in enumerate(level if scene.is_colour else [level]):
            target[..., channel] = plane
        if target.shape[2] == 4:
            target[..., 3] = np.fmin(np.fmax(pixels[..., 3], 0), 1)

    run_strips(fill, scene.shape)
    return out


def _coloured(planes: Array, level: Array, model: ColourModel, weights: Sequence[float]) -> Array:
    """Turn (3, h, w) light, which is overwritten, into encoded colour at the grey `level`."""
    if not (planes.min() >= 0 and planes.max() < 1e30):
        planes = _without_negatives(np.fmin(np.fmax(planes, f32(-1e30)), f32(1e30)))
    planes += f32(model.added_grey)
    if model.restraint == 0:
        exponent = f32(LUMA @ model.mixing.sum(axis=1))  # what the mixing does to grey
        light = planar_luminance(planes, weights)
        logs = _mixed(model.mixing, np.log(planes)) - exponent * np.log(light)
        ratios = np.exp(logs.clip(-40, 40))
        return np.asarray(np.minimum(ratios * level, 1))
    if not model.is_true:
        planes = _saturated(np.log(planes), model)
    planes *= srgb_decode(level) / planar_luminance(planes)
    return _within_gamut(srgb_encode(planes), level, model.shoulder)


def _without_negatives(planes: Array) -> Array:
    """Move colours outside the gamut towards the grey of their strongest channel, keeping hue."""
    top, lowest = np.maximum(planes.max(axis=0), 0), np.minimum(planes.min(axis=0), 0)
    planes -= lowest
    planes *= top / np.maximum(top - lowest, f32(1e-37))
    return planes


def _mixed(mixing: Array, logs: Array) -> Array:
    return np.asarray(np.einsum("ij,jyx->iyx", mixing.astype(f32), logs))


def _saturated(logs: Array, model: ColourModel) -> Array:
    """Mix (3, h, w) log colour, and return each channel's linear ratio to green."""
    wanted = _mixed((model.mixing - model.mixing[1]) / TRUE_SATURATION, logs)
    if np.trace(model.mixing) > TRUE_SATURATION * np.linalg.matrix_rank(model.mixing):
        own = logs - logs[1]
        spread = own.max(axis=0) - own.min(axis=0)
        wanted = own + (wanted - own) / (1 + f32(_STRONG_COLOUR * model.restraint) * spread**2)
    return np.asarray(np.exp(wanted.clip(-40, 40)))


def _within_gamut(planes: Array, level: Array, shoulder: float) -> Array:
    """Make colours that are too bright for the display a little darker, and then paler.

    They move towards grey in encoded values, since orange would turn salmon in linear light.
    """
    flat = planes.reshape(3, -1)
    over = np.flatnonzero(np.maximum(np.maximum(flat[0], flat[1]), flat[2]) > 1 - shoulder)
    if len(over):
        colour, grey = flat.take(over, axis=1), level.ravel()[over]
        top = colour.max(axis=0)
        # Nearer white there is less colour to save, and a lamp must not turn dull.
        dimming = at_least(top, 1) ** (-_YIELDING * (1 - ((grey**2) ** 2) ** 2))
        grey, top = (grey * dimming).clip(0, 1), top * dimming
        # The strongest channel only approaches 1, so that more light always looks brighter.
        knee = at_least(grey, 1 - shoulder)
        excess = at_least(top - knee, 0)
        eased = top - excess * excess / at_least(1 - knee + excess, 1e-20)
        kept = ((eased - grey) / at_least(top - grey, 1e-20)).clip(0, 1)
        for plane, values in zip(flat, colour, strict=True):
            plane[over] = (grey + kept * (values * dimming - grey)).clip(0, 1)
    return planes
