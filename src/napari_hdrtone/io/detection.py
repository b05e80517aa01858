"""Tell a file's format from its content."""

import re
import stat
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.dicom import files as dicom
from napari_hdrtone.io.formats.packing import packer_of, unpacked_start
from napari_hdrtone.io.formats.radiance import RADIANCE_RESOLUTION
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.picture import ONLY_LAYER, FilePath, Layers, as_path

_SNIFF_BYTES = 1 << 12
_LONGEST_UNSIGNED_HEADER = 1 << 20
_PACKED = (".gz", ".bz2")


@dataclass(frozen=True)
class Format:
    """A format that can be read.

    Attributes
    ----------
    module
        The module under `io.formats` that decodes it, with a function `open_layers(path)`.
    signature
        A regular expression that matches the start of a file.
    is_photo
        Whether a file holds just one picture. The module then has `read_photo(path)` and
        `read_embedded(path)` instead. If the format can carry a gain map, `read_photo` has a second
        argument that says whether to apply it.
    """

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]
    is_photo: bool = False

    def load(self) -> ModuleType:
        """Import and return the format's module."""
        return import_module(f"napari_hdrtone.io.formats.{self.module}")

    def open_layers(self, path: Path, gain_map: bool = True) -> Layers:
        """Return a decoder for each of the file's layers, without running any of them."""
        if self in (JPEG, AVIF, HEIC, JPEG_XL):
            return {ONLY_LAYER: partial(self.load().read_photo, path, gain_map)}
        if self.is_photo:
            return {ONLY_LAYER: partial(self.load().read_photo, path)}
        layers: Layers = self.load().open_layers(path)
        return layers


RADIANCE = Format("Radiance", "radiance.file", rb"#\?", (".hdr", ".pic", ".rgbe", ".xyze"))
EXR = Format("OpenEXR", "exr.file", rb"v/1\x01", (".exr", ".sxr"))
PFM = Format("PFM", "pfm", rb"P[Ff]4?\s", (".pfm",))
PNG = Format("PNG", "png.reading", rb"\x89PNG", (".png",), is_photo=True)
JPEG = Format(
    "JPEG", "jpeg.reading", rb"\xff\xd8\xff(?!\xf7|\xe8..SPIFF)", (".jpg", ".jpeg"), is_photo=True
)
FITS = Format(
    "FITS",
    "fits.reading",
    rb"SIMPLE  =",
    (".fz", *(plain + packed for packed in ("", *_PACKED) for plain in (".fits", ".fit", ".fts"))),
)
TIFF = Format("TIFF", "tiff.reading", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"))
RAW = Format(
    "Camera RAW",
    "raw.reading",
    rb"II\*\0....CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILM|....ftypcrx |\0MRM|II....HEAPCCDR",
    (
        *(".dng", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".erf", ".iiq", ".mrw"),
        *(".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srw"),
        *(".dcr", ".fff", ".kdc", ".mef", ".mos", ".raw", ".srf"),
    ),
)
# A HEIF file lists its brands after "ftyp"; the first can be one that both kinds share.
AVIF = Format("AVIF", "heif.reading", rb"....ftyp(....){0,6}avi[fs]", (".avif",), is_photo=True)
HEIC = Format(
    "HEIC",
    "heif.reading",
    rb"....ftyp(he[iv][cxms]|m[is]f[12])",
    (".heic", ".heif", ".hif"),
    is_photo=True,
)
JPEG_XL = Format("JPEG XL", "jxl.reading", rb"\xff\x0a|\0\0\0\x0cJXL ", (".jxl",), is_photo=True)
JPEG_XR = Format("JPEG XR", "jxr", rb"II\xbc", (".jxr", ".wdp", ".hdp"), is_photo=True)
_everyday = partial(Format, module="everyday", is_photo=True)
WEBP = _everyday("WebP", signature=rb"RIFF....WEBP", suffixes=(".webp",))
BMP = _everyday("BMP", signature=rb"BM.{12}[\x0c-\x7c]\0\0\0", suffixes=(".bmp",))
GIF = _everyday("GIF", signature=rb"GIF8[79]a", suffixes=(".gif",))
QOI = _everyday("QOI", signature=rb"qoif", suffixes=(".qoi",))
NETPBM = _everyday(
    "Netpbm", signature=rb"P[1-6]\s+[#\d]", suffixes=(".ppm", ".pgm", ".pbm", ".pnm")
)
TGA = _everyday(  # it has no signature, only a header with few valid values
    "TGA",
    signature=rb".(\x01[\x01\x09].{4}[\x0f\x10\x18\x20]|\0[\x02\x03\x0a\x0b]\0{4}.)"
    rb".{8}[\x01\x08\x10\x18\x20]",
    suffixes=(".tga",),
)
DICOM = Format("DICOM", "instruments.dicom.series", dicom.SIGNATURE, dicom.SUFFIXES)
MRC = Format(
    "MRC",
    "instruments.mrc",
    rb".{12}(.\0\0\0|\0\0\0.).{192}MAP[ \0]",
    (".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
)
CZI = Format("CZI", "instruments.czi", rb"ZISRAWFILE", (".czi",))
ND2 = Format("ND2", "instruments.nd2", rb"\xda\xce\xbe\x0a", (".nd2",))
LIF = Format("LIF", "instruments.lif", rb"p\0\0\0....\*....<\0L\0M\0S\0", (".lif",))
INSTRUMENTS = (DICOM, MRC, CZI, ND2, LIF)
ZARR = Format("Zarr", "zarr", b"", (".zarr",))  # a folder, known by the files in it
FORMATS = (
    *INSTRUMENTS,  # DICOM leaves its first 128 bytes to others, and they may look like TIFF
    *(RADIANCE, EXR, PFM, PNG, JPEG, FITS, RAW, TIFF),  # some RAW signatures extend TIFF's
    *(AVIF, HEIC, JPEG_XL, JPEG_XR, WEBP, BMP, GIF, QOI, NETPBM, TGA),
)
READ_SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)

# Other formats that use the suffix .hdr for the header of a file beside it.
_OTHER_HDR_FILES = (
    (rb"\s*ENVI", "an ENVI header", "open its data file with spectral or rasterio"),
    (
        rb"\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0|\0\0\x02\x1c",
        "an Analyze or NIfTI header",
        "open it and its .img file with nibabel",
    ),
    (rb"(?i)\s*(byteorder|nrows|ncols)\s", "an ESRI raster header", "open its data with rasterio"),
)

# Formats that cannot be read, but are recognised so that the error can name them.
_UNSUPPORTED = {
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": "a JPEG 2000 picture",
    rb"\xff\xd8\xff[\xf7\xe8]": "a JPEG-LS or SPIFF picture",
    rb"P7\s": "a PAM picture",
    rb"8BPS": "a Photoshop document",
    rb"gimp xcf": "a GIMP document",
    rb"SDPX|XPDS": "a DPX frame",
    rb"DDS ": "a DDS texture",
    rb"%PDF": "a PDF document",
    rb"....ftyp|RIFF....AVI |\x1a\x45\xdf\xa3": "a film",
}


def split_name(path: FilePath) -> tuple[str, str]:
    """Split a file's name into stem and suffix. Both .ome.tif and .fits.gz count as one suffix."""
    file = as_path(path)
    inner = Path(file.stem)
    is_double = inner.suffix.lower() == ".ome" or file.suffix.lower() in _PACKED
    return (inner.stem, inner.suffix + file.suffix) if is_double else (file.stem, file.suffix)


def identify(path: Path) -> Format | None:
    """Return the format of a file, or None if it is not one that can be read."""
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
        for known in FORMATS:
            if re.match(known.signature, start, re.DOTALL):
                if known is TIFF:
                    from napari_hdrtone.io.formats.tiff.container import holds_sensor_data

                    has_raw_suffix = path.suffix.lower() in RAW.suffixes
                    return RAW if holds_sensor_data(path, has_raw_suffix) else TIFF
                return known
        if packer_of(path):
            start = unpacked_start(path, _SNIFF_BYTES)
            return next((f for f in (FITS, MRC) if re.match(f.signature, start, re.DOTALL)), None)
        # Old Radiance files have no signature: only text, then the resolution line.
        text = (start + file.read(_LONGEST_UNSIGNED_HEADER)).partition(b"\0")[0]
    if RADIANCE_RESOLUTION.search(text):
        return RADIANCE
    # Only the suffix is left: some RAW files and old instruments' files have no signature.
    return next((f for f in (RAW, DICOM, MRC, ND2) if path.suffix.lower() in f.suffixes), None)


def is_series_folder(path: Path) -> bool:
    """Return whether a folder is one image: DICOM slices, and no pictures of other formats."""
    others = tuple(set(READ_SUFFIXES) - set(DICOM.suffixes))
    try:
        has_others = any(entry.name.lower().endswith(others) for entry in path.iterdir())
        return not has_others and dicom.holds_series(path)
    except OSError:
        return False
    except FileError:  # it is DICOM, and reading it will say what is wrong
        return True


def check_is_file(path: Path) -> None:
    """Refuse folders, empty files, and pipes, on which a read would wait for ever."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise FileError(f"{path} is {kind}; choose a file.")
    if status.st_size == 0:
        raise FileError(f"{path} is empty; copy or export it again.")


def detect(path: Path) -> Format:
    """Return the format of a file or folder, or raise an error that says what it is instead."""
    if is_zarr(path):
        return ZARR
    if path.is_dir() and dicom.dicom_files(path):
        return DICOM
    check_is_file(path)
    if known := identify(path):
        return known
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
    for signature, kind, way_out in _OTHER_HDR_FILES:
        if re.match(signature, start):
            raise FileError(f"{path} is {kind}, not a Radiance picture; {way_out}.")
    for signature, kind in _UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise FileError(
                f"{path} is {kind}, which cannot be read; export it as TIFF or OpenEXR."
            )
    names = ", ".join(known.name for known in FORMATS)
    # Only a file whose name promises one of our formats can be suspected of damage.
    fault = "damaged or " if path.name.lower().endswith(READ_SUFFIXES) else ""
    raise FileError(f"{path} is {fault}in an unknown format; convert it to one of {names}.")
