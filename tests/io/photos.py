"""Inputs, and formulas from the standards, that the tests of the photo formats share."""

import struct
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from tests.io.scenes import ramp

ENCODED = Path(__file__).parent / "encoded"
LEVELS = np.rint(ramp() * 255).astype(np.uint8)
REC2020_TO_REC709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)
CHANGES = st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), min_size=1, max_size=4)


def changed(content, changes):
    data = bytearray(content)
    for at, value in changes:
        data[at % len(data)] = value
    return bytes(data)


def pq_light(signal):
    root = np.float64(signal) ** (1 / 78.84375)
    ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
    return ratio ** (1 / 0.1593017578125) * 10_000 / 203


def hlg_light(signal):
    def scene(e):
        return np.where(e <= 0.5, e**2 / 3, (np.exp((e - 0.559911) / 0.178833) + 0.284669) / 12)

    return scene(np.float64(signal)) / scene(0.75)


def rec709_light(signal):
    return np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))


def relative_error(light, expected):
    """The largest error, as a share of each pixel's brightest channel."""
    return (np.abs(light - expected) / np.abs(expected).max(axis=-1, keepdims=True)).max()


def iso_record(stops):
    """ISO 21496-1's settings for a map that runs from no gain to `stops`, without offsets."""
    return b"\0\0\0\0\x40" + b"".join(
        struct.pack(">iI", n, 1) for n in (0, stops, 0, stops, 1, 0, 0)
    )
