"""The picture follows the controls: a small preview while they move, and the real one at rest."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from napari_hdrtone._jit.first_run import COMPILING
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.form import Form
from napari_hdrtone.plugin.controls.garbage_collection import put_off_full_collection
from napari_hdrtone.plugin.controls.parts import single_shot, switch
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.layers.display import Display
from napari_hdrtone.plugin.layers.marks import STEPS, is_preview
from napari_hdrtone.plugin.layers.shown_plane import axes_on_show, position_on_show
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.model.mapper import Preview, Slicing
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.plugin.panels.runs import Runs

_REST_MS = 350  # a control that is still for this long, and let go, has come to rest
_WARM_UP_MS = 300
_SLOW_PIXELS = 2_000_000  # a larger plane is worth a preview while its first run is awaited


class LivePreview:
    def __init__(
        self,
        dock: Dock,
        model: PanelModel,
        inputs: ImageInputs,
        runs: Runs,
        display: Display,
        form: Form,
    ) -> None:
        self._dock, self._model, self._inputs = dock, model, inputs
        self._runs, self._display, self._form = runs, display, form
        self.box = switch("Live", "Update the picture while you move the controls.", True)
        self.runner = dock.new_runner(is_quiet=True)  # the run at rest reports any refusal
        self._stand_in, self._resting = dock.new_runner(is_quiet=True), dock.new_runner()
        self._rest, self._newcomer = dock.new_timer(self._on_rest), dock.new_timer(self._map_alike)
        self._warm_up = single_shot(dock.native, self._prepare)
        self._slicings: dict[Any, Slicing] = {}
        model.outdated.connect(self._stop_waiting)
        model.edited.connect(self._on_edit)
        model.run_wanted.connect(self._stop_waiting, priority=1)
        model.sources_leaving.connect(self._on_leaving)
        model.started.connect(self._bridge)
        model.finished.connect(self._on_result)
        dock.came_into_view.connect(lambda: self._warm_up.start(_WARM_UP_MS))
        dock.cancelled.connect(lambda: self._warm_up.stop())
        for runner in (self.runner, self._resting, dock.runner):
            runner.progressed.connect(self._on_progress)
        events = dock.viewer.dims.events
        for event in (events.point, events.order, events.ndisplay):
            dock.listen(event, self._on_dims)

    def hurry(self) -> None:
        """The last edit is final, so its picture is wanted at once."""
        if self.box.value:
            self._settle()
        else:
            self._model.run()

    def _stop_waiting(self) -> None:
        self._rest.stop()
        self._newcomer.stop()
        self._resting.cancel()

    def _on_edit(self) -> None:
        if self.box.value and self._model.sources:
            self._model.said.emit("")
            self._model.show()
            self._follow()

    def _follow(self) -> None:
        """Preview the settings now, and work them out in full once they rest."""
        put_off_full_collection()
        self._rest.start(_REST_MS)
        self._preview(self._model.sources)

    def _on_rest(self) -> None:
        self._rest.start(_REST_MS)
        # napari takes long to swallow a full result, which would make a held slider stick.
        if self._form.is_held:
            put_off_full_collection()
        else:
            self._settle()

    def _settle(self) -> None:
        if not self._rest.isActive():
            return
        self._rest.stop()
        model = self._model
        sources = [source for source in model.sources if source in self._dock.viewer.layers]
        model.history.end_gesture()
        with self._dock.runner.refusing():
            is_cheap = all(self._inputs.mapper(source).is_one_plane for source in sources)
            if sources and (is_cheap or STEPS in model.ticked):
                self._runs.start(sources)
            elif sources:
                deliver = partial(self._show_final, self._inputs.asked())
                self._resting.start(self._work(sources, True), deliver, tuple(sources))

    def _on_leaving(self) -> None:
        self._settle()
        self._warm_up.start(_WARM_UP_MS)
        layers, find = self._dock.viewer.layers, self._dock.outputs.find
        if any(source in layers and find(source) for source in self._model.sources):
            self._newcomer.start(0)  # a file's channels arrive one by one

    def _map_alike(self) -> None:
        """The user goes on to an image that has no picture yet."""
        dock = self._dock
        if (
            dock.is_in_view
            and dock.outputs.has_canvas
            and not dock.outputs.find(self._model.source)
        ):
            self._on_edit()
            self._settle()

    def _bridge(self, sources: list[Any]) -> None:
        """A full run has begun; give a large image something to look at meanwhile."""
        self._stop_waiting()
        lacking = [source for source in sources if self._dock.outputs.find(source) is None]
        self._preview([it for it in lacking if self._inputs.mapper(it).stack.pixels > _SLOW_PIXELS])

    def _prepare(self) -> None:
        """Compile and reduce before the first move of a slider."""
        if self._dock.is_in_view and not self._dock.is_busy and not self._model.is_current:
            with suppress(HDRToneError):
                mapper = self._inputs.mapper
                if sources := [it for it in self._model.sources if not mapper(it).stack.is_lazy]:
                    self.runner.start(self._work(sources, False), lambda _: None)

    def _on_result(self, source: Any, result: Result) -> None:
        """Let a full result improve the next previews, without holding the result up."""
        self._stop_previews(source)
        if self._model.is_current:
            mapper = self._inputs.mapper(source)
            work = partial(mapper.learn, self._model.declaration.method, result)
            self.runner.start(work, lambda _: None, (mapper,))

    def _stop_previews(self, source: Any) -> None:
        """The real picture is there, so no preview of it may follow."""
        for runner in (self.runner, self._stand_in):
            runner.cancel(lambda subject: subject is not None and source in subject)

    def _slicing(self, source: Any) -> Slicing:
        axes = axes_on_show(self._dock.viewer, source)
        position = enumerate(position_on_show(self._dock.viewer, source))
        return Slicing(axes, tuple(0 if axis in axes else place for axis, place in position))

    def _preview(self, sources: list[Any]) -> None:
        with suppress(HDRToneError):
            if sources:  # one under way is let finish, or a steady drag would never show any
                deliver = partial(self._show, self._inputs.asked())
                self.runner.start(self._work(sources, False), deliver, tuple(sources), False)

    def _work(self, sources: list[Any], at_rest: bool) -> Work:
        model, makers = self._model, {}
        in_grid = self._dock.viewer.canvas.grid.enabled
        seen = [it for it in model.ticked if in_grid or it == model.front or not model.is_map(it)]
        for source in sources:
            self._slicings[source] = slicing = self._slicing(source)
            names = [] if source is not model.source else [*model.ticked] if at_rest else seen
            arguments = *self._inputs.arguments(source, sources), slicing, at_rest, names
            makers[source] = partial(self._inputs.mapper(source).make, *arguments)
        return partial(_make, makers, {source: source.rgb for source in sources})

    def _show(self, asked: dict[str, Any], made: dict[Any, Any], is_own: bool = True) -> None:
        model = self._model
        for source, (layer, preview) in made.items():
            if source in self._dock.viewer.layers:
                place = preview.step, preview.start
                self._display.show_picture(source, layer, *place, preview=True, asked=asked)
            if is_own and source is model.source and asked["method"] == model.declaration.method:
                model.take_preview(preview)

    def _show_final(self, asked: dict[str, Any], made: dict[Any, Any]) -> None:
        for source in made:
            self._stop_previews(source)
        self._show(asked, made)
        self._model.said.emit(f"This is a preview; press {self._inputs.verb} for the result.")

    def _on_dims(self) -> None:
        self._slicings = {
            it: was for it, was in self._slicings.items() if it in self._model.sources
        }
        for source, was in self._slicings.items():
            layer = self._dock.outputs.find(source)
            shown = self._dock.outputs.find(source, self._model.front) or layer
            is_followed = layer is not None and shown.visible and is_preview(layer.metadata)
            if is_followed and not self._dock.runner.is_busy and self._slicing(source) != was:
                self._follow()
                return

    def _on_progress(self, _: float, step: str) -> None:
        """While kernels compile, the automatic picture stands in."""
        dock, model, inputs = self._dock, self._model, self._inputs
        is_awaited = self._rest.isActive() or self._resting.is_busy or dock.runner.is_busy
        if not (step.startswith(COMPILING) and is_awaited and model.declaration.task == "tonemap"):
            return
        lacking = [it for it in model.sources if dock.outputs.find(it) is None]
        if lacking and not self._stand_in.is_busy and self._stand_in.error is None:
            with suppress(HDRToneError):
                makers = {
                    it: partial(
                        inputs.mapper(it).provisional, self._slicing(it), inputs.encoding_of(it)
                    )
                    for it in lacking
                }
                work = partial(_make, makers, {source: source.rgb for source in lacking})
                deliver = partial(self._show, inputs.asked(), is_own=False)
                self._stand_in.start(work, deliver, tuple(lacking))


def _make(
    makers: Mapping[Any, Callable[[Progress], Preview]], rgb: dict[Any, bool], progress: Progress
) -> dict[Any, Any]:
    previews = {source: make(progress) for source, make in makers.items()}
    return {
        source: (picture_layer(preview.image, preview.recipe, rgb[source], progress), preview)
        for source, preview in previews.items()
    }
