"""How a result or a diagnostic should look as a layer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points

from napari_hdrtone.core.blocks import load
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.files.reader import display_settings
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE

RESULT, PREVIEW, STROKES = "result", "preview", "strokes"
_SAMPLE_SIDE = 256
_SMALLEST_LEVEL = 1024


@dataclass(frozen=True)
class LayerPlan:
    """A layer to be shown. It is made off the GUI thread, since limits need a look at the data."""

    role: str
    kind: type[Any]
    data: Any
    style: dict[str, Any]
    recipe: dict[str, Any] | None = None
    encoding: str | None = None


def plan_result(
    result: Result, declaration: Declaration[Any], rgb: bool, progress: ProgressCallback
) -> LayerPlan:
    encoding = "linear" if declaration.gives_linear_light else "srgb"
    style = display_settings(result.image, encoding, rgb)
    return LayerPlan(
        RESULT, Image, _viewable(result.image, rgb, progress), style, result.recipe, encoding
    )


def plan_diagnostic(spec: DiagnosticSpec, data: Any, recipe: dict[str, Any] | None) -> LayerPlan:
    """The layer for an image, labels or points diagnostic."""
    data = np.asarray(data) if isinstance(data, np.ndarray) or spec.kind == "points" else data
    if spec.kind == "labels":
        labels = data if data.dtype.kind in "iu" else data.astype(np.uint8)
        return LayerPlan(spec.name, Labels, _viewable(labels, False), {"opacity": 0.6}, recipe)
    if spec.kind == "points":
        split = data.shape[1] - len(spec.columns)
        style: dict[str, Any] = {"border_width": 0, "size": 3}
        if spec.columns and len(data):
            style |= {
                "features": dict(zip(spec.columns, data[:, split:].T, strict=True)),
                "face_color": spec.columns[0],
                "face_colormap": spec.colormap,
                "face_contrast_limits": _limits(data[:, split], spec),
            }
        return LayerPlan(spec.name, Points, data[:, :split], style, recipe)
    style = {
        "rgb": False,
        "colormap": spec.colormap,
        "contrast_limits": (0.0, 1.0) if spec.limits == "unit" else _limits(_sample(data), spec),
        "gamma": 0.4 if spec.logarithmic else 1.0,
    }
    return LayerPlan(spec.name, Image, _viewable(data, False), style, recipe)


def _viewable(data: Any, rgb: bool, progress: ProgressCallback | None = None) -> Any:
    """A huge lazy plane as a pyramid, or napari would compute all of it on the GUI thread."""
    height, width = data.shape[-2 - rgb :][:2]
    if isinstance(data, np.ndarray) or height * width <= LARGEST_WHOLE_PLANE:
        return data
    halved = (..., slice(None, None, 2), slice(None, None, 2), *[slice(None)] * rgb)
    levels = [data]
    while max(levels[-1].shape[-2 - rgb :][:2]) > _SMALLEST_LEVEL:
        level = levels[-1][halved]
        is_overview = not isinstance(level, np.ndarray) and level.size <= LARGEST_WHOLE_PLANE
        levels.append(load(level, Progress(progress)) if is_overview else level)
    return levels


def _sample(data: Any) -> Array:
    """Some values; of lazy data only from its middle, to compute little."""
    if isinstance(data, np.ndarray):
        return data[
            ..., :: data.shape[-2] // _SAMPLE_SIDE | 1, :: data.shape[-1] // _SAMPLE_SIDE | 1
        ]
    reach = 4 * _SAMPLE_SIDE
    window = (slice(max(side // 2 - reach, 0), side // 2 + reach) for side in data.shape[-2:])
    return np.asarray(data[(*(count // 2 for count in data.shape[:-2]), *window)])


def _limits(values: Array, spec: DiagnosticSpec) -> tuple[float, float]:
    values = values[np.isfinite(values)].astype(np.float64)
    if not values.size:
        return 0.0, 1.0
    if spec.limits == "symmetric":
        reach = float(np.percentile(np.abs(values), 99.5) or np.abs(values).max() or 1.0)
        return -reach, reach
    low, high = np.percentile(values, [0.5, 97 if spec.logarithmic else 99.5]).tolist()
    high = high if high > low else float(values.max())
    return (low, high) if high > low else (low, low + max(1.0, abs(low)))
