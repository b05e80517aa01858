"""Simulated detectors with known answers, for the tests and benchmarks of `merge`."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Detector:
    """A camera that reads `offset + gain * photons` plus read noise, up to `saturation`."""

    offset: float = 100
    gain: float = 1
    read: float = 2
    saturation: int = 4095

    def expose(self, rate, times, seed=0):
        """Return one 16-bit frame for each time, of a `rate` in counts per second."""
        rng, frames = np.random.default_rng(seed), []
        for time in times:
            counts = self.gain * rng.poisson(rate * time / self.gain)
            counts = counts + rng.normal(self.offset, self.read, rate.shape)
            frames.append(np.rint(counts).clip(0, self.saturation))
        return np.array(frames, np.uint16)

    def most_likely_rate(self, frames, times):
        """Return the maximum-likelihood merge that is told this detector, and its standard error.

        Both are NaN where every frame is saturated.
        """
        times = np.reshape(times, (-1, *[1] * (frames.ndim - 1)))
        counts, held = frames - float(self.offset), frames < self.saturation
        with np.errstate(invalid="ignore", divide="ignore"):
            rate = (counts * held).sum(axis=0) / (times * held).sum(axis=0)
            for _ in range(3):
                variance = self.gain * rate.clip(0) * times + self.read**2 + 1 / 12
                information = (held * times**2 / variance).sum(axis=0)
                rate = (held * times * counts / variance).sum(axis=0) / information
            return rate, information**-0.5


def specimen(kind, size=256, seed=0):
    """Return a plane of light whose brightest pixel is 1."""
    rng, shape = np.random.default_rng(seed), (size, size)
    if kind == "cells":
        field = ndimage.gaussian_filter(rng.normal(size=shape), 3, mode="wrap")
        light = 2 ** (9 * (field / field.max()).clip(0))
    elif kind == "stars":  # on an empty sky
        points = (rng.random(shape) < 0.002) * 2 ** rng.uniform(0, 10, shape)
        light = ndimage.gaussian_filter(points, 1.2)
    elif kind == "speckle":
        light = 2 ** rng.uniform(0, 10, shape)
    else:  # "bright field": a sample that absorbs a little
        field = ndimage.gaussian_filter(rng.normal(size=shape), 2, mode="wrap")
        light = np.exp(-(field / field.max()).clip(0))
    return light / light.max()


KINDS = "cells", "stars", "speckle", "bright field"


def random_trial(seed, size=256):
    """Return a detector, the true rate and the times of a trial in which long frames saturate."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    saturation = int(rng.choice([4095, 16383, 30000, 52000, 65535]))
    read = rng.choice([0, 1.5, 4, 12])
    offset = max(rng.choice([0, 32, 100, 512, 1600]), 6 * read)
    detector = Detector(offset, rng.choice([0.25, 0.5, 1, 2.3, 8]), read, saturation)
    times = 0.01 * rng.choice([2, 4, 8, 10]) ** np.arange(rng.integers(2, 5))
    peak = (saturation - offset) / times[0] * rng.uniform(0.3, 1.2)
    return detector, peak * specimen(kind, size, seed), times


def error_ratio(merged, frames, rate, times, detector):
    """Return the RMS error of a merge over that of the most likely rate, in standard errors."""
    best = detector.most_likely_rate(frames, times)[0]
    error = detector.most_likely_rate(detector.offset + np.multiply.outer(times, rate), times)[1]
    held = np.isfinite(best) & np.isfinite(error)
    ours, theirs = (np.mean(((each - rate) / error)[held] ** 2) for each in (merged, best))
    return float(np.sqrt(ours / theirs))
