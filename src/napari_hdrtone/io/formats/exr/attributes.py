"""Convert an OpenEXR header to plain data, and build the header of a picture that is saved."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from typing import Any

import numpy as np
import OpenEXR

from napari_hdrtone.io.colour.conversion import REC709
from napari_hdrtone.io.formats.exr.spaces import NAMING_KEY
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.photometry import WHITE_KEY, candelas
from napari_hdrtone.io.picture import DATA_KEY, RECIPE_KEY, Outgoing, Picture, plain

_FIELDS = {
    "TimeCode": (
        *("hours", "minutes", "seconds", "frame", "dropFrame", "colorFrame", "fieldPhase"),
        *("bgf0", "bgf1", "bgf2", "userData"),
    ),
    "KeyCode": (
        *("filmMfcCode", "filmType", "prefix", "count"),
        *("perfOffset", "perfsPerFrame", "perfsPerCount"),
    ),
}
# The standard attributes, by the names that PhotoMetadata has for them.
_TEXTS = {"make": "cameraMake", "model": "cameraModel", "lens": "lensModel"}
_TEXTS |= {"copyright": "owner", "artist": "Artist"}
_NUMBERS = {"seconds": "expTime", "f_number": "aperture", "iso": "isoSpeed"}
_NUMBERS |= {"focal_length": "nominalFocalLength"}
_NUMBERS |= {name: name for name in ("latitude", "longitude", "altitude")}
_DATE = "%Y:%m:%d %H:%M:%S"

# Attributes that describe how the source was stored, and so are untrue of a new file.
_OF_STORAGE = re.compile(
    r"channels|compression\w*|type|tile[sd]|lineOrder|chunkCount|name|version|multiView|\w+Window"
    r"|(dwa|zip)CompressionLevel|deepImageState|maxSamplesPerPixel|cryptomatte/.*|oiio:.*"
    r"|chromaticities|adoptedNeutral|acesImageContainerFlag|ColorSpace/.*|PhotoshopLayerInfo"
    rf"|{RECIPE_KEY}|{DATA_KEY}"
)


def describe(header: Mapping[str, object]) -> dict[str, Any]:
    """Return the attributes as plain data, without the preview and those of private types."""
    described = {}
    for key, value in header.items():
        kind = type(value).__name__
        if kind in _FIELDS:
            described[key] = {kind: [getattr(value, name) for name in _FIELDS[kind]]}
        elif isinstance(value, Fraction):
            described[key] = {kind: [value.numerator, value.denominator]}
        elif kind not in ("PreviewImage", "OpaqueAttribute", "Bytes"):
            described[key] = plain(value)
    return described


def read_metadata(header: Mapping[str, Any]) -> PhotoMetadata:
    """Return the camera, exposure, date and position among the standard attributes."""
    numbers = {key: value for key, value in header.items() if type(value) in (int, float)}
    facts = {name: header[key] for name, key in _TEXTS.items() if isinstance(header.get(key), str)}
    facts |= {
        name: numbers[key] for name, key in _NUMBERS.items() if abs(numbers.get(key, 1e9)) < 1e9
    }
    with suppress(KeyError, OverflowError, TypeError, ValueError):
        facts["date"] = date = datetime.strptime(header["capDate"], _DATE)
        facts["date"] = date.replace(tzinfo=timezone(timedelta(seconds=-header["utcOffset"])))
    if density := numbers.get("xDensity"):
        facts["dpi"] = (density, density * numbers.get("pixelAspectRatio", 1))
    return PhotoMetadata.of(**facts)


def header_for(image: Outgoing) -> dict[str, object]:
    """Return the attributes with which to save an image.

    They are those of its source that are still true, the camera's metadata, the primaries and the
    recipe.
    """
    header = _camera_attributes(image.metadata)
    if image.source and {"dataWindow", "displayWindow"} <= image.source.header.keys():
        outdated = (_OF_STORAGE, NAMING_KEY)
        for key, value in image.source.header.items():
            if not any(kind.fullmatch(key) for kind in outdated):
                # A value that did not come from a file's header may fit no attribute type.
                with suppress(AttributeError, KeyError, TypeError, ValueError):
                    header[key] = _typed(key, value)
        header |= _windows(image.source, image.pixels.shape[:2])
    elif image.source and (weights := candelas(image.source)) is not None:
        header[WHITE_KEY] = float(weights.sum())
    if image.recipe:
        header.pop(WHITE_KEY, None)
        header[RECIPE_KEY] = image.recipe
    if image.source and image.source.header.get(DATA_KEY) and not image.recipe:
        return header | {"colorInteropID": "data"}
    return header | {"chromaticities": REC709, "colorInteropID": "lin_rec709_scene"}


def _camera_attributes(metadata: PhotoMetadata) -> dict[str, object]:
    """Return the standard attributes for a photograph's metadata."""
    header = {key: getattr(metadata, name) for name, key in (_TEXTS | _NUMBERS).items()}
    if date := metadata.date:
        header["capDate"] = date.strftime(_DATE)
        if (offset := date.utcoffset()) is not None:
            header["utcOffset"] = 0 - offset.total_seconds()  # from local time to UTC
    if metadata.dpi:
        header["xDensity"] = metadata.dpi[0]
    return {key: value for key, value in header.items() if value is not None}


def _windows(source: Picture, shape: tuple[int, ...]) -> dict[str, object]:
    """Return the source's data and display windows, unless the picture has been resized."""
    data, display = (
        np.array(source.header[key], np.int32) for key in ("dataWindow", "displayWindow")
    )
    if tuple(data[1] - data[0] + 1) != shape[::-1]:
        return {}
    return {"dataWindow": tuple(data), "displayWindow": tuple(display)}


def _typed(key: str, value: object) -> object:
    """Undo `describe` for one value. The library infers an attribute's type from its value's."""
    if key == "envmap":
        return getattr(OpenEXR, str(value))
    if isinstance(value, dict):
        ((kind, numbers),) = value.items()
        if kind == "Fraction":
            return Fraction(*numbers)
        code = getattr(OpenEXR, kind)()
        for name, number in zip(_FIELDS[kind], numbers, strict=True):
            setattr(code, name, number)
        return code
    if isinstance(value, str | int | float):
        return value
    array = np.array(value)
    if array.size == 0 or array.dtype.kind not in "Uif":
        raise ValueError(key)
    if array.dtype.kind == "U" or array.shape not in ((2,), (3,), (2, 2), (3, 3), (4, 4)):
        return array.ravel().tolist()
    array = array.astype(np.int32 if array.dtype.kind == "i" else np.float32)
    return tuple(array) if array.shape == (2, 2) else array  # two corners make a box
