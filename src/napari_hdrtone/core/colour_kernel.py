"""The default colour step of `colour.py` as a compiled loop, for large planes.

It is quicker than NumPy once the compiler is loaded, which the default method avoids.
"""

import numpy as np

from napari_hdrtone._jit.kernels import inline, kernel
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, exp2, f32, log2


@kernel
def true_colour(
    pixels: Array, values: Array, table: Array, constants: Array, out: Array, start: int, stop: int
) -> None:
    """Fill `out` for finite (H, W, 3) `pixels`. `constants` end with the three gains."""
    low, steps_per_unit, offset = constants[0], constants[1], constants[2]
    veil, yielding = constants[3], constants[4]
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
        for x in range(width):
            level[x] = level[x] if _luminance(red[x], green[x], blue[x]) > offset else f32(0)
        for channel in range(3):
            row, gain = rows[channel], constants[5 + channel]
            for x in range(width):
                row[x] = clamp((row[x] - offset) * gain, f32(0), f32(1e30)) + veil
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
            top, grey = max(red[x], green[x], blue[x]), level[x] * scale[x]
            kept = (f32(1) - grey) / max(top * scale[x] - grey, f32(1e-20))
            kept = min(kept, f32(1)) if top > 1 else f32(1)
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
