"""The widgets of operators on images or stacks: one for each method, and Tone mapping for all."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, open_dock
from napari_hdrtone.plugin.controls.parts import Fold, WidgetGroup, button, row
from napari_hdrtone.plugin.model.state import LayerRecipes, PanelModel, tone_mappers
from napari_hdrtone.plugin.panels.channels import Channels
from napari_hdrtone.plugin.panels.clicks import FilterProbe, NeutralPicker
from napari_hdrtone.plugin.panels.comparing import Comparability, MappingLock
from napari_hdrtone.plugin.panels.figure import FigureDialog
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.plugin.panels.live import LiveRuns
from napari_hdrtone.plugin.panels.method_chooser import MethodChooser
from napari_hdrtone.plugin.panels.notes import FadeNote, ResultBar
from napari_hdrtone.plugin.panels.panel import Panel
from napari_hdrtone.plugin.panels.projection import Projection
from napari_hdrtone.plugin.panels.reopen import ReopenNote
from napari_hdrtone.quality.auto import AUTO

if TYPE_CHECKING:
    from napari import Viewer


class OperatorPanel(Panel):
    """A widget that maps images with the methods of its `model`."""

    inputs: ImageInputs
    runs: LiveRuns

    def __init__(self, viewer: Viewer, model: PanelModel, title: str) -> None:
        super().__init__(viewer, model, ImageInputs, title)
        inputs = self.inputs
        self.reading, self.brushes, self.evening = inputs.reading, inputs.brushes, inputs.evening
        self.live = self.runs.box
        self.reopen_note, self.fade_offer = ReopenNote(self, model), FadeNote(self, model, inputs)
        self.comparability = Comparability(self, model, self.exporter.all_button)
        self.lock = MappingLock(self, model)
        self.projection, self.channels = Projection(self, model), Channels(self, model, inputs)
        self.picker = NeutralPicker(self, model, inputs)
        self.probe = FilterProbe(self, model, inputs)
        self.colour_bar = ResultBar(self, model)
        self.refine_button = button(
            "Refine…",
            "Switch to the method that was chosen for this image, to see all of its controls.",
            lambda: model.with_result(model.refine, model.on_show),
        )
        self.figure_button = button(
            "Figure…",
            "Make a figure for a paper, with scale bars, colour bars and a caption.",
            lambda: self.figure_dialog.begin(),
        )

        self.named["image"] = inputs.image
        for name in ("per_plane", "channel_axis", "mask"):
            self.named[name] = getattr(self.reading, name)
        self.named["guidance"] = self.brushes.guidance
        if model.declaration.task == "tonemap":
            controls = self.evening.amount, self.evening.axes, self.evening.reach
            self.named |= dict(zip(("even", "even_axes", "even_reach"), controls, strict=True))

        self.top.extend([self.reopen_note, self.comparability, self.projection, self.fade_offer])
        self.top.append(self.channels)
        self.tools.extend([self.picker, self.refine_button, self.brushes, self.probe])
        self.tools.append(self.colour_bar)
        self.folds.append(self.evening)
        self.folds.append(Fold("Stacks, masks and locking", WidgetGroup(self.lock, self.reading)))
        self.run_row.insert(1, self.live)
        if not model.declaration.gives_linear_light:
            self.run_row.append(self.figure_button)
        self.recipe_bar.saved_recipe = inputs.sample_recipe
        self.form.elsewhere = self.channels.parameters_shown
        model.hand_over = lambda *arguments: hand_over(viewer, *arguments)

    @cached_property
    def figure_dialog(self) -> FigureDialog:
        """The dialog "Figure…", which is built when it is first needed."""
        return FigureDialog(self, self.model)

    def _make_runs(self) -> LiveRuns:
        return LiveRuns(self, self.model, self.inputs, self.on_canvas, self.diagnostics)

    def _follow(self) -> None:
        """Make room for the channels of measured data, and bring evening into view for it."""
        super()._follow()
        model = self.model
        is_measured = model.is_measured(model.source)
        self.refine_button.native.setVisible(model.declaration is AUTO)
        group, former = (self.top, self.folds) if is_measured else (self.folds, self.top)
        if self.evening not in group:
            former.remove(self.evening)
            group.insert(group.index(self.channels) if is_measured else 1, self.evening)
            self.evening.native.setVisible(model.declaration.task == "tonemap")


class MethodPanel(OperatorPanel):
    """The widget of one method."""

    def __init__(self, viewer: Viewer, declaration: Declaration[Settings]) -> None:
        super().__init__(viewer, PanelModel(declaration), declaration.title)
        self.start()


class ToneMappingPanel(OperatorPanel):
    """The main widget, which offers every tone mapper and keeps one result layer for all."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, PanelModel(*tone_mappers().values()), TONE_MAPPING)
        self.chooser = MethodChooser(self, self.model, self.runs.hurry)
        self.strip, self.named["method"] = self.chooser.strip, self.chooser.list
        self.top.insert(1, self.chooser)
        self.body.remove(self.heading)
        self.heading.clear()  # the summary and the help are the chosen method's
        self.chooser.extend([row(self.chooser.list, self.help_button), self.summary])
        self.start()

    def _follow(self) -> None:
        super()._follow()
        is_for_photograph = self.channels.native.isHidden()
        for part in (self.strip, self.summary):
            part.native.setVisible(is_for_photograph)


def hand_over(viewer: Viewer, recipes: LayerRecipes, are_fitted: bool = False) -> None:
    """Continue in the Tone mapping widget with a recipe for each layer; see `PanelModel.adopt`."""
    panel = open_dock(viewer, TONE_MAPPING)
    with panel.runner.refusing():
        if known := [layer for layer in recipes if layer in panel.image.choices]:
            panel.image.value = known[-1]
        panel.model.adopt(recipes, are_fitted)
        panel.runs.hurry()
