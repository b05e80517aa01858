"""A simulated confocal volume, whose deep nuclei are lost in the dark."""

import numpy as np

from napari_hdrtone.numerics.arrays import Array

_SHAPE, VOXEL_SIZE = (72, 192, 192), (1.5, 0.75, 0.75)  # in micrometres
_LOSS = 20


def nuclei(seed: int = 0) -> Array:
    """Return the photons that each voxel would give without any loss."""
    from scipy import ndimage

    rng = np.random.default_rng(seed)
    size = np.multiply(_SHAPE, VOXEL_SIZE)
    light = np.zeros(_SHAPE, np.float32)
    centres = np.empty((0, 3))
    for centre in rng.uniform(7, size - 7, (170, 3)):
        if (np.linalg.norm(centres - centre, axis=1) > 14).all():
            centres = np.vstack([centres, centre])
            radii = rng.uniform(4, 6.5, 3)
            box = tuple(
                slice(int((at - 7) / step), int((at + 7) / step))
                for at, step in zip(centre, VOXEL_SIZE, strict=True)
            )
            offsets = np.moveaxis(np.mgrid[box], 0, -1) * VOXEL_SIZE - centre
            is_inside = np.linalg.norm(offsets / radii, axis=-1) < 1
            light[box] += rng.uniform(1200, 1800) * is_inside
    chromatin = ndimage.gaussian_filter(rng.standard_normal(_SHAPE, np.float32), (0.7, 1.3, 1.3))
    light *= np.exp(0.25 * chromatin / chromatin.std())
    return np.asarray(ndimage.gaussian_filter(light, 0.7))


def acquired(photons: Array, seed: int = 0) -> Array:
    """Return a camera's counts, from tissue that absorbs 95 % of the deepest light."""
    rng = np.random.default_rng(seed)
    kept = np.geomspace(1, 1 / _LOSS, len(photons))[:, None, None]
    counts = rng.poisson(photons * kept + 3) + rng.normal(100, 3, photons.shape)
    return np.asarray(counts.round(), np.uint16)


def deep_tissue() -> Array:
    """Return a simulated confocal volume of nuclei that grows darker with depth.

    It has 16-bit counts of shape (72, 192, 192), and voxels of 1.5 by 0.75 by 0.75 micrometres.
    """
    return acquired(nuclei())
