"""The formats of figures, and what can be refused before a figure is made."""

import numbers
from importlib.util import find_spec
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError, HDRToneError
from napari_hdrtone.io.atomic import check_destination

VECTOR_FORMATS = ("pdf", "svg")
PIXEL_FORMATS = ("png", "tif", "tiff")
DEFAULT_DPI = 600
LOWEST_DPI, HIGHEST_DPI = 10, 2400


def require_matplotlib() -> None:
    """Refuse to go on if Matplotlib is not installed."""
    if find_spec("matplotlib") is None:
        raise HDRToneError(
            "Figures need Matplotlib (the extra 'figures'); install it with: pip install matplotlib"
        )


def check_dpi(dpi: object) -> None:
    """Refuse a resolution that is out of range."""
    if not isinstance(dpi, numbers.Real) or not LOWEST_DPI <= float(dpi) <= HIGHEST_DPI:
        raise ArgumentError(
            f"The resolution must be from {LOWEST_DPI} to {HIGHEST_DPI} dots per inch, not {dpi!r}."
        )


def check_figure_path(path: Path, overwrite: bool) -> None:
    """Refuse a file that a figure could not be saved in with its recipe."""
    if path.suffix.lower()[1:] not in (*VECTOR_FORMATS, *PIXEL_FORMATS):
        raise ArgumentError(
            f"{path} does not name a figure's format; use .pdf, .svg, .png or .tif."
        )
    check_destination(path, overwrite)
