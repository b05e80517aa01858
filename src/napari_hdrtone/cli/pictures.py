"""The commands that turn one picture or stack into another."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.listing import is_folder
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import parameter_flags, resolve_settings
from napari_hdrtone.cli.options import Option
from napari_hdrtone.cli.running import names_a_folder, run_many, run_one
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.result import Result
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.quality.auto import AUTO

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


def _command(task: str, default: str, summary: str) -> click.Command:
    known: list[Declaration[Any]] = [AUTO] if task == AUTO.task else []
    known += [operator.declaration for operator in operators_for(task).values()]
    known.sort(key=lambda declaration: declaration.method != default)
    methods = "\n\n".join(f"{each.method}: {each.summary}" for each in known)

    @options.command(
        options.Inputs("Files, Zarr arrays, or folders of them."),
        options.OUTPUT,
        Option("--method", metavar="NAME", help=f"By default {default}.\n\n{methods}"),
        options.RECIPE,
        options.DIAGNOSTICS,
        options.LAYER,
        _STROKES,
        options.BITS,
        options.FORCE,
        *_AXES,
        options.FORMAT,
        options.SCHEDULER,
        *parameter_flags(known),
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
        force: bool,
        per_plane: bool | None,
        channel_axis: int | None,
        rgb: bool | None,
        suffix: str | None,
        scheduler: str | None,
        **flags: Any,
    ) -> None:
        declaration, parameters = resolve_settings(known, method, recipe, flags)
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
        )
        is_single = len(inputs) == 1 and not is_folder(inputs[0]) and suffix is None
        if is_single and not names_a_folder(output):
            findings = _choice if declaration is AUTO else lambda result: ()
            run_one(order, Item((inputs[0],), output), scheduler, findings)
        else:
            run_many(order, inputs, output, suffix, scheduler)

    return command


def _choice(result: Result) -> Iterator[str]:
    yield f"Chose {result.recipe['method']}"


tonemap = _command("tonemap", "auto", "Turn high dynamic range light into a picture.")
enhance = _command("enhance", "windowed", "Open up the shadows of an ordinary photo.")
expand = _command(
    "expand", "highlights", "Turn an ordinary photo into linear light: plausible, not measured."
)
