"""Simulated fluorescence stacks: a control and a treated sample, and a time-lapse."""

import numpy as np

from napari_hdrtone.io import Channel, Geometry, Picture
from napari_hdrtone.numerics.arrays import Array

_SHAPE, _VOXEL = (9, 256, 256), (1.0, 0.25, 0.25)  # in micrometres
_FOCI = {"control": 3, "treated": 16}  # in an average nucleus
_CAMERA_OFFSET = 100


def control_and_treated() -> dict[str, Picture]:
    """Return a "control" and a "treated" stack of nuclei, which have more foci after treatment.

    Each has 16-bit counts with the axes Z, channel, Y and X, and voxels of 1 by 0.25 by 0.25
    micrometres. The channels are "DNA" and "Repair foci".
    """
    geometry = Geometry(
        "ZCYX",
        scale=(_VOXEL[0], 1, *_VOXEL[1:]),
        units=("micrometer", "", "micrometer", "micrometer"),
        channels=(Channel("DNA"), Channel("Repair foci")),
    )
    return {
        name: Picture(name, _counts(foci, seed), False, "linear", geometry=geometry)
        for seed, (name, foci) in enumerate(_FOCI.items())
    }


def _counts(foci_each: int, seed: int) -> Array:
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    positions = np.moveaxis(np.indices(_SHAPE, np.float32), 0, -1) * np.array(_VOXEL)
    size = positions[-1, -1, -1]
    nuclei, foci = np.zeros((2, *_SHAPE), np.float32)
    centres: list[Array] = []
    for centre in rng.uniform((3.5, 5, 5), size - (3.5, 5, 5), (40, 3)):
        if all(np.linalg.norm(centre - other) > 15 for other in centres):
            centres.append(centre)
            radii = 3.5, *rng.uniform(4.5, 7, 2)
            is_inside = (((positions - centre) / radii) ** 2).sum(axis=-1) < 1
            nuclei[is_inside] = rng.uniform(0.6, 1)
            chosen = rng.choice(np.flatnonzero(is_inside), rng.poisson(foci_each))
            foci.flat[chosen] = rng.lognormal(0, 0.5, len(chosen))
    chromatin = gaussian_filter(rng.standard_normal(_SHAPE), (0.8, 2, 2))
    dna = gaussian_filter(1200 * nuclei * np.exp(0.2 * chromatin / chromatin.std()), (0.6, 1, 1))
    repair = gaussian_filter(30000 * foci + 40 * nuclei, (0.7, 1.5, 1.5))
    photons = rng.poisson(np.stack([dna, repair], axis=1) + 4)
    return np.asarray(np.rint(photons + rng.normal(_CAMERA_OFFSET, 2, photons.shape)), np.uint16)


def fading_cells() -> Array:
    """Return a simulated time-lapse of nuclei with bright foci, which bleach by 15 % a frame.

    It has 12-bit counts over a camera offset of 400, of shape (12, 384, 384).
    """
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:384, :384]
    photons = np.zeros(y.shape)
    for row, column in rng.uniform(30, 354, (14, 2)):
        level, radius = np.exp(rng.uniform(3.5, 6)), rng.uniform(14, 24)
        photons += level * np.exp(-((np.hypot(y - row, x - column) / radius) ** 6))
        for dy, dx in rng.uniform(-0.5 * radius, 0.5 * radius, (4, 2)):
            photons += 6 * level * np.exp(-((y - row - dy) ** 2 + (x - column - dx) ** 2) / 5)
    frames = rng.poisson(photons * 0.85 ** np.arange(12)[:, None, None])
    counts: Array = (frames + rng.normal(400, 4, frames.shape)).clip(0, 4095).round()
    return counts.astype(np.uint16)
