"""Write the files of Export, from data already read from the layers. This runs in a worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import PIL.Image
from napari import Viewer
from napari.layers import Image

from napari_hdrtone import api
from napari_hdrtone.batch.saving import save_table
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import load, task_name
from napari_hdrtone.core.pixels.encoding import type_range, unit_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.scales import Quantity, pixel_width, step_along
from napari_hdrtone.figures.stamps import Stamps
from napari_hdrtone.io import Geometry, Picture, write
from napari_hdrtone.io.framing import FRAMING_KEYS, pixel_aspect, true_frame
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS
from napari_hdrtone.io.targets import target_of
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy
from napari_hdrtone.plugin.files.reader import ORIGIN, origin_of
from napari_hdrtone.plugin.files.writer import recipe_of_channels, save_layers
from napari_hdrtone.plugin.layers.colours import colormap_table, displayed
from napari_hdrtone.plugin.layers.marks import LayerArray
from napari_hdrtone.plugin.layers.pictures import Attributes, layer_picture, picture_from
from napari_hdrtone.plugin.layers.view import CanvasView

_Loaded: TypeAlias = tuple[Array, Attributes]

TABLE_SUFFIX = ".csv"
_PLACEMENT = ("scale", "translate", "units", "axis_labels")
_SQUARE_ENOUGH = 0.02  # pixels whose sides differ by less than this share are not resampled
_NOT_TIME = "Z"


@dataclass(frozen=True)
class Shown:
    """An image layer as it was on the canvas when Export was asked for."""

    data: LayerArray
    attributes: Attributes
    view: CanvasView

    def at_frame(self, frame: int) -> "Shown":
        return replace(self, view=self.view.at_frame(frame))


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
        view, geometry = CanvasView.of(viewer, layer), layer_picture(layer).geometry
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

    def on_film(self, frames: NumpyOrDask, first_frame: int = 0) -> NumpyOrDask:
        """Return display levels (T, H, W) or (T, H, W, 3 or 4) with the stamps."""
        step, width = (each or Quantity(1, "") for each in (self.step, self.width))
        pixel = width.value / frames.shape[2]
        geometry = Geometry(
            f"{self.axis}YX", (step.value, pixel, pixel), units=(step.unit, width.unit, width.unit)
        )
        return self.stamps.paint(frames, frames.ndim == 4, geometry, first_frame)

    def on_picture(self, picture: Array) -> Array:
        """Return display levels (H, W) or (H, W, 3 or 4) with the stamps."""
        return np.asarray(self.on_film(picture[None], self.frame)[0])


@dataclass(frozen=True)
class Export:
    """A file to be written.

    Attributes
    ----------
    side
        The longest side wanted, in pixels, or 0 for the full size.
    keywords
        Go to `write`.
    fps
        A film's frames a second, or 0 for the source's own.
    stamping
        The scale bar and the time that are painted into pictures and films, if any.
    """

    path: Path
    side: int
    keywords: dict[str, Any]
    fps: float = 0
    stamping: Stamping | None = None

    @property
    def keeps_values(self) -> bool:
        """Whether the format holds any numbers, and not only the levels of a screen."""
        return self.holds == "table" or bool(target_of(self.path).float_bits)

    @property
    def holds(self) -> str:
        """What the format holds: a "table", or as `Target.holds` says."""
        return "table" if self.path.suffix.lower() == TABLE_SUFFIX else target_of(self.path).holds

    def size(self, shape: Sequence[float]) -> tuple[int, int]:
        """Return the saved height and width of a plane."""
        zoom = self.side / max(shape[:2]) if self.side else 1
        return max(1, round(zoom * shape[0])), max(1, round(zoom * shape[1]))

    def layers(self, layers: Sequence[Shown], scene: Shown | None, progress: Progress) -> None:
        """Save one layer, or several as channels, in the way that the format allows.

        A format for stacks gets every plane, or the projection on show. A film gets a picture for
        each time point, and any other format the picture on show. `scene` is the linear source,
        if the picture is to keep its highlights for HDR screens.
        """
        if self.holds == "stack":
            self._stacks([(it.view.stack(it.data), it.attributes) for it in layers], progress)
        elif self.holds == "frames":
            view, attributes = layers[0].view, self.picture(layers, progress.part(0, 0))[1]
            if view.time_axis is None:
                raise no_film(attributes["name"])

            def frame(number: int) -> Array:
                moved = [layer.at_frame(number) for layer in layers]
                return np.asarray(self.picture(moved, Progress())[0])

            self.film(frame, view.frame_count, attributes, progress)
        else:
            self._plane(layers, scene, progress)

    def picture(self, layers: Sequence[Shown], progress: Progress) -> _Loaded:
        """Return the planes on show as one picture in the layers' colours, with its attributes."""
        parts = progress.split(len(layers))
        saved = [self._prepared(*self._seen(*each)) for each in zip(layers, parts, strict=True)]
        planes = [to_numpy(plane) for plane, _ in saved]
        picture, attributes = planes[0], saved[0][1]
        if len(planes) > 1 and (len({plane.shape for plane in planes}) > 1 or picture.ndim == 3):
            raise ArgumentError("Only grey layers of one size make a composite; select one layer.")
        is_light = attributes["metadata"]["encoding"] == "linear"
        if len(planes) > 1 and is_light:
            raise ArgumentError(f"{self.path.name} holds one layer's values; choose OME-TIFF.")
        tables = [colormap_table(more["colormap"]) for _, more in saved]
        if len(planes) > 1:
            opacities = (more["opacity"] for _, more in saved)
            picture = np.asarray(api.composite(planes, list(map(np.multiply, tables, opacities))))
            recipe = recipe_of_channels([(layer.data, layer.attributes) for layer in layers])
            attributes = {**attributes, "metadata": {**attributes["metadata"], "recipe": recipe}}
        elif picture.ndim == 2 and not is_light:
            is_grey = np.allclose(tables[0], colormap_table("gray"), atol=0.01)
            picture = picture if is_grey else np.asarray(api.composite(planes, tables))
        return picture, {**attributes, "rgb": picture.ndim == 3}

    def film(
        self,
        frame: Callable[[int], Array],
        count: int,
        attributes: Attributes | None,
        progress: Progress,
    ) -> None:
        """Save pictures as a film, making each only when the encoder needs it.

        Parameters
        ----------
        frame
            Returns the picture with a given number, as (H, W) or (H, W, 3 or 4) display levels.
        count
            The number of pictures.
        attributes
            Those of a frame's layer, which give the film its recipe and its source, or None.
        progress
            Reports each frame, and can cancel the saving.
        """
        import dask.array as da

        def block(block_id: tuple[int, ...]) -> Array:
            return np.asarray(frame(block_id[0]))[None]

        first = frame(0)
        frames = da.map_blocks(
            block,
            name=task_name("film"),
            chunks=((1,) * count, *((side,) for side in first.shape)),
            meta=np.empty((0,) * (first.ndim + 1), first.dtype),
        )
        metadata = attributes["metadata"] if attributes else {}
        origin = origin_of(metadata)
        write(
            self.path,
            self.stamping.on_film(frames) if self.stamping else frames,
            linear=False,
            progress=progress,
            fps=self.fps or None,
            rgb=first.ndim == 3,
            recipe=metadata.get("recipe"),
            source=origin if isinstance(origin, Picture) else None,
            **self.keywords,
        )

    def values(self, result: Result, name: str, source: Attributes, progress: Progress) -> None:
        """Save the values of the diagnostic `name`, calibrated like the `source` layer."""
        progress(0, f"Saving {self.path.name}")
        spec, data = result.diagnostics.specs[name], result.diagnostics[name]
        is_table = spec.kind in ("points", "curve")
        if is_table != (self.holds == "table"):
            suffix = TABLE_SUFFIX if is_table else ".tif"
            raise ArgumentError(f"{self.path.name} cannot hold the values of {name}; use {suffix}.")
        if is_table:
            save_table(self.path, spec, load(data, progress), self.keywords["overwrite"])
            return
        data = data.astype(np.uint8) if data.dtype == np.bool_ else data
        placed = source if len(source["scale"]) == data.ndim else {}
        kept = {name: placed[name] for name in _PLACEMENT if name in placed}
        more = {**kept, "rgb": False, "colormap": "gray", "name": name}
        more["metadata"] = {"encoding": "linear", "labels": spec.kind == "labels"}
        self._stacks([(data, more)], progress)

    def pixels(self, picture: Array, progress: Progress) -> None:
        """Save a picture that was drawn, as uint8 RGB."""
        progress(0, f"Saving {self.path.name}")
        if self.stamping is not None:
            picture = np.rint(255 * self.stamping.on_picture(picture)).astype(np.uint8)
        write(self.path, picture, rgb=True, linear=False, **self.keywords)

    def resized(self, picture: Array, scale: Sequence[float] = (1, 1)) -> Array:
        """Return an RGB picture at the saved size, with square pixels in place of `scale`."""
        return np.asarray(_resampled(picture, True, self.size(_squared(picture.shape, scale))))

    def _plane(self, layers: Sequence[Shown], scene: Shown | None, progress: Progress) -> None:
        progress(0, f"Saving {self.path.name}")
        saved, keywords = self.picture(layers, progress.part(0, 0.5)), self.keywords
        if self.stamping is not None and self._takes_stamps(saved[1]):
            saved = self.stamping.on_picture(saved[0]), saved[1]
        if scene is not None:
            light = self._seen(replace(scene, attributes=layers[0].attributes), Progress())[0]
            keywords = keywords | {"gain_map": light}
        save_layers(self.path, [saved], progress.part(0.5, 1), **keywords)

    def _stacks(self, layers: Sequence[tuple[NumpyOrDask, Attributes]], progress: Progress) -> None:
        saved = []
        for data, attributes in layers:
            rgb = attributes["rgb"]
            if self.side:
                size = self.size(_plane_shape(data, rgb))
                data, attributes = _at_size(load(data, progress.part(0, 0)), attributes, size)
            data, attributes = self._prepared(data, attributes)
            if self.stamping is not None and self._takes_stamps(attributes):
                geometry = picture_from(data, attributes).geometry
                data = self.stamping.stamps.paint(data, rgb, geometry)
            saved.append((data, attributes))
        save_layers(self.path, saved, progress, **self.keywords)

    def _takes_stamps(self, attributes: Attributes) -> bool:
        """Return whether what is saved is a picture, and tell the user if it is not."""
        is_picture = bool(attributes["metadata"]["encoding"] == "srgb")
        if not is_picture:
            warn(f"{self.path.name} holds true values, so no scale bar or time is painted into it.")
        return is_picture

    def _seen(self, layer: Shown, progress: Progress) -> _Loaded:
        """Return a layer's plane on show at the saved size, and in the shape that it has there."""
        plane = load(layer.view.plane(layer.data), progress)
        attributes, shape = layer.view.attributes(layer.attributes), plane.shape
        origin = origin_of(attributes["metadata"])
        header = origin.header if isinstance(origin, Picture) else {}
        if self.side and not self.keeps_values and isinstance(origin, Picture):
            # Saving gives a render its true frame, but could not once the size has changed.
            plain = {key: value for key, value in header.items() if key not in FRAMING_KEYS}
            metadata = {**attributes["metadata"], ORIGIN: replace(origin, header=plain)}
            plane, attributes = true_frame(plane, header), {**attributes, "metadata": metadata}
            shape = plane.shape
        if not self.keeps_values and pixel_aspect(header) == 1:
            shape = _squared(shape, attributes["scale"])
        return _at_size(plane, attributes, self.size(shape))

    def _prepared(
        self, data: NumpyOrDask, attributes: Attributes
    ) -> tuple[NumpyOrDask, Attributes]:
        """Apply a layer's contrast limits and gamma, unless it is saved as light."""
        rgb, metadata = attributes["rgb"], attributes["metadata"]
        holds_light = self.keeps_values or target_of(self.path).holds_light(None)
        is_picture = metadata.get("encoding") == "srgb"
        if holds_light and not is_picture:
            return data, {**attributes, "metadata": {"encoding": "linear", **metadata}}
        look = (*attributes["contrast_limits"], attributes["gamma"])
        if not is_picture or look != (0, type_range(data.dtype), 1):
            has_alpha = rgb and data.shape[-1] == 4
            levels = displayed(data[..., :3] if has_alpha else data, attributes)
            data = np.concatenate([levels, unit_range(data[..., 3:])], -1) if has_alpha else levels
        # The recipe of a linear result would tell a reader that these levels are linear.
        recipe = metadata.get("recipe") if is_picture else None
        return data, {**attributes, "metadata": {**metadata, "encoding": "srgb", "recipe": recipe}}


def no_film(name: str) -> ArgumentError:
    """Return the error for a film of a layer that has no axis to run along."""
    return ArgumentError(f"{name} shows one picture, and a film needs a slider; choose PNG.")


def _plane_shape(data: NumpyOrDask, rgb: bool) -> tuple[int, ...]:
    """Return the height and width of an array's planes."""
    return data.shape[-3:-1] if rgb else data.shape[-2:]


def _squared(shape: Sequence[int], scale: Sequence[float]) -> tuple[int, int]:
    """Return a plane's height and width in square pixels as fine as the finer side of its own."""
    zoom = np.abs(scale) / np.abs(scale).min()
    zoom[zoom < 1 + _SQUARE_ENOUGH] = 1
    return round(shape[0] * zoom[0]), round(shape[1] * zoom[1])


def _at_size(data: Array, attributes: Attributes, size: tuple[int, int]) -> _Loaded:
    """Return the data with planes of another size, and with the scale that keeps its extent."""
    rgb, more = attributes["rgb"], dict(attributes)
    if "scale" in more:
        shrinking = np.divide(_plane_shape(data, rgb), size)
        more["scale"] = [*more["scale"][:-2], *(more["scale"][-2:] * shrinking)]
    return _resampled(data, rgb, size, bool(more["metadata"].get("labels"))), more


def _resampled(data: Array, rgb: bool, size: tuple[int, int], is_labels: bool = False) -> Array:
    planes = np.moveaxis(data, -1, 0) if rgb else data
    if size == planes.shape[-2:]:
        return data
    count = planes.size // np.prod(planes.shape[-2:])
    height, width = size
    require_memory(int(12 * count * height * width), "Resizing", "choose a shorter side")
    # Sharper filters would ring around bright lights.
    mode = PIL.Image.Resampling.NEAREST if is_labels else PIL.Image.Resampling.BILINEAR
    resized = np.empty((*planes.shape[:-2], height, width), np.float32)
    for index in np.ndindex(planes.shape[:-2]):
        plane = PIL.Image.fromarray(planes[index].astype(np.float32))
        resized[index] = np.asarray(plane.resize((width, height), mode))
    resized = (resized if data.dtype.kind == "f" else np.rint(resized)).astype(data.dtype)
    return np.moveaxis(resized, 0, -1) if rgb else resized
