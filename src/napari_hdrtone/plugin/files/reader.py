"""napari's reader: turn files into layers with suitable contrast limits and calibration."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from napari_hdrtone.core.colours import default_colours
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.pixels.blocks import move_axis, numpy_or_dask
from napari_hdrtone.core.progress import Progress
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
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask
from napari_hdrtone.plugin.controls.wording import as_plain_text
from napari_hdrtone.plugin.layers.limits import channel_settings, display_settings
from napari_hdrtone.plugin.layers.marks import CHANNEL, LayerArray, LayerPixels
from napari_hdrtone.plugin.model.samples import numbered_channel

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

LayerData: TypeAlias = tuple[LayerPixels, dict[str, Any], str]
"""A layer as napari's readers describe it: its data, its keywords and its kind, such as "image"."""

ArrayLayerData: TypeAlias = tuple[Array, dict[str, Any], str]
"""Such a layer whose data is one array in memory."""

ORIGIN = "hdrtone_origin"
"""The metadata key for a layer's file, as a path or as a `Picture` without pixels. Saved results
take their header from it."""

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
_PAUSE_SECONDS = 1.0  # before each method is compiled, so that the user's own picture goes first


def get_reader(
    path: FilePath | list[FilePath],
) -> Callable[[FilePath | list[FilePath]], list[LayerData]]:
    """Accept every file, because napari tries no other reader and ours explains any error."""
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
    """Show an error as a notification where that is better than raising it, and say if so.

    napari would bury a raised error in a traceback. A script, which runs outside Qt's event loop,
    does get every error raised, except that of a missing extra.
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


def origin_of(metadata: Mapping[str, object]) -> Picture | str | None:
    """Return what a layer's metadata holds under `ORIGIN`, or None."""
    found = metadata.get(ORIGIN)
    return found if isinstance(found, Picture | str) else None


def gain_map_file(layer: Image) -> str | None:
    """Return the path of a layer's photo if it has a gain map and still exists, else None."""
    origin, path = origin_of(layer.metadata), layer.metadata.get("path", "")
    has_map = isinstance(origin, Picture) and "gain map" in origin.header
    return path if has_map and layer.ndim == 2 and Path(path).is_file() else None


def add_layers(viewer: Viewer, layers: Sequence[LayerData]) -> None:
    """Add layers, and select the channels of the topmost image so that a widget maps them all."""
    added = [getattr(viewer, f"add_{kind}")(data, **keywords) for data, keywords, kind in layers]
    channels = [layer for layer in added if CHANNEL in layer.metadata and layer.visible]
    if channels:
        topmost = channels[-1].metadata[CHANNEL]["image"]
        selection = viewer.layers.selection
        selection.update(it for it in channels if it.metadata[CHANNEL]["image"] == topmost)


def file_layers(path: Path, pictures: Sequence[Picture], qualify: bool = False) -> list[LayerData]:
    """Return the layers for a file's pictures, with the first on top and the others hidden.

    A layer's name includes its picture's name if there are several pictures, or with `qualify`.
    """
    _start_compiling(False)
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
    """Return frames from several files as one layer.

    Parameters
    ----------
    paths
        The files, in the order of the frames.
    stack
        Their pixels, with the frames along the first axis.
    is_bracket
        Whether to store each file's exposure in the layer's metadata.
    qualify
        Whether to add the picture's name to the layer's name.
    """
    _start_compiling(is_bracket)
    geometry = stack.geometry
    if geometry is not None and len(geometry.axes) < stack.pixels.ndim - stack.rgb:
        stack = replace(stack, geometry=geometry.with_axis(UNKNOWN_AXIS))
    keywords = _keywords(paths[0], stack)
    name = f"{paths[0].stem} to {paths[-1].stem}"
    keywords["name"] = f"{name}: {stack.name}" if qualify else name
    keywords["metadata"]["paths"] = [str(path) for path in paths]
    if is_bracket:
        exposures = [read_exposure(path) for path in paths]
        keywords["metadata"]["exposures"] = [asdict(e) if e else None for e in exposures]
    return stack.pixels, keywords, "image"


def _channel_layers(path: Path, picture: Picture, name: str) -> list[LayerData]:
    """Return a layer for each channel of a picture, coloured and blended together."""
    channels = _split(picture)
    image = uuid.uuid4().hex  # tells the widgets that these layers belong together
    layers: list[LayerData] = []
    for index, channel in enumerate(channels):
        keywords: dict[str, Any] = {**_keywords(path, channel), "name": name}
        geometry = channel.geometry
        has_own = geometry is not None and geometry.channel_axis is None and geometry.channels
        own = geometry.channels[0] if geometry and has_own else Channel()
        if len(channels) > 1:
            usual = default_colours(len(channels))[index]
            title = own.name or numbered_channel(index)
            keywords |= {"name": f"{title} in {name}", "colormap": usual}
            # As in napari's own split, the first channel covers any image that lies under it.
            keywords["blending"] = "additive" if index else "translucent_no_depth"
            membership = {"image": image, "sample": name, "name": title, "index": index}
            keywords["metadata"][CHANNEL] = membership
        is_measured = channel.encoding == "linear" and geometry and any(geometry.units)
        if channel.min_is_white and len(channels) == 1:
            keywords["colormap"] = "gray_r"
            is_measured = channel.encoding == "linear"
        if (len(channels) > 1 or is_measured) and not (channel.recipe or channel.rgb):
            keywords |= channel_settings(channel.pixels, geometry.nodata if geometry else None)
        if own.colour not in ("", "#000000") and not channel.rgb:
            keywords["colormap"] = _COLORMAPS.get(own.colour, own.colour)
        layers.append((_levels(channel), keywords, "image"))
    return layers


def _split(picture: Picture) -> list[Picture]:
    """Return one picture for each channel, or the picture itself if it has none or too many."""
    geometry = picture.geometry
    if geometry is None or (axis := geometry.channel_axis) is None:
        return [picture]
    if picture.pixels.shape[axis] > _MOST_CHANNELS:
        return [picture]

    def take(array: LayerArray, index: int) -> NumpyOrDask:
        channel: NumpyOrDask = move_axis(numpy_or_dask(array, picture.rgb), axis, 0)[index]
        return channel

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


def _levels(picture: Picture) -> LayerPixels:
    """Return a picture's pixels, as a list of pyramid levels if the file has them."""
    levels = picture.geometry.levels if picture.geometry else ()
    return [picture.pixels, *levels] if levels else picture.pixels


def _keywords(path: Path, picture: Picture) -> dict[str, Any]:
    """Return a layer's display settings, calibration and metadata."""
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
        if (
            is_finished
            and isinstance(picture.pixels, np.ndarray)
            and _is_from_0_to_1(picture.pixels)
        ):
            keywords["contrast_limits"] = (0.0, 1.0)  # a result stored as light keeps its white
    if picture.premultiplied:
        keywords["blending"] = "opaque"  # a flame, say, emits light even at zero alpha
    keywords |= _calibration(geometry)
    leading = picture.pixels.ndim - (3 if picture.rgb else 2)
    aspect = pixel_aspect(picture.header)
    if any(picture.origin) or aspect != 1:
        keywords["scale"] = (*[1] * leading, 1, aspect)
        keywords["translate"] = (*[0] * leading, picture.origin[0], aspect * picture.origin[1])
    if is_pattern(path) and geometry is None and leading == 1:
        keywords["axis_labels"] = ("T", "Y", "X")
    return keywords | {"metadata": metadata}


def _is_from_0_to_1(pixels: Array) -> bool:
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
    """Return a unit's name, or "pixel" if pint does not know it and napari would refuse it."""
    import pint

    try:
        pint.Unit(name)
    except Exception:  # pint parses the name as an expression, and raises whatever that does
        return "pixel"
    return name or "pixel"


@cache
def _start_compiling(is_bracket: bool) -> None:
    """Compile the methods for brackets, or else the tone mappers, in another thread."""
    threading.Thread(target=_compile, args=(is_bracket,), name="hdrtone-compiling").start()


def _compile(is_bracket: bool) -> None:
    from napari_hdrtone.brackets.declarations import FUSE, MERGE
    from napari_hdrtone.operators.registry import operators_for

    mappers = [operator.declaration for operator in operators_for("tonemap").values()]
    until_exit = Progress(lambda *_: threading.main_thread().is_alive())
    with suppress(HDRToneError, RuntimeError):  # a thread pool raises that once Python is ending
        for declaration in [FUSE, MERGE] if is_bracket else mappers:
            if not declaration.is_compiled:
                time.sleep(_PAUSE_SECONDS)
                until_exit(0, "")
                declaration.compile(until_exit)
