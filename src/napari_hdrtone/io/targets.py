"""The table of formats that can be written, and what each of them can store."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.io.atomic import atomic_folder, atomic_path, check_destination
from napari_hdrtone.io.picture import Outgoing
from napari_hdrtone.numerics.arrays import NumpyOrDask


@dataclass(frozen=True)
class Target:
    """A format that can be written.

    Attributes
    ----------
    writer
        The module under `io.formats` whose function `save(path, image)` encodes the format.
    integer_bits, float_bits
        The bit depths that it offers.
    holds
        One "plane", the "frames" of a film along one axis, or a "stack" with any leading axes.
        A format for stacks also stores integers of any type as they are.
    streams
        Whether the writer takes a Dask array block by block, so that it need not fit in memory.
    is_folder
        Whether the result is a folder. Its writer also has `check_replaceable(path)`.
    has_profile
        Whether it embeds a colour profile, and so can hold colours beyond sRGB.
    extra
        The optional library that the writer imports, and the extra that installs it.
    """

    name: str
    writer: str
    integer_bits: tuple[int, ...] = ()
    float_bits: tuple[int, ...] = ()
    holds: Literal["plane", "frames", "stack"] = "plane"
    streams: bool = False
    is_folder: bool = False
    has_alpha: bool = True
    has_profile: bool = False
    has_quality: bool = False
    has_gain_map: bool = False
    has_location: bool = False
    longest_side: int = 2**31 - 1
    extra: tuple[str, str] | None = None

    def holds_light(self, bits: int | None) -> bool:
        """Return whether linear HDR fits at this bit depth. AVIF stores it as 10-bit PQ."""
        if self is AVIF:
            return bits != 8
        return bool(self.float_bits) and bits not in self.integer_bits

    def check_destination(self, path: Path, overwrite: bool) -> None:
        """Refuse a path at which a result cannot be put without destroying something."""
        check_destination(path, overwrite, self.is_folder)
        if self.is_folder and path.exists():
            import_module(self._module).check_replaceable(path)

    def temporary(self, path: Path, overwrite: bool) -> AbstractContextManager[Path]:
        """Return a context with a temporary name, which becomes `path` if the block succeeds."""
        if self.is_folder:
            return atomic_folder(path, lambda: self.check_destination(path, overwrite))
        return atomic_path(path, overwrite=overwrite)

    def save(self, path: Path, image: Outgoing[NumpyOrDask]) -> None:
        """Encode `image`, whose pixels have the type to be stored. They are never changed."""
        import_module(self._module).save(path, image)

    @property
    def _module(self) -> str:
        return f"napari_hdrtone.io.formats.{self.writer}"


TIFF = Target(
    "TIFF", "tiff.writing", (8, 16), (32,), holds="stack", has_profile=True, has_location=True
)
FITS = Target(
    "FITS",
    "fits.writing",
    (8, 16),
    (32,),
    holds="stack",
    has_alpha=False,
    extra=("astropy.io.fits", "fits"),
)
ZARR = Target("Zarr", "zarr.writing", (8, 16), (32,), holds="stack", streams=True, is_folder=True)
FILM = Target(
    "a film",
    "film",
    (8,),
    holds="frames",
    streams=True,
    has_quality=True,
    extra=("imageio_ffmpeg", "film"),
)
EXR = Target("OpenEXR", "exr.file", float_bits=(16, 32), has_location=True)
RADIANCE = Target("Radiance", "radiance.file", float_bits=(32,), has_alpha=False)
PFM = Target("PFM", "pfm", float_bits=(32,), has_alpha=False)
PNG = Target(
    "PNG", "png.writing", (8, 16), has_profile=True, has_location=True, longest_side=1_000_000
)
JPEG = Target(
    "JPEG",
    "jpeg.writing",
    (8,),
    has_alpha=False,
    has_profile=True,
    has_quality=True,
    has_gain_map=True,
    has_location=True,
    longest_side=65_500,
)
AVIF = Target(
    "AVIF",
    "heif.writing",
    (8, 10),
    has_profile=True,
    has_quality=True,
    has_gain_map=True,
    has_location=True,
    longest_side=16_384,
)
WEBP = Target("WebP", "everyday", (8,), has_profile=True, has_location=True, longest_side=16_383)

TARGETS = {
    ".exr": EXR,
    **dict.fromkeys((".hdr", ".pic", ".rgbe"), RADIANCE),
    ".pfm": PFM,
    **dict.fromkeys((".tif", ".tiff"), TIFF),
    **dict.fromkeys((".fits", ".fit", ".fts"), FITS),
    ".png": PNG,
    **dict.fromkeys((".jpg", ".jpeg"), JPEG),
    ".avif": AVIF,
    ".webp": WEBP,
    ".bmp": Target("BMP", "everyday", (8,), has_alpha=False),
    ".tga": Target("TGA", "everyday", (8,), longest_side=65_535),
    ".ppm": Target("Netpbm", "everyday", (8,), has_alpha=False),
    ".zarr": ZARR,
    **dict.fromkeys((".mp4", ".mov"), FILM),
}
"""Every format that can be written, by its suffix."""

WRITE_SUFFIXES = tuple(suffix for suffix, target in TARGETS.items() if not target.streams)
"""The suffixes of the formats that hold a still picture in one file."""


def find_target(path: Path) -> Target | None:
    """Return the format that the suffix of `path` names, or None if it names none."""
    return TARGETS.get(path.suffix.lower())


def target_of(path: Path) -> Target:
    """Return the format that the suffix of `path` names, and refuse any other name."""
    if (target := find_target(path)) is None:
        raise ArgumentError(
            f"{path} does not end in a format that can be written; use one of {', '.join(TARGETS)}."
        )
    return target
