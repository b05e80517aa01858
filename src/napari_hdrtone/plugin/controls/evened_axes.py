"""The entries of the list that chooses the axes along which brightness is evened out."""

from typing import TypeAlias

from napari.layers import Image

from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.stacks.even.settings import ALL_AXES, axis_name

EvenedAxes: TypeAlias = tuple[int, ...] | str | None

AXES_TOOLTIP = (
    "The axes along which brightness is corrected. Automatic chooses time, or else depth. It "
    "corrects across the plane only if the image is a single plane."
)


def axis_letters(layer: Image, channel_axis: int | None = None) -> str:
    """Return a layer's axes as in "TZCYX", with Q for an axis that has no name."""
    geometry = layer_picture(layer).geometry
    letters = list(geometry.axes if geometry else "YX".rjust(layer.ndim, UNKNOWN_AXIS))
    if channel_axis is not None and channel_axis < layer.ndim - 2:
        letters[channel_axis] = "C"
    return "".join(letters)


def axes_choices(letters: str, current: EvenedAxes = None) -> list[tuple[str, EvenedAxes]]:
    """Return the labels and values for an image with these axes, including the `current` value."""
    names: dict[EvenedAxes, str] = {None: "automatic"}
    leading = [axis for axis, letter in enumerate(letters[:-2]) if letter != "C"]
    names |= {(axis,): axis_name(letters, axis) for axis in leading}
    if len(leading) > 1:
        names[tuple(leading)] = " and ".join(axis_name(letters, axis) for axis in leading)
    if leading:
        names[len(letters) - 2, len(letters) - 1] = "across the plane"
        names[ALL_AXES] = "all axes"
    if isinstance(current, tuple):  # a recipe may hold any combination
        names.setdefault(current, f"axes {', '.join(map(str, current))}")
    elif current is not None:
        names.setdefault(current, current)
    return [(name, axes) for axes, name in names.items()]


def chosen_axes(value: EvenedAxes | list[int]) -> EvenedAxes:
    """Return a list's current value. Some Qt bindings hand a tuple back as a list."""
    return tuple(value) if isinstance(value, list) else value
