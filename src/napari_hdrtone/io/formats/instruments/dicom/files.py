"""Find DICOM files, and sort them into series."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_hdrtone.io.guards import import_extra, muted, reading_errors

if TYPE_CHECKING:
    from pydicom import Dataset

SUFFIXES = (".dcm", ".dicom", ".ima")
SIGNATURE = rb".{128}DICM"
_LARGEST_TAG = 1 << 12  # bytes


def dicom_files(folder: Path) -> list[Path]:
    """List the DICOM files directly in a folder. Scanners often give them no suffix."""
    return [
        file
        for file in sorted(folder.iterdir())
        if not file.name.startswith(".") and is_dicom(file)
    ]


def is_dicom(path: Path) -> bool:
    """Tell whether this is a DICOM file other than the index of a disc."""
    if not os.path.isfile(path) or path.name.upper() == "DICOMDIR":  # noqa: PTH113 - never raises
        return False
    with suppress(OSError), path.open("rb") as file:
        if re.match(SIGNATURE, file.read(132), re.DOTALL):
            return True
    return path.suffix.lower() in SUFFIXES


@contextmanager
def leniently() -> Iterator[None]:
    """Silence pydicom, which quotes every tag that breaks a rule, even a patient's name."""
    with warnings.catch_warnings(), muted("pydicom"):
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def read_dataset(path: Path) -> "Dataset":
    """Read a file's tags. Large values, such as the pixels, stay on disk until they are used."""
    pydicom = import_extra("pydicom", "dicom", path)
    with reading_errors(path), leniently():
        # Old files lack the preamble and the name of their encoding.
        dataset = pydicom.dcmread(path, defer_size=_LARGEST_TAG, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        uid = pydicom.uid
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def has_pixels(dataset: "Dataset") -> bool:
    """Tell whether the file has pixel data of any number type."""
    return any(f"{kind}PixelData" in dataset for kind in ("", "Float", "DoubleFloat"))


def frame_tag(dataset: "Dataset", index: int, group: str, name: str) -> Any:
    """Return a tag of one frame, or None if the file does not have it.

    Parameters
    ----------
    dataset, index
        The file's tags, and the frame's number in it, from 0.
    group
        The functional group in which an enhanced file keeps the tag, for each frame or for all of
        them. Other files keep it among their ordinary tags.
    name
        The tag's keyword, such as "PixelSpacing".
    """
    each = dataset.get("PerFrameFunctionalGroupsSequence") or []
    shared = dataset.get("SharedFunctionalGroupsSequence") or []
    for groups in (*each[index : index + 1], *shared):
        for item in groups.get(f"{group}Sequence") or ():
            if name in item:
                return item.get(name)
    return dataset.get(name)


def stack_key(dataset: "Dataset") -> tuple[object, ...] | None:
    """Return a key that is equal for the files of one stack, or None for a file that is no image.

    A series may hold more than one stack: a scout image in another orientation than its slices, or
    several cine loops. It may also hold reports, spectra and private objects, some of which have
    rows and columns.
    """
    with leniently():
        # An image without pixels has been cut short, and must not be passed over.
        is_image = "Image Storage" in getattr(dataset.get("SOPClassUID"), "name", "")
        if "Rows" not in dataset or not (is_image or has_pixels(dataset)):
            return None
        cosines = frame_tag(dataset, 0, "PlaneOrientation", "ImageOrientationPatient") or ()
        has_positions = cosines and "PerFrameFunctionalGroupsSequence" in dataset
        has_frames = int(dataset.get("NumberOfFrames") or 1) > 1
        is_slide = "TotalPixelMatrixRows" in dataset
        stack_id = None
        if (has_frames or is_slide) and not has_positions:
            # A cine loop or a slide is a stack by itself, unless it is split over several files.
            stack_id = dataset.get("ConcatenationUID") or dataset.filename
        names = ("SeriesInstanceUID", "Rows", "Columns", "PhotometricInterpretation")
        return (*map(dataset.get, names), *(round(float(each), 2) for each in cosines), stack_id)


def holds_series(folder: Path) -> bool:
    """Tell whether any two of the folder's files belong to one stack."""
    seen = set()
    for file in dicom_files(folder):
        if (key := stack_key(read_dataset(file))) is not None and key in seen:
            return True
        seen.add(key)
    return False
