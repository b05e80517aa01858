"""Turn results and diagnostics into layer data. Limits need the pixels, so workers call this."""

from __future__ import annotations

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import LINEAR_TASKS, Recipe
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy
from napari_hdrtone.plugin.files.reader import ArrayLayerData, LayerData
from napari_hdrtone.plugin.layers.limits import display_settings
from napari_hdrtone.plugin.model.settings import STRETCH
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE

_SAMPLE_SIDE = 256
_SMALLEST_LEVEL = 1024
_LINE_COLOURS, _OPACITY = ("#00e5ff", "#ffd23f"), (0.6, 1.0)  # of a mask, and of outlines
# Red would not show on a red channel.
_CLIPPED_COLOURS: dict[int | None, str] = {1: "#3d7bff", 2: "#ff9500"}
_TINTS = ("#e6194b", "#3cb44b", "#4363d8", "#f58231", "#911eb4", "#42d4f4", "#f032e6", "#bfef45")
_MOST_TINTED = 100  # more regions than this would hide the picture under a patchwork
_SCREEN_SIDE = 600  # lines and dots are sized to be seen when the picture is this many pixels wide


def picture_layer(
    image: NumpyOrDask, recipe: Recipe, rgb: bool, progress: Progress, levels: int = 0
) -> LayerData:
    """Return a result or a preview as the data, keywords and kind of a layer.

    Parameters
    ----------
    image
        The result's pixels, which may be lazy.
    recipe
        The result's recipe. Its task decides whether the pixels are shown as linear light.
    rgb
        Whether the last axis is colour.
    progress
        Reports the loading of a very large lazy plane's smaller levels.
    levels
        The least number of pyramid levels. With 0, only a very large lazy plane gets a pyramid.
    """
    encoding = "linear" if recipe["task"] in LINEAR_TASKS else "srgb"
    if recipe["task"] == "align":  # the frames stay what they were
        encoding = recipe["parameters"]["encoding"]
    keywords = display_settings(image, encoding, rgb)
    keywords["metadata"] = {"recipe": recipe, "encoding": encoding}
    return _viewable(image, rgb, progress, levels), keywords, "image"


def diagnostic_layer(spec: DiagnosticSpec, data: NumpyOrDask, progress: Progress) -> LayerData:
    """Return a diagnostic as a map that covers the picture, or as labels or points over it."""
    if spec.kind == "points":
        return points_layer(spec, to_numpy(data))
    if isinstance(data, np.ndarray):
        data = np.asarray(data)  # a plain array, without the `spec` of a `Diagnostic`
    style: dict[str, object]
    if spec.kind == "labels":
        if spec.outline:
            labels, colours = _regions(data)
        elif spec in STRETCH.diagnostics and spec.name == "clipped":
            labels, colours = data, dict(_CLIPPED_COLOURS)
        else:
            labels, colours = data != 0, {}
        colours |= {None: spec.colour or _LINE_COLOURS[spec.outline], 0: "transparent"}
        style = {
            "colormap": DirectLabelColormap(color_dict=colours),
            "opacity": _OPACITY[spec.outline],
        }
        return _viewable(labels.astype(np.uint8), False, progress), style, "labels"
    levels, limits = _viewable(data, False, progress), (0.0, 1.0)
    if spec.limits != "unit":  # a pyramid's smallest level shows the whole plane
        limits = spec.contrast_limits(_sample(levels[-1] if isinstance(levels, list) else levels))
    style = {
        "rgb": False,
        "colormap": spec.colormap,
        "contrast_limits": limits,
        "gamma": spec.gamma,
    }
    return levels, style, "image"


def points_layer(spec: DiagnosticSpec, table: Array) -> ArrayLayerData:
    """Return a diagnostic's rows of coordinates and values as a Points layer."""
    split = table.shape[1] - len(spec.columns)
    side = table[:, split - 2 : split].max(initial=0)
    style: dict[str, object] = {"size": max(3.0, 5 * side / _SCREEN_SIDE)}
    style |= {"border_color": "black", "border_width": 0.15, "antialiasing": 0.5}
    if spec.columns and len(table):
        style |= {
            "features": dict(zip(spec.columns, table[:, split:].T, strict=True)),
            "face_color": spec.columns[0],
            "face_colormap": spec.colormap,
            "face_contrast_limits": spec.contrast_limits(table[:, split]),
        }
    return table[:, :split], style, "points"


def _regions(labels: NumpyOrDask) -> tuple[NumpyOrDask, dict[int | None, str]]:
    """Return labels that are 1 where regions meet and a tint's number elsewhere, and the tints."""
    found, areas = np.unique(_sample(labels), return_counts=True)
    is_tinted = len(found) <= _MOST_TINTED
    reach = max(1, round(max(labels.shape[-2:]) / _SCREEN_SIDE * (1.5 if is_tinted else 1)))

    def changes_along(axis: int) -> NumpyOrDask:
        indices, end = np.arange(labels.shape[axis]), labels.shape[axis] - 1
        ahead = np.take(labels, np.minimum(indices + reach - reach // 2, end), axis)
        behind = np.take(labels, np.maximum(indices - reach // 2, 0), axis)
        differs: NumpyOrDask = ahead != behind
        return differs

    is_outline = changes_along(-2) | changes_along(-1)
    if not is_tinted:
        return is_outline, {}
    tints: dict[int | None, str] = {number: f"{tint}59" for number, tint in enumerate(_TINTS, 2)}
    is_lesser = labels != found[areas.argmax()]  # the largest region stays clear
    return np.where(is_outline, 1, is_lesser * (2 + labels % len(_TINTS))), tints


def _viewable(
    data: NumpyOrDask, rgb: bool, progress: Progress, least_levels: int = 0
) -> NumpyOrDask | list[NumpyOrDask]:
    """Return the data, as a pyramid if that is asked for or a lazy plane is too large to show."""
    plane_axes = slice(-3, -1) if rgb else slice(-2, None)
    height, width = data.shape[plane_axes]
    is_huge = not isinstance(data, np.ndarray) and height * width > LARGEST_WHOLE_PLANE
    if not (is_huge or least_levels):
        return data
    levels = [data]
    while (side := max(levels[-1].shape[plane_axes])) > 1 and (
        side > _SMALLEST_LEVEL or len(levels) < least_levels
    ):
        level = levels[-1][..., ::2, ::2, :] if rgb else levels[-1][..., ::2, ::2]
        is_overview = not isinstance(level, np.ndarray) and level.size <= LARGEST_WHOLE_PLANE
        levels.append(load(level, progress) if is_huge and is_overview else level)
    return levels


def _sample(data: NumpyOrDask) -> Array:
    """Return some of the values. Of lazy data only the middle is taken, to compute little."""
    if isinstance(data, np.ndarray):
        return data[
            ..., :: data.shape[-2] // _SAMPLE_SIDE | 1, :: data.shape[-1] // _SAMPLE_SIDE | 1
        ]
    reach = 4 * _SAMPLE_SIDE
    window = (slice(max(side // 2 - reach, 0), side // 2 + reach) for side in data.shape[-2:])
    return to_numpy(data[(*(count // 2 for count in data.shape[:-2]), *window)])
