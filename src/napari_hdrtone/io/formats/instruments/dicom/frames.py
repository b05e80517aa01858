"""The frames of DICOM files: where each lies, and its values in the modality's units."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.dicom.files import (
    frame_tag,
    has_pixels,
    leniently,
    read_dataset,
)
from napari_hdrtone.io.guards import damaged, reading_errors
from napari_hdrtone.numerics.arrays import Array

if TYPE_CHECKING:
    from pydicom import Dataset


@dataclass(frozen=True)
class DicomFrame:
    """One frame of a file.

    Attributes
    ----------
    index
        Its number within the file, from 0.
    time_point, instance
        The numbers by which frames at the same position are put in order.
    seconds
        When it was acquired, counted from any fixed moment, if the file says.
    position
        Its first pixel in millimetres along the slice's normal, down its rows and across its
        columns, if the file says.
    slope, intercept
        The line that takes stored values to the modality's units.
    """

    file: Path
    index: int
    time_point: int
    instance: int
    seconds: float | None
    position: tuple[float, ...] | None
    slope: float
    intercept: float


def frames_of(datasets: Sequence["Dataset"]) -> list[DicomFrame]:
    """List the frames of one stack's files, sorted by time point and instance number."""
    frames = []
    # All positions are measured along the same directions, so that rounding cannot tilt them.
    directions = _directions(datasets[0], 0)
    for dataset in sorted(datasets, key=lambda each: each.get("InConcatenationNumber") or 0):
        count = int(dataset.get("NumberOfFrames") or 1)
        if count > Path(dataset.filename).stat().st_size:
            raise damaged(Path(dataset.filename), f"it cannot hold the {count:,} frames it claims")
        frames += [_frame(dataset, index, directions) for index in range(count)]
    return sorted(frames, key=lambda frame: (frame.time_point, frame.instance))


def _frame(dataset: "Dataset", index: int, directions: Array | None) -> DicomFrame:
    slope, intercept = (
        frame_tag(dataset, index, "PixelValueTransformation", name)
        for name in ("RescaleSlope", "RescaleIntercept")
    )
    time_point = frame_tag(dataset, index, "FrameContent", "TemporalPositionIndex")
    return DicomFrame(
        Path(dataset.filename),
        index,
        int(time_point or dataset.get("TemporalPositionIdentifier") or 0),
        int(dataset.get("InstanceNumber") or 0),
        _seconds(dataset, index),
        _position(dataset, index, directions),
        float(slope or dataset.get("DoseGridScaling") or 1),
        float(intercept or 0),
    )


def _seconds(dataset: "Dataset", index: int) -> float | None:
    from pydicom.valuerep import DT

    with suppress(ValueError, OverflowError, OSError):  # anonymisers leave impossible dates
        if text := frame_tag(dataset, index, "FrameContent", "FrameAcquisitionDateTime"):
            return float(DT(text).timestamp())
    return None


def _directions(dataset: "Dataset", index: int) -> Array | None:
    """Return the unit vectors along a frame's normal, down its rows and across its columns."""
    cosines = frame_tag(dataset, index, "PlaneOrientation", "ImageOrientationPatient")
    if not cosines:
        return None
    across, down = np.array(cosines, float).reshape(2, 3)
    return np.array([np.cross(across, down), down, across])


def _position(dataset: "Dataset", index: int, directions: Array | None) -> tuple[float, ...] | None:
    """Return `DicomFrame.position`, measured along the stack's `directions`."""
    offsets = np.ravel(dataset.get("GridFrameOffsetVector") or [])  # of a radiotherapy dose
    if len(offsets) > 1 and len(offsets) == int(dataset.get("NumberOfFrames") or 1):
        return float(offsets[index]), 0.0, 0.0
    corner = frame_tag(dataset, index, "PlanePosition", "ImagePositionPatient")
    own = _directions(dataset, index)
    if not corner or own is None or directions is None or np.abs(own - directions).max() > 0.02:
        return None  # frames that face different ways, as a localiser's do, make no volume
    return tuple((directions @ np.array(corner, float)).tolist())


def padding_of(dataset: "Dataset") -> Array | None:
    """Return the stored values that pad the image: the padding value, and the end of its range."""
    value = dataset.get("PixelPaddingValue")
    if not isinstance(value, int) or is_colour(dataset):
        return None
    limit = dataset.get("PixelPaddingRangeLimit")
    # Many files give a negative value as the unsigned number with the same bits.
    kind = np.int16 if dataset.get("PixelRepresentation") else np.uint16
    return np.array([value, limit if isinstance(limit, int) else value]).astype(kind)


def is_colour(dataset: "Dataset") -> bool:
    """Tell whether frames are read as RGB, which in DICOM always holds display values."""
    return not str(dataset.get("PhotometricInterpretation")).startswith("MONOCHROME")


def stored_range(dataset: "Dataset") -> Array:
    """Return the lowest and the highest integer that the file can store."""
    bits = dataset.get("BitsStored", 0)
    lowest = -(2**bits // 2) if dataset.get("PixelRepresentation") else 0
    return np.array([lowest, lowest + 2**bits - 1])


def modality_values(stored: Array, dataset: "Dataset", frame: DicomFrame, as_float: bool) -> Array:
    """Convert grey values to the modality's units, such as Hounsfield units.

    MONOCHROME1 values are then mirrored so that more is brighter, and are no longer in those units.

    Parameters
    ----------
    stored
        Values as the file stores them, of any shape.
    dataset, frame
        The file's tags, and the frame whose slope and intercept apply.
    as_float
        Whether any frame of the stack is rescaled, so that all must be float32.
    """
    from pydicom.pixels import apply_modality_lut

    def convert(values: Array) -> Array:
        if dataset.get("ModalityLUTSequence"):
            return np.asarray(apply_modality_lut(values, dataset))
        return values * frame.slope + frame.intercept if as_float else values

    values = convert(stored)
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        values = convert(stored_range(dataset)).sum() - values
    return values.astype(np.float32 if as_float or stored.dtype.kind == "f" else stored.dtype)


@contextmanager
def open_frames(as_float: bool, nodata: float | None) -> Iterator[Callable[[DicomFrame], Array]]:
    """Yield a function that reads a frame, as RGB or in the modality's units.

    `as_float` is as for `modality_values`, and padding gets the value `nodata`. The file that was
    read last stays in memory.
    """
    open_file = lru_cache(maxsize=1)(_open_file)

    def read(frame: DicomFrame) -> Array:
        with reading_errors(frame.file), leniently():
            dataset, decode = open_file(frame.file)
            stored = decode(frame.index)
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                return _palette_colours(stored, dataset)
            if stored.ndim == 3:
                return stored
            values = modality_values(stored, dataset, frame, as_float)
            if nodata is not None and (padding := padding_of(dataset)) is not None:
                values[(stored >= padding.min()) & (stored <= padding.max())] = nodata
        return values

    yield read


def _open_file(path: Path) -> tuple["Dataset", Callable[[int], Array]]:
    """Return a file's tags, and a function that decodes its frames by number."""
    from napari_hdrtone.io.formats.instruments.dicom.codecs import frame_decoder

    dataset = read_dataset(path)
    if not has_pixels(dataset):
        raise damaged(path, "it ends before its pixels")
    try:
        decode = frame_decoder(dataset)
    except NotImplementedError as error:
        raise FileError(
            f"{path} is coded as {dataset.file_meta.TransferSyntaxUID.name}, which cannot be "
            "read; export it uncompressed."
        ) from error
    if not dataset.file_meta.TransferSyntaxUID.is_little_endian:
        # pydicom takes the words of a plain palette as little-endian, whatever the file is.
        for colour in ("Red", "Green", "Blue", "Alpha"):
            if table := dataset.get(name := f"{colour}PaletteColorLookupTableData"):
                setattr(dataset, name, np.frombuffer(table, np.uint16).byteswap().tobytes())
    return dataset, decode


def _palette_colours(indices: Array, dataset: "Dataset") -> Array:
    from pydicom.pixels import apply_color_lut

    colours = np.asarray(apply_color_lut(indices, dataset))
    if dataset.RedPaletteColorLookupTableDescriptor[2] == 8 and colours.dtype == np.uint16:
        # Some files keep each 8-bit entry in one half of a word.
        return np.asarray(np.maximum(colours >> 8, colours & 0xFF), np.uint8)
    return colours
