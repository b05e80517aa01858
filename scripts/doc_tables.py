"""Fill the manual's tables of parameters and diagnostics from the operators' declarations.

A table stands between `<!-- parameters: task/method -->` (or `diagnostics`) and `<!-- end -->`.
"""

import math
import re
from pathlib import Path

from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.brackets.declarations import MotionSettings
from napari_hdrtone.core.statistics import PhotoSettings, RadianceSettings
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.operators.settings import StretchSettings
from napari_hdrtone.quality.auto import AUTO

DOCS = Path(__file__).resolve().parents[1] / "docs"
ALL = {
    f"{each.task}/{each.method}": each
    for each in (AUTO, *(operator.declaration for operator in all_operators()), *DECLARATIONS)
}
INPUT, DISPLAY = "[Input](input.md#parameters)", "[the shared steps](display.md#parameters)"
SHARED = {
    "input/radiance": (RadianceSettings, INPUT),
    "input/photo": (PhotoSettings, INPUT),
    "display/shared": (StretchSettings, DISPLAY),
    "brackets/shared": (MotionSettings, "[alignment and motion](fuse.md#alignment-and-motion)"),
}
MARKED = re.compile(r"(<!-- (parameters|diagnostics): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def span(parameter):
    if parameter.choices:
        return ", ".join(parameter.choices)
    if parameter.kind == "bool" or math.isinf(parameter.high):
        return ""
    return f"{parameter.low:g} to {parameter.high:g} {parameter.unit}".strip()


def parameters(name):
    """Those that many methods share stand once, on a page of their own."""
    own = (SHARED[name][0] if name in SHARED else ALL[name].settings).parameters()
    links = {}
    for other, (settings, link) in SHARED.items():
        if name in SHARED and (name == other or name.startswith("input/")):
            continue
        for parameter in own:
            is_basic = parameter.basic and name not in SHARED
            if parameter in settings.parameters() and not is_basic:
                links.setdefault(parameter.name, link)
    rows = [
        [f"`{p.name}`", "auto" if p.automatic else str(p.default), span(p), p.help]
        for p in own
        if p.name not in links
    ]
    text = table(["Parameter", "Default", "Range", "Meaning"], rows)
    for link in dict.fromkeys(links.values()):
        names = ", ".join(f"`{name}`" for name, found in links.items() if found == link)
        text += f"\nFor {names}, see {link}.\n"
    return text


def diagnostics(name):
    rows = [[f"`{spec.name}`", spec.kind, spec.help] for spec in ALL[name].diagnostics]
    return table(["Diagnostic", "Kind", "Shows"], rows)


def filled(page):
    makers = {"parameters": parameters, "diagnostics": diagnostics}
    return MARKED.sub(lambda found: found[1] + makers[found[2]](found[3]) + found[4], page)


if __name__ == "__main__":
    for path in sorted(DOCS.glob("*.md")):
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
