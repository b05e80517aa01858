"""The parts of a viewer that napari 0.9 moved into its `canvas` and `scene`."""

from typing import Any


def camera_of(viewer: Any) -> Any:
    return getattr(viewer, "scene", viewer).camera


def grid_of(viewer: Any) -> Any:
    return getattr(viewer, "canvas", viewer).grid


def canvas_size(viewer: Any) -> Any:
    """Its height and width in pixels."""
    if hasattr(viewer, "canvas"):
        return viewer.canvas.size
    # napari 0.8 has no public name for it, and its proxy for plugins warns of private ones.
    return getattr(viewer, "__wrapped__", viewer)._canvas_size
