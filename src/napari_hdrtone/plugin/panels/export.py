"""Export picture…: save what is on show, a diagnostic, the steps or the canvas."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import ComboBox, FloatSpinBox, SpinBox
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from napari_hdrtone.batch.saving import ProtectedFiles
from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.figures.stamps import Stamps
from napari_hdrtone.io import DEFAULT_HEADROOM, MAX_HEADROOM, Picture, split_name
from napari_hdrtone.io.metadata.privacy import shareable_header
from napari_hdrtone.io.numbered import without_number
from napari_hdrtone.io.options import FASTEST_FPS
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.targets import TARGETS
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.controls.colour_bar import as_pixels
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import (
    WidgetGroup,
    button,
    check_box,
    keep_narrow,
    labelled,
    leave_wheel_to_scrolling,
    wrapped_tooltip,
)
from napari_hdrtone.plugin.controls.runner import BackgroundWork
from napari_hdrtone.plugin.controls.wording import KEEP_LOCATION
from napari_hdrtone.plugin.files.exports import TABLE_SUFFIX, Export, Shown, Stamping, no_film
from napari_hdrtone.plugin.files.films import Recording, screenshot_taker
from napari_hdrtone.plugin.files.reader import origin_of
from napari_hdrtone.plugin.layers.marks import RESULT, STEPS, full_data, require_whole
from napari_hdrtone.plugin.layers.pictures import attributes_of
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.plugin.layers.subjects import Subject, SubjectFinder
from napari_hdrtone.plugin.layers.view import CanvasView
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.steps import StepDrawer, StepTile, lay_out, picture_of

ON_SHOW, CANVAS = "on show", "canvas"
_LONGEST_SIDE = 30_000


class FileType(NamedTuple):
    """A file type in the dialog. The first suffix is added to a name that has none."""

    suffixes: tuple[str, ...]
    bits: int | None = None
    is_hdr: bool = False


_PICTURES = {
    "JPEG": FileType((".jpg", ".jpeg")),
    "PNG": FileType((".png",)),
    "16-bit PNG": FileType((".png",), 16),
    "WebP": FileType((".webp",)),
    "AVIF": FileType((".avif",)),
}
_WITH_HIGHLIGHTS = {
    "Ultra HDR JPEG": FileType((".jpg", ".jpeg"), is_hdr=True),
    "HDR AVIF": FileType((".avif",), is_hdr=True),
}
_LIGHT = {
    "OpenEXR": FileType((".exr",)),
    "Radiance": FileType((".hdr",)),
    "HDR AVIF": FileType((".avif",)),
}
_STACKS = {
    "TIFF": FileType((".tif", ".tiff")),
    "OME-TIFF": FileType((".ome.tif", ".ome.tiff")),
    "OME-Zarr": FileType((".ome.zarr",)),
    "FITS": FileType((".fits", ".fit")),
}
_FILMS = {"Film": FileType((".mp4", ".mov"))}
_VALUES = {"True values, TIFF": _STACKS["TIFF"], "True values, OME-Zarr": _STACKS["OME-Zarr"]}
_TABLE = {"True values, CSV": FileType((TABLE_SUFFIX,))}


class MetadataOptions(WidgetGroup):
    """Two check boxes. Camera data is kept by default, and the GPS position is not."""

    def __init__(self) -> None:
        self.camera_data = check_box(
            "Keep camera data",
            "Save the source's date, camera, lens, exposure, artist and copyright.",
            True,
        )
        self.location = check_box(
            KEEP_LOCATION,
            "Also save where the source was taken. Anyone who gets the file can read it.",
        )
        super().__init__(self.camera_data, self.location)
        self.camera_data.changed.connect(self._on_camera_data)

    def keywords(self) -> dict[str, bool]:
        """Return the choices as keywords for `write` or for a batch's `Order`."""
        keeps = self.camera_data.value
        return {"metadata": keeps, "keep_location": keeps and self.location.value}

    def _on_camera_data(self, is_kept: bool) -> None:
        self.location.enabled = is_kept


class Exporter(WidgetGroup):
    """The export options. The panel lays out `button`, and `all_button` for every sample."""

    def __init__(self, dock: Dock, model: PanelModel) -> None:
        self._viewer, self._outputs, self._model = dock.viewer, dock.outputs, model
        self._runner = dock.new_runner()
        self._folder: Path | None = None
        self.on_show = SubjectFinder(dock.viewer, dock.outputs, model)
        self.button = button("Export picture…", "Save what you see as a file.", self._ask)
        self.all_button = button(
            "Export all…",
            "Save every sample as this one is shown. Each file gets its sample's name at its end.",
            partial(self._ask, every_sample=True),
        )
        self.subject = ComboBox(choices=self._subjects, tooltip="Choose what Export picture saves.")
        self.side = SpinBox(
            max=_LONGEST_SIDE, step=100, tooltip="The saved picture's longest side, in pixels."
        )
        self.side.native.setSpecialValueText("full size")
        self._passed_on = MetadataOptions()
        self.metadata, self.location = self._passed_on.camera_data, self._passed_on.location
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
            max=FASTEST_FPS, step=0.001, tooltip="Auto uses the source's frame rate, or else 24."
        )
        self.fps.native.setSpecialValueText("auto")
        self.fps.native.setSingleStep(1)
        self._film_row = labelled("Film frames per second", self.fps)
        self._headroom_row = labelled("HDR headroom (stops)", self.headroom)
        rows = labelled("Save", self.subject), labelled("Resize longest side to", self.side)
        self.scale_bar = check_box("Scale bar", "Paint a bar of a round length into the picture.")
        self.time_stamp = check_box(
            "Time stamp", "Paint the time since the first frame into the picture."
        )
        ticks = WidgetGroup(self.scale_bar, self.time_stamp, across=True)
        super().__init__(*rows, ticks, self._passed_on, self._film_row, self._headroom_row)
        keep_narrow(self.subject.native)
        leave_wheel_to_scrolling(self.native)
        model.changed.connect(self._follow)

    def kinds(self, subject: Subject | None = None) -> dict[str, FileType]:
        """Return the file types that suit what would be saved, the likeliest first."""
        subject, model = subject or self._chosen()[0], self._model
        source, layer = next(iter(subject.layers.items()))
        drawn = {"PNG": _PICTURES["PNG"]} | _PICTURES
        is_volume = self._viewer.dims.ndisplay == 3 and source.ndim > 2
        has_frames = is_volume or CanvasView.of(self._viewer, source).time_axis is not None
        films = _FILMS if has_frames else {}
        if subject.role == CANVAS:
            return drawn | films
        if subject.role != RESULT:
            spec = model.specs.get(subject.role)
            return drawn if spec is None else drawn | _diagnostic_kinds(spec.kind, films)
        if layer:
            is_light = layer.metadata.get("encoding") == "linear"
        else:
            is_light = model.declaration.gives_linear_light
        if is_light:
            return _LIGHT | _STACKS
        if model.declaration.task == "align":
            return _STACKS | _PICTURES
        kinds = dict(_PICTURES if source.rgb else drawn)
        if len(subject.layers) == 1 and self._has_highlights():
            kinds |= _WITH_HIGHLIGHTS
        return kinds | _STACKS | ({} if model.declaration.task == "fuse" else films)

    def export(
        self,
        path: FilePath,
        bits: int | None = None,
        hdr: bool = False,
        overwrite: bool = True,
        every_sample: bool = False,
    ) -> None:
        """Save in the background, after a run of whatever is to be saved and is out of date.

        A format that takes stacks gets every plane, and several layers as channels. Any other
        gets the plane, cut or projection on show in its layers' colours. A film gets such a
        picture for each time point.

        Parameters
        ----------
        path
            If several samples or pictures are saved, each one's name is added before the suffix,
            and no file is replaced.
        bits
            The bit depth, or None for the format's usual one.
        overwrite
            Whether a single file may replace an existing one.
        hdr
            Keeps the source's highlights for HDR screens.
        every_sample
            Saves the result of each sample that has the chosen one's channels.
        """
        if self._model.source is None:
            self._model.run()  # says what is missing
            return
        subjects = self.on_show.samples() if every_sample else self._chosen()
        paths = _paths_for(as_path(path), subjects)
        keywords: dict[str, Any] = {"bits": bits, "overwrite": overwrite and len(paths) == 1}
        keywords |= self._passed_on.keywords()
        if hdr:
            keywords["headroom"] = self.headroom.value
        exports = [Export(each, self.side.value, keywords, self.fps.value) for each in paths]
        start = partial(self._start, list(zip(exports, subjects, strict=True)))
        if own := [source for subject in subjects for source in subject.own_sources]:
            is_projected = any(CanvasView.of(self._viewer, it).is_whole_projection for it in own)
            if is_projected or exports[0].holds != "plane":
                self._model.count_every_plane(own)
            self._model.with_result(start, own)
        else:
            start()

    def _subjects(self, _: object = None) -> list[tuple[str, str]]:
        return [
            ("What is on show", ON_SHOW),
            ("The result", RESULT),
            *((f"Diagnostic: {self._noun(name)}", name) for name in self._model.specs),
            ("The sheet of steps", STEPS),
            ("The canvas, as it looks", CANVAS),
        ]

    def _noun(self, role: str) -> str:
        """Return what a sentence calls a diagnostic, or another thing that can be saved."""
        spec = self._model.specs.get(role)
        return role if spec is None else spec.title.lower()

    def _has_highlights(self) -> bool:
        model = self._model
        return model.declaration.task == "tonemap" and not model.is_measured(model.source)

    def _follow(self) -> None:
        model, source = self._model, self._model.source
        self._film_row.native.setVisible(source is not None and source.ndim > 2)
        self.time_stamp.native.setVisible(source is not None and source.ndim > 2)
        self._headroom_row.native.setVisible(self._has_highlights())
        is_bare = source is not None and model.is_measured(source) and not _has_camera_data(source)
        self._passed_on.native.setVisible(not is_bare)
        if self.subject.choices != tuple(name for _, name in self._subjects()):
            self.subject.reset_choices()

    def _chosen(self) -> list[Subject]:
        if self.subject.value == ON_SHOW:
            return self.on_show.subjects()
        if self.subject.value == CANVAS:
            return [replace(self.on_show.of_role(RESULT), role=CANVAS)]
        return [self.on_show.of_role(self.subject.value)]

    def _ask(self, every_sample: bool = False) -> None:
        if self._model.source is None:
            self._model.run()  # says what is missing
            return
        subjects = self.on_show.samples() if every_sample else self._chosen()
        kinds = self.kinds(subjects[0]).items()
        filters = {f"{name} (*{' *'.join(kind.suffixes)})": kind for name, kind in kinds}
        title, suggestion = self._suggestion(subjects)
        name, chosen = QFileDialog.getSaveFileName(
            self.native, title, str(suggestion), ";;".join(filters)
        )
        if not name:
            return
        kind = filters.get(chosen, next(iter(filters.values())))
        if not name.lower().endswith(kind.suffixes):  # a typed suffix wins
            is_typed = name.lower().endswith((*TARGETS, TABLE_SUFFIX))
            kind = FileType(("",)) if is_typed else kind
        path = Path(name if name.lower().endswith(kind.suffixes) else name + kind.suffixes[0])
        self._folder = path.parent
        # The dialog asked about replacing only the name that it returned.
        self.export(path, kind.bits, kind.is_hdr, path == Path(name), every_sample)

    def _suggestion(self, subjects: list[Subject]) -> tuple[str, Path]:
        """Return the dialog's title, and the name that it offers."""
        source, layer = next(iter(subjects[0].layers.items()))
        role = subjects[0].role
        opened = source.metadata.get("path") or source.source.path
        is_bundled = source.source.sample or "credit" in source.metadata
        folder = self._folder or (Path(opened).parent if opened and not is_bundled else Path.cwd())
        recipe = layer.metadata.get("recipe", {}) if layer else {}
        method = recipe.get("method") or self._model.settings_of(source).declaration.method
        if len(subjects) > 1:
            title = f"Export {len(subjects)} pictures; each adds its own name to this one"
            return title, folder / method
        words = [split_name(without_number(Path(opened)))[0] if opened else "picture", method]
        if role != RESULT:
            words.append(self._noun(role).replace(" ", "_"))
        title = layer.name if layer else f"the {self._noun(role)}"
        return f"Export {title}", folder / "-".join(words)

    def _start(self, files: list[tuple[Export, Subject]]) -> None:
        """Read the layers, and save every file in one task, so that a refusal ends them all."""
        with self._runner.refusing():
            opened = (it.metadata.get("path") or it.source.path for it in self._model.layers)
            sources = ProtectedFiles(map(Path, filter(None, opened)))
            for export, _ in files:
                sources.check(export.path)
                if len(files) > 1 and export.path.exists():
                    raise FileError(f"{export.path.name} exists already; choose another name.")
            if len(files) == 1 and self._start_drawing(*files[0]):
                return
            self._write({export.path: self._work(export, subject) for export, subject in files})

    def _start_drawing(self, export: Export, subject: Subject) -> bool:
        """Save what only the GUI thread can draw, and return whether the subject is such."""
        viewer, source = self._viewer, next(iter(subject.layers))
        is_volume = viewer.dims.ndisplay == 3 and self.subject.value == ON_SHOW and source.ndim > 2
        spec = self._model.specs.get(subject.role)
        if subject.role == CANVAS or (is_volume and not export.keeps_values):
            export = self._with_stamps(export, source, Stamping.of_canvas)
            screenshot = screenshot_taker(viewer, export.side)
            if export.holds == "frames":
                deliver = partial(self._write_frames, export)
                Recording(viewer, source, screenshot, self._runner, deliver).start()
            else:
                self._write_pixels(export, screenshot())
        elif subject.role == STEPS or (spec and spec.kind == "curve" and not export.keeps_values):
            if export.holds == "frames":
                raise ArgumentError("A plot or the sheet of steps cannot be a film; choose PNG.")
            steps = self._steps(subject)
            work = steps.all if subject.role == STEPS else partial(steps.one, subject.role)
            self._runner.start(work, partial(self._write_drawing, export), export.path)
        else:
            return False
        return True

    def _work(self, export: Export, subject: Subject) -> BackgroundWork[None]:
        """Read a subject's layers now, and return the work that saves it."""
        source = next(iter(subject.layers))
        export = self._with_stamps(export, source, Stamping.of_layer)
        if subject.role == RESULT:
            layers = [
                layer or self._outputs.result_layer(it) for it, layer in subject.layers.items()
            ]
            scene = self._scene(source) if "headroom" in export.keywords else None
            return partial(export.layers, [self._shown(layer) for layer in layers], scene)
        steps, name = self._steps(subject), subject.role
        if export.keeps_values and (result := self._model.result_of(source)) is not None:
            return partial(export.values, result, name, attributes_of(source))
        scale = [source.scale[axis] for axis in steps.view.axes]
        if export.holds == "frames" and steps.view.time_axis is None:
            raise no_film(source.name)

        def work(progress: Progress) -> None:
            if export.holds == "frames":
                draw, count = steps.frames(name), steps.view.frame_count
                export.film(lambda at: export.resized(draw(at), scale), count, None, progress)
            else:
                export.pixels(export.resized(steps.one(name, progress).pixels, scale), progress)

        return work

    def _with_stamps(
        self, export: Export, source: Image, calibrate: Callable[[Stamps, Viewer, Image], Stamping]
    ) -> Export:
        stamps = Stamps(self.scale_bar.value, self.time_stamp.value and source.ndim > 2)
        if not stamps:
            return export
        return replace(export, stamping=calibrate(stamps, self._viewer, source))

    def _shown(self, layer: Image) -> Shown:
        require_whole(layer.name, layer.metadata)
        return Shown(full_data(layer), attributes_of(layer), CanvasView.of(self._viewer, layer))

    def _scene(self, source: Image) -> Shown:
        if PlaneOnShow.of(self._viewer, source).encoding != "linear":
            raise ArgumentError("The source is an ordinary picture with no highlights to restore.")
        return self._shown(source)

    def _steps(self, subject: Subject) -> StepDrawer:
        source = next(iter(subject.layers))
        result = self._model.result_of(source)
        if result is None or subject.role not in (*result.diagnostics, STEPS):
            name = self._noun(subject.role)
            raise ArgumentError(f"These settings make no {name}; choose something else to save.")
        return StepDrawer(self._viewer, self._outputs, source, result)

    def _write_drawing(self, export: Export, drawn: StepTile | list[StepTile]) -> None:
        if isinstance(drawn, list):
            picture = lay_out(drawn, self._viewer)[0]
        else:
            picture = as_pixels(picture_of(drawn, self._viewer))
        self._write_pixels(export, picture)

    def _write_pixels(self, export: Export, picture: Array) -> None:
        self._write(
            {export.path: lambda progress: export.pixels(export.resized(picture), progress)}
        )

    def _write_frames(self, export: Export, frames: Array) -> None:
        self._write({export.path: partial(export.film, frames.__getitem__, len(frames), None)})

    def _write(self, works: dict[Path, BackgroundWork[None]]) -> None:
        def save(progress: Progress) -> str:
            for work, part in zip(works.values(), progress.split(len(works)), strict=True):
                work(part)
            first, *others = (path.name for path in works)
            return f"Saved {first} and {len(others)} more." if others else f"Saved {first}."

        self._runner.start(save, self._model.said.emit, *works)


def _diagnostic_kinds(kind: str, films: dict[str, FileType]) -> dict[str, FileType]:
    if kind == "curve":
        return _TABLE
    return (_TABLE if kind == "points" else _VALUES) | films


def _has_camera_data(source: Image) -> bool:
    """Return whether a layer's file says anything that "Keep camera data" would leave out."""
    origin = origin_of(source.metadata)
    if not isinstance(origin, Picture):
        return bool(source.source.path)  # another reader opened it, so there may be some
    least, most = (shareable_header(origin.header, keeps, keeps) for keeps in (False, True))
    return bool(origin.metadata.camera or origin.metadata.gps or least.keys() != most.keys())


def _paths_for(path: Path, subjects: list[Subject]) -> list[Path]:
    """Return `path` for one subject, and for several that name with each one's added to it."""
    if len(subjects) == 1:
        return [path]
    stem, suffix = split_name(path)
    names = [re.sub(r"[^\w.+-]+", "_", subject.name).strip("_") for subject in subjects]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return [path.with_name(f"{stem}-{name}{suffix}") for name in names]
