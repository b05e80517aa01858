"""Read and write recipes, in JSON files and inside the pictures that they made."""

import base64
import mmap
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError, collected_warnings
from napari_hdrtone.core.recipes.recipe import (
    LINEAR_TASKS,
    LONGEST_RECIPE,
    dump_recipe,
    parse_recipe,
)
from napari_hdrtone.io.atomic import atomic_path
from napari_hdrtone.io.detection import check_is_file, detect, identify
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.guards import brief, reading_errors
from napari_hdrtone.io.picture import RECIPE_KEY, FilePath, as_path
from napari_hdrtone.io.reading import read_tags
from napari_hdrtone.io.targets import FILM, TIFF, find_target

_FILES_NOTE = "files"

_DOCUMENT_SUFFIXES = (".pdf", ".svg")
_KEYWORD = re.compile(rf"{RECIPE_KEY}:([A-Za-z0-9+/]+=*)".encode())


def makes_linear(recipe: Mapping[str, Any]) -> bool | None:
    """Return whether a recipe's result is linear light; None if that depends on its input."""
    return None if recipe["task"] == "align" else recipe["task"] in LINEAR_TASKS


def checked_recipe(recipe: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return a copy of a recipe to be saved in `path`. Refuse one that could not be read back."""
    try:
        text = dump_recipe(dict(recipe))
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"The recipe for {path} is not plain JSON data ({brief(error)}); pass a result's "
            ".recipe."
        ) from error
    return parse_recipe(text, f"The recipe for {path}")


def read_recipe(path: FilePath) -> dict[str, Any]:
    """Read the recipe in a JSON file, or in a picture that this package saved."""
    file = as_path(path)
    with reading_errors(file):
        if not is_zarr(file):
            check_is_file(file)
        if find_target(file) is FILM:
            from napari_hdrtone.io.formats.film import film_header

            header = film_header(file)
        elif file.suffix.lower() in _DOCUMENT_SUFFIXES:
            header = _document_header(file)
        elif not (is_zarr(file) or identify(file)):
            with file.open("rb") as stream:
                return parse_recipe(stream.read(LONGEST_RECIPE + 1), str(file))
        elif (known := detect(file)).is_photo:
            header = known.load().read_embedded(file).tags()
        else:
            main, *_ = known.open_layers(file).values()
            header = main().header
    if RECIPE_KEY not in header:
        raise FileError(
            f"{file} carries no recipe; choose a JSON recipe, or a result saved by napari-hdrtone "
            "in any format but PFM, BMP, TGA and PPM."
        )
    recipe = parse_recipe(str(header[RECIPE_KEY]), f"The recipe in {file}")
    return _with_folders(recipe, file.parent)


def task_that_made(path: Path) -> str | None:
    """Return the task in a picture's recipe, or None if it is no result of this package."""
    with suppress(HDRToneError), collected_warnings():  # reading it will say what is wrong
        if (target := find_target(path)) is None:
            return None
        if target is TIFF and read_tags(path).get("Software") != "napari-hdrtone":
            return None  # finding a TIFF's recipe would decode it
        return str(read_recipe(path)["task"])
    return None


def without_folders(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recipe for a picture that may be shared, without the paths on this computer.

    A file that it names by a full path, such as a look-up table, keeps only its own name. The
    notes list these names, so that `read_recipe` can look for them.
    """
    names: list[str] = []

    def shortened(text: str) -> str:
        path = PureWindowsPath(text)  # splits at both kinds of slash
        if not (path.root or text.startswith("~") or ".." in path.parts):
            return text
        names.append(path.name)
        return path.name

    short: dict[str, Any] = _map_text(recipe, shortened)
    if names:
        short["notes"] = {**short.get("notes", {}), _FILES_NOTE: sorted(set(names))}
    return short


def _with_folders(recipe: dict[str, Any], beside: Path) -> dict[str, Any]:
    """Find each shortened name beside the picture, in the working folder, or beside $OCIO."""
    notes = recipe.get("notes")
    if not isinstance(notes, dict) or not isinstance(names := notes.pop(_FILES_NOTE, None), list):
        return recipe
    folders = beside, Path(), Path(os.environ.get("OCIO", "")).parent

    def located(text: str) -> str:
        paths = (folder / text for folder in folders if text in names)
        return next((str(path.absolute()) for path in paths if os.path.isfile(path)), text)  # noqa: PTH113 - never raises

    found: dict[str, Any] = _map_text(recipe, located)
    return found


def _map_text(value: Any, change: Callable[[str], str]) -> Any:
    """Return JSON data with `change` applied to each string that is not a key."""
    if isinstance(value, Mapping):
        return {key: _map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def write_recipe(path: FilePath, recipe: Mapping[str, Any], *, overwrite: bool = True) -> None:
    """Save a recipe as JSON."""
    text = dump_recipe(checked_recipe(recipe, as_path(path)))
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")


def recipe_keyword(recipe: str) -> str:
    """Return a recipe's JSON text as a keyword for a PDF or SVG figure, with nothing to escape."""
    return f"{RECIPE_KEY}:{base64.b64encode(recipe.encode()).decode()}"


def _document_header(file: Path) -> dict[str, object]:
    """Return a header with a PDF or SVG figure's recipe, or an empty one if it has none."""
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as text:
        found = _KEYWORD.findall(text)
    return {RECIPE_KEY: base64.b64decode(found[-1]).decode()} if found else {}
