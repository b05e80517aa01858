"""Sample images for trying the package. They are bundled or simulated, so none needs a network."""

from napari_hdrtone.data.bracket import moving_bracket
from napari_hdrtone.data.exposures import neuron_exposures
from napari_hdrtone.data.files import save_files
from napari_hdrtone.data.photographs import courtyard, dark_photo, interior, sunrise
from napari_hdrtone.data.stacks import control_and_treated, fading_cells
from napari_hdrtone.data.volume import deep_tissue

__all__ = [
    "control_and_treated",
    "courtyard",
    "dark_photo",
    "deep_tissue",
    "fading_cells",
    "interior",
    "moving_bracket",
    "neuron_exposures",
    "save_files",
    "sunrise",
]
