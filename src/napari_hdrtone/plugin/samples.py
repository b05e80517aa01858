"""The layers under File > Open Sample."""

from pathlib import Path

from napari_hdrtone import data
from napari_hdrtone.data import exposures, photographs, volume
from napari_hdrtone.io import read_layers
from napari_hdrtone.plugin.files.reader import LayerData, file_layers
from napari_hdrtone.plugin.layers.limits import display_settings


def _scene(path: Path) -> list[LayerData]:
    layers = file_layers(path, read_layers(path))
    layers[0][1]["metadata"]["credit"] = photographs.CREDIT
    return layers


def courtyard() -> list[LayerData]:
    return _scene(photographs.COURTYARD)


def interior() -> list[LayerData]:
    return _scene(photographs.INTERIOR)


def sunrise() -> list[LayerData]:
    return _scene(photographs.SUNRISE)


def dark_photo() -> list[LayerData]:
    metadata = {"encoding": "srgb", "credit": photographs.CREDIT}
    keywords = {"name": "dark photo", "rgb": True, "metadata": metadata}
    return [(data.dark_photo(), keywords, "image")]


def moving_bracket() -> list[LayerData]:
    """Return the five exposures as one layer, with their times."""
    frames, times = data.moving_bracket()
    metadata = {"encoding": "srgb", "exposures": [{"seconds": seconds} for seconds in times]}
    return [(frames, {"name": "Balloon", "rgb": True, "metadata": metadata}, "image")]


def neuron_exposures() -> list[LayerData]:
    """Return the three exposures as one layer, with their times."""
    frames, times = data.neuron_exposures()
    keywords = {
        "name": "Neuron",
        "scale": (1, exposures.PIXEL_SIZE, exposures.PIXEL_SIZE),
        "units": ("pixel", "micrometer", "micrometer"),
        "metadata": {"encoding": "linear", "exposures": [{"seconds": each} for each in times]},
    }
    return [(frames, keywords, "image")]


def fading_cells() -> list[LayerData]:
    stack = data.fading_cells()
    keywords = {"name": "fading cells", "metadata": {"encoding": "linear"}}
    return [(stack, keywords | display_settings(stack, "linear", False), "image")]


def deep_tissue() -> list[LayerData]:
    keywords = {
        "name": "deep tissue",
        "scale": volume.VOXEL_SIZE,
        "units": ("micrometer",) * 3,
        "axis_labels": tuple("ZYX"),
        "contrast_limits": (100, 1800),
        "metadata": {"encoding": "linear"},
    }
    return [(data.deep_tissue(), keywords, "image")]


def control_and_treated() -> list[LayerData]:
    """Return two simulated stacks of two channels, as if each had been opened from a file."""
    stacks = data.control_and_treated().items()
    layers = [layer for name, stack in stacks for layer in file_layers(Path(name), [stack])]
    for _, keywords, _ in layers:
        del keywords["metadata"]["path"]
    return layers
