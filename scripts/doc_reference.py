"""Write the manual's reference page from the docstrings, as plain Markdown that Help can show."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from pkgutil import resolve_name

from napari_hdrtone import data, methods

DOCS = Path(__file__).resolve().parents[1] / "docs"
INTRODUCTION = """\
# Reference

This page lists the public functions and classes with their docstrings, which `help()` shows too.
`hdr` stands for the package, as after `import napari_hdrtone as hdr`.
"""
SECTIONS = {
    "Pictures": "tonemap enhance expand fit_mapping colour_bar composite",
    "Brackets": "align fuse merge",
    "Corrected data": "even_out",
    "Figures": "figure caption",
    "Files": """read write io.read_picture io.read_layers io.read_sequence io.turn_like io.describe
        io.read_metadata io.read_exposure io.read_tags io.read_recipe io.write_recipe
        io.check_writable io.Picture io.Geometry io.PhotoMetadata""",
    "Batches": """batch.Order batch.plan_batch batch.run_batch batch.find_brackets
        batch.shared_mapping batch.Outcome""",
    "Results and quality": "Result tmqi Quality",
    "Sample data": " ".join(f"data.{name}" for name in data.__all__),
    "Errors": """HDRToneError ArgumentError FileError MemoryLimitError ConvergenceError Cancelled
        HDRToneWarning""",
}
METHODS = """\
## Methods

`napari_hdrtone.methods` has a function for each method, whose keywords an editor completes and
whose `help()` explains them. For example, `methods.windowed(image, compression=0.6)` is
`hdr.tonemap(image, "windowed", compression=0.6)`. Each method's page lists the same parameters.

| Function | What it does |
| --- | --- |
"""
LISTS = ("Parameters", "Attributes", "Returns", "Raises")


def signature(name, thing):
    """Return the call with its defaults, and without types, which the text explains."""
    whole = inspect.signature(thing)
    bare = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    text = name + str(whole.replace(parameters=bare, return_annotation=whole.empty))
    return textwrap.fill(text.replace("<factory>", "..."), 88, subsequent_indent="    ")


def as_list(text):
    """Turn numpydoc's names, each over its indented explanation, into Markdown's bullets."""
    items = []
    for entry in re.split(r"\n(?=\S)", text):
        heading, _, explanation = entry.partition("\n")
        name, _, kind = heading.partition(" : ")
        label = f"`{name}` ({kind})" if kind else f"`{name}`"
        items.append(f"- {label}: {' '.join(explanation.split())}".removesuffix(": "))
    return "\n".join(items)


def as_markdown(docstring):
    summary, *rest = re.split(r"^(\w[\w ]*)\n-+\n", docstring, flags=re.MULTILINE)
    parts = [summary.strip()]
    for title, text in zip(rest[::2], map(str.strip, rest[1::2]), strict=True):
        if title in LISTS:
            text = as_list(text)
        elif title == "Examples":
            text = f"```pycon\n{text}\n```"
        parts += [f"**{title}**", text]
    return "\n\n".join(parts)


def entry(name):
    module, _, short = name.rpartition(".")
    thing = resolve_name(f"napari_hdrtone{'.' if module else ''}{module}:{short}")
    full_name = f"napari_hdrtone.{name}" if module in ("io", "batch") else f"hdr.{name}"
    has_call = inspect.isfunction(thing) or dataclasses.is_dataclass(thing)
    parts = [f"### {short}"]
    parts.append(f"```text\n{signature(full_name, thing) if has_call else full_name}\n```")
    parts.append(as_markdown(inspect.getdoc(thing)))
    if inspect.isclass(thing) and (names := properties(thing)):
        parts.append(f"It also has the properties {', '.join(f'`{each}`' for each in names)}.")
    return "\n\n".join(parts) + "\n"


def properties(kind):
    found = (name for name, member in vars(kind).items() if isinstance(member, property))
    return [name for name in found if not name.startswith("_")]


def method_table():
    functions = inspect.getmembers(methods, inspect.isfunction)
    return METHODS + "".join(
        f"| `{name}` | {' '.join(inspect.getdoc(function).split(chr(10) * 2)[0].split())} |\n"
        for name, function in functions
        if function.__module__ == methods.__name__
    )


def page():
    parts = [INTRODUCTION]
    for title, names in SECTIONS.items():
        parts += [f"## {title}\n", *map(entry, names.split())]
    return "\n".join([*parts, method_table()])


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(page(), encoding="utf-8")
