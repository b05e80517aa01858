"""Live updates: a quick preview while a control moves, and the exact picture once it stops."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import check_box, single_shot
from napari_hdrtone.plugin.controls.runner import BackgroundWork
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.display import ResultDisplay
from napari_hdrtone.plugin.layers.marks import STEPS, is_preview
from napari_hdrtone.plugin.layers.shown_plane import axes_on_show, position_on_show, projected_axes
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.model.mapper import LayerPreview, Slicing
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.diagnostics import DiagnosticsBox
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.plugin.panels.runs import Began, Runs

_REST_MS = 350  # a control that is still for this long, and let go, has come to rest
_WARM_UP_MS = 300
_SLOW_PIXELS = 2_000_000  # a larger plane is worth a preview while its first run is awaited

_Previews = dict[Image, tuple[LayerData, LayerPreview]]
_COLLECTION_DELAY_MS = 1000
_NEVER = 1 << 30

_usual_thresholds: list[tuple[int, int, int]] = []  # the collector's, while they are changed


class LiveRuns(Runs):
    """Runs that also start by themselves after an edit, behind a preview.

    Only the layers whose settings have changed are made again. For one plane, the picture at rest
    is the whole result. For a stack it is the exact preview of what is on show.
    """

    _inputs: ImageInputs

    def __init__(
        self,
        dock: Dock,
        model: PanelModel,
        inputs: ImageInputs,
        display: ResultDisplay,
        diagnostics: DiagnosticsBox,
    ) -> None:
        super().__init__(dock, model, inputs, display)
        self._diagnostics = diagnostics
        self.box = check_box("Live", "Update the picture while you move the controls.", True)
        self.runner = dock.new_runner(is_quiet=True)  # the run at rest reports any refusal
        self._resting = dock.new_runner()
        self._rest, self._newcomer = dock.new_timer(self._on_rest), dock.new_timer(self._map_alike)
        self._warm_up = single_shot(dock.native, self._prepare)
        self._moving: list[Image] = []  # the layers that wait for the controls to rest
        self._former: list[Image] = []  # the sources before their latest change
        self._slicings: dict[Image, Slicing] = {}
        model.sources_changed.connect(self._on_sources)
        model.view_changed.connect(self._on_dims)  # a hidden preview has not followed the sliders
        model.finished.connect(self._on_result)
        dock.came_into_view.connect(lambda: self._warm_up.start(_WARM_UP_MS))
        dock.cancelled.connect(lambda: self._warm_up.stop())
        events = dock.viewer.dims.events
        for event in (events.point, events.order, events.ndisplay, events.margin_right):
            dock.listen(event, self._on_dims)

    def hurry(self) -> None:
        """Make the picture of the last edit at once, even if Live is off."""
        if self.box.value:
            self._settle()
        else:
            self._model.run()

    def start(self, sources: list[Image]) -> None:
        """Start the whole results, and give a large image something to look at meanwhile."""
        self._moving = [source for source in self._moving if source not in sources]
        if not self._moving:
            self._rest.stop()
        self._newcomer.stop()
        super().start(sources)
        lacking = [source for source in sources if self._dock.outputs.find(source) is None]
        self._preview([it for it in lacking if self._is_slow(it)])

    def _stop(self, sources: list[Image]) -> None:
        super()._stop(sources)
        self._resting.cancel_for(*sources)

    def _is_slow(self, source: Image) -> bool:
        return self._inputs.mapper(source).stack.pixels > _SLOW_PIXELS

    def _on_outdated(self, sources: list[Image], is_edit: bool) -> None:
        super()._on_outdated(sources, is_edit)
        self._newcomer.stop()
        if is_edit:
            self._on_edit()

    def _on_edit(self) -> None:
        model = self._model
        if self.box.value and model.sources:
            model.show()
            if stale := model.unsettled(model.sources):
                model.said.emit("")
                self._follow(stale)

    def _follow(self, sources: list[Image]) -> None:
        """Preview the layers that are on show now, and work all out in full once controls rest."""
        _put_off_full_collection()
        self._moving = list(dict.fromkeys([*self._moving, *sources]))
        self._rest.start(_REST_MS)
        shown = self._model.on_show
        self._preview([source for source in sources if source in shown])

    def _on_rest(self) -> None:
        self._rest.start(_REST_MS)
        # napari takes a while to display a full result, which would make a held slider stick.
        if self._dock.is_slider_held:
            _put_off_full_collection()
        else:
            self._settle()

    def _settle(self) -> None:
        """Make the exact pictures of the layers that have only had quick previews."""
        if not self._rest.isActive():
            return
        self._rest.stop()
        model = self._model
        moving, self._moving = self._moving, []
        sources = [source for source in moving if source in self._dock.viewer.layers]
        model.history.end_gesture()
        with self._dock.runner.refusing():
            whole = list(filter(self._needs_whole_result, sources))
            if whole:
                self.start(whole)
            if stacks := [source for source in sources if source not in whole]:
                deliver = partial(self._show_at_rest, self._begin(stacks))
                self._resting.start(self._work(stacks, True), deliver, *stacks)

    def _needs_whole_result(self, source: Image) -> bool:
        """Return whether a source's picture at rest is its result, and not an exact preview."""
        if STEPS in self._model.ticked or self._inputs.mapper(source).is_one_plane:
            return True
        is_volume = len(self._slicing(source).axes) == 3  # whose preview has no diagnostics
        return is_volume and bool(self._diagnostics.wanted_for(source))

    def _on_sources(self) -> None:
        former, self._former = self._former, self._model.sources
        if former == self._former:
            return
        self._settle()
        self._warm_up.start(_WARM_UP_MS)
        layers, find = self._dock.viewer.layers, self._dock.outputs.find
        had_picture = any(source in layers and find(source) for source in former)
        if had_picture or self._model.lock is not None:
            self._newcomer.start(0)  # a file's channels arrive one by one

    def _map_alike(self) -> None:
        """Map newly chosen layers with the current settings, unless they are up to date."""
        dock, model = self._dock, self._model
        is_lacking = not all(map(model.has_current_picture, model.sources))
        if is_lacking and dock.is_in_view and dock.outputs.has_canvas:
            self._on_edit()
            self._settle()

    def _prepare(self) -> None:
        """Compile the kernels and reduce the image before a slider is first moved."""
        dock, model = self._dock, self._model
        if dock.is_in_view and not dock.is_busy and model.result is None:
            with suppress(HDRToneError):
                mapper = self._inputs.mapper
                if sources := [it for it in model.on_show if not mapper(it).stack.is_lazy]:
                    self.runner.start(self._work(sources, False), lambda _: None)

    def _on_result(self, source: Image, result: Result) -> None:
        """Let a full result improve the next previews, without holding the result up."""
        self._stop_previews(source)
        if source in self._model.on_show and self._model.result_of(source) is result:
            mapper, settings = self._inputs.mapper(source), self._model.settings_of(source)
            work = partial(mapper.learn, settings.declaration.method, result)
            self.runner.start(work, lambda _: None, mapper)

    def _stop_previews(self, source: Image) -> None:
        """Keep a quick preview from following the real picture of a source."""
        self.runner.cancel_for(source)

    def _slicing(self, source: Image) -> Slicing:
        """Return what the canvas shows of a source. A projection is previewed as a volume."""
        viewer = self._dock.viewer
        axes = axes_on_show(viewer, source)
        if len(axes) == 2:
            axes = tuple(sorted([*axes, *projected_axes(viewer, source)[-1:]]))
        position = enumerate(position_on_show(viewer, source))
        return Slicing(axes, tuple(0 if axis in axes else index for axis, index in position))

    def _preview(self, sources: list[Image]) -> None:
        with suppress(HDRToneError):
            if sources:  # a running preview may finish, or a steady drag would never show one
                deliver = partial(self._show, self._begin(sources), False)
                self.runner.start(self._work(sources, False), deliver, *sources, interrupt=False)

    def _work(self, sources: list[Image], at_rest: bool) -> BackgroundWork[_Previews]:
        makers = {source: (self._maker(source, at_rest), source.rgb) for source in sources}

        def work(progress: Progress) -> _Previews:
            made = {}
            for source, part in zip(makers, progress.split(len(makers)), strict=True):
                make, rgb = makers[source]
                preview = make(part)
                made[source] = picture_layer(preview.image, preview.recipe, rgb, part), preview
            return made

        return work

    def _maker(self, source: Image, at_rest: bool) -> Callable[[Progress], LayerPreview]:
        """Read the viewer now, and return the work that previews one source."""
        self._slicings[source] = slicing = self._slicing(source)
        names = self._diagnostics.wanted_for(source, only_seen=not at_rest)
        mapper, arguments = self._inputs.mapper(source), self._inputs.arguments(source)
        return lambda progress: mapper.make(*arguments(progress), slicing, at_rest, names, progress)

    def _show(self, began: Began, at_rest: bool, made: _Previews) -> None:
        for source, (layer, preview) in made.items():
            if source in self._dock.viewer.layers:
                self._display.show_picture(source, layer, *began[source], preview)
                self._model.take_preview(source, began[source][0], preview.recipe, at_rest)
                self._diagnostics.show_preview(source, preview)

    def _show_at_rest(self, began: Began, made: _Previews) -> None:
        for source in made:
            self._stop_previews(source)
        self._show(began, True, made)
        if any(source in self._model.on_show for source in made):
            self._model.said.emit(f"This is a preview; press {self._inputs.verb} for the result.")

    def _on_dims(self) -> None:
        """Preview another plane when the viewer's sliders move, unless a whole result is near."""
        model, find = self._model, self._dock.outputs.find
        moved = []
        self._slicings = {it: was for it, was in self._slicings.items() if it in model.sources}
        for source, was in self._slicings.items():
            layer = find(source)
            is_followed = layer is not None and is_preview(layer.metadata)
            if is_followed and self._slicing(source) != was:
                moved.append(source)
        fronts = (find(it, model.front) or find(it) for it in moved)
        is_seen = any(layer is not None and layer.visible for layer in fronts)
        if is_seen and not self._dock.runner.is_busy:
            self._stop(moved)
            self._follow(moved)


def _put_off_full_collection() -> None:
    """Collect only young objects for the next second. A full collection takes 0.2 s in napari."""
    if not _usual_thresholds:
        _usual_thresholds.append(gc.get_threshold())
        gc.set_threshold(*_usual_thresholds[0][:2], _NEVER)
    _collection_timer().start(_COLLECTION_DELAY_MS)


@cache
def _collection_timer() -> QTimer:
    """Return the timer that restores the thresholds. The application owns it, not a widget."""
    return single_shot(QApplication.instance(), lambda: gc.set_threshold(*_usual_thresholds.pop()))
