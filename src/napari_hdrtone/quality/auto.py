"""Choose the tone mapper that suits the kind of image."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.parameters import choice
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.laplacian.settings import LookSettings
from napari_hdrtone.operators.stretch.kinds import is_measured
from napari_hdrtone.operators.stretch.settings import KINDS, LevelSettings

_MEASURED = "measured"


@dataclass(frozen=True, kw_only=True)
class AutoSettings(LookSettings):
    """The settings that are passed on to the chosen method."""

    kind: str | None = choice(
        None,
        KINDS,
        "The kind of image. A photograph is mapped by laplacian, and every other kind by stretch. "
        "Choose measured to let stretch find the kind of data. Automatic: judged from the pixels.",
    )


AUTO = Declaration(
    "tonemap",
    "auto",
    "Tone-map automatically",
    "Chooses the method for you: a natural look for photographs, and a low-noise stretch for "
    "measured data.",
    AutoSettings,
    references=(references.PARIS,),
)


@dataclass(frozen=True)
class Choice:
    """The chosen method, its keywords, and what to record in the recipe's notes."""

    method: str
    parameters: dict[str, Any]
    notes: dict[str, Any]


def file_encoding(
    encoding: str | None, is_colour: bool, method: str, parameters: Mapping[str, Any]
) -> str | None:
    """Return the `encoding` that a file states, or None if `method` should not be told of it.

    A stretch takes a file's grey values as they are stored, just as it takes an array's.
    `is_colour` describes the file, and `parameters` are the user's keywords for `method`.
    """
    may_stretch = method in (AUTO.method, "stretch") and parameters.get("kind") != "photograph"
    return None if may_stretch and not is_colour else encoding


def choose(plane: Array, settings: AutoSettings) -> Choice:
    """Choose the method for a grey (H, W) or colour (H, W, 3 or 4) plane."""
    sample = Grid.sample(*plane.shape[:2]).take(plane)
    return choose_for(lambda: NoData().found_in(sample).removed_from(sample), settings)


def choose_for(
    take_sample: Callable[[], Array],
    settings: AutoSettings,
    has_channels: bool = False,
) -> Choice:
    """Choose the method from a sample grid without gaps.

    `take_sample` returns that grid, and is called only if the kind is not yet known. Only the
    pixels count, so that an array gives the same picture as its file. An image that `has_channels`
    is measured data, and `stretch` finds each channel's own kind.
    """
    kind = settings.kind
    if kind is None and has_channels:
        kind = _MEASURED
    if kind is None:
        sample = take_sample()
        is_finished = sample.ndim == 3 and sample.dtype.itemsize == 1
        kind = "photograph" if is_finished or not is_measured(sample) else _MEASURED
    notes = {"chosen_by": "auto", "kind": kind}
    given = settings.as_dict()
    del given["kind"]
    if kind == "photograph":
        return Choice("laplacian", given, notes)
    defaults = AutoSettings().as_dict()
    changed = {name: value for name, value in given.items() if value != defaults[name]}
    known = {parameter.name for parameter in LevelSettings.parameters()}
    if unused := sorted(changed.keys() - known - {"wrap"}):
        warn(
            f"This is taken for measured data, whose stretch has no {' or '.join(unused)}; if it "
            'is a photograph, set kind to "photograph".'
        )
    parameters = {name: value for name, value in changed.items() if name in known}
    return Choice("stretch", {**parameters, "kind": kind}, notes)
