"""What both expansions share: the solve of eq. 10, and a photo as linear light."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from napari_hdrtone.core.measuring.statistics import PhotoSettings, Statistics
from napari_hdrtone.core.parameters import number
from napari_hdrtone.core.pixels.encoding import srgb_decode
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.windows import WindowSystem, grown_to_window
from napari_hdrtone.operators.base import PhotoOperator, converged


def synthesise(
    guide: Array,
    slopes: Array,
    epsilon: float,
    progress: Progress,
    fixed: Array | None = None,
    tolerance: float = 1e-4,
) -> Array:
    """Return the (H, W) plane that minimises eq. 10.

    Parameters
    ----------
    guide
        (H, W). In each window, the result is nearly a linear function of it.
    slopes
        (H, W). The slope that each window is asked for, which is the paper's c'.
    epsilon
        How firmly the slopes follow that guidance.
    progress
        Receives the solver's progress.
    fixed
        An (H, W) mask of the pixels that are held at 0.
    tolerance
        The error at which the solver stops.
    """
    height, width = guide.shape
    slopes = grown_to_window(slopes)
    system = WindowSystem(grown_to_window(guide), epsilon, slopes**-2)
    solution = solve(
        system,
        system.rhs(epsilon * slopes),
        fixed=None if fixed is None else grown_to_window(fixed),
        tolerance=tolerance,
        progress=lambda fraction: progress(fraction, "Solving"),
    )
    return converged(solution, "lower the expansion")[:height, :width]


@dataclass(frozen=True, kw_only=True)
class ExpandSettings(PhotoSettings):
    gamma: float = number(
        2.2, 1, 3, "The exponent that converts the photo's values to linear light.", basic=True
    )


X = TypeVar("X", bound=ExpandSettings)


class Expander(PhotoOperator[X]):
    """An operator whose result is light, with the photo's white near 1, and needs no display."""

    def fit_display(
        self, sample: ToneSample, statistics: Statistics, settings: X
    ) -> tuple[Display, X]:
        return Display.flat(1.0), settings


def linearised(scene: Scene, settings: ExpandSettings) -> Array:
    """Return the photo as (H, W, channels) linear light, with its alpha."""
    light = np.nan_to_num(scene.pixels).clip(0, 1)
    encoded = scene.photo()
    light[..., :3] = (
        srgb_decode(encoded) if settings.encoding == "linear" else encoded**settings.gamma
    )
    return light
