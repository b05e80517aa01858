"""The types that pass between the formats and the rest of the package."""

import os
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.metadata.geometry import Geometry
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, NumpyOrDask

if TYPE_CHECKING:
    import typing_extensions  # before Python 3.13, only its type variables have a default

    from napari_hdrtone.io.colour.original import Original

    Pixels = typing_extensions.TypeVar("Pixels", bound=NumpyOrDask, default=Array, covariant=True)
else:
    Pixels = TypeVar("Pixels", covariant=True)

FilePath: TypeAlias = str | os.PathLike[str]

RECIPE_KEY = "hdrtone_recipe"
"""The header entry that holds a recipe's JSON text, in every format."""

SECONDS_KEY = "ExposureSeconds"
"""The header entry with a stack's exposure times: their "seconds", and the letter of the "axis"
along which they change, which is empty if there is one time for all planes."""

DATA_KEY = "holds data"
"""True in the header of a layer whose values are not light: normals, depth, identifiers."""

ONLY_LAYER = "image"
"""The layer's name in formats that hold one picture."""

DEFAULT_QUALITY = 95
"""The quality of JPEG, AVIF and films, from 1 to 100."""


@dataclass(eq=False)
class Picture:
    """One layer of a file.

    Attributes
    ----------
    pixels
        (..., H, W), or (..., H, W, 3 or 4) if `rgb`. The top row is first. They are a NumPy
        array, unless `read_picture` says that they stay on disk.
    encoding
        "linear" or "srgb": what the file says or implies about its values.
    header
        The file's own description of itself, as plain data.
    recipe
        The settings that made the picture, if this package saved it.
    origin
        The row and column of the first pixel in the frame. It is (0, 0) except in OpenEXR.
    channels
        The names of the channels in the file, if it names them.
    geometry
        The axes and their calibration, if the file names them.
    premultiplied
        Whether colour is the light as stored, already multiplied by alpha, as in OpenEXR.
    metadata
        A photograph's date, camera, lens, copyright, GPS position and resolution.
    to_rec709
        The matrix that reading applied to the colours, if the file names their primaries.
    original
        A photograph's wider gamut and gain map, which `write` gives back to its enhancement.
    min_is_white
        Whether the file asks for its counts to be shown dark on white, as a gel scan does. The
        pixels are the counts. `write` inverts a grey picture that was made from this source.
    is_untagged
        Whether it is 16-bit colour without a colour tag, so that `encoding` is a guess from its
        values. The frames of a bracket or a sequence share one guess.
    """

    name: str
    pixels: Array | ChunkedArray
    rgb: bool
    encoding: Encoding
    header: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] | None = None
    origin: tuple[int, int] = (0, 0)
    channels: tuple[str, ...] = ()
    geometry: Geometry | None = None
    premultiplied: bool = False
    metadata: PhotoMetadata = field(default_factory=PhotoMetadata)
    to_rec709: Array | None = None
    original: "Original | None" = None
    min_is_white: bool = False
    is_untagged: bool = False

    @property
    def orientation(self) -> int:
        """The EXIF orientation, 1 to 8, by which reading turned the pixels upright."""
        tag = self.header.get("Orientation")
        return int(tag) if isinstance(tag, int) and 1 <= tag <= 8 else 1

    @property
    def rgb_keyword(self) -> bool | None:
        """The value for the keyword `rgb`; None if a Zarr array may keep grey in an axis of 1."""
        has_grey_axis = self.pixels.shape[-1] == 1 and hasattr(self.pixels, "chunks")
        return None if has_grey_axis and self.header.get("rgb") is not False else self.rgb


Layers: TypeAlias = dict[str, Callable[[], Picture]]
"""A file's layers by name, the main one first. Calling one decodes it."""


class LayersWithParts(dict[str, Callable[[], Picture]]):
    """Layers that also look up unlisted `parts` by name, such as the levels of a pyramid.

    `positions` names the layers that are images in their own right, such as the wells of a plate.
    """

    def __init__(self, parts: Layers) -> None:
        self._parts = parts
        self.positions: list[str] = []

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._parts

    def __missing__(self, name: str) -> Callable[[], Picture]:
        return self._parts[name]


@dataclass(frozen=True)
class Outgoing(Generic[Pixels]):
    """An image on its way to a format's writer.

    Attributes
    ----------
    pixels
        In the type that the format stores. A format that streams gets a Dask array. They may be
        the caller's own array, so a writer must never change them.
    encoding
        What the values mean, or None if that is unknown.
    recipe
        The recipe as JSON text.
    source, metadata
        What the image was made from, with only those facts that may be passed on.
    path
        The name that the caller gave. A writer writes to a temporary name.
    gain
        The stops by which an HDR screen brightens each pixel.
    profile
        An ICC profile, if the pixels have other primaries than those of sRGB.
    """

    pixels: Pixels
    rgb: bool
    encoding: Encoding | None
    recipe: str | None
    source: Picture | None = None
    premultiplied: bool = False
    path: Path = Path()
    metadata: PhotoMetadata = field(default_factory=PhotoMetadata)
    gain: Array | None = None
    profile: bytes | None = None
    quality: int = DEFAULT_QUALITY
    fps: float | None = None
    progress: Progress = field(default_factory=Progress)


def as_path(path: FilePath) -> Path:
    """Return a caller's file name as a `Path`, with ~ expanded. Refuse anything else."""
    try:
        name = os.fsdecode(path)
    except TypeError:
        raise ArgumentError(
            f"The file name must be text or a path, not {type(path).__name__}; pass it as the "
            "first argument."
        ) from None
    if "\0" in name:
        raise ArgumentError(f"The file name {name!r} holds a null character; remove it.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 - Path's version fails on "~lock.png"


def unused_name(name: str, taken: Container[str]) -> str:
    """Return `name`, with a number added if it is taken already."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} {number}"
    return candidate


def plain(value: object) -> Any:
    """Return a header value as plain data: text, numbers, lists and dicts."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return f"{len(value)} bytes"
    name = getattr(value, "name", None)  # members of enumerations
    return name if isinstance(name, str) else str(value)
