"""The picture follows the controls: a small preview while they move, and the real one at rest."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_hdrtone._jit.first_run import COMPILING
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.plugin.controls.parts import single_shot, switch
from napari_hdrtone.plugin.controls.runner import Work
from napari_hdrtone.plugin.controls.smoothness import put_off_full_collection
from napari_hdrtone.plugin.layers.marks import is_preview
from napari_hdrtone.plugin.layers.shown_plane import axes_on_show, position_on_show
from napari_hdrtone.plugin.layers.styles import picture_layer
from napari_hdrtone.plugin.panels.mapper import Mapper, Patch, Sight

if TYPE_CHECKING:
    from napari_hdrtone.plugin.panels.operator import OperatorPanel

_REST_MS = 350  # a control that is still for this long, and let go, has come to rest
_SLOW_PIXELS = 2_000_000  # a larger plane is worth a preview while its first run is awaited


class LivePreview:
    def __init__(self, panel: "OperatorPanel") -> None:
        self._panel = panel
        self.box = switch("Live", "Follow the controls as they move.", True)
        self.runner = panel.new_runner(is_background=True)  # the run at rest reports any refusal
        self._stand_in = panel.new_runner(is_background=True)
        self._rest = single_shot(panel.native, self._on_rest)
        self._moving: list[Any] = []
        self._sights: dict[Any, Sight] = {}
        self.runner.progressed.connect(self._on_progress)
        panel.runner.progressed.connect(self._on_progress)
        events = panel.viewer.dims.events
        for event in (events.point, events.order, events.ndisplay):
            panel.listen(event, self._on_dims)

    @property
    def is_busy(self) -> bool:
        return self._rest.isActive() or self.runner.is_busy or self._stand_in.is_busy

    def follow(self) -> None:
        """Preview the settings now, and work them out in full once they rest."""
        put_off_full_collection()
        self._moving = self._panel.sources()
        self._rest.start(_REST_MS)
        self._preview(self._moving)

    def bridge(self, sources: list[Any]) -> None:
        """A full run has begun; give a large image something to look at meanwhile."""
        self._rest.stop()
        panel = self._panel
        lacking = [source for source in sources if panel.outputs.find(source) is None]
        self._preview([it for it in lacking if panel.mapper(it).stack.pixels > _SLOW_PIXELS])

    def warm_up(self) -> None:
        """Compile and reduce before the first move of a slider."""
        with suppress(HDRToneError):
            sources = [
                it for it in self._panel.sources() if not self._panel.mapper(it).stack.is_lazy
            ]
            if sources and not self._panel.is_busy:
                self.runner.start(self._work(sources, False), lambda _: None)

    def learn(self, mapper: Mapper, result: Result) -> None:
        """Let a full result improve the next previews, without holding the result up."""
        work = partial(mapper.learn, self._panel.declaration.method, result)
        self.runner.start(work, lambda _: None, (mapper,))

    def settle(self) -> None:
        """Do at once what would happen at rest."""
        if not self._rest.isActive():
            return
        self._rest.stop()
        panel = self._panel
        sources = [source for source in self._moving if source in panel.viewer.layers]
        panel.versions.end_gesture()
        with panel.runner.refusing():
            if sources and all(panel.mapper(source).is_one_plane for source in sources):
                panel.start(panel.jobs(sources))
            elif sources:
                panel.runner.start(self._work(sources, True), self._show_final, tuple(sources))

    def stop(self) -> None:
        self._rest.stop()
        self.runner.cancel()
        self._stand_in.cancel()

    def overtaken(self, source: Any) -> None:
        """The real picture is there, so no preview of it may follow."""
        for runner in (self.runner, self._stand_in):
            runner.cancel(lambda subject: subject is not None and source in subject)

    def _on_rest(self) -> None:
        self._rest.start(_REST_MS)
        # napari takes long to swallow a full result, which would make a held slider stick.
        if self._panel.form.is_held:
            put_off_full_collection()
        else:
            self.settle()

    def _sight(self, source: Any) -> Sight:
        viewer = self._panel.viewer
        axes = axes_on_show(viewer, source)
        position = enumerate(position_on_show(viewer, source))
        return Sight(axes, tuple(0 if axis in axes else place for axis, place in position))

    def _preview(self, sources: list[Any]) -> None:
        with suppress(HDRToneError):
            if sources:  # one under way is let finish, or a steady drag would never show any
                self.runner.start(self._work(sources, False), self._show, tuple(sources), False)

    def _work(self, sources: list[Any], at_rest: bool) -> Work:
        panel, makers = self._panel, {}
        for source in sources:
            method, keywords = panel.arguments(source, sources)
            self._sights[source] = sight = self._sight(source)
            makers[source] = partial(panel.mapper(source).make, method, keywords, sight, at_rest)
        return partial(_make, makers, {source: source.rgb for source in sources})

    def _show(self, made: dict[Any, Any]) -> None:
        for source, (layer, patch) in made.items():
            if source in self._panel.viewer.layers:
                self._panel.show_picture(source, layer, patch.step, patch.start, preview=True)

    def _show_final(self, made: dict[Any, Any]) -> None:
        for source in made:
            self.overtaken(source)
        self._show(made)
        self._panel.status.say(
            f"This is a preview; press {self._panel.call_button.text} for the result."
        )

    def _on_dims(self) -> None:
        panel = self._panel
        self._sights = {it: seen for it, seen in self._sights.items() if it in panel.sources()}
        for source, seen in self._sights.items():
            layer = panel.outputs.find(source)
            is_followed = layer is not None and layer.visible and is_preview(layer.metadata)
            is_running = panel.runner.is_busy and panel.is_running
            if is_followed and not is_running and self._sight(source) != seen:
                self.follow()
                return

    def _on_progress(self, _: float, step: str) -> None:
        """While kernels compile, the automatic picture stands in."""
        panel = self._panel
        is_awaited = self._rest.isActive() or panel.runner.is_busy
        if not (step.startswith(COMPILING) and is_awaited and panel.declaration.task == "tonemap"):
            return
        lacking = [it for it in panel.sources() if panel.outputs.find(it) is None]
        if lacking and not self._stand_in.is_busy and self._stand_in.error is None:
            with suppress(HDRToneError):
                makers = {
                    it: partial(
                        panel.mapper(it).provisional, self._sight(it), panel.encoding_of(it)
                    )
                    for it in lacking
                }
                work = partial(_make, makers, {source: source.rgb for source in lacking})
                self._stand_in.start(work, self._show, tuple(lacking))


def _make(
    makers: Mapping[Any, Callable[[Progress], Patch]], rgb: dict[Any, bool], progress: Progress
) -> dict[Any, Any]:
    patches = {source: make(progress) for source, make in makers.items()}
    return {
        source: (picture_layer(patch.image, patch.recipe, rgb[source], progress), patch)
        for source, patch in patches.items()
    }
