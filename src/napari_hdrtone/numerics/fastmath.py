"""Logarithms and powers for float32 kernels.

The C library's versions stop a loop from vectorising; these are plain arithmetic, about eight
times as fast, and good to a few units in the last place.
"""

import numpy as np

from napari_hdrtone._jit.kernels import inline

f32 = np.float32


@inline
def log2(value: f32) -> f32:
    """Return the base-2 logarithm of a positive, normal float32."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)  # mantissa in 0.707..1.414
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    # The series of 2 artanh(s) / ln 2.
    series = f32(2.8853901) + z * (f32(0.9617967) + z * (f32(0.5770780) + z * f32(0.4218)))
    return f32(np.int32(exponent)) + s * series


@inline
def exp2(value: f32) -> f32:
    """Return 2 to the power of a float32, which is first clamped to -126..126."""
    value = clamp(f32(value), f32(-126), f32(126))
    whole = np.floor(value + f32(0.5))
    x = value - whole
    tail = f32(0.009618129) + x * (f32(0.0013390) + x * f32(0.00015456))
    series = f32(1) + x * (
        f32(0.69314718) + x * (f32(0.24022651) + x * (f32(0.0555036) + x * tail))
    )
    power = np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)
    return f32(series * power)


@inline
def clamp(value: f32, low: f32, high: f32) -> f32:
    """Return `value` limited to `low`..`high`. NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high
