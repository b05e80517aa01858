"""Turn `wrap` on for a panorama, and say so."""

from typing import Any

import numpy as np
from magicgui.widgets import Container

from napari_hdrtone.core.panorama import is_panorama
from napari_hdrtone.plugin.controls.form import Form
from napari_hdrtone.plugin.controls.parts import text_label
from napari_hdrtone.plugin.layers.marks import full_data


class PanoramaNote(Container[Any]):
    def __init__(self, form: Form) -> None:
        self._form, self._is_panorama = form, False
        note = text_label("A panorama: Wrap is on, and joins its left and right edges.")
        super().__init__(widgets=[note], labels=False)
        self.margins = (0, 0, 0, 0)
        form.changed.connect(self._say)

    def look_at(self, source: Any) -> None:
        """Set `wrap` by a layer's first plane, without an edit. Lazy layers are not read."""
        data = None if source is None else full_data(source)
        is_loaded = isinstance(data, np.ndarray)
        self._is_panorama = is_loaded and is_panorama(np.asarray(data)[(0,) * (source.ndim - 2)])
        if "wrap" in self._form.controls:
            self._form.controls["wrap"].set(self._is_panorama)
        self._say()

    def _say(self) -> None:
        self.native.setVisible(self._is_panorama and bool(self._form.values().get("wrap")))
