"""`hdrtone info`: what files hold."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.cli import options
from napari_hdrtone.cli.terminal import complain, say, say_table
from napari_hdrtone.core.errors import FileError, HDRToneError
from napari_hdrtone.io import describe, read_recipe
from napari_hdrtone.io.formats.zarr import is_zarr, zarr_arrays


@options.command(options.Inputs("Files, Zarr arrays or folders."))
def info(inputs: tuple[Path, ...]) -> None:
    """Say what files hold: layers, size, channels, dynamic range, exposure and recipe."""
    has_failed = False
    for path in list_files(inputs):
        try:
            (_tell_zarr if is_zarr(path) else _tell_file)(path)
        except HDRToneError as error:
            complain(str(error))
            has_failed = True
    if has_failed:
        raise SystemExit(1)


def _tell_file(path: Path) -> None:
    summary = describe(path)
    rows = [["layer", "size", "channels", "type", "encoding", "range"]]
    for layer in summary.layers:
        stops = "-" if layer.stops is None else f"{layer.stops:.1f} stops"
        channels = ",".join(layer.channels)
        rows.append([layer.name, layer.size, channels, layer.dtype, layer.encoding, stops])
    say(f"{path}: {summary.format}")
    say_table(rows, "  ")
    if summary.exposure is not None:
        say(f"  exposure: {summary.exposure}")
    if summary.recipe is not None:
        _tell_recipe(summary.recipe)


def _tell_zarr(path: Path) -> None:
    rows = [[name, a.shape, a.chunks, a.dtype] for name, a in zarr_arrays(path).items()]
    say(f"{path}: Zarr")
    say_table([["layer", "shape", "chunks", "type"], *rows], "  ")
    with suppress(FileError):  # most arrays have none
        _tell_recipe(read_recipe(path))


def _tell_recipe(recipe: dict[str, Any]) -> None:
    def shown(value: object) -> str:
        return "auto" if value is None else f"{value:g}" if isinstance(value, float) else str(value)

    settings = ", ".join(f"{name}={shown(value)}" for name, value in recipe["parameters"].items())
    say(f"  recipe: {recipe['task']} by {recipe['method']}; {settings}")
