"""The last step of every tone mapper: give the new luminance its colour back."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.display import Display
from napari_hdrtone.core.encoding import LUMA
from napari_hdrtone.core.scene import Scene
from napari_hdrtone.core.statistics import Statistics
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, exp2, f32, log2
from napari_hdrtone.numerics.tables import look_up_row

_BLUE_IN_MAGENTA = f32(0.8)  # with this weight, warm and cool light have about none


@dataclass(frozen=True)
class ColourModel:
    """How the input's colour carries over.

    Attributes
    ----------
    mixing
        3x3. The output's log channel ratios are this matrix times the input's log colour;
        saturation times the identity gives Schlick's (C / L) ** s.
    veil
        Neutral light, in working values, that is added to every channel first. Darker pixels
        fade to grey, so their noise and casts are not lifted with their luminance.
    restraint
        How firmly very strong colours are held back.
    cast, cast_level
        Up to `cast` stops of magenta are taken out of pixels darker than about `cast_level`.
    """

    mixing: Array
    veil: float
    restraint: float = 0.0
    cast: float = 0.0
    cast_level: float = 1.0

    @classmethod
    def for_scene(cls, statistics: Statistics, mixing: Array, restraint: float) -> "ColourModel":
        """The model that keeps a scene's lifted shadows believable; `restraint` 1 is normal."""
        ordered = statistics.luminance
        bright = float(ordered[len(ordered) * 9 // 10])
        veil = max(restraint * min(bright / 150, 0.12), 1e-3 * statistics.floor)
        cast = restraint * _shadow_cast(statistics.colours, veil)
        return cls(mixing, veil, 0.25 * restraint, cast, bright)


def _shadow_cast(colours: Array | None, veil: float) -> float:
    """How many stops more magenta the darker half of a scene is than its highlights.

    Daylight and lamps run from blue to orange. Shadows that are all magenta come from a sensor's
    or film's black level, and nobody sees that until the shadows are lifted.
    """
    if colours is None or len(colours) < 100:
        return 0.0
    red, green, blue = np.log2(colours + np.float32(veil)).T
    magenta = (red - green + _BLUE_IN_MAGENTA * (blue - green))[np.argsort(colours @ LUMA)]
    shadows = np.median(magenta[: len(magenta) // 2])
    lights = min(np.median(magenta[-len(magenta) // share :]) for share in (10, 100))
    return max(1.5 * float(shadows - max(lights, 0)) - 0.15, 0.0)


def colourise(scene: Scene, values: Array, display: Display, model: ColourModel) -> Array:
    """The float32 (H, W, channels) picture whose luma is `display(values)`.

    A colour that would leave the display's gamut moves towards its own grey, which keeps both
    its hue and its luma. Unlit and NaN pixels are black, infinite ones white; alpha is copied.
    """
    out = np.empty(scene.pixels.shape, np.float32)
    steps_per_unit = (len(display.table) - 1) / (display.high - display.low)
    curve = (display.table, f32(display.low), f32(steps_per_unit))
    colour = (model.mixing.astype(np.float32), f32(model.veil), f32(model.restraint))
    cast = (f32(model.cast), f32(model.cast_level))
    levels = (f32(scene.offset), f32(scene.gain))
    values = np.ascontiguousarray(values, np.float32)
    run_bands(_colourise, scene.shape, scene.pixels, *levels, values, *curve, *colour, *cast, out)
    return out


@kernel
def _colourise(
    pixels: Array,
    offset: f32,
    gain: f32,
    values: Array,
    table: Array,
    low: f32,
    steps_per_unit: f32,
    mixing: Array,
    veil: f32,
    restraint: f32,
    cast: f32,
    cast_level: f32,
    out: Array,
    start: int,
    stop: int,
) -> None:
    # Many short loops over rows that stay in the cache run faster than one long loop.
    width, channels = pixels.shape[1], pixels.shape[2]
    rows = np.empty((5, width), np.float32)
    red, green, blue, level, light = rows[0], rows[1], rows[2], rows[3], rows[4]
    for y in range(start, stop):
        source, target = pixels[y].reshape(-1), out[y].reshape(-1)
        look_up_row(values[y], table, low, steps_per_unit, level)
        if channels == 1:
            for x in range(width):
                target[x] = _level_or_limit(level[x], source[x], offset)
            continue
        if channels == 3:  # a plain 3 and 4 would each compile the helper
            _split(source, np.intp(3), red, green, blue)
        else:
            _split(source, np.intp(4), red, green, blue)
        for x in range(width):
            light[x] = _luma(red[x], green[x], blue[x])
            level[x] = _level_or_limit(level[x], light[x], offset)
        for channel in range(3):
            row = rows[channel]
            for x in range(width):
                row[x] = log2(clamp((row[x] - offset) * gain, f32(0), f32(1e30)) + veil)
        if cast > 0:
            for x in range(width):
                depth = cast_level / (
                    cast_level + clamp((light[x] - offset) * gain, f32(0), f32(1e30))
                )
                magenta = red[x] - green[x] + _BLUE_IN_MAGENTA * (blue[x] - green[x])
                removed = clamp(magenta, f32(0), cast * depth)
                red[x] -= f32(0.56) * removed
                blue[x] -= f32(0.55) * removed
        _mix(red, green, blue, mixing, restraint)
        for x in range(width):
            red[x], blue[x] = exp2(red[x]), exp2(blue[x])
        _fit_gamut(red, green, blue, level)
        if channels == 3:
            _join(red, green, blue, np.intp(3), target)
        else:
            _join(red, green, blue, np.intp(4), target)
            for x in range(width):
                target[4 * x + 3] = clamp(source[4 * x + 3], f32(0), f32(1))


@inline
def _luma(red: f32, green: f32, blue: f32) -> f32:
    return f32(0.2126) * red + f32(0.7152) * green + f32(0.0722) * blue


@inline
def _level_or_limit(level: f32, light: f32, black: f32) -> f32:
    level = level if light > black else f32(0)
    return f32(1) if light == f32(np.inf) else level


@inline
def _split(source: Array, stride: np.intp, red: Array, green: Array, blue: Array) -> None:
    for x in range(red.size):
        red[x], green[x], blue[x] = (
            source[stride * x],
            source[stride * x + 1],
            source[stride * x + 2],
        )


@inline
def _join(red: Array, green: Array, blue: Array, stride: np.intp, target: Array) -> None:
    for x in range(red.size):
        target[stride * x], target[stride * x + 1], target[stride * x + 2] = (
            red[x],
            green[x],
            blue[x],
        )


@inline
def _mix(red: Array, green: Array, blue: Array, mixing: Array, restraint: f32) -> None:
    """Turn log colours into the output's log ratios of red and blue to green."""
    rr, rg, rb = (
        mixing[0, 0] - mixing[1, 0],
        mixing[0, 1] - mixing[1, 1],
        mixing[0, 2] - mixing[1, 2],
    )
    br, bg, bb = (
        mixing[2, 0] - mixing[1, 0],
        mixing[2, 1] - mixing[1, 1],
        mixing[2, 2] - mixing[1, 2],
    )
    for x in range(red.size):
        to_red = rr * red[x] + rg * green[x] + rb * blue[x]
        to_blue = br * red[x] + bg * green[x] + bb * blue[x]
        spread = max(abs(to_red), abs(to_blue), abs(to_red - to_blue))
        held = f32(1) / np.sqrt(f32(1) + restraint * spread * spread)
        red[x], blue[x] = to_red * held, to_blue * held


@inline
def _fit_gamut(red: Array, green: Array, blue: Array, level: Array) -> None:
    """Turn ratios to green into the colour with luma `level`, as saturated as 0..1 allows."""
    for x in range(red.size):
        grey = level[x]
        scale = grey / _luma(red[x], f32(1), blue[x])
        r, g, b = red[x] * scale - grey, scale - grey, blue[x] * scale - grey
        kept = min((f32(1) - grey) / max(r, g, b, f32(1e-20)), f32(1))
        red[x] = clamp(grey + kept * r, f32(0), f32(1))
        green[x] = clamp(grey + kept * g, f32(0), f32(1))
        blue[x] = clamp(grey + kept * b, f32(0), f32(1))
