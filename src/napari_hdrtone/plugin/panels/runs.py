"""Run a method on the model's sources, and put the results on the canvas."""

import time
from functools import partial
from typing import Any, Protocol

from napari.utils.notifications import show_warning

from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.dock import Dock
from napari_hdrtone.plugin.controls.runner import Work, as_plain_text
from napari_hdrtone.plugin.files.reader import LayerData
from napari_hdrtone.plugin.layers.display import Display
from napari_hdrtone.plugin.layers.marks import RESULT, mark_of
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.model.state import PanelModel


class Inputs(Protocol):
    """The part that chooses a widget's sources, and reads them."""

    @property
    def verb(self) -> str:
        """The text of the button that runs."""

    def announce(self) -> None:
        """Tell the model its sources."""

    def reads(self, layer: Any) -> bool: ...

    def jobs(self, sources: list[Any]) -> dict[Any, Work]:
        """Read the layers and controls now, and return the work that gives each its `Result`."""

    def recipe(self) -> dict[str, Any]:
        """What a script needs for the same pixels."""

    def asked(self) -> dict[str, Any]:
        """A recipe of only what the user has set, which suits other images too."""

    def python_inputs(self) -> dict[str, str]:
        """The keywords that no recipe holds, as expressions for napari's console."""


class Runs:
    def __init__(self, dock: Dock, model: PanelModel, inputs: Inputs, display: Display) -> None:
        self._model, self._inputs, self._display = model, inputs, display
        self._runner, self._outputs = dock.runner, dock.outputs
        model.run_wanted.connect(self._run)
        model.outdated.connect(self._on_outdated)
        dock.cancelled.connect(model.stop_waiting)
        dock.runner.failed.connect(lambda _: model.stop_waiting())
        dock.runner.warned.connect(lambda message: show_warning(as_plain_text(message)))
        dock.listen(dock.viewer.layers.events.removed, self._on_removed)
        dock.listen(dock.viewer.layers.events, self._on_layer_event)

    def start(self, sources: list[Any]) -> None:
        """Start the work, in place of any on the same layers."""
        jobs = self._inputs.jobs(sources)
        styles = {it: (it.rgb, len(it.data) if it.multiscale else 0) for it in jobs}

        def work(progress: Progress) -> dict[Any, tuple[Result, LayerData]]:
            made = {}
            for done, (source, job) in enumerate(jobs.items()):
                result = job(progress.part(done / len(jobs), (done + 1) / len(jobs)))
                rgb, levels = styles[source]
                layer = picture_layer(result.image, result.recipe, rgb, progress.part(1, 1), levels)
                made[source] = result, layer
            return made

        self._stop(sources)
        began = self._inputs.asked(), self._model.revision, time.perf_counter()
        self._runner.start(work, partial(self._deliver, *began), tuple(sources))
        self._model.started.emit(sources)

    def _run(self) -> None:
        with self._runner.refusing():
            self.start(self._model.sources)
            self._model.show()

    def _deliver(
        self, asked: dict[str, Any], revision: int, started: float, made: dict[Any, Any]
    ) -> None:
        for source, (_, layer) in made.items():
            self._display.show_picture(source, layer, asked=asked)
        results = {source: result for source, (result, _) in made.items()}
        self._model.take_results(results, revision, time.perf_counter() - started)

    def _stop(self, sources: list[Any]) -> None:
        """End the work on these layers, and let that on others finish."""
        self._runner.cancel(lambda subject: any(source in subject for source in sources))

    def _on_outdated(self) -> None:
        self._stop(self._model.sources)
        is_stale = any(map(self._outputs.find, self._model.sources))
        self._model.said.emit(f"The picture is out of date; press {self._inputs.verb}." * is_stale)

    def _on_removed(self, event: Any) -> None:
        model, layer = self._model, event.value
        self._stop([layer])
        model.results.pop(layer, None)
        is_result = self._outputs.owns(layer) and mark_of(layer)["role"] == RESULT
        if is_result and model.is_current and not all(map(self._outputs.find, model.sources)):
            model.release_results()
            model.said.emit("")

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "data" and self._inputs.reads(event.sources[0]):
            self._model.inputs_changed.emit()
            self._model.outdate()
