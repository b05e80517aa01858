"""The diagnostics that explain a picture: its background, its noise and its brightness."""

from collections.abc import Callable

import numpy as np

from napari_hdrtone.core.measuring.exposure import plain_levels
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.result import DiagnosticSource, DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array

DECISION = (
    DiagnosticSpec(
        "ground",
        "labels",
        "The pixels taken for empty background or noise. They do not affect the brightness.",
        colour="#3d7bff",
        reading="If part of your subject is blue here, lower the background parameter.",
        label="Background",
    ),
    DiagnosticSpec(
        "noise",
        "curve",
        "The standard deviation of a pixel at each value, in the data's unit.",
        columns=("value", "noise"),
        reading="Where the noise is nearly as large as the value, shadows are lifted less and "
        "keep less colour.",
    ),
    DiagnosticSpec(
        "key",
        "curve",
        "The display level of the picture's broad tones, against that in one plain exposure.",
        columns=("level in the plain view", "plain view", "picture"),
        reading="Tones above the plain view's line were brightened.",
        label="Brightening",
    ),
)


def decision(scene: Scene, levels_of: Callable[[Array], Array]) -> dict[str, DiagnosticSource]:
    """Return the diagnostics in `DECISION`. `levels_of` maps luminance to display values."""
    statistics = scene.statistics

    def background() -> Array:
        is_background = scene.luminance <= max(statistics.background, statistics.floor)
        return np.asarray(is_background & (statistics.background > 0), np.uint8)

    def noise() -> Array:
        table = statistics.unit * np.column_stack(
            [statistics.noise.levels, statistics.noise.sigmas]
        )
        return np.asarray(table + np.array([statistics.black, 0]))

    def key() -> Array:
        light = statistics.white * np.linspace(1e-3, 1, 256) ** 2
        plain = plain_levels(light, statistics)
        return np.column_stack([plain, plain, levels_of(light)])

    return {"ground": background, "noise": noise, "key": key}
