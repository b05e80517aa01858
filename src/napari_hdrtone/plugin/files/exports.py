"""Write what Export has read from the layers. All of this but `legend` runs in a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter

from napari_hdrtone import api
from napari_hdrtone.batch.saving import save_table
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import as_dask, load
from napari_hdrtone.core.pixels.encoding import type_range, unit_range
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import Picture, write
from napari_hdrtone.io.framing import FRAMING_KEYS, true_frame
from napari_hdrtone.io.targets import target_of
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.colour_bar import BAR_LINES, Scale, as_pixels
from napari_hdrtone.plugin.files.reader import ORIGIN, origin_of
from napari_hdrtone.plugin.files.writer import Saved, save_layers
from napari_hdrtone.plugin.layers.colours import colour_table, displayed
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow

TABLE_SUFFIX = ".csv"
_PLACEMENT = ("scale", "translate", "units", "axis_labels")


@dataclass(frozen=True)
class Export:
    """A file to be written. `side` is the longest side wanted, or 0; `keywords` go to `write`."""

    path: Path
    side: int
    keywords: dict[str, Any]

    @property
    def keeps_values(self) -> bool:
        """Whether the format holds any numbers, and not only the levels of a screen."""
        return self.holds == "table" or bool(target_of(self.path).float_bits)

    @property
    def holds(self) -> str:
        """What the format holds: a "table", or as `Target.holds` says."""
        return "table" if self.path.suffix.lower() == TABLE_SUFFIX else target_of(self.path).holds

    def size(self, shape: Sequence[int]) -> tuple[int, int]:
        """The saved height and width of a plane."""
        zoom = self.side / max(shape[:2]) if self.side else 1
        return max(1, round(zoom * shape[0])), max(1, round(zoom * shape[1]))

    def stacks(self, layers: Sequence[Saved], progress: Progress) -> None:
        """Every plane, and several layers as channels."""
        saved = [self._prepared(*layer, progress) for layer in layers]
        save_layers(self.path, saved, progress, **self.keywords)

    def planes(
        self,
        layers: Sequence[Saved],
        bar: Array | None,
        scene: PlaneOnShow | None,
        progress: Progress,
    ) -> None:
        """One plane of each layer, in its colours; `scene` gives the highlights for HDR screens."""
        progress(0, f"Saving {self.path.name}")
        picture, attributes = self.picture([(load(it, progress), more) for it, more in layers], bar)
        keywords = self.keywords
        if scene is not None:
            if scene.encoding != "linear":
                raise ArgumentError(
                    "The source is an ordinary picture with no highlights to restore."
                )
            light = self._framed(scene.stack.array[scene.index], layers[-1][1], bar)[0]
            keywords = keywords | {"gain_map": self._resized(light, light.ndim == 3, progress)}
        flat = {**attributes, "rgb": picture.ndim == 3}
        save_layers(self.path, [(picture, flat)], progress, **keywords)

    def picture(self, layers: Sequence[Saved], bar: Array | None) -> Saved:
        """The planes of some layers as one, in their colours and over the legend `bar`."""
        saved = [self._prepared(*self._framed(*layer, bar), Progress()) for layer in layers]
        planes, (picture, attributes) = [plane for plane, _ in saved], saved[-1]
        if len(planes) > 1 and (len({plane.shape for plane in planes}) > 1 or picture.ndim == 3):
            raise ArgumentError("Only grey layers of one size make a composite; select one layer.")
        if picture.ndim == 2 and attributes["metadata"]["encoding"] != "linear":
            tables = [colour_table(more["colormap"]) for _, more in saved]
            is_tinted = not np.allclose(tables[0], colour_table("gray"), atol=0.01)
            if len(planes) > 1 or is_tinted or bar is not None:
                picture = api.composite(planes, tables)
            if bar is not None:
                under = Image.fromarray(bar).resize((picture.shape[1], len(bar)))  # if it is framed
                picture = np.vstack([picture, np.asarray(under) / np.float32(255)])
        return picture, attributes

    def values(
        self, result: Result, name: str, source: Mapping[str, Any], progress: Progress
    ) -> None:
        """A diagnostic's own numbers, placed as the attributes of its `source` say."""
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
        self.stacks([(data, more)], progress)

    def pixels(self, picture: Array, under: Array | None, progress: Progress) -> None:
        """A drawn picture, with its legend under it."""
        progress(0, f"Saving {self.path.name}")
        picture = self._resized(picture, True, progress)
        picture = picture if under is None else np.vstack([picture, under])
        write(self.path, picture, rgb=True, linear=False, **self.keywords)

    def _framed(self, plane: Any, attributes: Mapping[str, Any], bar: Array | None) -> Saved:
        """A render's true frame. Saving gives that too, but not once the size has changed."""
        plane, origin = load(plane, Progress()), origin_of(metadata := attributes["metadata"])
        if (
            self.keeps_values
            or not (self.side or bar is not None)
            or not isinstance(origin, Picture)
        ):
            return plane, attributes
        header = {key: value for key, value in origin.header.items() if key not in FRAMING_KEYS}
        framed = {**metadata, ORIGIN: replace(origin, header=header)}
        return true_frame(plane, origin.header), {**attributes, "metadata": framed}

    def _prepared(self, data: Any, attributes: Mapping[str, Any], progress: Progress) -> Saved:
        """Resized, and with the layer's limits and gamma unless it is saved as light."""
        rgb, metadata = attributes["rgb"], attributes["metadata"]
        data = data if isinstance(data, np.ndarray) else as_dask(data, rgb)
        height, more = data.shape[-2 - rgb], {**attributes, "multiscale": False}
        if self.side:
            data = self._resized(data, rgb, progress, bool(metadata.get("labels")))
        if self.side and "scale" in more:
            more["scale"] = [*more["scale"]]
            more["scale"][-2:] = np.multiply(more["scale"][-2:], height / data.shape[-2 - rgb])
        holds_light = self.keeps_values or target_of(self.path).holds_light(None)
        is_picture = metadata.get("encoding") == "srgb"
        if holds_light and not is_picture:
            return data, more | {"metadata": {"encoding": "linear", **metadata}}
        look = (*attributes["contrast_limits"], attributes["gamma"])
        if not is_picture or look != (0, type_range(data.dtype), 1):
            has_alpha = rgb and data.shape[-1] == 4
            levels = displayed(data[..., :3] if has_alpha else data, attributes)
            data = np.concatenate([levels, unit_range(data[..., 3:])], -1) if has_alpha else levels
        recipe = metadata.get("recipe") if is_picture else None  # that of light promises light
        return data, more | {"metadata": {**metadata, "encoding": "srgb", "recipe": recipe}}

    def _resized(self, data: Any, rgb: bool, progress: Progress, is_labels: bool = False) -> Any:
        data = load(data, progress)
        planes = np.moveaxis(data, -1, 0) if rgb else data
        height, width = self.size(planes.shape[-2:])
        if (height, width) == planes.shape[-2:]:
            return data
        count = planes.size // np.prod(planes.shape[-2:])
        require_memory(int(12 * count * height * width), "Resizing", "choose a shorter side")
        # Sharper filters would ring around bright lights.
        mode = Image.Resampling.NEAREST if is_labels else Image.Resampling.BILINEAR
        small = np.empty((*planes.shape[:-2], height, width), np.float32)
        for index in np.ndindex(planes.shape[:-2]):
            small[index] = Image.fromarray(planes[index].astype("f4")).resize((width, height), mode)
        small = (small if data.dtype.kind == "f" else np.rint(small)).astype(data.dtype)
        return np.moveaxis(small, 0, -1) if rgb else small


def legend(width: int, scale: Scale | None, words: str = "") -> Array:
    """A colour bar and some words, as uint8 RGB of this width."""
    line = max(14, width // 40)
    font = QFont()
    font.setPixelSize(round(0.8 * line))
    area = QRect(line // 2, line // 2, max(width - line, 1), BAR_LINES * line * (scale is not None))
    wrap = Qt.TextFlag.TextWordWrap
    text = QFontMetrics(font).boundingRect(area.translated(0, area.height()), wrap, words)
    height = area.height() + text.height() * bool(words) + line
    image = QImage(width, height, QImage.Format.Format_RGB32)
    image.fill(QColor("black"))
    painter = QPainter(image)
    painter.setFont(font)
    painter.setPen(QColor("white"))
    if scale is not None:
        scale.paint(painter, area)
    painter.drawText(text, wrap, words)
    painter.end()
    return as_pixels(image)
