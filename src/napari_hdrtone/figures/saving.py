"""A Matplotlib figure that keeps its text editable and its recipe when it is saved."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import IO, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from napari_hdrtone._version import __version__
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.recipes.recipe import dump_recipe
from napari_hdrtone.figures.formats import DEFAULT_DPI, PIXEL_FORMATS, VECTOR_FORMATS, check_dpi
from napari_hdrtone.io import PhotoMetadata, atomic_path, write
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.recipes import recipe_keyword, without_folders

_BYTES_PER_PIXEL = 24
_SAVING_STYLE = {
    "pdf.fonttype": 42,  # TrueType, which editors and journals take as text
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "svg.hashsalt": "hdrtone",  # the same figure gives the same file
    "savefig.bbox": "standard",  # anything else would change the width
    "image.composite_image": False,
}


class PaperFigure(Figure):
    """The Matplotlib figure that `hdr.figure` returns.

    Attributes
    ----------
    caption
        One paragraph that says what the figure shows and how it was mapped.
    recipe
        The mapping and the figure's choices, from which the figure can be made again.
    sample_names
        For the axes of each picture, the name of the sample that it shows.
    """

    caption: str = ""
    recipe: Mapping[str, Any] | None = None
    sample_names: Mapping[Axes, str] = MappingProxyType({})

    def savefig(
        self, fname: FilePath | IO[bytes], *, overwrite: bool = True, **keywords: Any
    ) -> None:
        """Save the figure with its recipe. A failure leaves any old file as it was.

        Parameters
        ----------
        fname
            A path or an open file. PDF and SVG keep text editable and every pixel of the panels.
            PNG and TIFF have 600 dots per inch, unless `dpi` is given, and hold the recipe only if
            they are saved by their path.
        overwrite
            False refuses to replace a file.
        **keywords
            Those of Matplotlib's `Figure.savefig`.
        """
        if not isinstance(fname, str | os.PathLike):
            self._render(fname, keywords.pop("format", None) or "png", keywords)
            return
        path = as_path(fname)
        kind = (keywords.pop("format", None) or path.suffix[1:]).lower()
        if kind not in self.canvas.get_supported_filetypes():
            raise ArgumentError(
                f"{path} does not name a format for figures; use "
                f"{', '.join(f'.{each}' for each in (*VECTOR_FORMATS, *PIXEL_FORMATS))}."
            )
        if kind in PIXEL_FORMATS and path.suffix.lower() == f".{kind}":
            self._write_pixels(path, overwrite, keywords)
            return
        with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("wb") as file:
            self._render(file, kind, keywords)

    def _write_pixels(self, path: Path, overwrite: bool, keywords: dict[str, Any]) -> None:
        dpi = keywords.get("dpi") or DEFAULT_DPI
        dpi = self.dpi if dpi == "figure" else dpi
        check_dpi(dpi)
        need = _BYTES_PER_PIXEL * dpi**2 * self.get_figwidth() * self.get_figheight()
        require_memory(int(need), f"Saving {path}", "lower the resolution, or save it as PDF")
        content = io.BytesIO()
        self._render(content, "png", {**keywords, "dpi": dpi, "pil_kwargs": {"compress_level": 0}})
        pixels = np.asarray(Image.open(content))
        pixels = pixels[..., :3] if pixels[..., 3].min() == 255 else pixels
        source = PhotoMetadata().with_dpi((dpi, dpi))
        write(path, pixels, recipe=self.recipe, source=source, linear=False, overwrite=overwrite)

    def _render(self, file: IO[bytes], kind: str, keywords: Mapping[str, Any]) -> None:
        keywords = {"dpi": DEFAULT_DPI, **keywords}
        if kind in VECTOR_FORMATS:
            keywords["metadata"] = self._metadata(kind) | (keywords.get("metadata") or {})
        with matplotlib.style.context(_SAVING_STYLE):
            super().savefig(file, format=kind, **keywords)

    def _metadata(self, kind: str) -> dict[str, object]:
        creator = f"napari-hdrtone {__version__}"
        keyword = ""
        if self.recipe is not None:
            keyword = recipe_keyword(dump_recipe(without_folders(self.recipe)))
        if kind == "pdf":
            own = {"Subject": self.caption, "Keywords": keyword, "CreationDate": None}
        else:
            own = {"Description": self.caption, "Keywords": keyword, "Date": None}
        return {"Creator": creator, **own}

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, dpi=self.dpi)
        return content.getvalue()
