"""Recognise a 360 degree panorama, and join its left and right edges for any local method.

The plane is compressed twice: as it is, and turned by half, which puts its edges in the middle.
Each result is used where it is far from its own edges.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.settings import WrapSettings

_LEAST_HEIGHT = 16
F = TypeVar("F", bound=Callable[..., Any])


def is_panorama(plane: Array) -> bool:
    """Tell whether a plane is twice as wide as high, and its left and right edges join up.

    `plane` is grey (H, W) or colour (H, W, C). Its first and last columns must be about as alike as
    neighbouring columns, and more alike than distant ones. The second test rules out an image with
    a blank border.
    """
    height, width = plane.shape[:2]
    if height < _LEAST_HEIGHT or abs(width - 2 * height) > 1:
        return False
    positions = 0, 1, width // 2, width - 2, width - 1
    columns = np.stack([np.asarray(plane[:, position], np.float64) for position in positions])
    if columns.ndim == 3:
        columns = luminance(columns) if columns.shape[2] >= 3 else columns[..., 0]
    first, second, middle, last_but_one, last = np.nan_to_num(columns, posinf=0, neginf=0)

    def apart(one: Array, other: Array) -> float:
        return float(np.mean(abs(one - other) / (abs(one) + abs(other) + 1e-300)))

    seam = apart(first, last)
    usual = (apart(first, second) + apart(last, last_but_one)) / 2
    return bool(
        np.ptp(first) > 0 and seam <= 2 * usual + 1e-3 and seam < 0.7 * apart(first, middle)
    )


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
