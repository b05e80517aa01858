"""The Compare widget: all tone mappers side by side, and a way into each one's own widget."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.numerics.filters import shrink
from napari_hdrtone.plugin.controls.chooser import ImageChooser
from napari_hdrtone.plugin.controls.parts import StatusBar, button, fill_dock, scrolling, text_label
from napari_hdrtone.plugin.controls.runner import Runner
from napari_hdrtone.plugin.layers.outputs import Outputs, full_data
from napari_hdrtone.plugin.layers.plans import LayerPlan
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.plugin.widgets import hand_over
from napari_hdrtone.quality.compare import DEFECTS, Entry, Sheet, compare

_COMPARED_PIXELS = 1_500_000
_SHEET = "sheet"
_DEFECT_COLOURS = {None: "transparent", 0: "transparent", 1: "#2f7bff", 2: "#ff3b30", 3: "#2bff6e"}


@dataclass(frozen=True)
class _Comparison:
    entries: list[Entry]
    plans: dict[str, LayerPlan]
    entry_reduction: int
    sheet_reduction: int


class CompareWidget(Container[Any]):
    """Runs every tone mapper on the plane on show, and lays the results out beside it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = napari_viewer
        self.outputs = Outputs(napari_viewer, "compare", "compare")
        self.runner = Runner(self.native)
        self.chooser = ImageChooser(napari_viewer, "tonemap")
        self.run_button = button("Compare", "Run every tone mapper with its defaults.", self.run)
        self.maps = {
            "fidelity": CheckBox(
                text="Fidelity map", tooltip="Dark where structure was lost or invented."
            ),
            "defects": CheckBox(
                text="Clipped and reversed pixels",
                tooltip="Blue: clipped to black. Red: clipped to white. Green: contrast reversed.",
            ),
        }
        self.status = StatusBar(self.runner)
        self.use_buttons: dict[str, Any] = {}
        self._last: tuple[Any, _Comparison] | None = None
        self._table = scrolling()
        summary = text_label(
            "All tone mappers side by side, scored by TMQI (1 is best). Click one to adjust it."
        )
        self.extend([summary, self.chooser, self.run_button, *self.maps.values()])
        self.native.layout().insertWidget(3, self.status)
        self.native.layout().addWidget(self._table, stretch=1)
        fill_dock(self.native)
        for box in self.maps.values():
            box.changed.connect(self._show_maps)
        self.chooser.changed.connect(self.runner.cancel)

    @property
    def is_busy(self) -> bool:
        return self.runner.is_busy

    def run(self) -> None:
        try:
            source = self.chooser.require()
            shown = PlaneOnShow.of(self.viewer, source)
        except HDRToneError as error:
            self.runner.refuse(str(error))
            return
        self.runner.start(partial(_compare, shown), partial(self._show, source))

    def _show(self, source: Any, comparison: _Comparison) -> None:
        self._last = source, comparison
        self._fit_view(self._place(_SHEET))
        self._show_maps()
        self._fill_table(source, comparison.entries)
        factor = comparison.entry_reduction
        self.status.say(f"Scores and times are for 1/{factor} size." if factor > 1 else "")

    def _place(self, role: str) -> Any:
        assert self._last is not None
        source, comparison = self._last
        plan, reduction = comparison.plans[role], comparison.sheet_reduction
        width = full_data(source).shape[source.ndim - 1]
        return self.outputs.show(source, plan, reduction, columns_aside=1.05 * width)

    def _show_maps(self) -> None:
        if self._last is not None and self._last[0] in self.viewer.layers:
            for role, box in self.maps.items():
                if box.value:
                    self._place(role)
                else:
                    self.outputs.remove(self._last[0], role)

    def _fit_view(self, layer: Any) -> None:
        low, high = layer.extent.world[:, -2:]
        self.viewer.scene.camera.center = tuple((low + high) / 2)
        self.viewer.scene.camera.zoom = 0.97 * float(
            np.min(np.array(self.viewer.canvas.size) / (high - low))
        )

    def _fill_table(self, source: Any, entries: list[Entry]) -> None:
        table = QWidget()
        grid = QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        for column, title in enumerate(("Method", "TMQI", "Fidelity", "Time")):
            grid.addWidget(QLabel(f"<b>{title}</b>"), 0, column)
        for row, entry in enumerate(entries, 1):
            scores = entry.quality.score, entry.quality.fidelity
            use = partial(self._use, source, entry.result.recipe)
            self.use_buttons[entry.method] = button(
                entry.method, "Open its widget with these settings.", use
            )
            grid.addWidget(self.use_buttons[entry.method].native, row, 0)
            cells = *(f"{score:.3f}" for score in scores), f"{entry.seconds:.2f} s"
            for column, cell in enumerate(cells, 1):
                grid.addWidget(QLabel(cell), row, column)
        grid.setRowStretch(len(entries) + 1, 1)
        self._table.setWidget(table)

    def _use(self, source: Any, recipe: dict[str, Any]) -> None:
        hand_over(self.viewer, source, recipe)
        if source in self.viewer.layers:
            self._fit_view(source)


def _compare(shown: PlaneOnShow, callback: ProgressCallback) -> _Comparison:
    progress = Progress(callback)
    plane = shown.load(progress.part(0, 0))
    factor = math.ceil(math.sqrt(plane.shape[0] * plane.shape[1] / _COMPARED_PIXELS))
    if factor > 1:
        small = shrink(plane, factor)
        plane = small if plane.dtype.kind == "f" else np.rint(small).astype(plane.dtype)
    entries = compare(plane, parameters={"encoding": shown.encoding}, progress=progress)
    progress(1, "Laying out")
    sheet = Sheet(entries)
    fidelity_style = {"contrast_limits": (0.0, 1.0), "blending": "multiplicative"}
    defect_style = {
        "colormap": DirectLabelColormap(color_dict=_DEFECT_COLOURS),
        "features": {"defect": ["", *DEFECTS.values()]},
        "opacity": 0.9,
    }
    plans = [
        LayerPlan(_SHEET, Image, sheet.pictures(), {"rgb": True}),
        LayerPlan("fidelity", Image, sheet.fidelity(), fidelity_style),
        LayerPlan("defects", Labels, sheet.defects(), defect_style),
    ]
    factor *= shown.stride
    return _Comparison(
        entries, {plan.role: plan for plan in plans}, factor, factor * sheet.reduction
    )
