"""Say what napari's own reader has lost of the chosen image, and offer to open it again."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.io import Picture, read_layers, read_picture
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import Group, button, row, text_label
from napari_hdrtone.plugin.files.reader import LayerData, add_layers, file_layers
from napari_hdrtone.plugin.layers.marks import full_data
from napari_hdrtone.plugin.model.state import PanelModel

_SAMPLE_SIDE = 64
_DECODER_SLACK = 0.004  # of the largest value; two JPEG decoders differ by less on average


class ReopenNote(Group):
    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._dock, self._model = dock, model
        self._checking, self._reading = dock.new_runner(is_quiet=True), dock.new_runner()
        self.text = text_label()
        self.button = button(
            "Reopen", "Replace the layer by the file as HDR Tone reads it.", self.reopen
        )
        super().__init__(row(self.text, self.button))
        model.sources_changed.connect(self._check)

    def reopen(self) -> None:
        source = self._model.source
        path = Path(source.source.path)
        self._reading.start(
            lambda _: file_layers(path, read_layers(path)), partial(self._replace, source)
        )

    def _check(self) -> None:
        self._checking.cancel()
        self._say([])
        layer = self._model.source
        if layer is not None and layer.source.reader_plugin == "napari" and layer.source.path:
            has = layer.source.path, full_data(layer), layer.rgb, any(layer.scale != 1)
            is_enhanced = self._model.declaration.task != "tonemap"  # from the ordinary picture
            self._checking.start(lambda _: _losses(*has, not is_enhanced), self._say)

    def _say(self, losses: list[str]) -> None:
        self.text.value = f"napari opened this file without its {' and '.join(losses)}."
        self.native.setVisible(bool(losses))

    def _replace(self, former: Any, layers: list[LayerData]) -> None:
        viewer = self._dock.viewer
        name, former.name = former.name, f"{former.name} (before)"
        try:
            add_layers(viewer, layers)
        finally:
            former.name = name
        if former in viewer.layers:
            viewer.layers.remove(former)
        viewer.fit_to_view()


def _losses(path: str, data: Any, rgb: bool, is_scaled: bool, gain_map: bool) -> list[str]:
    picture = read_picture(path, gain_map=gain_map, lazy=True)
    geometry, pixels = picture.geometry, picture.pixels
    has_channels = geometry is not None and geometry.channel_axis is not None
    is_cut = data.dtype == np.uint8 != pixels.dtype
    is_laid_alike = np.squeeze(np.broadcast_to(0, data.shape)).shape[:2] == pixels.shape[:2]
    found = {
        "full range": is_cut,
        "channels": has_channels,
        "pixel size": geometry is not None and geometry.is_calibrated and not is_scaled,
        "axes": not has_channels and not is_laid_alike and data.shape != pixels.shape,
        "true colours": not is_cut and data.shape == pixels.shape and _differ(picture, data, rgb),
    }
    return [name for name, is_lost in found.items() if is_lost]


def _differ(picture: Picture, data: Any, rgb: bool) -> bool:
    """Whether the values differ, or would be taken for light though they are not."""
    if picture.encoding == "srgb" and data.dtype != np.uint8:
        return True
    *leading, height, width = data.shape[: data.ndim - picture.rgb]
    steps = (slice(None, None, side // _SAMPLE_SIDE + 1) for side in (height, width))
    where = (*(count // 2 for count in leading), *steps)
    ours, theirs = (
        np.nan_to_num(np.asarray(it[where], np.float64), posinf=0, neginf=0)
        for it in (picture.pixels, data)
    )
    is_tinted = np.abs(ours - theirs).mean() > _DECODER_SLACK * np.percentile(np.abs(ours), 99)
    return bool(is_tinted or picture.rgb != rgb)
