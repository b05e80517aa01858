"""Recipes: a run's settings as versioned JSON."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from napari_hdrtone._version import __version__
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.recipes.migration import migrated

Recipe: TypeAlias = dict[str, Any]
"""A run's task, method and parameters, and any fitted mapping, as JSON data."""

RECIPE_VERSION = 4
LONGEST_RECIPE = 64 << 20
"""In bytes. The fitted tone mapping in a recipe takes up to about 15 kB for each channel."""
LINEAR_TASKS = ("expand", "merge", "even_out")
"""The tasks whose result is radiance or counts, and not a picture for the display."""

_REQUIRED = {"task": str, "method": str, "parameters": dict}
_KEYS = ("version", "release", *_REQUIRED, "notes", "mapping")


def make_recipe(
    task: str,
    method: str,
    parameters: Mapping[str, object],
    notes: Mapping[str, object] | None = None,
) -> Recipe:
    """Make a recipe in the current format.

    `task` and `method` say what ran, and `parameters` holds its keywords as JSON data. `notes`
    records what the run found, and does not affect later runs.
    """
    recipe = {
        "version": RECIPE_VERSION,
        "release": __version__,
        "task": task,
        "method": method,
        "parameters": dict(parameters),
    }
    return {**recipe, "notes": dict(notes)} if notes else recipe


def dump_recipe(recipe: Mapping[str, object]) -> str:
    """Return the text of a recipe file."""
    return json.dumps(recipe, indent=2, allow_nan=False) + "\n"


def parse_recipe(content: bytes | str, origin: str) -> Recipe:
    """Parse a recipe's JSON, check its structure and migrate it to the current version.

    The parameters are checked later, by their method. `origin` names the recipe in errors.
    """

    def refuse_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        table: dict[str, object] = {}
        for key, value in pairs:
            if key in table:
                raise ArgumentError(f"{origin} gives {key!r} twice; remove one.")
            table[key] = value
        return table

    if len(content) > LONGEST_RECIPE:
        raise ArgumentError(
            f"{origin} is longer than {LONGEST_RECIPE >> 20} MiB, which is the limit for a recipe; "
            "choose another file."
        )
    try:  # from bytes, json detects UTF-8, -16 and -32 and drops a byte-order mark
        raw = content.encode() if isinstance(content, str) else content
        recipe = json.loads(raw, object_pairs_hook=refuse_repeats)
    except ArgumentError:
        raise
    except (ValueError, RecursionError) as error:
        raise ArgumentError(
            f"{origin} is not valid JSON ({error}); correct it or save the recipe again."
        ) from error
    return check_recipe(recipe, origin)


def check_recipe(recipe: object, origin: str) -> Recipe:
    """Check JSON data that should be a recipe, and migrate it. `origin` names it in errors."""
    if (
        not isinstance(recipe, dict)
        or type(recipe.get("version")) is not int
        or recipe["version"] < 1
    ):
        raise ArgumentError(f'{origin} is not a recipe: it needs "version": {RECIPE_VERSION}.')
    if (version := recipe["version"]) > RECIPE_VERSION:
        raise ArgumentError(
            f"{origin} is a version {version} recipe and this release reads up to version "
            f"{RECIPE_VERSION}; upgrade napari-hdrtone."
        )
    for key in recipe:
        if key not in _KEYS:
            raise ArgumentError(f"{origin} has an unknown key {key!r}; {suggest(key, _KEYS)}")
    for key, kind in _REQUIRED.items():
        if not isinstance(recipe.get(key), kind):
            form = "a name" if kind is str else "a table of names and values"
            raise ArgumentError(f"{origin} needs the key {key!r} with {form}.")
    if not isinstance(recipe.get("mapping", []), list):
        raise ArgumentError(f'{origin} has a damaged "mapping"; remove it or save it again.')
    return migrated(recipe, RECIPE_VERSION)


def is_frozen(recipe: Mapping[str, object]) -> bool:
    """Return whether the run reused a tone mapping that was fitted to other images.

    The parameters alone cannot repeat such a run, so its recipe must be passed as `like=`.
    """
    notes = recipe.get("notes")
    return "mapping" in recipe and isinstance(notes, dict) and notes.get("frozen") is True


def as_python(recipe: Mapping[str, Any]) -> str:
    """Return a line of Python that repeats the recipe on `image`, or `frames` for a bracket."""
    task = recipe["task"]
    arguments = ["frames" if task in ("align", "fuse", "merge") else "image"]
    if is_frozen(recipe):
        arguments.append(f"like={dict(recipe)!r}")
    else:
        if task in ("tonemap", "enhance", "expand"):
            arguments.append(f"method={recipe['method']!r}")
        for name, value in recipe["parameters"].items():
            if value is not None:
                arguments.append(f"{name}={value!r}")
    return f"import napari_hdrtone as hdr; result = hdr.{task}({', '.join(arguments)})"
