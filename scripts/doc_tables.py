"""Fill the manual's tables of parameters and diagnostics from the operators' declarations.

A table stands between `<!-- parameters: task/method -->` (or `diagnostics`) and `<!-- end -->`.
What several methods share is explained in one table, to which the others link.
"""

import math
import re
from pathlib import Path

from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.core.measuring.statistics import PhotoSettings, RadianceSettings
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.operators.settings import StretchSettings
from napari_hdrtone.quality.auto import AUTO

DOCS = Path(__file__).resolve().parents[1] / "docs"
ALL = {
    f"{each.task}/{each.method}": each
    for each in (AUTO, *(operator.declaration for operator in all_operators()), *DECLARATIONS)
}
PARAMETERS = {name: each.settings.parameters() for name, each in ALL.items()}
_OF_MANY = [p for p in PARAMETERS["tonemap/windowed"] if p.name in ("wrap", "solve_size", "preset")]
PARAMETERS |= {
    "input/radiance": RadianceSettings.parameters(),
    "input/photo": PhotoSettings.parameters(),
    "display/shared": [*StretchSettings.parameters(), *_OF_MANY],
    "brackets/shared": MotionSettings.parameters(),
}
DIAGNOSTICS = {name: each.diagnostics for name, each in ALL.items()}

# The tables that explain shared entries; of two that hold one, the earlier does.
PARAMETER_HOMES = {
    "input/radiance": "[Input](input.md#parameters)",
    "input/photo": "[Input](input.md#parameters)",
    "display/shared": "[Brightness and colour](display.md#parameters)",
    "brackets/shared": "[Alignment and motion](fuse.md#alignment-and-motion)",
    "tonemap/laplacian": "[`laplacian`](laplacian.md#parameters)",
    "tonemap/windowed": "[`windowed`](windowed.md#parameters)",
    "tonemap/lne": "[`lne`](lne.md#parameters)",
    "enhance/windowed": "[`enhance`](enhance.md#with-windowed)",
}
DIAGNOSTIC_HOMES = {
    "tonemap/laplacian": "[`laplacian`](laplacian.md#diagnostics)",
    "tonemap/reinhard": "[`reinhard`](classics.md#reinhard)",
    "fuse/fuse": "[`fuse`](fuse.md#diagnostics)",
}
MARKED = re.compile(r"(<!-- (parameters|diagnostics): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows] if rows else []
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def explained_elsewhere(name, entries, homes):
    """For each entry of a table that an earlier home explains: its link, and the entry there."""
    own, found = {(entry.name, entry.help) for entry in entries[name]}, {}
    for home, link in homes.items():
        if home == name:
            break
        for entry in entries[home]:
            if (entry.name, entry.help) in own:
                found.setdefault(entry.name, (link, entry))
    return found


def with_links(text, mentions, kind):
    """Return a table, and a list of what it leaves to other pages, from pairs of link and name."""
    items = [
        f"- {', '.join(name for found, name in mentions if found == link)}: see {link}.\n"
        for link in dict.fromkeys(link for link, _ in mentions)
    ]
    if not items:
        return text
    lead = f"It shares these {kind} with other methods:\n"
    return "\n".join(part for part in (text, lead, "".join(items)) if part) + "\n"


def default(parameter):
    if parameter.automatic:
        return "automatic"
    if parameter.kind in ("int", "float"):
        return f"{parameter.default:g}"
    return f"`{parameter.default}`" if parameter.default != "" else "none"


def allowed(parameter):
    """Return the choices or the range in words."""
    if parameter.kind == "bool":
        return "`True` or `False`"
    if parameter.kind == "file":
        return "a file"
    choices = [f"`{choice}`" for choice in parameter.choices]
    if parameter.is_text:
        choices.append("another name" if choices else "a name")
    if choices:
        return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
    if math.isinf(parameter.high):
        return "any number" if math.isinf(parameter.low) else f"{parameter.low:g} or more"
    return f"{parameter.low:g} to {parameter.high:g} {parameter.unit}".strip()


def parameters(name):
    shared = explained_elsewhere(name, PARAMETERS, PARAMETER_HOMES)
    rows, mentions = [], []
    for own in PARAMETERS[name]:
        if own.name not in shared:
            rows.append([f"`{own.name}`", default(own), allowed(own), own.help])
            continue
        link, there = shared[own.name]
        differences = []
        if default(own) != default(there):
            differences.append(f"its default here is {default(own)}")
        if allowed(own) != allowed(there):
            differences.append(f"here it takes {allowed(own)}")
        remark = f" ({', and '.join(differences)})" if differences else ""
        mentions.append((link, f"`{own.name}`{remark}"))
    text = table(["Parameter", "Default", "Values", "Meaning"], rows)
    return with_links(text, mentions, "parameters") if name in ALL else text


def diagnostics(name):
    shared = explained_elsewhere(name, DIAGNOSTICS, DIAGNOSTIC_HOMES)
    rows = [[f"`{d.name}` ({d.kind})", d.help] for d in DIAGNOSTICS[name] if d.name not in shared]
    mentions = [(link, f"`{each}`") for each, (link, _) in shared.items()]
    return with_links(table(["Diagnostic", "Shows"], rows), mentions, "diagnostics")


def filled(page):
    makers = {"parameters": parameters, "diagnostics": diagnostics}
    return MARKED.sub(lambda found: found[1] + makers[found[2]](found[3]) + found[4], page)


if __name__ == "__main__":
    for path in sorted(DOCS.glob("*.md")):
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
