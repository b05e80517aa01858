"""The command that makes a figure for a paper."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from napari_hdrtone.batch import Order
from napari_hdrtone.batch.figure_files import figure_of_files
from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.batch.saving import ProtectedFiles
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import method_flags
from napari_hdrtone.cli.options import PATH, Option
from napari_hdrtone.cli.picture_options import (
    CALIBRATION,
    EVEN_OUT_OPTIONS,
    LIKE,
    MASK,
    STACK_OPTIONS,
)
from napari_hdrtone.cli.pictures import with_method
from napari_hdrtone.cli.running import running
from napari_hdrtone.cli.terminal import caution, say
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.figures.choices import Choices
from napari_hdrtone.figures.formats import (
    DEFAULT_DPI,
    check_dpi,
    check_figure_path,
    require_matplotlib,
)
from napari_hdrtone.figures.recipes import figure_notes, is_figure_recipe
from napari_hdrtone.io import read_picture, read_recipe, split_name
from napari_hdrtone.io.picture import unused_name

Given = TypeVar("Given")
T = TypeVar("T")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in _words(text)]
    except ValueError:
        raise ValueError(f"{text!r} is not whole numbers with commas between them") from None


_content_option = partial(Option, section="What is shown")
_look_option = partial(Option, section="Labels and look")
_OPTIONS = (
    _content_option(
        "--max-projection", is_flag=True, help="Show each pixel's highest value along Z."
    ),
    _content_option(
        "--mean-projection", is_flag=True, help="Show each pixel's mean value along Z."
    ),
    _content_option(
        "--plane",
        metavar="N|A:B",
        help="The plane to show, counted from 0; by default the middle one. With a projection, "
        "the planes from A up to but not including B.",
    ),
    _content_option(
        "--time",
        type=_numbers,
        metavar="LIST",
        help="The time points to show, counted from 0; by default the first, middle and last.",
    ),
    _content_option(
        "--channels",
        type=_numbers,
        metavar="LIST",
        help="The channels to show, counted from 0, in this order; by default all.",
    ),
    _content_option(
        "--inset",
        type=_numbers,
        multiple=True,
        metavar="ROW,COLUMN,WIDTH",
        help="Enlarge the square with this centre and width, in pixels. Give it once, or once for "
        "each input.",
    ),
    _content_option(
        "--outlines",
        type=PATH,
        multiple=True,
        metavar="FILE",
        help="Draw the outlines of this label image. Give it once, or once for each input.",
    ),
    _content_option(
        "--diagnostics",
        type=_words,
        metavar="LIST",
        help="Add a column for each of these diagnostics, such as clipped.",
    ),
    _look_option(
        "--names",
        type=_words,
        metavar="LIST",
        help="The names of the samples; by default those of the files.",
    ),
    _look_option(
        "--channel-names",
        type=_words,
        metavar="LIST",
        help="The names of the channels; by default those in the files.",
    ),
    _look_option(
        "--colours",
        type=_words,
        metavar="LIST",
        help="One colour or napari colormap for each channel, such as magenta,green or viridis.",
    ),
    _look_option("--inverted/--no-inverted", help="Show the grey panels as dark on white."),
    _look_option(
        "--unit", metavar="TEXT", help="The unit of the data's values, for the colour bars."
    ),
    _look_option(
        "--width",
        type=float,
        metavar="MM",
        help="The width in millimetres; by default 85 for up to two columns, and else 180.",
    ),
    _look_option(
        "--dpi",
        type=float,
        metavar="N",
        help=f"The resolution of a PNG or TIFF, in dots per inch. [default: {DEFAULT_DPI}]",
    ),
)


@options.command(
    options.InputFiles("One file or Zarr array for each sample, or a folder of them."),
    Option(
        "-o",
        "--output",
        type=PATH,
        required=True,
        metavar="OUT",
        help="The figure to write: .pdf, .svg, .png or .tif.",
    ),
    Option("--method", metavar="NAME", help="One of the methods below; by default auto."),
    Option(
        "--recipe",
        type=PATH,
        metavar="FILE",
        help="Make this saved figure again, with its mapping, names and layout. Flags change the "
        "layout. Any other recipe gives only the method's settings.",
    ),
    options.LAYER,
    options.FORCE,
    *_OPTIONS,
    *CALIBRATION,
    Option(
        "--shared/--no-shared",
        default=True,
        help="Fit one mapping to all inputs, so that they can be compared, or one to each. "
        "[default: shared]",
        section=LIKE.section,
    ),
    LIKE,
    MASK,
    *STACK_OPTIONS,
    *EVEN_OUT_OPTIONS,
    more=partial(method_flags, "tonemap"),
    name="figure",
    help="Make a figure with scale bars and colour bars, and print its caption.",
)
def figure(
    inputs: tuple[Path, ...],
    output: Path,
    names: list[str] | None,
    outlines: tuple[Path, ...],
    dpi: float | None,
    shared: bool,
    **flags: Any,
) -> None:
    require_matplotlib()
    files = list_files(inputs)
    order = Order("tonemap", "", **{name: flags.pop(name) for name in ("layer", "mask", "force")})
    aids = [*outlines, order.mask, flags["like"], flags["recipe"]]
    ProtectedFiles([*files, *filter(None, aids)]).check(output)
    check_figure_path(output, order.force)
    check_dpi(DEFAULT_DPI if dpi is None else dpi)

    earlier = _earlier_figure(flags["recipe"], len(files))
    stored_names = [str(sample["name"]) for sample in earlier.get("samples", ())]
    names = _sample_names(files, names or stored_names)
    stored = earlier.get("choices", {})
    if isinstance(stored.get("inset"), dict):  # the samples may have been renamed since
        insets = {
            new: stored["inset"].get(old) for new, old in zip(names, stored_names, strict=True)
        }
        stored = {**stored, "inset": insets}
    choices = Choices.restored(stored, _take_choices(flags, names))
    if earlier.get("has_outlines") and not outlines:
        caution("The earlier figure had outlines; give their label image again with --outlines.")
    labels = _for_each(outlines, names, "--outlines", lambda at: read_picture(at, lazy=True).pixels)

    recipes = [sample["recipes"] for sample in earlier.get("samples", ()) if "recipes" in sample]
    if earlier:
        order = _with_earlier_mapping(order, flags, has_own_recipes=bool(recipes))
    else:
        order = with_method(order, flags, None)
    with running(output.name) as callback:
        progress = Progress(callback)
        made = figure_of_files(
            order,
            dict(zip(names, files, strict=True)),
            choices,
            progress.part(0, 0.8),
            outlines=labels,
            is_shared=shared,
            recipes=recipes,
        )
        progress(0.8, "Saving")
        made.savefig(output, overwrite=order.force, dpi=dpi or DEFAULT_DPI)
    say(made.caption)
    say(f"Wrote {output}", sys.stderr)  # so that standard output holds only the caption


def _earlier_figure(file: Path | None, count: int) -> dict[str, Any]:
    """Return the notes of the figure that --recipe names, or nothing if it names no figure."""
    if file is None or not is_figure_recipe(recipe := read_recipe(file)):
        return {}
    notes = figure_notes(recipe)
    if len(notes["samples"]) != count:
        raise ArgumentError(
            f"{file} shows {len(notes['samples'])} samples and the command names {count}; give a "
            "file for each, or take only the figure's mapping with --like."
        )
    return notes


def _with_earlier_mapping(order: Order, flags: dict[str, Any], has_own_recipes: bool) -> Order:
    """Freeze the mapping of the figure that --recipe names, unless each sample has its own."""
    file = flags.pop("recipe")
    if flags["like"] is None and not has_own_recipes:
        return with_method(order, {**flags, "recipe": None, "like": file}, None)
    if changed := [name for name, value in flags.items() if value is not None]:
        raise ArgumentError(
            f"{file} gives each sample's mapping, so --{changed[0].replace('_', '-')} cannot "
            "change it; leave one of them out."
        )
    return order


def _sample_names(files: Sequence[Path], given: Sequence[str]) -> list[str]:
    if given and len(given) != len(files):
        raise ArgumentError(f"--names has {len(given)} names for {len(files)} inputs.")
    names: list[str] = []
    for name in given or [split_name(file)[0] for file in files]:
        names.append(unused_name(name, names))
    return names


def _take_choices(flags: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Remove the figure's own options from `flags`, and return them as keywords of `Choices`."""
    asked = [name for name in ("max", "mean") if flags.pop(f"{name}_projection")]
    if len(asked) > 1:
        raise ArgumentError("Give only one of --max-projection and --mean-projection.")
    given = {field.name: flags.pop(field.name, None) for field in fields(Choices)}
    given["inset"] = _for_each(given["inset"], names, "--inset", list)
    return {**given, "projection": asked[0] if asked else None}


def _for_each(
    given: Sequence[Given] | None, names: Sequence[str], flag: str, read: Callable[[Given], T]
) -> T | dict[str, T] | None:
    """Read an option that is given once for all samples, or once for each of the `names`."""
    if not given:
        return None
    if len(given) == 1:
        return read(given[0])
    if len(given) != len(names):
        raise ArgumentError(
            f"{flag} is given {len(given)} times for {len(names)} inputs; give it once, or once "
            "for each input."
        )
    return {name: read(value) for name, value in zip(names, given, strict=True)}
