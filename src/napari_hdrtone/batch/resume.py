"""Tell finished work from other files, by a stamp in the recipe that each result carries.

The stamp is written with the picture in one step, so no interruption can part them.
"""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import read_recipe
from napari_hdrtone.io.detection import check_is_file
from napari_hdrtone.io.guards import reading_errors

_NOTE = "batch"
_EXTRAS = (
    *("like", "composite", "colours", "max_projection"),
    *("gain_map", "headroom", "quality", "colour_space", "fps"),
)


def fingerprint(order: Order, item: Item) -> str:
    """Equal for the same input content and the same settings, wherever the files lie."""
    settings = dict(order.parameters)
    if settings.get("preset") != "paper":  # where "automatic" overrules the paper's value
        settings = {name: value for name, value in settings.items() if value is not None}
    facts: list[object] = [order.task, order.method, settings, order.layer, order.times, order.bits]
    facts += [order.diagnostics is not None, [_digest(source) for source in order.sources(item)]]
    extras = {name: getattr(order, name) for name in _EXTRAS}
    extras.update(stripped=not order.metadata, masked=order.mask is not None)
    extras.update(ocio=order.method == "view" and os.environ.get("OCIO"))
    facts += [pair for pair in extras.items() if pair[1]]  # unused ones leave old stamps valid
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def stamped(result: Result, job: str, order: Order, item: Item) -> Result:
    """`result` with the fingerprint, and the diagnostics that belong to it, in its notes."""
    specs = result.diagnostics.specs.values() if order.diagnostics else ()
    files = [order.destination(item).diagnostic_path(spec).name for spec in specs]
    notes = {**result.recipe.get("notes", {}), _NOTE: {"job": job, "diagnostics": files}}
    return replace(result, recipe={**result.recipe, "notes": notes})


def missing_files(order: Order, item: Item, job: str) -> list[Path] | None:
    """The diagnostics that are still to be written; None unless the output is this job's."""
    stamp = _stamp_of(item.output)
    if stamp.get("job") != job:
        return None
    if order.diagnostics is None:
        return []
    written = item.output.stat().st_mtime_ns  # an older diagnostic belongs to an earlier result
    files = [order.diagnostics / str(name) for name in stamp.get("diagnostics", ())]
    return [file for file in files if not file.exists() or file.stat().st_mtime_ns < written]


def _stamp_of(output: Path) -> dict[str, Any]:
    """Reading decodes the picture, so one that is cut short does not pass for finished."""
    try:
        stamp = read_recipe(output)["notes"][_NOTE]
    except (HDRToneError, KeyError, TypeError):
        return {}
    return stamp if isinstance(stamp, dict) else {}


def _digest(source: Path) -> str:
    with reading_errors(source):
        if not source.is_dir():
            check_is_file(source)
            with source.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256()  # of the listing: a folder may be too large to read twice
        for part in sorted(path for path in source.rglob("*") if path.is_file()):
            status = part.stat()
            facts = part.relative_to(source).parts, status.st_size, status.st_mtime_ns
            digest.update(ascii(facts).encode())
        return digest.hexdigest()
