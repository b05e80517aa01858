"""Put together the widgets of operators on images or stacks."""

from collections.abc import Mapping
from typing import Any

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.plugin.controls.dock import TONE_MAPPING, open_dock
from napari_hdrtone.plugin.controls.parts import Fold, Group, button
from napari_hdrtone.plugin.model.state import PanelModel, tone_mappers
from napari_hdrtone.plugin.panels.clicks import FilterProbe, NeutralPicker
from napari_hdrtone.plugin.panels.evening import FadeNote
from napari_hdrtone.plugin.panels.image_inputs import ImageInputs
from napari_hdrtone.plugin.panels.live import LivePreview
from napari_hdrtone.plugin.panels.method_chooser import MethodChooser
from napari_hdrtone.plugin.panels.notes import ResultBar
from napari_hdrtone.plugin.panels.panel import Panel
from napari_hdrtone.plugin.panels.reopen import ReopenNote
from napari_hdrtone.quality.auto import AUTO


def operator_panel(viewer: Any, declaration: Declaration[Any]) -> Panel:
    """The widget of one method."""
    return _assemble(viewer, PanelModel(declaration), declaration.title).start()


def tone_mapping_panel(viewer: Any) -> Panel:
    """The one place to work: every tone mapper, chosen by its thumbnail, into one layer."""
    panel = _assemble(viewer, PanelModel(*tone_mappers().values()), TONE_MAPPING)
    chooser = MethodChooser(panel, panel.model, panel.preview.hurry)
    panel.strip, panel.named["method"] = chooser.strip, chooser.list
    panel.top.extend([chooser, panel.body.pop(0)])  # the summary is the chosen method's
    return panel.start()


def hand_over(viewer: Any, source: Any, recipe: Mapping[str, Any]) -> None:
    """Go on in the Tone mapping dock, with a recipe's method and settings on `source`."""
    panel = open_dock(viewer, TONE_MAPPING)
    with panel.runner.refusing():
        if source in panel.image.choices:
            panel.image.value = source
        panel.model.load(recipe)
        panel.preview.hurry()


def _assemble(viewer: Any, model: PanelModel, title: str) -> Panel:
    panel = Panel(viewer, model, ImageInputs, title)
    inputs = panel.inputs
    panel.reading, panel.lock, panel.brushes = inputs.reading, inputs.lock, inputs.brushes
    panel.named["image"] = inputs.image
    panel.named |= {it: getattr(panel.reading, it) for it in ("per_plane", "channel_axis", "mask")}

    panel.preview = LivePreview(panel, model, inputs, panel.runs, panel.on_canvas, panel.form)
    panel.live = panel.preview.box
    panel.picker, panel.probe = (
        NeutralPicker(panel, model, inputs),
        FilterProbe(panel, model, inputs),
    )
    panel.colour_bar, panel.refine_button = ResultBar(panel, model), _refine_button(model)
    model.handed_over.connect(lambda recipe: hand_over(viewer, model.source, recipe))
    panel.reopen_note = ReopenNote(panel, model)

    evening = panel.evening = inputs.evening
    panel.fade_offer = FadeNote(panel, model, inputs)
    if model.declaration.task == "tonemap":
        controls = evening.amount, evening.axes, evening.reach
        panel.named |= dict(zip(("even", "even_axes", "even_reach"), controls, strict=True))

    panel.top.extend([panel.reopen_note, panel.fade_offer])
    panel.tools.extend([panel.picker, panel.refine_button, panel.brushes, panel.probe])
    panel.tools.append(panel.colour_bar)
    panel.folds.append(evening)
    panel.folds.append(Fold("Stacks, masks and locking", Group(panel.lock, panel.reading)))
    panel.run_row.insert(1, panel.live)
    return panel


def _refine_button(model: PanelModel) -> Any:
    made = button(
        "Refine…",
        "Go on with the method that was chosen for this image, and all its controls.",
        lambda: model.with_result(lambda: model.handed_over.emit(model.shown_recipe)),
    )
    model.changed.connect(lambda: made.native.setVisible(model.declaration is AUTO))
    return made
