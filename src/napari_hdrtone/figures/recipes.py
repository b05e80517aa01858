"""A figure's recipe: the mapping that its samples share, with its choices among the notes."""

from collections.abc import Mapping
from typing import Any

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.recipes.recipe import Recipe
from napari_hdrtone.figures.contents import Contents
from napari_hdrtone.stacks.channel_recipes import join_recipes

_NOTE_TYPES = {"choices": dict, "samples": list, "caption": str}


def figure_recipe(contents: Contents, caption: str) -> Recipe:
    """Return the recipe from which a figure can be made again.

    If one mapping serves all samples, the recipe is that mapping, so it can be given as `like`.
    Otherwise it has no mapping of its own, and each entry of the note "samples" has its "recipes".
    """
    entries: list[dict[str, object]] = [{"name": sample.name} for sample in contents.samples]
    recipes = [[result.recipe for result in sample.results] for sample in contents.samples]
    recipe = _shared_recipe(contents, recipes)
    if recipe is None:
        recipe = {key: value for key, value in recipes[0][0].items() if key != "mapping"}
        for entry, own in zip(entries, recipes, strict=True):
            entry["recipes"] = own
    notes = {
        "choices": contents.choices.stored(),
        "samples": entries,
        "has_outlines": any(own[0].labels is not None for own in contents.views),
        "caption": caption,
    }
    return {**recipe, "notes": {**recipe.get("notes", {}), "figure": notes}}


def _shared_recipe(contents: Contents, recipes: list[list[Recipe]]) -> Recipe | None:
    """Return the one frozen mapping that serves every sample and channel, if there is one."""
    first = contents.samples[0]
    recipe: Recipe | None = recipes[0][0]
    if len(recipes[0]) > 1:  # files keep their channels after time and depth
        recipe = join_recipes(recipes[0], len(first.layout.leading))
    return recipe if contents.is_shared and recipe and recipe.get("mapping") else None


def is_figure_recipe(recipe: Mapping[str, object]) -> bool:
    """Tell whether a recipe is that of a figure."""
    notes = recipe.get("notes")
    return isinstance(notes, dict) and isinstance(notes.get("figure"), dict)


def figure_notes(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """Return what `figure_recipe` noted, and refuse a recipe that is not a figure's."""
    if not is_figure_recipe(recipe):
        raise ArgumentError("The recipe is not that of a figure; choose a saved figure.")
    own: dict[str, Any] = recipe["notes"]["figure"]
    is_whole = all(isinstance(own.get(key), kind) for key, kind in _NOTE_TYPES.items())
    if not is_whole or not all(map(_is_sample_entry, own["samples"])):
        raise ArgumentError("The figure's recipe is damaged; make the figure anew.")
    return own


def _is_sample_entry(entry: object) -> bool:
    return (
        isinstance(entry, dict) and "name" in entry and isinstance(entry.get("recipes", []), list)
    )
