"""Run a method on source layers, and put the results on the canvas."""

import time
from abc import abstractmethod
from functools import partial

from napari.layers import Image, Layer
from napari.utils.events import Event
from napari.utils.notifications import show_warning

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.parts import WidgetGroup
from napari_hdrtone.plugin.controls.runner import BackgroundWork
from napari_hdrtone.plugin.controls.wording import as_plain_text
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.display import ResultDisplay
from napari_hdrtone.plugin.layers.marks import RESULT, mark_of
from napari_hdrtone.plugin.layers.samples import source_of
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.model.sources import VersionStamp
from napari_hdrtone.plugin.model.state import PanelModel

Began = dict[Image, tuple[VersionStamp, Recipe]]
"""For each source, its stamp and what was asked for it when the work on it began."""


class PanelInputs(WidgetGroup):
    """The part that chooses a widget's sources, and reads them."""

    @property
    @abstractmethod
    def verb(self) -> str:
        """The text of the button that runs."""

    @abstractmethod
    def announce(self) -> None:
        """Tell the model its sources."""

    @abstractmethod
    def reads(self, layer: Layer) -> bool:
        """Return whether a layer's pixels go into a result."""

    @abstractmethod
    def jobs(self, sources: list[Image]) -> dict[Image, BackgroundWork[Result]]:
        """Read the layers and controls now, and return the work that gives each its `Result`."""

    @abstractmethod
    def recipe(self) -> Recipe:
        """Return what a script needs to make the same pixels."""

    @abstractmethod
    def python_inputs(self) -> dict[str, str]:
        """Return the arguments that no recipe holds, as expressions for napari's console."""


class Runs:
    """Makes whole results when the model asks for them, and stops work that is out of date."""

    def __init__(
        self, dock: Dock, model: PanelModel, inputs: PanelInputs, display: ResultDisplay
    ) -> None:
        self._dock, self._model, self._inputs, self._display = dock, model, inputs, display
        model.start_run = self._run
        model.outdated.connect(self._on_outdated)
        dock.cancelled.connect(model.stop_waiting)
        dock.runner.failed.connect(lambda _: model.stop_waiting())
        dock.runner.warned.connect(lambda message: show_warning(as_plain_text(message)))
        dock.listen(dock.viewer.layers.events.removed, self._on_removed)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    def start(self, sources: list[Image]) -> None:
        """Start making the results of `sources`, in place of any work on the same layers."""
        jobs = self._inputs.jobs(sources)
        styles = {it: (it.rgb, len(it.data) if it.multiscale else 0) for it in jobs}

        def work(progress: Progress) -> dict[Image, tuple[Result, LayerData]]:
            made = {}
            for (source, job), part in zip(jobs.items(), progress.split(len(jobs)), strict=True):
                result = job(part)
                rgb, levels = styles[source]
                layer = picture_layer(result.image, result.recipe, rgb, part.part(1, 1), levels)
                made[source] = result, layer
            return made

        self._stop(sources)
        deliver = partial(self._deliver, self._begin(sources), time.perf_counter())
        self._dock.runner.start(work, deliver, *sources)

    def _begin(self, sources: list[Image]) -> Began:
        model = self._model
        model.claim(sources)
        return {source: (model.stamp_of(source), model.asked(source)) for source in sources}

    def _run(self, sources: list[Image]) -> None:
        with self._dock.runner.refusing():
            self.start(sources)
            self._model.show()

    def _deliver(
        self, began: Began, started: float, made: dict[Image, tuple[Result, LayerData]]
    ) -> None:
        for source, (_, layer) in made.items():
            self._display.show_picture(source, layer, *began[source])
        results = {source: (began[source][0], result) for source, (result, _) in made.items()}
        self._model.take_results(results, time.perf_counter() - started)

    def _stop(self, sources: list[Image]) -> None:
        """End the work on these layers, and let that on others finish."""
        self._dock.runner.cancel_for(*sources)

    def _on_outdated(self, sources: list[Image], is_edit: bool) -> None:
        self._stop(sources)
        if any(map(self._dock.outputs.find, sources)):
            self._model.said.emit(f"The picture is out of date; press {self._inputs.verb}.")
        elif sources:
            self._model.said.emit("")

    def _on_removed(self, event: Event) -> None:
        model, outputs, layer = self._model, self._dock.outputs, event.value
        self._stop([layer])
        model.forget(layer)
        if outputs.owns(layer) and mark_of(layer)["role"] == RESULT and not outputs.is_changing:
            if (source := source_of(layer, self._dock.viewer.layers)) is not None:
                model.release_results([source])
            if source in model.sources:
                model.said.emit("")

    def _on_layer_event(self, event: Event) -> None:
        if event.type == "data" and self._inputs.reads(layer := event.sources[0]):
            self._model.inputs_revision += 1
            self._model.outdate([it for it in self._model.layers if it is layer] or None)
