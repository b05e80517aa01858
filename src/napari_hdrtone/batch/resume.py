"""Recognise finished work by a stamp in the recipe that each result carries.

The stamp is written in the same step as the picture, so no interruption can separate them.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hdrtone._version import __version__
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.saving import diagnostic_files
from napari_hdrtone.core.channels import split_channels
from napari_hdrtone.core.errors import FileError, HDRToneError, collected_warnings
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.recipes.migration import ALL_AXES_UNLESS_FILM, with_former_balance
from napari_hdrtone.core.recipes.recipe import RECIPE_VERSION, check_recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import read_metadata, read_picture, read_recipe
from napari_hdrtone.io.detection import check_is_file
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.targets import FILM, find_target
from napari_hdrtone.stacks.options import split_options

_NOTE = "batch"
_EXTRAS = (
    *("like", "composite", "colours", "max_projection"),
    *("gain_map", "headroom", "quality", "colour_space", "fps", "keep_location"),
    *("scale_bar", "time_stamp", "pixel_size", "time_step"),
)
_FORCE = OptionName("force", True)
_OLDER_DEFAULTS = Message(
    "Some results that count as done were made with an earlier release's defaults; to make them "
    "again, use ",
    _FORCE,
    ".",
)
_OLD_LOCATION = Message(
    "Some results that count as done hold a GPS position, which earlier releases passed on; to "
    "make them again without it, use ",
    _FORCE,
    ".",
)


def fingerprints(order: Order, item: Item) -> list[str]:
    """Return hashes that are equal for the same input content and settings, wherever the files lie.

    The first is today's. Each other is what an earlier release made of the same recipe.
    """
    digests = [_digest(source) for source in order.sources(item)]
    earlier = [_fingerprint(_as_in(v, order), digests) for v in range(1, RECIPE_VERSION)]
    return [_fingerprint(order, digests + _view_transforms(order)), *earlier]


def _view_transforms(order: Order) -> list[str]:
    """Return OpenColorIO's hashes of a view, which cover every file that its config refers to."""
    if order.method != "view":
        return []
    from napari_hdrtone.operators.view.ocio import processors, resolved
    from napari_hdrtone.operators.view.settings import ViewSettings

    own = split_options(order.like["parameters"] if order.like else order.parameters)[1]
    with collected_warnings():  # they come again when the file is mapped
        channels = [ViewSettings.parse(each, order.method) for each in split_channels(own)]
        steps = [step for settings in channels for step in processors(resolved(settings))]
    return [step.getCacheID() for step in steps if step is not None]


def _as_in(version: int, order: Order) -> Order:
    """Return the order as a release with that recipe version saw it, before any migration."""
    bare = {"version": version, "task": order.task, "method": order.method, "parameters": {}}
    implied = [*check_recipe(bare, "The recipe")["parameters"].items()]
    implied.append(("even_axes", ALL_AXES_UNLESS_FILM))

    def named(parameters: Mapping[str, Any]) -> dict[str, Any]:
        stored = with_former_balance(dict(parameters), order.task, order.method)
        return dict(pair for pair in stored.items() if pair not in implied)

    like = order.like
    if like:
        like = {**like, "version": version, "parameters": named(like["parameters"])}
    return replace(order, parameters=named(order.parameters), like=like)


def _fingerprint(order: Order, digests: list[str]) -> str:
    """Hash the order's settings together with the digests of its input files."""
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


def stamped(result: Result, fingerprint: str, order: Order, item: Item) -> Result:
    """Return `result` with a stamp in its recipe's notes, by which a later run will skip it.

    Parameters
    ----------
    fingerprint
        The first of the item's `fingerprints`.
    order, item
        The job. The names of its diagnostic files go into the stamp too.
    """
    files = diagnostic_files(order, item, result.diagnostics.specs.values())
    stamp = {"job": fingerprint, "diagnostics": [f.name for f in files], "release": __version__}
    notes = {**result.recipe.get("notes", {}), _NOTE: stamp}
    return replace(result, recipe={**result.recipe, "notes": notes})


def unfinished(
    order: Order, item: Item, fingerprints: list[str]
) -> tuple[list[Path], tuple[str, ...]] | None:
    """Return the files that an earlier run of this job has left to write, and notices for the user.

    Returns None if there was no such run. An output that some other job made is refused.
    """
    done = {file: _own_recipe(file, fingerprints) for file in item.files if os.path.lexists(file)}
    if not done:
        return None
    first, recipe = next(iter(done.items()))
    stamp = recipe["notes"][_NOTE]
    files = [file for file in item.files if file not in done]
    if order.diagnostics is not None:
        written = min(file.stat().st_mtime_ns for file in done)
        for name in stamp.get("diagnostics", ()):
            file = order.diagnostics / str(name)
            if not file.exists() or file.stat().st_mtime_ns < written:  # an earlier result's
                files.append(file)
    notices = []
    if stamp.get("release") != __version__:
        if _used_defaults(order, recipe):
            notices.append(_OLDER_DEFAULTS)
        may_hold_location = item.target and item.target.has_location and not order.keep_location
        if may_hold_location and read_metadata(first).has_location:
            notices.append(_OLD_LOCATION)
    return files, tuple(notices)


def _own_recipe(output: Path, fingerprints: list[str]) -> dict[str, Any]:
    """Return the recipe of an existing output, or refuse one that another job made."""
    with suppress(HDRToneError, KeyError, TypeError):  # a file that is cut short cannot be read
        is_film = find_target(output) is FILM
        with collected_warnings():
            recipe: Any = read_recipe(output) if is_film else read_picture(output, lazy=True).recipe
        if recipe["notes"][_NOTE]["job"] in fingerprints:
            return dict(recipe)
    raise FileError(
        Message(
            f"{output} exists and is not marked as made from this input with these settings; "
            "choose another folder, or replace it with ",
            _FORCE,
            ".",
        )
    )


def _used_defaults(order: Order, recipe: Mapping[str, Any]) -> bool:
    """Return whether any parameter in the result's recipe was a default of its release."""
    if order.like is not None:
        return False
    own = recipe["parameters"] if order.is_bracket else split_options(recipe["parameters"])[1]
    return order.method != recipe["method"] or not own.keys() <= order.parameters.keys()


def _digest(source: Path) -> str:
    """Hash a file's content, or the names, sizes and dates of a folder's files."""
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
