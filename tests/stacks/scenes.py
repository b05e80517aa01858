"""Made-up scenes for the tests of stacks, batches and the command."""

import numpy as np

import napari_hdrtone as hdr


def scene(height=40, width=56, colour=False, seed=0):
    """A textured room with a bright window, over about twelve stops."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    stops = 5 * x + np.sin(9 * y + seed) + 0.3 * rng.standard_normal((height, width))
    stops += 6 * ((abs(x - 0.6) < 0.15) & (abs(y - 0.4) < 0.2))
    light = np.exp2(stops)
    if colour:
        light = light[..., None] * rng.uniform(0.5, 1.5, (height, width, 3))
    return light.astype(np.float32)


def photo(height=40, width=56, colour=True, seed=0):
    """The scene as a dark 8-bit picture with a clipped window."""
    light = scene(height, width, colour, seed) / 300
    return np.rint(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)


def stack_for(task, leading, colour=False):
    """Different planes of the kind that `task` takes."""
    make = scene if task == "tonemap" else photo
    planes = [make(colour=colour, seed=seed) for seed in range(int(np.prod(leading)))]
    return np.reshape(planes, (*leading, *planes[0].shape))


def folder_of_scenes(folder, count, size=(40, 56)):
    """A new folder with scene0.exr, scene1.exr and so on."""
    folder.mkdir()
    for number in range(count):
        hdr.write(folder / f"scene{number}.exr", scene(*size, colour=True, seed=number))
    return folder


def cells(side=120):
    """Four blurred objects with peaks from 0.3 to 1, on an empty ground."""
    y, x = np.mgrid[:side, :side] / side
    spots = (0.23, 0.27, 1), (0.67, 0.3, 0.5), (0.4, 0.73, 0.8), (0.77, 0.77, 0.3)
    return sum(peak * np.exp(-750 * ((y - row) ** 2 + (x - col) ** 2)) for row, col, peak in spots)


def counts(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(np.uint16)
