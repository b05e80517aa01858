"""The options of the commands that turn one picture or stack into another."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_hdrtone.cli.flags import value_of
from napari_hdrtone.cli.options import PATH, Option
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.io import DEFAULT_HEADROOM, MAX_HEADROOM
from napari_hdrtone.stacks.even.settings import ALL_AXES, AMOUNT, AXES_HELP, REACH

_STACKS, _DATA, _SCALES = "Stacks and channels", "Measured data", "Scale and time"

STROKES = Option(
    "--strokes",
    type=PATH,
    metavar="FILE",
    help="For --method windowed, a grey image of brush strokes. Its pixel values mean: 1 brighten, "
    "2 darken, 3 keep as it is, 4 more detail, 5 less detail.",
)
GUIDANCE = Option(
    "--guidance",
    type=PATH,
    metavar="FILE",
    help="For --method windowed, a grey image with the gain on local contrast at each pixel. Its "
    "values must be above 0, and only their ratios matter.",
)
RGB = Option(
    "--rgb/--no-rgb",
    help="Whether the last axis is colour. By default the file decides.",
    section=_STACKS,
)
STACK_OPTIONS = (
    Option(
        "--per-plane/--no-per-plane",
        help="Fit each plane alone. By default planes share one mapping, so nothing flickers.",
        section=_STACKS,
    ),
    Option(
        "--channel-axis",
        metavar="N|none",
        help="An axis, from 0, whose channels are mapped separately. By default, the file's own.",
        section=_STACKS,
    ),
    RGB,
    Option(
        "--ignore",
        metavar="LIST|none",
        help="Values that mark missing data, such as 0,-9999. They come out black and do not "
        "affect the mapping. By default, padding, detector gaps and the file's nodata value are "
        "found.",
        section=_DATA,
    ),
)
MASK = Option(
    "--mask",
    type=PATH,
    metavar="FILE",
    help="An image of the same size that is 0 where there is no data.",
    section=_DATA,
)
EVEN_OUT_OPTIONS = (
    Option("--even", metavar="X", help=f"{AMOUNT.help} [0 to 1; default: 0]", section=_STACKS),
    Option(
        "--even-axes",
        metavar="LIST",
        help=f"{AXES_HELP} Give numbers from 0, or the file's letters, such as z or t.",
        section=_STACKS,
    ),
    Option(
        "--even-reach",
        metavar="X",
        help=f"{REACH.help} [{REACH.low:g} to {REACH.high:g}; default: {REACH.default:g}]",
        section=_STACKS,
    ),
)
LIKE = Option(
    "--like",
    type=PATH,
    metavar="FILE",
    help="Apply exactly the mapping of this saved result, so that equal values look alike in "
    "both, as a control and a treated sample must.",
    section=_DATA,
)
CALIBRATION = (
    Option(
        "--pixel-size",
        metavar="SIZE",
        help="A pixel's width for the scale bar, if the file does not give it: in micrometres, or "
        "with a unit such as 5nm.",
        section=_SCALES,
    ),
    Option(
        "--time-step",
        metavar="TIME",
        help="The time between frames, if the file does not give it: in seconds, or with a unit "
        "such as 2min.",
        section=_SCALES,
    ),
)
TONEMAP_ONLY = (
    *EVEN_OUT_OPTIONS,
    LIKE,
    Option(
        "--shared",
        is_flag=True,
        default=False,
        help="Fit one mapping to all the files of a batch, so that they can be compared.",
        section=_DATA,
    ),
    Option(
        "--composite",
        is_flag=True,
        default=False,
        help="Blend a file's channels into one colour picture, in the file's colours. With three "
        "grey files and one output file: take them as the red, green and blue bands.",
        section=_STACKS,
    ),
    Option(
        "--colours",
        metavar="LIST",
        help="Make a composite with one colour or napari colormap for each channel or grey file, "
        "such as blue,green,#ff8000 or gray_r.",
        section=_STACKS,
    ),
    Option(
        "--max-projection",
        is_flag=True,
        default=False,
        help="Save each pixel's brightest value along Z, or along all of a stack's axes but the "
        "channels' if it has no Z.",
        section=_STACKS,
    ),
    Option(
        "--scale-bar",
        is_flag=True,
        default=False,
        help="Paint a scale bar of a round length into the picture, from the file's pixel size.",
        section=_SCALES,
    ),
    Option(
        "--time-stamp",
        is_flag=True,
        default=False,
        help="Paint the time since the first frame into each frame, from the file's time step.",
        section=_SCALES,
    ),
    *CALIBRATION,
    Option(
        "--gain-map",
        is_flag=True,
        default=False,
        help="Let highlights shine on an HDR screen: .jpg becomes Ultra HDR, which other screens "
        "show as the ordinary result, and .avif becomes 10-bit PQ.",
        section="HDR screens",
    ),
    Option(
        "--headroom",
        type=float,
        metavar="STOPS",
        help="How many stops above white the highlights may reach on an HDR screen, up to "
        f"{MAX_HEADROOM:g}. It implies --gain-map. [default: {DEFAULT_HEADROOM:g}]",
        section="HDR screens",
    ),
)


def pop_stack_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of a stack from `flags`, and parse those that were set into keywords."""
    taken = {
        str(option.name): flags.pop(str(option.name), None)
        for option in (*STACK_OPTIONS, *EVEN_OUT_OPTIONS)
    }
    axes = {name: value for name, value in taken.items() if value is not None}
    readers: dict[str, Callable[[str], object]] = {
        "channel_axis": _axis,
        "ignore": _values,
        "even_axes": partial(evened_axes, "--even-axes"),
    }
    readers |= {each.name: partial(value_of, each) for each in (AMOUNT, REACH)}
    for name in readers.keys() & axes.keys():
        axes[name] = readers[name](axes[name].strip().lower().replace("\N{MINUS SIGN}", "-"))
    return axes


def evened_axes(flag: str, text: str) -> list[int] | str:
    """Read the axes that were given to `flag`: numbers, a file's letters, or "all"."""
    letters = re.sub(r"[,\s]", "", text.lower())
    if re.fullmatch("[a-z]+", letters):
        return letters if letters == ALL_AXES else letters.upper()
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise ArgumentError(
            f"{flag} must be numbers with commas between them, letters such as zt, or all, not "
            f"{text!r}; `hdrtone info` lists the axes."
        ) from None


def _axis(text: str) -> int | None:
    try:
        return None if text == "none" else int(text)
    except ValueError:
        raise ArgumentError(
            f"--channel-axis must be the number of an axis, or none, not {text!r}; `hdrtone info` "
            "lists the axes."
        ) from None


def _values(text: str) -> list[float]:
    try:
        return [] if text == "none" else [float(word) for word in text.split(",")]
    except ValueError:
        raise ArgumentError(
            f"--ignore must be numbers with commas between them, or none, not {text!r}."
        ) from None
