"""Find DICOM files, and sort them into series."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from napari_hdrtone.io.guards import import_extra, muted, reading_errors

SUFFIXES = (".dcm", ".dicom", ".ima")
SIGNATURE = rb".{128}DICM"


def dicom_files(folder: Path) -> list[Path]:
    """Those directly in the folder. Scanners often give them no suffix."""
    return [
        file
        for file in sorted(folder.iterdir())
        if not file.name.startswith(".") and is_dicom(file)
    ]


def is_dicom(path: Path) -> bool:
    """Whether this is a DICOM file other than the index of a disc."""
    if not os.path.isfile(path) or path.name.upper() == "DICOMDIR":  # noqa: PTH113 - never raises
        return False
    with suppress(OSError), path.open("rb") as file:
        if re.match(SIGNATURE, file.read(132), re.DOTALL):
            return True
    return path.suffix.lower() in SUFFIXES


@contextmanager
def leniently() -> Iterator[None]:
    """pydicom remarks on every tag that breaks a rule, and quotes it, a patient's name too."""
    with warnings.catch_warnings(), muted("pydicom"):
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def read_dataset(path: Path, with_pixels: bool = False) -> Any:
    """A file's tags. Old files lack the preamble and the name of their encoding."""
    pydicom = import_extra("pydicom", "dicom", path)
    with reading_errors(path), leniently():
        dataset = pydicom.dcmread(path, stop_before_pixels=not with_pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little = dataset.original_encoding
        uid = pydicom.uid
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def stack_key(dataset: Any) -> tuple[object, ...] | None:
    """Equal for the slices of one stack; None for a file without pixels, such as a report.

    A series may also hold a localiser across its slices, or several films.
    """
    if "Rows" not in dataset:
        return None
    with leniently():
        is_own_stack = int(dataset.get("NumberOfFrames") or 1) > 1
        facing = [
            round(float(cosine), 2) for cosine in dataset.get("ImageOrientationPatient") or ()
        ]
        names = ("SeriesInstanceUID", "Rows", "Columns", "PhotometricInterpretation")
        return (*map(dataset.get, names), *facing, is_own_stack and dataset.filename)


def holds_series(folder: Path) -> bool:
    """Whether any two of the folder's files are slices of one stack."""
    seen = set()
    for file in dicom_files(folder):
        if (key := stack_key(read_dataset(file))) is not None and key in seen:
            return True
        seen.add(key)
    return False
