"""The images under File > Open Sample. None needs a network."""

from pathlib import Path

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.figures.example import example_stacks
from napari_hdrtone.io import read, read_layers
from napari_hdrtone.plugin.files.reader import LayerData, file_layers
from napari_hdrtone.plugin.layers.limits import display_settings

_FOLDER = Path(__file__).with_name("data")
COURTYARD = _FOLDER / "courtyard.exr"
_CREDIT = "Greg Zaal, Poly Haven (CC0)"


def _scene(path: Path) -> list[LayerData]:
    layers = file_layers(path, read_layers(path))
    layers[0][1]["metadata"]["credit"] = _CREDIT
    return layers


def courtyard() -> list[LayerData]:
    return _scene(COURTYARD)


def interior() -> list[LayerData]:
    return _scene(_FOLDER / "interior.exr")


def sunrise() -> list[LayerData]:
    return _scene(_FOLDER / "sunrise.exr")


def dark_photo() -> list[LayerData]:
    """The courtyard as a camera would take it when it exposes for the sunlit ground."""
    light = read(COURTYARD)[96:416, 280:860, :3].clip(0)
    encoded = (light / np.percentile(luminance(light), 95)).clip(0, 1) ** (1 / 2.2)
    photo = np.rint(255 * encoded).astype(np.uint8)
    metadata = {"encoding": "srgb", "credit": _CREDIT}
    return [(photo, {"name": "dark photo", "rgb": True, "metadata": metadata}, "image")]


def fading_cells() -> list[LayerData]:
    """A simulated 12-bit time-lapse: nuclei with bright foci that bleach, on a camera offset."""
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:384, :384]
    photons = np.zeros(y.shape)
    for row, column in rng.uniform(30, 354, (14, 2)):
        level, radius = np.exp(rng.uniform(3.5, 6)), rng.uniform(14, 24)
        photons += level * np.exp(-((np.hypot(y - row, x - column) / radius) ** 6))
        for dy, dx in rng.uniform(-0.5 * radius, 0.5 * radius, (4, 2)):
            photons += 6 * level * np.exp(-((y - row - dy) ** 2 + (x - column - dx) ** 2) / 5)
    frames = rng.poisson(photons * 0.85 ** np.arange(12)[:, None, None])
    stack = (frames + rng.normal(400, 4, frames.shape)).clip(0, 4095).round().astype(np.uint16)
    keywords = {"name": "fading cells", "metadata": {"encoding": "linear"}}
    return [(stack, keywords | display_settings(stack, "linear", False), "image")]


def control_and_treated() -> list[LayerData]:
    """Return two simulated stacks of two channels, as if each had been opened from a file."""
    stacks = example_stacks().items()
    layers = [layer for name, stack in stacks for layer in file_layers(Path(name), [stack])]
    for _, keywords, _ in layers:
        del keywords["metadata"]["path"]
    return layers
