"""Export picture…: save what is on show, a diagnostic, the steps or the canvas."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import ComboBox, FloatSpinBox, SpinBox
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import DEFAULT_HEADROOM, MAX_HEADROOM, split_name
from napari_hdrtone.io.numbered import without_number
from napari_hdrtone.io.options import FASTEST_FPS
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.targets import TARGETS
from napari_hdrtone.plugin.controls.colour_bar import as_pixels, result_scale
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import title_of
from napari_hdrtone.plugin.controls.metadata import MetadataOptions
from napari_hdrtone.plugin.controls.parts import (
    Group,
    button,
    keep_narrow,
    labelled,
    leave_wheel_to_scrolling,
    switch,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.files.exports import TABLE_SUFFIX, Export, legend
from napari_hdrtone.plugin.files.films import frames_of, save_film, time_axis
from napari_hdrtone.plugin.layers.canvas import is_in_view, is_overlay, overlaps_picture
from napari_hdrtone.plugin.layers.marks import (
    RESULT,
    STEPS,
    full_data,
    is_made_from,
    mark_of,
    source_of,
)
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow, position_on_show
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.steps import Step, Steps, at_position, lay_out, picture_of

ON_SHOW, CANVAS = "on show", "canvas"
_LONGEST_SIDE = 30_000


class Kind(NamedTuple):
    """A file type in the dialog. The first suffix is added to a name that has none."""

    suffixes: tuple[str, ...]
    bits: int | None = None
    is_hdr: bool = False


_PICTURES = {
    "JPEG": Kind((".jpg", ".jpeg")),
    "PNG": Kind((".png",)),
    "16-bit PNG": Kind((".png",), 16),
    "WebP": Kind((".webp",)),
    "AVIF": Kind((".avif",)),
}
_WITH_HIGHLIGHTS = {
    "Ultra HDR JPEG": Kind((".jpg", ".jpeg"), is_hdr=True),
    "HDR AVIF": Kind((".avif",), is_hdr=True),
}
_LIGHT = {"OpenEXR": Kind((".exr",)), "Radiance": Kind((".hdr",)), "HDR AVIF": Kind((".avif",))}
_STACKS = {
    "TIFF": Kind((".tif", ".tiff")),
    "OME-TIFF": Kind((".ome.tif", ".ome.tiff")),
    "OME-Zarr": Kind((".ome.zarr",)),
    "FITS": Kind((".fits", ".fit")),
}
_FILMS = {"Film": Kind((".mp4", ".mov"))}
_VALUES = {"True values, TIFF": _STACKS["TIFF"], "True values, OME-Zarr": _STACKS["OME-Zarr"]}
_TABLE = {"True values, CSV": Kind((TABLE_SUFFIX,))}


class Exporter(Group):
    """The options; `button` stands elsewhere."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._viewer, self._outputs, self._model = dock.viewer, dock.outputs, model
        self._runner = dock.new_runner()
        self._folder: Path | None = None
        self.button = button("Export picture…", "Save what you see as a file.", self._ask)
        self.subject = ComboBox(choices=self._subjects, tooltip="What Export picture saves.")
        self.side = SpinBox(
            max=_LONGEST_SIDE, step=100, tooltip="In pixels; 0 keeps the full size."
        )
        self._passed_on = MetadataOptions()
        self.metadata, self.location = self._passed_on.camera_data, self._passed_on.location
        self.with_bar = switch(
            "Add the legend", "Put the colour bar, or how to read a diagnostic, under the picture."
        )
        self.headroom = FloatSpinBox(
            value=DEFAULT_HEADROOM,
            min=0.1,
            max=MAX_HEADROOM,
            step=0.1,
            tooltip=wrapped_tooltip(
                "For Ultra HDR JPEG and HDR AVIF: how far above white an HDR screen may go."
            ),
        )
        self.fps = FloatSpinBox(
            max=FASTEST_FPS, step=0.001, tooltip="Automatic: the source's, or 24."
        )
        self.fps.native.setSpecialValueText("auto")
        self.fps.native.setSingleStep(1)
        self._film_row = labelled("A film's frames a second", self.fps)
        rows = labelled("Save", self.subject), labelled("Resize longest side to", self.side)
        super().__init__(*rows, self.with_bar, self._passed_on, self._film_row)
        if model.declaration.task == "tonemap":
            self.append(labelled("HDR headroom (stops)", self.headroom))
        keep_narrow(self.subject.native)
        leave_wheel_to_scrolling(self.native)
        self.subject.changed.connect(self._on_subject)
        model.changed.connect(self._follow)
        model.sources_changed.connect(self._follow)
        self._follow()

    def kinds(self) -> dict[str, Kind]:
        """The file types that suit what would be saved, the likeliest first."""
        (role, layers), model = self._chosen(), self._model
        drawn = {"PNG": _PICTURES["PNG"]} | _PICTURES
        if role != RESULT:
            kind = model.specs[role].kind if role in model.specs else None
            return drawn | (
                {} if kind is None else _TABLE if kind in ("points", "curve") else _VALUES
            )
        is_light = model.declaration.gives_linear_light
        if layers[-1].metadata.get("encoding") == "linear" if layers else is_light:
            return _LIGHT | _STACKS
        if model.declaration.task == "align":
            return _STACKS | _PICTURES
        has_highlights = model.declaration.task == "tonemap" and len(model.sources) == 1
        pictures = _PICTURES if model.source.rgb else drawn
        films = _FILMS if self._has_frames() else {}
        return pictures | (_WITH_HIGHLIGHTS if has_highlights else {}) | _STACKS | films

    def export(
        self, path: FilePath, bits: int | None = None, hdr: bool = False, overwrite: bool = True
    ) -> None:
        """Save in the background, after a run if what is to be saved is out of date.

        A format that takes stacks gets every plane, and several layers as channels. Any other
        gets the plane on show in its layer's colours, and several layers as their composite.
        A film gets such a picture for each time point.
        """
        keywords: dict[str, Any] = {"bits": bits, "overwrite": overwrite}
        keywords |= self._passed_on.keywords()
        keywords |= {"headroom": self.headroom.value} if hdr else {}
        role, layers = self._chosen()
        start = partial(self._start, Export(as_path(path), self.side.value, keywords), role, layers)
        if layers:
            start()
        else:
            self._model.with_result(start)

    def _subjects(self, _: Any = None) -> list[tuple[str, str]]:
        return [
            ("What is on show", ON_SHOW),
            ("The result", RESULT),
            *((f"Diagnostic: {title_of(name).lower()}", name) for name in self._model.specs),
            ("The sheet of steps", STEPS),
            ("The canvas, as it looks", CANVAS),
        ]

    def _has_frames(self) -> bool:
        source, task = self._model.source, self._model.declaration.task
        return (
            task in ("tonemap", "enhance") and source is not None and time_axis(source) is not None
        )

    def _follow(self) -> None:
        self._film_row.native.setVisible(self._has_frames())
        if self.subject.choices != tuple(name for _, name in self._subjects()):
            self.subject.reset_choices()

    def _on_subject(self, role: str) -> None:
        self.with_bar.value = self.with_bar.value or role in self._model.specs

    def _chosen(self) -> tuple[str, list[Any]]:
        """The role to be saved; and its layers, if they are not this widget's to renew."""
        viewer, outputs, model = self._viewer, self._outputs, self._model
        if self.subject.value != ON_SHOW:
            return self.subject.value, []
        sheet = outputs.find(model.source, STEPS)
        if sheet and is_in_view(viewer, sheet) and not is_in_view(viewer, model.source):
            return STEPS, []
        active = viewer.layers.selection.active
        origin = source_of(active, viewer.layers) if active and active.visible else None
        sources = model.sources if origin is None or origin in model.sources else [origin]
        shown = [self._shown(source) for source in sorted(sources, key=viewer.layers.index)]
        own = [mark_of(it)["role"] for it in shown if it and outputs.owns(it)]
        if sources == model.sources and (own or not all(shown)):
            return next((role for role in own if role in model.specs), RESULT), []
        return RESULT, [layer for layer in shown if layer]

    def _shown(self, source: Any) -> Any:
        """The selected layer that was made from `source`, or else the topmost visible image."""
        layers, specs = self._viewer.layers, self._model.specs
        made = [it for it in layers if it.visible and is_made_from(it, source)]
        made = [it for it in made if overlaps_picture(it, source)]
        images = [it for it in made if not is_overlay(it)]
        own = [it for it in made if self._outputs.owns(it) and mark_of(it)["role"] in specs]
        selected = [it for it in (*images, *own) if it in layers.selection]
        return next(reversed(selected or images), None)

    def _ask(self) -> None:
        source = self._model.source
        if source is None:
            self._model.run()  # says what is missing
            return
        kinds = {f"{name} (*{' *'.join(it.suffixes)})": it for name, it in self.kinds().items()}
        opened = source.metadata.get("path") or source.source.path
        is_sample = source.source.sample or "credit" in source.metadata
        folder = self._folder or (Path(opened).parent if opened and not is_sample else Path.cwd())
        role, layers = self._chosen()
        method = (layers[-1].metadata.get("recipe", {}) if layers else {}).get("method")
        words = [split_name(without_number(Path(opened)))[0] if opened else "picture"]
        words += [method or self._model.declaration.method, *[role] * (role != RESULT)]
        title = f"Export {layers[-1].name if layers else f'the {title_of(role).lower()}'}"
        name, chosen = QFileDialog.getSaveFileName(
            self.native, title, str(folder / "-".join(words)), ";;".join(kinds)
        )
        if not name:
            return
        kind = kinds.get(chosen, next(iter(kinds.values())))
        if not name.lower().endswith(kind.suffixes):  # a typed suffix wins
            is_typed = name.lower().endswith((*TARGETS, TABLE_SUFFIX))
            kind = Kind(("",)) if is_typed else kind
        path = Path(name if name.lower().endswith(kind.suffixes) else name + kind.suffixes[0])
        self._folder = path.parent
        # The dialog asked about replacing only the name that it returned.
        self.export(path, kind.bits, kind.is_hdr, overwrite=path == Path(name))

    def _start(self, export: Export, role: str, layers: list[Any]) -> None:
        viewer, model = self._viewer, self._model
        with self._runner.refusing():
            is_volume = viewer.dims.ndisplay == 3 and self.subject.value == ON_SHOW
            if role == CANVAS or (
                is_volume and not (export.keeps_values or export.holds == "frames")
            ):
                size = export.size(viewer.canvas.size) if export.side else None
                picture = viewer.screenshot(size=size, flash=False)[..., :3]
                self._write(export, partial(export.pixels, picture, None))
            elif role == RESULT:
                in_order = sorted(model.sources, key=viewer.layers.index)
                self._save_layers(export, layers or [*map(self._outputs.find, in_order)])
            elif (result := model.result) is None or role not in (*result.diagnostics, STEPS):
                raise ArgumentError(
                    f"These settings make no {role}; choose something else to save."
                )
            elif role != STEPS and export.keeps_values:
                placed = model.source.as_layer_data_tuple()[1]
                self._write(export, partial(export.values, result, role, placed))
            else:
                steps = Steps(viewer, self._outputs, model.source, result)
                work = steps.all if role == STEPS else partial(steps.one, role)
                self._runner.start(work, partial(self._save_drawing, export), export.path)

    def _save_layers(self, export: Export, layers: list[Any]) -> None:
        viewer = self._viewer
        saved = [(full_data(it), it.as_layer_data_tuple()[1]) for it in layers]
        if export.holds == "stack":
            self._write(export, partial(export.stacks, saved))
            return
        planes = [
            (at_position(data, position_on_show(viewer, it), (), 2 + it.rgb), attributes)
            for it, (data, attributes) in zip(layers, saved, strict=True)
        ]
        is_hdr, source = "headroom" in export.keywords, source_of(layers[-1], viewer.layers)
        scales = map(result_scale, layers if self.with_bar.value and not is_hdr else ())
        bars = [legend(export.size(planes[0][0].shape)[1], it) for it in scales if it]
        bar = np.vstack(bars) if bars else None
        if export.holds == "frames":
            frames = [frames_of(viewer, layer) for layer in layers]
            self._write(export, partial(save_film, export, frames, bar, self.fps.value))
            return
        scene = PlaneOnShow.of(viewer, source) if is_hdr else None
        self._write(export, partial(export.planes, planes, bar, scene))

    def _save_drawing(self, export: Export, drawn: Step | list[Step]) -> None:
        under = None
        if isinstance(drawn, list):
            picture = lay_out(drawn, self._viewer)[0]
        else:
            picture = as_pixels(picture_of(drawn, self._viewer)) if drawn.columns else drawn.pixels
            if self.with_bar.value:
                words = f"{drawn.name}. {drawn.reading}"
                under = legend(export.size(picture.shape)[1], drawn.scale, words)
        self._write(export, partial(export.pixels, picture, under))

    def _write(self, export: Export, work: Work) -> None:
        def save(progress: Progress) -> str:
            work(progress)
            return f"Saved {export.path.name}."

        self._runner.start(save, self._model.said.emit, export.path)
