"""The default colour step of `colour.py` as a compiled loop, for large planes.

It is four times as fast as NumPy once the compiler is loaded. A test checks that the two agree.
"""

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, exp2, f32, log2


@kernel
def true_colour(
    pixels: Array,
    light: Array,
    values: Array,
    table: Array,
    constants: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Fill the rows from `start` to `stop` of `out` with the picture of finite (H, W, 3) `pixels`.

    `light` and `values` are the (H, W) luminance before and after compression, and `table` is the
    display curve. `constants` holds the numbers that are named below, and then the three gains.
    """
    low, steps_per_unit, offset = constants[0], constants[1], constants[2]
    added_grey, yielding = constants[3], constants[4]
    shoulder, exposure, knee = constants[5], constants[6], constants[7]
    # Many short loops over rows that stay in the cache run faster than one long loop.
    width = pixels.shape[1]
    rows = np.empty((5, width), np.float32)
    red, green, blue, level, scale = rows[0], rows[1], rows[2], rows[3], rows[4]
    last, last_step = f32(table.size - 1), np.uint32(table.size - 2)
    for y in range(start, stop):
        source, target, tones = pixels[y].reshape(-1), out[y].reshape(-1), values[y]
        for x in range(width):
            red[x], green[x], blue[x] = source[3 * x], source[3 * x + 1], source[3 * x + 2]
        for x in range(width):
            level[x] = clamp((tones[x] - low) * steps_per_unit, f32(0), last)
        for x in range(width):
            step = min(np.uint32(level[x]), last_step)
            below = table[step]
            level[x] = below + (level[x] - f32(step)) * (table[step + np.uint32(1)] - below)
        if exposure > 0:
            own = light[y]
            for x in range(width):
                limit = _encode(own[x] * exposure) / knee
                excess = clamp(level[x] / limit, knee, f32(2) - knee) - knee
                bent = knee + excess - excess * excess * f32(0.25) / (f32(1) - knee)
                level[x] = min(level[x], limit * bent)
        for x in range(width):
            level[x] = level[x] if max(red[x], green[x], blue[x]) > offset else f32(0)
        for channel in range(3):
            row, gain = rows[channel], constants[8 + channel]
            for x in range(width):
                row[x] = clamp((row[x] - offset) * gain, f32(-1e30), f32(1e30))
        for x in range(width):
            top = max(red[x], green[x], blue[x], f32(0))
            lowest = min(red[x], green[x], blue[x], f32(0))
            kept = top / max(top - lowest, f32(1e-37))
            red[x] = (red[x] - lowest) * kept + added_grey
            green[x] = (green[x] - lowest) * kept + added_grey
            blue[x] = (blue[x] - lowest) * kept + added_grey
        for x in range(width):
            scale[x] = _decode(level[x]) / _luminance(red[x], green[x], blue[x])
        for channel in range(3):
            row = rows[channel]
            for x in range(width):
                row[x] = _encode(row[x] * scale[x])
        for x in range(width):
            top, fourth = max(red[x], green[x], blue[x], f32(1)), (level[x] * level[x]) ** 2
            scale[x] = exp2(log2(top) * yielding * (fourth * fourth - f32(1)))
        for x in range(width):
            top, grey = max(red[x], green[x], blue[x]) * scale[x], min(level[x] * scale[x], f32(1))
            bend = max(grey, f32(1) - shoulder)
            over = max(top - bend, f32(0))
            given_up = over * over / max(f32(1) - bend + over, f32(1e-20))
            kept = max(f32(1) - given_up / max(top - grey, f32(1e-20)), f32(0))
            rest, kept = grey * (f32(1) - kept), kept * scale[x]
            target[3 * x] = min(rest + kept * red[x], f32(1))
            target[3 * x + 1] = min(rest + kept * green[x], f32(1))
            target[3 * x + 2] = min(rest + kept * blue[x], f32(1))


@inline
def _luminance(red: f32, green: f32, blue: f32) -> f32:
    return f32(0.2126) * red + f32(0.7152) * green + f32(0.0722) * blue


@inline
def _decode(level: f32) -> f32:
    curved: f32 = exp2(f32(2.4) * log2((level + f32(0.055)) * f32(1 / 1.055)))
    return curved if level > f32(0.04045) else level * f32(1 / 12.92)


@inline
def _encode(light: f32) -> f32:
    curved: f32 = f32(1.055) * exp2(f32(1 / 2.4) * log2(light + f32(1e-30))) - f32(0.055)
    return curved if light > f32(0.0031308) else light * f32(12.92)
