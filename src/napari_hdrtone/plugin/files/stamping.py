"""Paint a scale bar and the time into what Export saves, at whatever size it is saved."""

from dataclasses import dataclass, replace
from typing import Self

from napari import Viewer
from napari.layers import Image

from napari_hdrtone.figures.scales import Quantity, pixel_width, step_along
from napari_hdrtone.figures.stamps import Stamps
from napari_hdrtone.io import Geometry
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.layers.view import View

_NOT_TIME = "Z"


@dataclass(frozen=True)
class Stamping:
    """The stamps that were ticked, and the calibration of the picture on show.

    Attributes
    ----------
    width
        The true width of the whole picture, if it is known.
    axis, step
        The letter of the axis along which a film runs, and the step along it if that is known.
    frame
        The position of the picture on show along that axis.
    """

    stamps: Stamps
    width: Quantity | None
    axis: str
    step: Quantity | None
    frame: int

    @classmethod
    def of_layer(cls, stamps: Stamps, viewer: Viewer, layer: Image) -> Self:
        """Return the stamping for the plane or side view that the canvas shows of a layer."""
        view, geometry = View.of(viewer, layer), layer_picture(layer).geometry
        across, along = view.axes[1], view.time_axis
        pixel = pixel_width(geometry) if across == layer.ndim - 1 else step_along(geometry, across)
        width = pixel and replace(pixel, value=pixel.value * view.shape[across])
        if along is None:
            return cls(stamps, width, _NOT_TIME, None, 0)
        axis = geometry.axes[along] if geometry else UNKNOWN_AXIS
        return cls(stamps, width, axis, step_along(geometry, along), view.position[along])

    @classmethod
    def of_canvas(cls, stamps: Stamps, viewer: Viewer, layer: Image) -> Self:
        """Return the stamping for a screenshot. A grid or a perspective view has no one scale."""
        camera, dims = viewer.scene.camera, viewer.dims
        is_flat = not viewer.canvas.grid.enabled and (dims.ndisplay == 2 or not camera.perspective)
        unit = str(dims.units[dims.displayed[-1]]) if dims.units and is_flat else ""
        world = Geometry("YX", (1, viewer.canvas.size[1] / camera.zoom), units=("", unit))
        return replace(cls.of_layer(stamps, viewer, layer), width=step_along(world, -1))

    def on_film(self, frames: Array, first_frame: int = 0) -> Array:
        """Return display levels (T, H, W) or (T, H, W, 3 or 4) with the stamps."""
        step, width = (each or Quantity(1, "") for each in (self.step, self.width))
        pixel = width.value / frames.shape[2]
        geometry = Geometry(
            f"{self.axis}YX", (step.value, pixel, pixel), units=(step.unit, width.unit, width.unit)
        )
        return self.stamps.paint(frames, frames.ndim == 4, geometry, first_frame)

    def on_picture(self, picture: Array) -> Array:
        """Return display levels (H, W) or (H, W, 3 or 4) with the stamps."""
        stamped: Array = self.on_film(picture[None], self.frame)[0]
        return stamped
