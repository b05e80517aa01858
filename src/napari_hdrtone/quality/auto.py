"""Choose the tone mapper that suits the kind of image."""

from dataclasses import dataclass, fields
from typing import Any

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.exposure import has_true_black
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.sampling import Grid
from napari_hdrtone.core.statistics import measure_radiance
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.laplacian.settings import LookSettings
from napari_hdrtone.operators.registry import find_operator


@dataclass(frozen=True, kw_only=True)
class AutoSettings(LookSettings):
    """The settings that are passed on to the chosen method."""


AUTO = Declaration(
    "tonemap",
    "auto",
    "Tone-map automatically",
    "Gives the picture that a photographer would keep, and a quiet one of measured data.",
    AutoSettings,
    references=(references.PARIS,),
)


@dataclass(frozen=True)
class Choice:
    """The chosen method, its keywords, and what to record in the recipe's notes."""

    method: str
    parameters: dict[str, Any]
    notes: dict[str, Any]


def choose(
    plane: Array, settings: AutoSettings, progress: Progress, streaming_only: bool = False
) -> Choice:
    """Choose for a grey (H, W) or colour (H, W, 3 or 4) plane."""
    progress(0, "Choosing a method")
    statistics, _ = measure_radiance(Grid.sample(*plane.shape[:2]).take(plane), settings)
    method = "laplacian" if has_true_black(statistics) else "curve"
    known = {field.name for field in fields(find_operator("tonemap", method).declaration.settings)}
    given = {name: value for name, value in settings.as_dict().items() if name in known}
    return Choice(method, given, {"chosen_by": "auto"})
