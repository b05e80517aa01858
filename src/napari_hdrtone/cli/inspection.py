"""`hdrtone info`: what files hold."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.cli import options
from napari_hdrtone.cli.terminal import complain, say, say_table
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.recipes.recipe import is_frozen
from napari_hdrtone.io import LayerSummary, PhotoMetadata, describe, read_metadata
from napari_hdrtone.io.formats.zarr import is_zarr, zarr_arrays
from napari_hdrtone.io.numbered import first_file


@options.command(options.InputFiles("Files, Zarr arrays or folders."))
def info(inputs: tuple[Path, ...]) -> None:
    """Describe what files hold: layers, axes, channels, dynamic range, camera and recipe."""
    has_failed = False
    for path in list_files(inputs):
        try:
            _print_summary(path)
        except HDRToneError as error:
            complain(str(error))
            has_failed = True
    if has_failed:
        raise SystemExit(1)


def _print_summary(path: Path) -> None:
    summary = describe(path)
    rows = [["layer", "size", "channels", "type", "encoding", "range"]]
    for layer in summary.layers:
        stops = "-" if layer.stops is None else f"{layer.stops:.1f} stops"
        channels = ",".join(layer.channels)
        rows.append([layer.name, layer.size, channels, layer.dtype, layer.encoding, stops])
    say(f"{path}: {summary.format}")
    say_table(rows, "  ")
    for layer in summary.layers:
        owner = f" of {layer.name}" if len(summary.layers) > 1 else ""
        for topic, fact in _calibration(layer):
            say(f"  {topic}{owner}: {fact}")
    if is_zarr(path):
        arrays = [[name, a.shape, a.chunks] for name, a in zarr_arrays(path).items()]
        say_table([["array", "shape", "chunks"], *arrays], "  ")
    for topic, fact in _origin(read_metadata(first_file(path))):
        say(f"  {topic}: {fact}")
    if summary.exposure is not None:
        say(f"  exposure: {summary.exposure}")
    if summary.recipe is not None:
        _print_recipe(summary.recipe)


def _calibration(layer: LayerSummary) -> Iterator[tuple[str, object]]:
    """Yield a topic and a fact for each thing that is known about a layer's axes."""
    if (geometry := layer.geometry) is None:
        return
    lengths = " x ".join(map(str, layer.shape[: len(geometry.axes)]))
    yield "axes", f"{geometry.axis_labels}, {lengths}"
    if steps := geometry.describe():
        yield "step", steps
    if any(colours := [channel.colour for channel in geometry.channels]):
        yield "colours", ", ".join(colour or "none" for colour in colours)
    if geometry.nodata is not None:
        yield "no data", f"{geometry.nodata:.10g}"
    if geometry.wcs:
        kinds = (str(value) for key, value in geometry.wcs.items() if key.startswith("CTYPE"))
        yield "world coordinates", ", ".join(kinds) or "linear"


def _origin(facts: PhotoMetadata) -> Iterator[tuple[str, object]]:
    """Yield the metadata that could pass into a result, so that the user can choose to strip it."""
    if facts.date is not None:
        yield "taken", f"{facts.date:%Y-%m-%d %H:%M:%S}"
    if camera := ", ".join(filter(None, (facts.model or facts.make, facts.lens))):
        yield "camera", camera
    if facts.copyright:
        yield "copyright", facts.copyright
    if facts.latitude is not None and facts.longitude is not None:
        yield "GPS", f"{facts.latitude:.5f}, {facts.longitude:.5f}"


def _print_recipe(recipe: dict[str, Any]) -> None:
    def shown(value: object) -> str:
        if value is None:
            return "auto"
        return f"{value:g}" if isinstance(value, float) else str(value)

    settings = ", ".join(f"{name}={shown(value)}" for name, value in recipe["parameters"].items())
    frozen = ", frozen" if is_frozen(recipe) else ""
    method = "" if recipe["method"] == recipe["task"] else f" by {recipe['method']}"
    say(f"  recipe: {recipe['task']}{method}{frozen}; {settings}")
