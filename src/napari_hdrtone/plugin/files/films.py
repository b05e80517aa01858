"""Record the canvas frame by frame, for a film of the 3-D view."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from napari import Viewer
from scipy.spatial.transform import Rotation

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.files.exports import no_film
from napari_hdrtone.plugin.layers.view import CanvasView

if TYPE_CHECKING:
    from napari.layers import Image

TURN_FRAMES = 72
"""A volume without a time axis turns once round its upright axis, in this many frames."""


def screenshot_taker(viewer: Viewer, side: int) -> Callable[[], Array]:
    """Return a function that takes RGB screenshots of one size, even if the window is resized.

    Their longest side is about `side` pixels, or with 0 that of the canvas. They show the same
    part of the scene as the canvas does; a size alone would make napari crop or pad it.
    """
    size = viewer.screenshot(flash=False).shape[:2]
    scale = side / max(size) if side else 1
    return lambda: viewer.screenshot(size=size, scale=scale, flash=False)[..., :3]


class Recording:
    """Records the canvas, with one screenshot for each time point or each step of a turn.

    Only the GUI thread can draw, so each frame is one short task of `runner`. That keeps the window
    alive, shows the progress and lets the user cancel. The frames wait in a temporary file, and the
    slider and the camera are restored afterwards.

    Parameters
    ----------
    viewer, layer
        The viewer to record, and the layer whose time axis the film follows.
    screenshot
        Returns the canvas as uint8 RGB, always in one size.
    runner
        Runs the frames and reports their progress.
    deliver
        Is called at the end with all frames, of shape (T, H, W, 3).
    """

    def __init__(
        self,
        viewer: Viewer,
        layer: Image,
        screenshot: Callable[[], Array],
        runner: Runner,
        deliver: Callable[[Array], None],
    ) -> None:
        self._viewer, self._layer, self._screenshot = viewer, layer, screenshot
        self._runner, self._deliver = runner, deliver
        self._view, camera = CanvasView.of(viewer, layer), viewer.scene.camera
        if self._view.time_axis is None and viewer.dims.ndisplay == 2:
            raise no_film(layer.name)
        self._count = TURN_FRAMES if self._view.time_axis is None else self._view.frame_count
        self._start = viewer.dims.point, camera.angles
        self._directions = np.array(camera.view_direction), np.array(camera.up_direction)
        self._frames: Array | None = None

    def start(self) -> None:
        self._runner.busy_changed.connect(self._restore)
        self._request(0)

    def _request(self, frame: int) -> None:
        self._runner.start(lambda _: None, partial(self._record, frame), self)

    def _record(self, frame: int, _: None) -> None:
        self._turn_to(frame)
        picture = self._screenshot()
        if self._frames is None:
            with tempfile.TemporaryFile() as file:
                self._frames = np.memmap(file, np.uint8, "w+", shape=(self._count, *picture.shape))
        self._frames[frame] = picture
        self._runner.progressed.emit(frame / self._count, "Recording the canvas")
        if frame + 1 < self._count:
            self._request(frame + 1)
        else:
            self._restore()
            self._deliver(self._frames)

    def _turn_to(self, frame: int) -> None:
        viewer, axis = self._viewer, self._view.time_axis
        if axis is None:
            ahead, up = self._directions
            turn = Rotation.from_rotvec(2 * np.pi * frame / self._count * up)
            viewer.scene.camera.set_view_direction(tuple(turn.apply(ahead)), tuple(up))
        else:
            span = self._view.at_frame(frame).spans[axis]
            position = np.zeros(self._layer.ndim)
            position[axis] = (span.start + span.stop - 1) // 2
            viewer.dims.set_point(
                axis - self._layer.ndim, self._layer.data_to_world(position)[axis]
            )

    def _restore(self, is_busy: bool = False) -> None:
        if not is_busy:
            self._runner.busy_changed.disconnect(self._restore)
            self._viewer.dims.point, self._viewer.scene.camera.angles = self._start
