"""Why a picture looks as it does, as diagnostics: the ground, the noise and the key."""

from collections.abc import Callable

import numpy as np

from napari_hdrtone.core.measuring.exposure import plain_levels
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.result import DiagnosticSpec, Source
from napari_hdrtone.numerics.arrays import Array

DECISION = (
    DiagnosticSpec(
        "ground",
        "labels",
        "The pixels taken for empty ground or noise, which have no vote on the brightness.",
        colour="#3d7bff",
        reading="If a subject is blue here, lower the background.",
    ),
    DiagnosticSpec(
        "noise",
        "curve",
        "The standard deviation of a pixel at each value, in the data's unit.",
        columns=("value", "noise"),
        reading="Where noise nears the value, shadows are lifted less and keep less colour.",
    ),
    DiagnosticSpec(
        "key",
        "curve",
        "The level of the picture's broad tones against their level in the plain view.",
        columns=("level in the plain view", "plain view", "picture"),
        reading="Above the plain view's line is lifted; the brightness moves the curve.",
    ),
)


def decision(scene: Scene, levels_of: Callable[[Array], Array]) -> dict[str, Source]:
    """The sources of `DECISION`; `levels_of` maps working values to the picture's broad tones."""
    statistics = scene.statistics

    def ground() -> Array:
        is_ground = scene.luminance <= max(statistics.background, statistics.floor)
        return np.asarray(is_ground & (statistics.background > 0), np.uint8)

    def noise() -> Array:
        table = statistics.unit * np.column_stack(
            [statistics.noise.levels, statistics.noise.sigmas]
        )
        return np.asarray(table + np.array([statistics.black, 0]))

    def key() -> Array:
        light = statistics.white * np.linspace(1e-3, 1, 256) ** 2
        plain = plain_levels(light, statistics)
        return np.column_stack([plain, plain, levels_of(light)])

    return {"ground": ground, "noise": noise, "key": key}
