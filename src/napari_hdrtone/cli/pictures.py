"""The commands that turn one picture or stack into another."""

from pathlib import Path
from typing import Any

import click

from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.listing import is_folder
from napari_hdrtone.batch.methods import declarations_for
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import parameter_flags, resolve_settings
from napari_hdrtone.cli.options import Option
from napari_hdrtone.cli.running import check_folder, names_a_folder, run_many, run_one

_STROKES = Option(
    "--strokes",
    type=options.PATH,
    metavar="FILE",
    help="For windowed, a grey image of brush strokes: 1 brighten, 2 darken, 3 hold, 4 more "
    "detail, 5 less detail.",
)
_AXES = (
    Option(
        "--per-plane/--no-per-plane",
        help="Fit each plane alone. By default planes share one mapping, so nothing flickers.",
        section="Stacks",
    ),
    Option(
        "--channel-axis",
        type=int,
        metavar="N",
        help="An axis, from 0, whose entries are mapped apart.",
        section="Stacks",
    ),
    Option(
        "--rgb/--no-rgb",
        help="Whether the last axis is colour, if not as the file says.",
        section="Stacks",
    ),
)


def _command(task: str, summary: str) -> click.Command:
    method_option = Option("--method", metavar="NAME")

    def method_flags() -> list[Option]:
        """These need every method imported, which a run with defaults can do without."""
        known = declarations_for(task)
        lines = [f"{each.method}: {each.summary}" for each in known]
        method_option.help = "\n\n".join([f"By default {known[0].method}.", *lines])
        return parameter_flags(known)

    @options.command(
        options.Inputs("Files, Zarr arrays, or folders of them."),
        options.OUTPUT,
        method_option,
        options.RECIPE,
        options.DIAGNOSTICS,
        options.LAYER,
        _STROKES,
        options.BITS,
        options.METADATA,
        options.FORCE,
        *_AXES,
        options.FORMAT,
        options.SCHEDULER,
        more=method_flags,
        name=task,
        help=summary,
    )
    def command(
        inputs: tuple[Path, ...],
        output: Path,
        method: str | None,
        recipe: Path | None,
        diagnostics: Path | None,
        layer: str | None,
        strokes: Path | None,
        bits: int | None,
        strip_metadata: bool,
        force: bool,
        per_plane: bool | None,
        channel_axis: int | None,
        rgb: bool | None,
        suffix: str | None,
        scheduler: str | None,
        **flags: Any,
    ) -> None:
        declaration, parameters = resolve_settings(task, method, recipe, flags)
        axes = {"per_plane": per_plane, "channel_axis": channel_axis, "rgb": rgb}
        parameters.update({name: value for name, value in axes.items() if value is not None})
        order = Order(
            task,
            declaration.method,
            parameters,
            layer=layer,
            strokes=strokes,
            bits=bits,
            diagnostics=diagnostics,
            force=force,
            metadata=not strip_metadata,
        )
        is_single = len(inputs) == 1 and not is_folder(inputs[0]) and suffix is None
        if is_single and not names_a_folder(output):
            run_one(order, Item((inputs[0],), output), scheduler)
        else:
            check_folder(output)
            run_many(order, inputs, output, suffix, scheduler)

    return command


tonemap = _command("tonemap", "Turn high dynamic range light into a picture.")
enhance = _command("enhance", "Open up the shadows of an ordinary photo.")
expand = _command("expand", "Turn an ordinary photo into linear light: plausible, not measured.")
