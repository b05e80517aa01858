"""One frame of a DICOM file: where it lies, and its values in the modality's units."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.instruments.dicom.files import leniently
from napari_hdrtone.io.guards import damaged
from napari_hdrtone.numerics.arrays import Array


@dataclass(frozen=True)
class Frame:
    """`depth` is the place along the slice's normal, in millimetres."""

    file: Path
    index: int
    instance: int
    depth: float | None
    slope: float
    intercept: float


def frame_tag(dataset: Any, index: int, group: str, name: str) -> Any:
    """A tag that an enhanced file keeps in a functional group, for each frame or for all."""
    each = dataset.get("PerFrameFunctionalGroupsSequence") or []
    for groups in (
        *each[index : index + 1],
        *(dataset.get("SharedFunctionalGroupsSequence") or ()),
    ):
        for item in groups.get(group) or ():
            if name in item:
                return item.get(name)
    return dataset.get(name)


def frames_of(dataset: Any) -> list[Frame]:
    frames, count = [], int(dataset.get("NumberOfFrames") or 1)
    offsets = np.ravel(dataset.get("GridFrameOffsetVector") or [])  # of a radiotherapy dose
    for index in range(count):
        corner = frame_tag(dataset, index, "PlanePositionSequence", "ImagePositionPatient")
        facing = frame_tag(dataset, index, "PlaneOrientationSequence", "ImageOrientationPatient")
        depth = None
        if count > 1 and len(offsets) == count:
            depth = float(offsets[index])
        elif corner and facing:
            depth = float(
                np.cross(*np.array(facing, float).reshape(2, 3)) @ np.array(corner, float)
            )
        slope, intercept = (
            frame_tag(dataset, index, "PixelValueTransformationSequence", f"Rescale{name}")
            for name in ("Slope", "Intercept")
        )
        rescale = float(slope or dataset.get("DoseGridScaling") or 1), float(intercept or 0)
        instance = int(dataset.get("InstanceNumber") or 0)
        frames.append(Frame(Path(dataset.filename), index, instance, depth, *rescale))
    return frames


def padding_of(dataset: Any) -> Array | None:
    """The stored values that pad the picture: the padding value, and the end of its range."""
    value = dataset.get("PixelPaddingValue")
    if not isinstance(value, int) or dataset.get("SamplesPerPixel", 1) > 1:
        return None
    limit = dataset.get("PixelPaddingRangeLimit")
    # Many files give a negative value as the unsigned number with the same bits.
    kind = np.int16 if dataset.get("PixelRepresentation") else np.uint16
    return np.array([value, limit if isinstance(limit, int) else value]).astype(kind)


def modality_values(stored: Array, dataset: Any, frame: Frame, as_float: bool) -> Array:
    """Grey values in the modality's units, turned so that more is brighter."""
    from pydicom.pixels import apply_modality_lut

    def convert(values: Array) -> Array:
        if dataset.get("ModalityLUTSequence"):
            return np.asarray(apply_modality_lut(values, dataset))
        return values * frame.slope + frame.intercept if as_float else values

    values = convert(stored)
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        bits, is_signed = dataset.get("BitsStored", 0), dataset.get("PixelRepresentation", 0)
        ends = np.array([0, 2**bits - 1]) - is_signed * 2**bits // 2
        values = convert(ends).sum() - values
    return values.astype(np.float32 if as_float or stored.dtype.kind == "f" else stored.dtype)


def read_frame(dataset: Any, frame: Frame, as_float: bool, nodata: float | None) -> Array:
    """The frame as RGB or in the modality's units, with `nodata` where it is padded."""
    from pydicom.pixels import apply_color_lut

    from napari_hdrtone.io.formats.instruments.dicom.codecs import decode_frame

    if not any(f"{kind}PixelData" in dataset for kind in ("", "Float", "DoubleFloat")):
        raise damaged(frame.file, "it ends before its pixels")
    with leniently():
        try:
            stored = decode_frame(dataset, frame.index)
        except NotImplementedError as error:
            raise FileError(
                f"{frame.file} is coded as {dataset.file_meta.TransferSyntaxUID.name}, which "
                "cannot be read; export it uncompressed."
            ) from error
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            return np.asarray(apply_color_lut(stored, dataset))
        if stored.ndim == 3:
            return stored
        values = modality_values(stored, dataset, frame, as_float)
        if nodata is not None and (padding := padding_of(dataset)) is not None:
            values[(stored >= padding.min()) & (stored <= padding.max())] = nodata
    return values
