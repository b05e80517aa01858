"""Recipes in files of their own, and inside the pictures that they made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.recipes.recipe import LINEAR_TASKS, dump_recipe, parse_recipe
from napari_hdrtone.io.atomic import atomic_path
from napari_hdrtone.io.detection import check_is_file, detect, identify
from napari_hdrtone.io.film import film_header, names_film
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.guards import brief, reading_errors
from napari_hdrtone.io.picture import RECIPE_KEY, FilePath, as_path

_LONGEST_RECIPE = 1 << 24


def makes_linear(recipe: Mapping[str, Any]) -> bool | None:
    """Whether a recipe's result is linear light; None if it is whatever its input was."""
    return None if recipe["task"] == "align" else recipe["task"] in LINEAR_TASKS


def checked_recipe(recipe: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """A recipe that is about to be saved in `path`, refused now if it would not read back."""
    try:
        text = dump_recipe(dict(recipe))
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"The recipe for {path} is not plain JSON data ({brief(error)}); pass a result's "
            ".recipe."
        ) from error
    return parse_recipe(text, f"The recipe for {path}")


def read_recipe(path: FilePath) -> dict[str, Any]:
    """The recipe in a JSON file, or in a picture that this package saved."""
    file = as_path(path)
    with reading_errors(file):
        if not is_zarr(file):
            check_is_file(file)
        if names_film(file):
            header = film_header(file)
        elif not (is_zarr(file) or identify(file)) and file.stat().st_size <= _LONGEST_RECIPE:
            return parse_recipe(file.read_bytes(), str(file))
        else:
            main, *_ = detect(file).open_layers(file).values()
            header = main().header
    if RECIPE_KEY not in header:
        raise FileError(
            f"{file} carries no recipe; choose a JSON recipe, or a result saved by napari-hdrtone "
            "in any format but PFM, BMP, TGA and PPM."
        )
    return parse_recipe(str(header[RECIPE_KEY]), f"The recipe in {file}")


def write_recipe(path: FilePath, recipe: Mapping[str, Any], *, overwrite: bool = True) -> None:
    """Save a recipe as JSON."""
    text = dump_recipe(checked_recipe(recipe, as_path(path)))
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")
