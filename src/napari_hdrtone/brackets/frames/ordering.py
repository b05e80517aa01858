"""Find a bracket's black and white levels, order its frames, and choose the reference."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from napari_hdrtone.brackets.declarations import BracketSettings
from napari_hdrtone.brackets.frames.bracket import Bracket, Frames, check_frames, even_grid
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.statistics import measure_photo
from napari_hdrtone.numerics.arrays import Array

_SAMPLE_PIXELS = 12_000  # of each frame; gives shares of clipped pixels to within a percent
S = TypeVar("S", bound=BracketSettings)


@dataclass(frozen=True)
class ExposureOrder:
    """The indices of the frames from dark to bright, and the index of the reference."""

    by_brightness: list[int]
    reference: int

    def chains(self) -> Iterator[list[int]]:
        """Yield the darker frames and then the brighter ones, each from the reference outward."""
        rank = self.by_brightness.index(self.reference)
        yield self.by_brightness[:rank][::-1]
        yield self.by_brightness[rank + 1 :]


def prepare_bracket(
    frames: Frames, rgb: bool | None, settings: S
) -> tuple[Bracket, ExposureOrder, S]:
    """Check the frames, and return the bracket, its order and the completed settings.

    The encoding, the black and white levels and the reference are found from a sample of the
    pixels, unless `settings` gives them. `frames` and `rgb` are as for `check_frames`.
    """
    bracket = Bracket(check_frames(frames, rgb))
    if settings.reference is not None and settings.reference >= len(bracket):
        raise ArgumentError(
            f"reference is {settings.reference}, but the frames count from 0 to "
            f"{len(bracket) - 1}; choose one of those."
        )
    grid = even_grid(bracket.shape, _SAMPLE_PIXELS)
    samples = [bracket.pixels(index, grid) for index in range(len(bracket))]
    _, settings = measure_photo(_opaque_pixels(samples, bracket.channels), settings)
    assert settings.black_level is not None and settings.white_level is not None
    is_linear = settings.encoding == "linear"
    bracket = Bracket(bracket.frames, settings.black_level, settings.white_level, is_linear)

    brightness, clipping = [], []
    for sample in samples:
        frame = bracket.convert(sample)
        usable = np.ones(sample.shape[:2], bool) if frame.usable is None else frame.usable
        top = frame.planes.max(axis=0) * usable
        # The checksum settles ties, so that the order in which frames come never matters.
        mean = frame.grey[usable].sum(dtype=np.float64) / max(int(usable.sum()), 1)
        brightness.append((mean, zlib.crc32(np.sort(top, axis=None).data), zlib.crc32(top.data)))
        # Overexposed pixels count threefold: neither motion nor detail can be seen in them.
        clipping.append(np.where(usable, 3 * (top > 0.95) + (top < 0.1), 3).mean())
    by_brightness = sorted(range(len(bracket)), key=brightness.__getitem__)
    reference = settings.reference
    if reference is None:
        # A frame near an end would have to be stretched far to fill gaps at the other end.
        off_centre = np.linspace(-1, 1, len(bracket)) ** 2
        reference = by_brightness[np.argmin(np.take(clipping, by_brightness) + off_centre / 2)]
    return bracket, ExposureOrder(by_brightness, reference), replace(settings, reference=reference)


def _opaque_pixels(samples: list[Array], channels: int) -> Array:
    """Join the samples into one row of grey or RGB pixels, without the transparent ones."""
    rows = [
        sample[sample[..., 3] > 0] if sample.shape[2] == 4 else sample.reshape(-1, channels)
        for sample in samples
    ]
    pixels = np.concatenate([row[:, :channels] for row in rows])[None]
    return pixels if channels == 3 else pixels[..., 0]
