"""Open, tone-map, enhance, expand and fuse high dynamic range images.

Names load on first use, so importing the package is quick and brings in neither Qt nor napari.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from napari_hdrtone._version import __version__ as __version__

if TYPE_CHECKING:
    from napari_hdrtone.api import colour_bar, composite, enhance, expand, fit_mapping, tonemap
    from napari_hdrtone.core.errors import (
        ArgumentError,
        Cancelled,
        ConvergenceError,
        FileError,
        HDRToneError,
        HDRToneWarning,
        MemoryLimitError,
    )
    from napari_hdrtone.core.result import Result
    from napari_hdrtone.io import read, write
    from napari_hdrtone.methods import align, fuse, merge
    from napari_hdrtone.quality.tmqi import Quality, tmqi

__all__ = [
    "ArgumentError",
    "Cancelled",
    "ConvergenceError",
    "FileError",
    "HDRToneError",
    "HDRToneWarning",
    "MemoryLimitError",
    "Quality",
    "Result",
    "align",
    "colour_bar",
    "composite",
    "enhance",
    "expand",
    "fit_mapping",
    "fuse",
    "merge",
    "read",
    "tmqi",
    "tonemap",
    "write",
]

_HOMES = {
    "methods": ("align", "fuse", "merge"),
    "core.errors": (
        "ArgumentError",
        "Cancelled",
        "ConvergenceError",
        "FileError",
        "HDRToneError",
        "HDRToneWarning",
        "MemoryLimitError",
    ),
    "core.result": ("Result",),
    "io": ("read", "write"),
    "quality.tmqi": ("Quality", "tmqi"),
    "api": ("colour_bar", "composite", "enhance", "expand", "fit_mapping", "tonemap"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
