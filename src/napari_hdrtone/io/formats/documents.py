"""The recipe in a figure that is saved as PDF or SVG, which holds it among its keywords."""

import base64
import mmap
import re
from pathlib import Path

from napari_hdrtone.io.picture import RECIPE_KEY

DOCUMENT_SUFFIXES = (".pdf", ".svg")
_KEYWORD = re.compile(rf"{RECIPE_KEY}:([A-Za-z0-9+/]+=*)".encode())


def recipe_keyword(recipe: str) -> str:
    """Return a recipe's JSON text as one word that neither format needs to escape."""
    return f"{RECIPE_KEY}:{base64.b64encode(recipe.encode()).decode()}"


def document_header(file: Path) -> dict[str, object]:
    """Return a header with the document's recipe, or an empty one if it has none."""
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as text:
        found = _KEYWORD.findall(text)
    return {RECIPE_KEY: base64.b64decode(found[-1]).decode()} if found else {}
