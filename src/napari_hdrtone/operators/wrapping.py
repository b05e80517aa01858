"""Join the left and right edges of a panorama, for any method that looks at its neighbours.

The plane is compressed twice: as it is, and turned by half, which puts its edges in the middle.
Each result is used where it is far from its own edges.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.settings import WrapSettings

F = TypeVar("F", bound=Callable[..., Any])


def is_wrapped(settings: Settings) -> bool:
    """Return whether the settings ask for the edges to be joined."""
    return isinstance(settings, WrapSettings) and settings.wrap


def wrappable(compress: F) -> F:
    """Let a `compress(..., scene, settings, job)` obey `settings.wrap`.

    The diagnostics are those of the first run.
    """

    @wraps(compress)
    def seamless(*arguments: Any) -> Any:
        *owner, scene, settings, job = arguments
        if not is_wrapped(settings):
            return compress(*arguments)
        half = scene.shape[1] // 2
        own = compress(*owner, scene, settings, replace(job, progress=job.progress.part(0, 0.5)))
        turned_job = replace(
            job,
            progress=job.progress.part(0.5, 1),
            edits=job.edits.map(lambda plane: np.roll(plane, half, axis=1)),
            memo=None if job.memo is None else job.memo.setdefault("turned", {}),
        )
        scene = replace(scene, statistics=replace(scene.statistics, norms=own.norms))
        turned = compress(*owner, _turned(scene, half), settings, turned_job)
        unedited = None
        if own.unedited is not None:
            unedited = _joined(own.unedited, turned.before_edits, half)
        return replace(own, values=_joined(own.values, turned.values, half), unedited=unedited)

    return cast(F, seamless)


def _turned(scene: Scene, columns: int) -> Scene:
    """Return the scene with all of its planes rolled sideways by some columns."""
    planes: dict[str, Any] = {}
    for field in fields(scene):
        plane = getattr(scene, field.name)
        if isinstance(plane, np.ndarray):
            planes[field.name] = np.roll(plane, columns, axis=1)
    return replace(scene, **planes)


def _joined(own: Array, turned: Array, columns: int) -> Array:
    """Blend the two results, taking the turned one near the left and right edges."""
    width = own.shape[1]
    from_edge = np.minimum(np.arange(width), np.arange(width)[::-1]) / width
    share = np.cos(np.pi / 2 * np.clip((from_edge - 0.05) / 0.4, 0, 1)) ** 2
    joined = np.roll(turned, -columns, axis=1)
    joined -= own
    joined *= share.astype(np.float32)
    joined += own
    return joined
