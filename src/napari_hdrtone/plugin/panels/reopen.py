"""Say what napari's own reader has lost of the chosen image, and offer to open it again."""

from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Picture, read_layers, read_picture
from napari_hdrtone.numerics.arrays import to_numpy
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup, button, row, text_label
from napari_hdrtone.plugin.files.reader import LayerData, add_layers, file_layers
from napari_hdrtone.plugin.layers.marks import LayerArray, full_data, layer_shape
from napari_hdrtone.plugin.layers.shown_plane import position_on_show
from napari_hdrtone.plugin.model.state import PanelModel

_SAMPLE_SIDE = 64
_DECODER_SLACK = 0.004  # of the largest value; two JPEG decoders differ by less on average


class ReopenNote(WidgetGroup):
    """Checks each file that napari's reader has opened, and reopens all that lost something."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self._checking = dock.new_runner(is_quiet=True)
        self._losses: WeakKeyDictionary[Image, list[str]] = WeakKeyDictionary()
        self.text = text_label()
        self.button = button(
            "Reopen", "Replace the layer by the file as HDR Tone reads it.", self.reopen
        )
        super().__init__(row(self.text, self.button))
        model.changed.connect(self._follow)

    def reopen(self) -> None:
        """Read every incomplete layer's file with the plugin's reader, and replace the layer."""
        formers = sorted(self._incomplete(), key=lambda layer: layer is self._model.source)
        paths = {layer: Path(str(layer.source.path)) for layer in formers}

        def read(_: Progress) -> dict[Image, list[LayerData]]:
            return {layer: file_layers(path, read_layers(path)) for layer, path in paths.items()}

        self._dock.runner.start(read, self._replace, *formers)

    def _incomplete(self) -> list[Image]:
        return [layer for layer in self._model.layers if self._losses.get(layer)]

    def _follow(self) -> None:
        model = self._model
        for layer in model.layers:
            is_naparis = layer.source.reader_plugin == "napari" and layer.source.path
            is_near = layer is model.source or model.is_grey(layer)
            if is_naparis and is_near and layer not in self._losses:
                self._check(layer)
        losses = self._losses.get(model.source) if model.source is not None else None
        self.native.setVisible(bool(losses))
        if losses:
            self.text.value = f"napari opened this file without its {' and '.join(losses)}."
            count = len(self._incomplete())
            self.button.text = "Reopen" if count == 1 else f"Reopen all {count}"

    def _check(self, layer: Image) -> None:
        self._losses[layer] = []
        is_scaled = any(layer.scale != 1)
        gain_map = self._model.declaration.task == "tonemap"  # the other tasks read without it
        find = partial(
            _losses, str(layer.source.path), full_data(layer), layer.rgb, is_scaled, gain_map
        )
        self._checking.start(lambda _: find(), partial(self._take_losses, layer), layer)

    def _take_losses(self, layer: Image, losses: list[str]) -> None:
        self._losses[layer] = losses
        self._follow()

    def _replace(self, files: dict[Image, list[LayerData]]) -> None:
        """Replace each former layer and its results by the file's, and stay on the same plane."""
        viewer, chosen = self._dock.viewer, list(files)[-1]
        position = position_on_show(viewer, chosen)[:-2]
        sliders = list(zip(layer_shape(chosen), position, strict=False))
        # These go first, or napari would warn of layers with and without units.
        owns = self._dock.outputs.owns
        made = [it for it in viewer.layers if any(owns(it, former) for former in files)]
        for layer in (*made, *files):
            viewer.layers.remove(layer)
        for layers in files.values():
            add_layers(viewer, layers)
        reopened = next(it for it in reversed(viewer.layers) if isinstance(it, Image))
        point = reopened.data_to_world(_same_plane(sliders, layer_shape(reopened)))
        viewer.dims.set_point(range(-reopened.ndim, -2), point[:-2])
        viewer.fit_to_view()


def _same_plane(sliders: list[tuple[int, int]], shape: tuple[int, ...]) -> list[int]:
    """Return the position in a reopened layer of this `shape` that shows the former plane.

    `sliders` has the length of each former slider and where it stood. The channel axis may be gone,
    so each axis takes the next former one of its own length.
    """
    remaining, position = iter(sliders), []
    for length in shape[:-2]:
        position.append(next((at for former, at in remaining if former == length), length // 2))
    return [*position, 0, 0]


def _losses(path: str, data: LayerArray, rgb: bool, is_scaled: bool, gain_map: bool) -> list[str]:
    """Return the names of what napari's reader lost, by comparing its `data` with our reading."""
    picture = read_picture(path, gain_map=gain_map, lazy=True)
    geometry, pixels = picture.geometry, picture.pixels
    has_channels = geometry is not None and geometry.channel_axis is not None
    is_cut = data.dtype == np.uint8 and pixels.dtype != np.uint8
    is_laid_alike = np.squeeze(np.broadcast_to(0, data.shape)).shape[:2] == pixels.shape[:2]
    found = {
        "full range": is_cut,
        "channels": has_channels,
        "pixel size": geometry is not None and geometry.is_calibrated and not is_scaled,
        "axes": not has_channels and not is_laid_alike and data.shape != pixels.shape,
        "true colours": not is_cut and data.shape == pixels.shape and _differ(picture, data, rgb),
    }
    return [name for name, is_lost in found.items() if is_lost]


def _differ(picture: Picture, data: LayerArray, rgb: bool) -> bool:
    """Return whether napari's values differ from ours, or would be mistaken for linear light."""
    if picture.encoding == "srgb" and data.dtype != np.uint8:
        return True
    *leading, height, width = data.shape[: data.ndim - picture.rgb]
    steps = (slice(None, None, side // _SAMPLE_SIDE + 1) for side in (height, width))
    where = (*(count // 2 for count in leading), *steps)
    ours, theirs = (
        np.nan_to_num(to_numpy(it[where]).astype(np.float64, copy=False), posinf=0, neginf=0)
        for it in (picture.pixels, data)
    )
    is_tinted = np.abs(ours - theirs).mean() > _DECODER_SLACK * np.percentile(np.abs(ours), 99)
    return bool(is_tinted or picture.rgb != rgb)
