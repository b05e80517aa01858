"""Join the recipes of channels that were mapped one by one, and take such a recipe apart again."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_hdrtone.core.channels import join_channels, split_channels
from napari_hdrtone.core.recipes.recipe import Recipe, is_frozen, make_recipe
from napari_hdrtone.operators.frozen import recipe_of, thaw
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.plan import find_declaration

CHANNEL_NAMES = "channel_names"
"""The note in which a joined recipe lists the names of its channels."""


def join_recipes(
    recipes: Sequence[Mapping[str, Any]], channel_axis: int, names: Sequence[str] = ()
) -> Recipe | None:
    """Return the recipe that maps an image of several channels as each of them was mapped alone.

    Parameters
    ----------
    recipes
        One for each channel, of a run without a channel axis.
    channel_axis
        The position of the channel axis among the image's axes, counted from 0.
    names
        The channels' names, by which another image's channels can be paired with them.

    Returns
    -------
    dict or None
        None if no single recipe can describe them, because their methods or their evening differ.
    """
    first = recipes[0]
    split = [_reading_and_own(recipe) for recipe in recipes]
    reading = split[0][0]
    for recipe, (other, _) in zip(recipes, split, strict=True):
        is_same_method = (recipe["task"], recipe["method"]) == (first["task"], first["method"])
        if not is_same_method or other != reading or "channel_axis" in other:
            return None
    notes: dict[str, Any] = {CHANNEL_NAMES: list(names)} if names else {}
    if all(len(recipe.get("mapping", ())) == 1 for recipe in recipes):
        if any(map(is_frozen, recipes)):
            notes["frozen"] = True
        calibrations = [thaw(recipe)[1][0] for recipe in recipes]
        asked = [calibration.settings for calibration in calibrations]
        joined = recipe_of(thaw(first)[0], *calibrations, asked=asked, notes=notes)
    else:
        given = {name for _, own in split for name in own}
        usual = {}
        if any(own.keys() != given for _, own in split):  # others need the default of what one sets
            declared = find_declaration(first["task"], first["method"]).parameters
            usual = {each.name: each.default for each in declared if each.name in given}
        parameters = join_channels([usual | own for _, own in split])
        joined = make_recipe(first["task"], first["method"], parameters, notes)
    joined["parameters"] |= reading | {"channel_axis": channel_axis}
    for keyword in ("even_axes", "axes"):  # of tonemap and of even_out
        along = joined["parameters"].get(keyword)
        if isinstance(along, list):
            joined["parameters"][keyword] = [
                axis + 1 if axis >= channel_axis else axis for axis in along
            ]
    return joined


def split_recipe(recipe: Mapping[str, Any]) -> list[Recipe]:
    """Return a recipe for each channel, which suits an image of that channel alone.

    A recipe that treats all channels alike, or has none, is returned by itself as it is.
    """
    reading, own = _reading_and_own(recipe)
    if len(recipe.get("mapping", ())) > 1:
        operator, calibrations = thaw(recipe)
        parts = [recipe_of(operator, calibration) for calibration in calibrations]
    else:
        parts = [{**recipe, "parameters": each} for each in split_channels(own)]
    if len(parts) == 1:
        return [dict(recipe)]
    channel_axis = reading.pop("channel_axis", None)
    along = reading.get("even_axes")
    if isinstance(along, list) and channel_axis is not None and channel_axis >= 0:
        reading["even_axes"] = [axis - 1 if axis > channel_axis else axis for axis in along]
    return [{**part, "parameters": part["parameters"] | reading} for part in parts]


def _reading_and_own(recipe: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parameters about axes, missing pixels and evening, and the method's own."""
    parameters = recipe["parameters"]
    own = split_options(parameters)[1]
    return {name: value for name, value in parameters.items() if name not in own}, own
