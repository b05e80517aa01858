"""Files as napari layers that look right at once."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from napari_hdrtone.core.colours import default_colours
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.io import (
    Channel,
    Geometry,
    Picture,
    read_exposure,
    read_layers,
    read_sequence,
    split_name,
)
from napari_hdrtone.io.framing import pixel_aspect
from napari_hdrtone.io.guards import MissingExtraError
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.numbered import is_pattern
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.recipes import makes_linear
from napari_hdrtone.plugin.controls.wording import as_plain_text
from napari_hdrtone.plugin.files.compiling import start_compiling
from napari_hdrtone.plugin.layers.limits import channel_settings, display_settings
from napari_hdrtone.plugin.layers.marks import CHANNEL
from napari_hdrtone.plugin.model.samples import numbered_channel

LayerData: TypeAlias = tuple[Any, dict[str, Any], str]

ORIGIN = "hdrtone_origin"
"""The metadata key for what goes along into saved files: a `Picture` without pixels, or a path."""

_COLORMAPS = {
    "#00ff00": "green",
    "#ff00ff": "magenta",
    "#00ffff": "cyan",
    "#ffff00": "yellow",
    "#ff0000": "red",
    "#0000ff": "blue",
    "#ffffff": "gray",
}
_MOST_CHANNELS = 12  # more are a spectrum, which is better left on a slider


def get_reader(path: FilePath | list[FilePath]) -> Callable[[Any], list[LayerData]]:
    """Accept every file offered: napari tries no other reader, and ours can say what is wrong."""
    return _read


def _read(path: FilePath | list[FilePath]) -> list[LayerData]:
    paths = [as_path(each) for each in (path if isinstance(path, list) else [path])]
    try:
        if len(paths) > 1:  # File > Open Files as Stack
            return [stack_layer(paths, read_sequence(paths), is_bracket=True)]
        return file_layers(paths[0], read_layers(paths[0]))
    except HDRToneError as error:
        if not _has_told_user(error):
            raise
        return [cast(LayerData, (None,))]  # napari's sign for a reader that adds no layer


def _has_told_user(error: HDRToneError) -> bool:
    """Show one line in the window; if it were raised, napari would hide it in a traceback.

    A script, which runs outside Qt's event loop, gets every refusal but that of a missing extra.
    """
    from napari import current_viewer
    from napari.utils.notifications import show_error

    if current_viewer() is None:
        return False
    from qtpy.QtCore import QThread

    if not (isinstance(error, MissingExtraError) or QThread.currentThread().loopLevel()):
        return False
    show_error(as_plain_text(str(error)))
    return True


def origin_of(metadata: Mapping[str, Any]) -> Picture | str | None:
    found = metadata.get(ORIGIN)
    return found if isinstance(found, Picture | str) else None


def gain_map_file(layer: Any) -> str | None:
    """The file of a phone photo whose layer has its gain map applied, if that is still there."""
    origin, path = origin_of(layer.metadata), layer.metadata.get("path", "")
    has_map = isinstance(origin, Picture) and "gain map" in origin.header
    return path if has_map and layer.ndim == 2 and Path(path).is_file() else None


def add_layers(viewer: Any, layers: Sequence[LayerData]) -> None:
    """Add a file's layers, with its channels selected so that a widget maps them all."""
    added = [getattr(viewer, f"add_{kind}")(data, **keywords) for data, keywords, kind in layers]
    viewer.layers.selection.update(it for it in added if it.blending == "additive" and it.visible)


def file_layers(path: Path, pictures: Sequence[Picture], qualify: bool = False) -> list[LayerData]:
    """The first picture on top and the others hidden under it. `qualify` names even a lone one."""
    start_compiling(False)
    stem = split_name(path)[0]
    images = [picture for picture in pictures if not picture.header.get("labels")]
    layers: list[LayerData] = []
    for picture in reversed(images):
        name = f"{stem}: {picture.name}" if qualify or len(images) > 1 else stem
        for data, keywords, kind in _channel_layers(path, picture, name):
            layers.append((data, keywords | {"visible": picture is images[0]}, kind))
    for picture in (picture for picture in pictures if picture not in images):
        picture = _split(picture)[0]
        keywords = {"name": f"{stem}: {picture.name}", **_calibration(picture.geometry)}
        layers.append((_levels(picture), keywords, "labels"))
    return layers


def stack_layer(
    paths: Sequence[Path], stack: Picture, is_bracket: bool, qualify: bool = False
) -> LayerData:
    """Frames from several files as one layer; a bracket also carries their exposures."""
    start_compiling(is_bracket)
    geometry = stack.geometry
    if geometry is not None and len(geometry.axes) < stack.pixels.ndim - stack.rgb:
        stack = replace(stack, geometry=geometry.with_axis(UNKNOWN_AXIS))
    keywords = _keywords(paths[0], stack)
    keywords["name"] = f"{paths[0].stem} to {paths[-1].stem}" + qualify * f": {stack.name}"
    keywords["metadata"]["paths"] = [str(path) for path in paths]
    if is_bracket:
        exposures = [read_exposure(path) for path in paths]
        keywords["metadata"]["exposures"] = [asdict(e) if e else None for e in exposures]
    return stack.pixels, keywords, "image"


def _channel_layers(path: Path, picture: Picture, name: str) -> list[LayerData]:
    channels, layers, image = _split(picture), [], uuid.uuid4().hex
    for index, channel in enumerate(channels):
        keywords: dict[str, Any] = {**_keywords(path, channel), "name": name}
        geometry = channel.geometry
        has_own = geometry is not None and geometry.channel_axis is None and geometry.channels
        own = geometry.channels[0] if geometry and has_own else Channel()
        if len(channels) > 1:
            usual = default_colours(len(channels))[index]
            title = own.name or numbered_channel(index)
            keywords |= {"name": f"{title} in {name}", "colormap": usual, "blending": "additive"}
            place = {"image": image, "sample": name, "name": title, "index": index}
            keywords["metadata"][CHANNEL] = place
        is_measured = channel.encoding == "linear" and geometry and any(geometry.units)
        if channel.min_is_white and len(channels) == 1:
            keywords["colormap"], is_measured = "gray_r", channel.encoding == "linear"
        if (len(channels) > 1 or is_measured) and not (channel.recipe or channel.rgb):
            keywords |= channel_settings(channel.pixels, geometry.nodata if geometry else None)
        if own.colour not in ("", "#000000") and not channel.rgb:
            keywords["colormap"] = _COLORMAPS.get(own.colour, own.colour)
        layers.append((_levels(channel), keywords, "image"))
    return layers


def _split(picture: Picture) -> list[Picture]:
    """A picture for each entry of the file's channel axis."""
    geometry = picture.geometry
    if geometry is None or (axis := geometry.channel_axis) is None:
        return [picture]
    if picture.pixels.shape[axis] > _MOST_CHANNELS:
        return [picture]

    def take(array: Any, index: int) -> Any:
        array = array if isinstance(array, np.ndarray) else as_dask(array, picture.rgb)
        return array[(slice(None),) * axis + (index,)]

    return [
        replace(
            picture,
            pixels=take(picture.pixels, index),
            geometry=replace(
                geometry.of_channel(index), levels=tuple(take(it, index) for it in geometry.levels)
            ),
        )
        for index in range(picture.pixels.shape[axis])
    ]


def _levels(picture: Picture) -> Any:
    levels = picture.geometry.levels if picture.geometry else ()
    return [picture.pixels, *levels] if levels else picture.pixels


def _keywords(path: Path, picture: Picture) -> dict[str, Any]:
    keywords = display_settings(picture.pixels, picture.encoding, picture.rgb)
    geometry = picture.geometry and replace(picture.geometry, levels=())
    origin = replace(picture, pixels=np.empty(0), geometry=geometry)
    metadata = {
        "header": picture.header,
        "encoding": picture.encoding,
        "path": str(path),
        ORIGIN: origin,
    }
    if picture.recipe:
        metadata["recipe"] = picture.recipe
        is_finished = makes_linear(picture.recipe) is False and picture.pixels.dtype.kind == "f"
        if is_finished and isinstance(picture.pixels, np.ndarray) and _is_unit(picture.pixels):
            keywords["contrast_limits"] = (0.0, 1.0)  # a result stored as light keeps its white
    if picture.premultiplied:
        keywords["blending"] = "opaque"  # light at zero alpha, such as a flame, is light
    keywords |= _calibration(geometry)
    leading, aspect = picture.pixels.ndim - (3 if picture.rgb else 2), pixel_aspect(picture.header)
    if any(picture.origin) or aspect != 1:
        keywords["scale"] = (*[1] * leading, 1, aspect)
        keywords["translate"] = (*[0] * leading, picture.origin[0], aspect * picture.origin[1])
    if is_pattern(path) and geometry is None and leading == 1:
        keywords["axis_labels"] = ("T", "Y", "X")
    return keywords | {"metadata": metadata}


def _is_unit(pixels: Any) -> bool:
    return bool(pixels.min() >= 0 and pixels.max() <= 1.01)


def _calibration(geometry: Geometry | None) -> dict[str, Any]:
    if geometry is None:
        return {}
    keywords: dict[str, Any] = {"scale": geometry.scale, "translate": geometry.translation}
    keywords["units"] = tuple(map(_known_unit, geometry.units))
    if len(set(geometry.axes) - {UNKNOWN_AXIS}) == len(geometry.axes):
        keywords["axis_labels"] = tuple(geometry.axis_labels)
    return keywords


def _known_unit(name: str) -> str:
    """napari refuses a layer whose unit pint does not know."""
    import pint

    try:
        pint.Unit(name)
    except Exception:  # pint parses the name as an expression, and raises whatever that does
        return "pixel"
    return name or "pixel"
