"""Find pixels that a program has drawn into measured data, so that they do not set its levels.

A microscope adds a data bar or a scale bar in pure black and white, and a renderer gives the sky of
a depth pass one huge distance. These pixels are shown like any others, clipped to black or white.
They only stay out of the statistics. What sets them apart is that they have no noise.
"""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_FLAT_ROW = 0.5  # the share of equal neighbours in a drawn row; text takes up the rest
_LARGEST_BAR = 1 / 3  # of the rows
_BEYOND_PICTURE = 0.005  # a bar's black and white lie outside the picture but for this share
_LEAST_SHARE, _LEAST_COUNT = 0.0005, 8  # rarer values cannot affect a mapping
_LEAST_CONTRAST = 2  # the picture's standard deviation, in units of its noise


def data_bar(sample: Array) -> Array:
    """Return an (H, W) mask of the rows of a grey sample grid that are a bar with text.

    Most neighbours in such rows are equal, and together the rows hold both a black and a white
    that the picture does not reach. That tells them from padding and from overexposure.
    """
    is_bar = np.zeros(len(sample), bool)
    if sample.ndim == 2 and sample.shape[1] >= _LEAST_COUNT:
        is_flat = (sample[:, :-1:2] == sample[:, 1::2]).mean(axis=1) >= _FLAT_ROW
        if 0 < is_flat.mean() <= _LARGEST_BAR:
            picture = np.sort(sample[~is_flat], axis=None)
            tail = int(_BEYOND_PICTURE * len(picture))
            edges = np.flatnonzero(np.diff(is_flat, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2):
                rows = sample[start:stop]
                is_bar[start:stop] = rows.min() < picture[tail] and rows.max() > picture[-1 - tail]
    return np.broadcast_to(is_bar[:, None], sample.shape[:2])


def marker(sample: Array, is_data: Array) -> Array:
    """Return an (H, W) mask of a marker and its smoothed outline in a grey sample grid.

    The grid's highest value is a marker if it is common, lies far above all others, and those show
    a picture. Overexposed pixels are common too, but other values crowd up to them. Only the
    pixels that are True in the (H, W) mask `is_data` are considered.
    """
    nothing = np.zeros(sample.shape[:2], bool)
    if sample.ndim != 2:
        return nothing
    is_data = is_data & np.isfinite(sample)
    values = sample[is_data]
    least = max(_LEAST_SHARE * len(values), _LEAST_COUNT)
    count = np.count_nonzero(values == values.max()) if len(values) else 0
    if not least <= count <= len(values) - 4 * least:
        return nothing
    rest = np.sort(values)[:-count].astype(np.float64)
    # A smoothed outline leaves some values between the marker and the picture. An outline grows
    # with its marker, so a fiftieth of the marker's count is passed over.
    low, high = rest[len(rest) // 1000], rest[-1 - min(count, len(rest)) // 50]
    with np.errstate(over="ignore", invalid="ignore"):
        limit = high + (high - low) / 2
        if not low < high or float(values.max()) <= limit:
            return nothing
        picture = np.where(is_data & (sample <= limit), (sample - low) / (high - low), np.nan)
        steps = picture[:, :-1:2] - picture[:, 1::2]
        steps = steps[np.isfinite(steps)]
        # Flat objects on a background of noise alone are the picture themselves.
        if not len(steps) or np.nanstd(picture) < _LEAST_CONTRAST * steps.std() / np.sqrt(2):
            return nothing
    return np.asarray(is_data & (sample > limit))
