"""Tell finished work from other files, by a stamp in the recipe that each result carries.

The stamp is written with the picture in one step, so no interruption can part them.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_hdrtone._version import __version__
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.recipes.recipe import RECIPE_VERSION, check_recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import read_recipe
from napari_hdrtone.io.detection import check_is_file
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.stacks.axes import split_axes

_NOTE = "batch"
_EXTRAS = (
    *("like", "composite", "colours", "max_projection"),
    *("gain_map", "headroom", "quality", "colour_space", "fps"),
)


@dataclass(frozen=True)
class Earlier:
    """What an earlier run of the same job has left."""

    missing: list[Path]  # the diagnostics that are still to be written
    has_older_defaults: bool


def fingerprints(order: Order, item: Item) -> list[str]:
    """Equal for the same input content and the same settings, wherever the files lie.

    The first is today's. Each other is what an earlier release made of the same recipe.
    """
    digests = [_digest(source) for source in order.sources(item)]
    earlier = [_as_in(version, order) for version in range(1, RECIPE_VERSION)]
    return [_fingerprint(each, digests) for each in (order, *earlier)]


def _as_in(version: int, order: Order) -> Order:
    """The order without what reading a recipe of that version adds today."""
    bare = {"version": version, "task": order.task, "method": order.method, "parameters": {}}
    implied = check_recipe(bare, "The recipe")["parameters"].items()

    def named(parameters: Mapping[str, Any]) -> dict[str, Any]:
        return dict(pair for pair in parameters.items() if pair not in implied)

    like = order.like
    like = like and {**like, "version": version, "parameters": named(like["parameters"])}
    return replace(order, parameters=named(order.parameters), like=like)


def _fingerprint(order: Order, digests: list[str]) -> str:
    settings = dict(order.parameters)
    if settings.get("preset") != "paper":  # where "automatic" overrules the paper's value
        settings = {name: value for name, value in settings.items() if value is not None}
    facts: list[object] = [order.task, order.method, settings, order.layer, order.times, order.bits]
    facts += [order.diagnostics is not None, digests]
    extras = {name: getattr(order, name) for name in _EXTRAS}
    extras.update(stripped=not order.metadata, masked=order.mask is not None)
    extras.update(ocio=order.method == "view" and os.environ.get("OCIO"))
    facts += [pair for pair in extras.items() if pair[1]]  # unused ones leave old stamps valid
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def stamped(result: Result, job: str, order: Order, item: Item) -> Result:
    """`result` with the fingerprint, and the diagnostics that belong to it, in its notes."""
    specs = result.diagnostics.specs.values() if order.diagnostics else ()
    files = [order.destination(item).diagnostic_path(spec).name for spec in specs]
    stamp = {"job": job, "diagnostics": files, "release": __version__}
    notes = {**result.recipe.get("notes", {}), _NOTE: stamp}
    return replace(result, recipe={**result.recipe, "notes": notes})


def earlier_run(order: Order, item: Item, jobs: list[str]) -> Earlier | None:
    """None unless the output is this job's. One that is cut short cannot be read, and is not."""
    try:
        recipe = read_recipe(item.output)
        stamp = recipe["notes"][_NOTE]
        if stamp["job"] not in jobs:
            return None
    except (HDRToneError, KeyError, TypeError):
        return None
    missing = []
    if order.diagnostics is not None:
        written = item.output.stat().st_mtime_ns  # an older diagnostic is an earlier result's
        files = [order.diagnostics / str(name) for name in stamp.get("diagnostics", ())]
        missing = [file for file in files if not file.exists() or file.stat().st_mtime_ns < written]
    return Earlier(missing, stamp.get("release") != __version__ and _used_defaults(order, recipe))


def _used_defaults(order: Order, recipe: Mapping[str, Any]) -> bool:
    """Whether the order left its release to choose anything that the result's recipe names."""
    if order.like is not None:
        return False
    own = recipe["parameters"] if order.is_bracket else split_axes(recipe["parameters"])[1]
    return order.method != recipe["method"] or not own.keys() <= order.parameters.keys()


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
