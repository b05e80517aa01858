"""The Correct bleaching widget: corrected data as new layers, with the fitted decay as a curve."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.batch.keywords import correction_keywords
from napari_hdrtone.batch.saving import save_table
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, to_numpy
from napari_hdrtone.plugin.controls.chooser import LayerChooser
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import Control
from napari_hdrtone.plugin.controls.parts import (
    button,
    keep_narrow,
    labelled,
    set_choices_quietly,
    text_label,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.plots import Plot
from napari_hdrtone.plugin.layers.canvas import placement
from napari_hdrtone.plugin.layers.marks import (
    CHANNEL,
    MARK,
    RESULT,
    LayerPixels,
    mark_of,
    require_whole,
)
from napari_hdrtone.plugin.layers.masks import mask_for
from napari_hdrtone.plugin.layers.pictures import layer_picture
from napari_hdrtone.plugin.layers.samples import channels_with, source_of
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.panels.evening import (
    AXES_TOOLTIP,
    axes_choices,
    axis_letters,
    chosen_axes,
)
from napari_hdrtone.stacks.even.correction import DECAY, EVEN_OUT, even_out, summary
from napari_hdrtone.stacks.even.settings import REACH, axis_name

if TYPE_CHECKING:
    from napari import Viewer
    from napari.utils.events import Event

_LOOK = ("rgb", "colormap", "contrast_limits", "gamma", "blending", "opacity", "rendering")


@dataclass(frozen=True)
class _Corrected:
    """One channel's result, with what a layer needs of it: its array or pyramid, and its curve."""

    result: Result
    data: LayerPixels
    decay: Array


class CorrectionWidget(Dock):
    """Corrects every channel of the chosen image.

    The new layers are data like any that was opened, so they can be measured, tone-mapped and
    saved. Correcting the same image again replaces them.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, EVEN_OUT.title, EVEN_OUT.summary, "even.md")
        self._made: WeakKeyDictionary[Image, Layer] = WeakKeyDictionary()
        self._decay = DECAY, np.empty((0, len(DECAY.columns)))
        self._results: list[Result] = []
        self.named["image"] = LayerChooser(self, "image", "The stack to correct.", _is_source)
        self.named["axes"] = ComboBox(
            choices=axes_choices(""), tooltip=wrapped_tooltip(AXES_TOOLTIP)
        )
        self.named |= {each.name: Control(each) for each in EVEN_OUT.parameters}
        self.named["mask"] = LayerChooser(
            self,
            "mask",
            "A Labels or Shapes layer that marks where to measure the decay. The whole image is "
            "still corrected.",
            lambda layer: isinstance(layer, Labels | Shapes) and not mark_of(layer),
            "The whole image",
        )
        keep_narrow(self.axes.native)
        self.reach.show_resolved(REACH.default)
        self.findings = text_label()
        self.plot = Plot(napari_viewer, "Signal, relative to its corrected level", height=220)
        self.plot.canvas.plotItem.legend.setOffset((-4, 1))  # a decay starts at the top left
        self.save_button = button(
            "Save the curve…", "Save the decay as a CSV table.", self._ask_to_save
        )
        self.call_button = button("Correct", "Add the corrected data as new layers.", self.run)

        self.body.extend([self.image, labelled("Along", self.axes), self.offset, self.reach])
        self.body.extend([labelled("Measure in", self.mask), self.findings, self.save_button])
        layout = self.body.native.layout()
        layout.insertWidget(layout.indexOf(self.save_button.native), self.plot)
        self.footer.extend([self.call_button, self.status])

        self.image.changed.connect(self._fit_to_image)
        self.listen(napari_viewer.layers.events.inserted, self._on_inserted)
        self.listen(napari_viewer.layers.events.removed, self._on_removed)
        if (active := napari_viewer.layers.selection.active) is not None:
            self._choose(source_of(active, napari_viewer.layers) or active)
        self._fit_to_image()

    def __call__(self, **values: object) -> list[Result]:
        """Set `values`, correct the image, and return the result of each of its layers."""
        self.update(values)
        self.run()
        self.wait()
        if self.runner.error is not None:
            raise self.runner.error
        return self._results

    def run(self) -> None:
        """Start correcting the chosen image."""
        with self.runner.refusing():
            if self.image.value is None:
                raise ArgumentError(
                    "There is no image to correct; open one, or use File > Open Sample."
                )
            sources = channels_with(self.image.value, self.viewer.layers)
            jobs = [self._job(source) for source in sources]

            def work(progress: Progress) -> list[_Corrected]:
                shares = progress.split(len(jobs))
                return [job(share) for job, share in zip(jobs, shares, strict=True)]

            self.runner.cancel()
            self.runner.start(work, partial(self._show, sources), *sources)

    def save_curve(self, path: str | Path, overwrite: bool = False) -> None:
        """Save the measured and the fitted decay of the latest correction as CSV."""
        save_table(Path(path), *self._decay, overwrite)

    def _job(self, source: Image) -> Callable[[Progress], _Corrected]:
        """Read all that the worker needs from the layer and the controls."""
        require_whole(source.name, source.metadata)
        picture = layer_picture(source)
        choices = {each.name: self.named[each.name].value for each in EVEN_OUT.parameters}
        keywords = correction_keywords(picture, choices | {"axes": chosen_axes(self.axes.value)})
        mask = None if self.mask.value is None else mask_for(source, self.mask.value)
        levels = len(source.data) if source.multiscale else 0

        def job(progress: Progress) -> _Corrected:
            result = even_out(picture.pixels, mask=mask, progress=progress, **keywords)
            done = progress.part(1, 1)
            data, _, _ = picture_layer(result.image, result.recipe, picture.rgb, done, levels)
            return _Corrected(result, data, to_numpy(result.diagnostics[DECAY.name]))

        return job

    def _show(self, sources: tuple[Image, ...], channels: list[_Corrected]) -> None:
        self._results = [channel.result for channel in channels]
        image = uuid.uuid4().hex
        for source, channel in zip(sources, channels, strict=True):
            self._place(source, channel, image)

        letters, lines = axis_letters(sources[0]), []
        columns = [axis_name(letters, self._results[0].recipe["notes"]["evened_axes"][0])]
        for source, result in zip(sources, self._results, strict=True):
            name = source.metadata.get(CHANNEL, {}).get("name", source.name)
            prefix = f"{name}: " if len(sources) > 1 else ""
            lines.append(f"{prefix}{summary(result.recipe, letters)}.")
            columns += [prefix + column for column in result.diagnostics.specs["decay"].columns[1:]]
        table = np.column_stack([channels[0].decay[:, 0], *(it.decay[:, 1:] for it in channels)])
        self._decay = replace(DECAY, columns=tuple(columns)), table
        self.plot.draw(table, columns, width=2)
        self._show_findings("\n".join(lines))

    def _place(self, source: Image, channel: _Corrected, image: str) -> None:
        """Show corrected data as its source was shown. `image` is what its channels share."""
        metadata = {key: it for key, it in source.metadata.items() if key not in (MARK, "path")}
        metadata |= {"recipe": channel.result.recipe, "encoding": "linear"}
        if own := metadata.get(CHANNEL):
            metadata[CHANNEL] = own | {"image": image, "sample": f"{own['sample']} (corrected)"}
        layer = self._made.get(source)
        if layer is not None and layer in self.viewer.layers:
            layer.metadata, layer.data, layer.visible = metadata, channel.data, True
        else:
            keywords = {name: getattr(source, name) for name in _LOOK}
            keywords |= placement(source, source.ndim)
            keywords |= {"name": f"{source.name} (corrected)", "metadata": metadata}
            keywords["multiscale"] = isinstance(channel.data, list)
            self._made[source] = self.viewer.add_layer(
                Layer.create(channel.data, keywords, "image")
            )
        # Channels are added together on the canvas, so the source and its pictures would show too.
        for other in self.viewer.layers:
            if other is source or (isinstance(other, Image) and source_of(other, [source])):
                other.visible = False

    def _show_findings(self, text: str) -> None:
        self.findings.value = text
        for widget in (self.findings.native, self.plot, self.save_button.native):
            widget.setVisible(bool(text))

    def _fit_to_image(self) -> None:
        source = self.image.value
        letters = "" if source is None else axis_letters(source)
        set_choices_quietly(self.axes, axes_choices(letters), None)
        self._show_findings("")

    def _choose(self, layer: Layer) -> None:
        if layer in self.image.choices:
            self.image.value = layer

    def _on_inserted(self, event: Event) -> None:
        self.image.reset_choices()
        self._choose(event.value)

    def _on_removed(self, event: Event) -> None:
        self.runner.cancel_for(event.value)

    def _ask_to_save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self.native, "Save the curve", "decay.csv", "*.csv")
        if path:  # the dialog has asked about replacing a file
            with self.runner.refusing():
                self.save_curve(path, overwrite=True)


def _is_source(layer: Layer) -> bool:
    """Return whether a layer holds data, rather than a picture or an earlier correction."""
    recipe = layer.metadata.get("recipe")
    is_corrected = isinstance(recipe, dict) and recipe.get("task") == EVEN_OUT.task
    mark = mark_of(layer)
    is_data = not mark or (mark["task"], mark["role"]) == ("merge", RESULT)
    return isinstance(layer, Image) and is_data and not is_corrected
