"""Write `napari_hdrtone/methods.py` from the methods' declarations: `make methods`.

Editors and type checkers read source text, so the functions cannot be made at run time.
"""

import textwrap
from pathlib import Path

from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Parameter
from napari_hdrtone.operators.registry import all_operators, find_operator
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.even.settings import AMOUNT, AXES_HELP, REACH

TARGET = Path(__file__).resolve().parents[1] / "src" / "napari_hdrtone" / "methods.py"
ALL = (AUTO, *(operator.declaration for operator in all_operators()), *DECLARATIONS)

HEAD = '''"""Every method as a function whose keywords editors complete and type checkers check.

`windowed(image, detail=0.3)` is `hdr.tonemap(image, "windowed", detail=0.3)`.
"""

# `make methods` writes this file from the declarations; change those.
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from napari_hdrtone.api import runs
from napari_hdrtone.core.channels import PerChannel
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, ImageLike, LazyArray
'''

# The arguments that are no settings of a method: name -> type, default, help.
ARGUMENTS = {
    "image": (
        "ImageLike",
        None,
        "(..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask "
        "or Zarr array gives a lazy result.",
    ),
    "frames": (
        "ImageLike | Sequence[ImageLike]",
        None,
        "Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a "
        "stack.",
    ),
    "times": (
        "ArrayLike | None",
        "None",
        "Each frame's exposure, in any one unit. If they are missing or contradict the pictures, "
        "their ratios are estimated, with a warning.",
    ),
    "dark": (
        "ImageLike | Sequence[ImageLike] | None",
        "None",
        "A detector's dark frame, which is subtracted: one plane, one whole frame, or a list with "
        "one of these for each exposure.",
    ),
    "motion": (
        "ImageLike | None",
        "None",
        "A mask to use in place of the motion found, such as an edited diagnostic: (K, H, W), or "
        "(H, W) for all frames; above 0 where the reference must be followed.",
    ),
    "guidance": (
        "ImageLike | None",
        "None",
        "A guidance map, shaped like the strokes: each window's slope.",
    ),
    "strokes": (
        "ImageLike | None",
        "None",
        "Brush strokes: (H, W) for all planes, or with the leading axes.",
    ),
    "rgb": (
        "bool | None",
        "None",
        "Whether the last axis is colour. By default it is if its length is 3 or 4.",
    ),
    "per_plane": (
        "bool",
        "False",
        "Fit each plane alone. By default planes share one mapping, so nothing flickers.",
    ),
    "channel_axis": (
        "int | None",
        "None",
        "An axis whose entries are mapped separately. Each of the method's parameters may then be "
        "a list, with one value for each channel.",
    ),
    "mask": (
        "ImageLike | None",
        "None",
        "True where there is data: (H, W), or the image's shape. Other pixels do not steer the "
        "mapping, and come out black.",
    ),
    "ignore": (
        "float | Sequence[float] | None",
        "None",
        "The values that stand for no data. By default a tone mapper finds them; [] says none.",
    ),
    "even": ("float", "0.0", f"{AMOUNT.help} From 0 to 1."),
    "even_axes": (
        "int | Sequence[int] | str | None",
        "None",
        AXES_HELP,
    ),
    "even_reach": ("float", "0.1", REACH.help),
    "voxel_size": (
        "Sequence[float | None] | None",
        "None",
        "For even, the size along the last axes, without channels and colour; None for time.",
    ),
    "like": (
        "Result | Mapping[str, object] | str | PathLike[str] | None",
        "None",
        "An earlier result of this method, its recipe or its saved picture, whose mapping is "
        "applied as it is.",
    ),
    "progress": (
        "ProgressCallback | None",
        "None",
        "Called with the fraction done and the step's name. Returning False cancels.",
    ),
}
OWN_ARGUMENTS = {  # those that mean something else for one task
    "merge": {
        "frames": (
            "ImageLike | Sequence[ImageLike]",
            None,
            "Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a "
            "stack. A detector's frames may have further leading axes, such as depth, time and "
            "channels. Such frames give a lazy result if they are Dask or Zarr arrays.",
        ),
        "channel_axis": (
            "int | None",
            "None",
            "An axis of each frame whose entries have their own offset, saturation level and "
            "noise. `times` may then have a column for each channel.",
        ),
    }
}
POSITIONAL = {
    "align": ("frames", "reference"),
    "fuse": ("frames", "reference", "deghost", "align"),
    "merge": ("frames", "times", "reference", "deghost", "align"),
}
NEVER_LAZY = ("align", "fuse")
RETURNS = {
    "tonemap": "`image` is float32 of the input's shape, display-encoded in 0..1.",
    "enhance": "`image` is float32 of the input's shape, display-encoded in 0..1.",
    "expand": "`image` is linear float32 of the input's shape.",
    "align": "`image` is the stack in its given order and encoding, white at 1. What a frame does "
    'not cover is filled from the reference. `recipe["notes"]` has the "shifts" (down, right; '
    'pixels) and "rotations" (degrees) at the centre, and the "homographies".',
    "fuse": "`image` has one frame's shape and is display-encoded in 0..1.",
    "merge": "`image` is linear light of one frame's shape, in the unit that `scale` names. "
    '`recipe["notes"]` has the "times" that were used, and says if they were "estimated". '
    'For counts it also describes the "detector".',
}
LIGHT = "light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)"
PHOTO = "photo = np.uint8(255 * light.clip(0, 1) ** 0.45)"
FRAMES = "frames = [np.uint8(255 * (light * time).clip(0, 1) ** 0.45) for time in (0.25, 1, 4)]"
EXAMPLES = {  # task -> set-up, arguments, the result's shape
    "tonemap": ((), "light", (48, 64)),
    "enhance": ((PHOTO,), "photo", (48, 64)),
    "expand": ((PHOTO,), "photo", (48, 64)),
    "align": ((FRAMES,), "frames", (3, 48, 64)),
    "fuse": ((FRAMES,), "frames", (48, 64)),
    "merge": ((FRAMES,), "frames, times=[0.25, 1, 4]", (48, 64)),
}


def function_name(declaration: Declaration) -> str:
    task, method = declaration.task, declaration.method
    return method if task in ("tonemap", method) else f"{task}_{method}"


def described(parameter: Parameter) -> tuple[str, str, str]:
    kind = parameter.kind
    if kind == "choice":
        kind = f"Literal[{', '.join(map(literal, parameter.choices))}]"
    kind = {"text": "str", "file": "str | PathLike[str]"}.get(kind, kind)
    default = (
        float(parameter.default) if kind == "float" and parameter.default else parameter.default
    )
    text = parameter.help
    if parameter.kind in ("float", "int") and parameter.allowed != "a number":
        text += f" {parameter.allowed.capitalize()} {parameter.unit}".rstrip() + "."
    if parameter.automatic:
        kind += " | None"
    return kind, literal(default), text


def literal(value: object) -> str:
    return repr(value).replace("'", '"')


def further_arguments(declaration: Declaration) -> list[str]:
    if declaration.task in POSITIONAL:
        own = {"align": [], "fuse": ["motion"], "merge": ["dark", "motion", "channel_axis"]}
        return [*own[declaration.task], "rgb", "progress"]
    paints = (
        declaration is not AUTO and find_operator(declaration.task, declaration.method).takes_edits
    )
    mapping = ["like", "even", "even_axes", "even_reach", "voxel_size"]
    optional = ["strokes", "guidance"] if paints else []
    if declaration.task == "tonemap":
        optional += mapping
    return [*optional, "mask", "ignore", "rgb", "per_plane", "channel_axis", "progress"]


def wrapped(text: str, indent: int, first: str = "") -> list[str]:
    start, rest = " " * indent + first, " " * (indent + len(first))
    return textwrap.wrap(text, 100, initial_indent=start, subsequent_indent=rest)


def section(title: str, lines: list[str]) -> list[str]:
    return ["", f"    {title}", f"    {'-' * len(title)}", *lines] if lines else []


def argument(name: str, kind: str, default: str | None, is_per_channel: bool) -> str:
    """Write one argument of a signature, broken over lines as ruff would break it."""
    end = f" = {default}," if default else ","
    line = f"    {name}: PerChannel[{kind}]{end}" if is_per_channel else f"    {name}: {kind}{end}"
    if len(line) <= 100:
        return line
    if is_per_channel:
        return f"    {name}: PerChannel[\n        {kind}\n    ]{end}"
    return line.replace(" | None", "\n    | None")


def overloads(name: str, task: str, signature: list[str]) -> list[str]:
    """Write the overloads that tell a type checker whether the result is lazy."""
    if task in NEVER_LAZY:
        return []
    chunked = "image: ChunkedArray"
    if task == "merge":
        chunked = "frames: ChunkedArray | Sequence[ChunkedArray]"
    # A chunked bracket is merged lazily only if its frames are stacks.
    result = "Result" if task == "merge" else "Result[LazyArray]"
    lazy = f"def {name}({chunked}, *arguments: Any, **parameters: Any) -> {result}: ..."
    if len(lazy) > 100:
        lazy = f"def {name}(\n    {chunked}, *arguments: Any, **parameters: Any\n) -> {result}: ..."
    first = signature[0].replace("ImageLike", "ArrayLike")
    eager = [f"def {name}(", first, *signature[1:], ") -> Result[Array]: ..."]
    return ["@overload", lazy, "@overload", *eager]


def function(declaration: Declaration) -> str:
    name, task = function_name(declaration), declaration.task
    own = {parameter.name: described(parameter) for parameter in declaration.parameters}
    known, positional = (
        ARGUMENTS | OWN_ARGUMENTS.get(task, {}) | own,
        POSITIONAL.get(task, ("image",)),
    )
    names = list(dict.fromkeys([*positional, *own, *further_arguments(declaration)]))
    signature, parameters = [], []
    for each in names:
        kind, default, text = known[each]
        is_per_channel = each in own and task not in POSITIONAL
        signature.append(argument(each, kind, default, is_per_channel))
        is_array = kind.startswith(("ImageLike", "ArrayLike"))
        shown = "array_like" if is_array else kind.replace("Literal[", "{")
        shown = shown.replace('"]', '"}')  # numpydoc's form for a choice
        parameters += [f"    {each} : {shown}", *wrapped(text, 8)]
    signature.insert(len(positional), "    *,")
    workings = ", ".join(f'"{spec.name}"' for spec in declaration.diagnostics)
    returns = RETURNS[task] + (f" `diagnostics` has {workings}." if workings else "")
    references = [
        line
        for number, reference in enumerate(declaration.references, 1)
        for line in wrapped(reference, 4, f".. [{number}] ")
    ]
    setup, arguments, shape = EXAMPLES[task]
    example = ["import numpy as np", LIGHT, *setup, f"{name}({arguments}).image.shape"]
    lines = [
        *overloads(name, task, signature),
        f'@runs("{task}", "{declaration.method}")',
        f"def {name}(",
        *signature,
        ") -> Result[Array]:" if task in NEVER_LAZY else ") -> Result:",
        *wrapped(f'"""{declaration.summary}', 4),
        *section("Parameters", parameters),
        *section("Returns", ["    Result", *wrapped(returns, 8)]),
        *section("References", references),
        *section("Examples", [*(f"    >>> {line}" for line in example), f"    {shape}"]),
        '    """',
    ]
    return "\n".join(lines) + "\n"


def source() -> str:
    names = "".join(f'    "{name}",\n' for name in sorted(map(function_name, ALL)))
    return "\n\n".join([f"{HEAD}\n__all__ = [\n{names}]\n", *map(function, ALL)])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
