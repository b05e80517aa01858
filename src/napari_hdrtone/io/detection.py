"""Tell a file's format from its content."""

import re
import stat
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.radiance import RADIANCE_RESOLUTION
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.picture import FilePath, Layers, as_path

_SNIFF_BYTES = 1 << 12
_LONGEST_UNSIGNED_HEADER = 1 << 20
_PACKED = (".gz", ".bz2")


@dataclass(frozen=True)
class Format:
    """A readable format; its module has `open_layers(path)`.

    That of a photo format also has `read_tags(path)` and `read_metadata(path)`.
    """

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]
    is_photo: bool = False

    def load(self) -> ModuleType:
        return import_module(f"napari_hdrtone.io.formats.{self.module}")

    def open_layers(self, path: Path) -> Layers:
        layers: Layers = self.load().open_layers(path)
        return layers


RADIANCE = Format("Radiance", "radiance.file", rb"#\?", (".hdr", ".pic", ".rgbe", ".xyze"))
EXR = Format("OpenEXR", "exr.file", rb"v/1\x01", (".exr", ".sxr"))
PFM = Format("PFM", "pfm", rb"P[Ff]4?\s", (".pfm",))
PNG = Format("PNG", "png", rb"\x89PNG", (".png",), is_photo=True)
JPEG = Format("JPEG", "jpeg.file", rb"\xff\xd8\xff", (".jpg", ".jpeg"), is_photo=True)
FITS = Format(
    "FITS",
    "fits",
    rb"SIMPLE  =",
    (".fz", *(plain + packed for packed in ("", *_PACKED) for plain in (".fits", ".fit", ".fts"))),
)
TIFF = Format("TIFF", "tiff.file", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"))
RAW = Format(
    "Camera RAW",
    "raw",
    rb"II\*\0....CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILM|....ftypcrx |\0MRM|II....HEAPCCDR",
    (
        *(".dng", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".erf", ".iiq", ".mrw"),
        *(".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srw"),
    ),
)
ZARR = Format("Zarr", "zarr", b"", (".zarr",))  # a folder, known by the files in it
FORMATS = (RADIANCE, EXR, PFM, PNG, JPEG, FITS, RAW, TIFF)  # some RAW signatures extend TIFF's
READ_SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)

# Other formats that use the suffix .hdr for the header of a file beside it.
_NAMESAKES = (
    (rb"\s*ENVI", "an ENVI header", "open its data file with spectral or rasterio"),
    (
        rb"\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0|\0\0\x02\x1c",
        "an Analyze or NIfTI header",
        "open it and its .img file with nibabel",
    ),
    (rb"(?i)\s*(byteorder|nrows|ncols)\s", "an ESRI raster header", "open its data with rasterio"),
)


def split_name(path: FilePath) -> tuple[str, str]:
    """A file's name as stem and suffix, where .ome.tif and .fits.gz count as one suffix."""
    file = as_path(path)
    inner = Path(file.stem)
    is_double = inner.suffix.lower() == ".ome" or file.suffix.lower() in _PACKED
    return (inner.stem, inner.suffix + file.suffix) if is_double else (file.stem, file.suffix)


def identify(path: Path) -> Format | None:
    """The format of the file, or None if it is none of ours."""
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
        for known in FORMATS:
            if re.match(known.signature, start, re.DOTALL):
                if known is TIFF:
                    from napari_hdrtone.io.formats.tiff.container import holds_sensor_data

                    has_raw_suffix = path.suffix.lower() in RAW.suffixes
                    return RAW if holds_sensor_data(path, has_raw_suffix) else TIFF
                return known
        if re.match(rb"\x1f\x8b|BZh", start):
            return FITS if FITS.load().is_packed_fits(path) else None
        # Old Radiance files have no signature: only text, then the resolution line.
        text = (start + file.read(_LONGEST_UNSIGNED_HEADER)).partition(b"\0")[0]
    return RADIANCE if RADIANCE_RESOLUTION.search(text) else None


def check_is_file(path: Path) -> None:
    """Refuse folders, empty files, and pipes, on which a read would wait for ever."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise FileError(f"{path} is {kind}; choose a file.")
    if status.st_size == 0:
        raise FileError(f"{path} is empty; copy or export it again.")


def detect(path: Path) -> Format:
    """The format of the file; anything else is refused."""
    if is_zarr(path):
        return ZARR
    check_is_file(path)
    if known := identify(path):
        return known
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
    for signature, kind, way_out in _NAMESAKES:
        if re.match(signature, start):
            raise FileError(f"{path} is {kind}, not a Radiance picture; {way_out}.")
    names = ", ".join(known.name for known in FORMATS)
    raise FileError(f"{path} is damaged or in an unknown format; convert it to one of {names}.")
