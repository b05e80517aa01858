"""Develop the DNG files that LibRaw would refuse or misread.

Those hold floats, JPEG XL, or samples that opcodes must correct.
"""

import io
import math
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import ArrayLike
from tifffile import COMPRESSION, PHOTOMETRIC, SAMPLEFORMAT, TIFF, TiffFile, TiffPage, TiffTag

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.colour.conversion import REC709, apply_matrix, rgb_to_xyz
from napari_hdrtone.io.formats.raw.colour import (
    camera_matrix,
    mend_highlights,
    noise_floor,
    plateau,
    usable_gains,
)
from napari_hdrtone.io.formats.raw.libraw import check_has_data, demosaic, open_raw
from napari_hdrtone.io.formats.raw.opcodes import (
    Opcode,
    SampleScale,
    announce_skipped,
    apply_opcodes,
    parse_opcodes,
)
from napari_hdrtone.io.formats.tiff.checks import check_no_loop, unreadable
from napari_hdrtone.io.formats.tiff.container import SENSOR
from napari_hdrtone.io.framing import true_frame
from napari_hdrtone.io.guards import check_claim, damaged
from napari_hdrtone.io.picture import plain
from napari_hdrtone.numerics.arrays import Array

_D65 = 21  # its number among EXIF's light sources
_FRACTIONS = (5, 10)  # the TIFF types RATIONAL and SRATIONAL
_BYTES_A_PIXEL = 60
_LARGEST = 1e30
_MOST_OBLONG = 8  # the ratio of a pixel's sides; an anamorphic lens gives about 2
_LONGEST_PERIOD = 16
_INTEGER_KNEE = 1 / 16  # of saturation; 16 bits then resolve a 14-bit sensor's shadows


def own_page(path: Path, file: TiffFile) -> TiffPage | None:
    """Return the page of sensor data if `develop` must read it, or None if LibRaw can."""
    check_no_loop(path, file)
    every = [each.aspage() for top in file.pages for each in [top, *(top.pages or ())]]
    pages = [each for each in every if each.photometric in SENSOR]
    if not pages:
        raise FileError(f"{path} is a DNG with a preview but no sensor data; use the original.")
    page = min(pages, key=lambda each: (each.subfiletype != 0, -each.size))
    if not all(page.databytecounts) or not all(page.dataoffsets):
        raise damaged(path, "some of its sensor data are missing")
    opcodes = [opcode for stage in _opcodes(page) for opcode in stage]
    is_beyond_libraw = (
        page.sampleformat == SAMPLEFORMAT.IEEEFP
        or page.compression == COMPRESSION.JPEGXL_DNG
        or "ColumnInterleaveFactor" in page.tags
    )
    is_rgb_or_grey = (
        page.samplesperpixel in (1, 3)
        and _numbers(page, "CFAPlaneColor", (0, 1, 2)).tolist() == [0, 1, 2]
        and page.tags.valueof("CFALayout", 1) == 1
    )
    is_ours = is_beyond_libraw or (is_rgb_or_grey and any(each.is_known for each in opcodes))
    announce_skipped(path, [each for each in opcodes if not (is_ours and each.is_known)])
    return page if is_ours else None


def _stored_value(page: TiffPage, tag: TiffTag) -> bytes:
    """Return a tag's bytes. tifffile's own value drops half of a long list of fractions."""
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.valuebytecount))


def _numbers(page: TiffPage, name: str, default: ArrayLike = ()) -> Array:
    """Return a tag's values as a flat array of floats, or `default` if the page lacks it."""
    if (tag := page.tags.get(name)) is None:
        return np.array(default, float, ndmin=1)
    kind = page.parent.byteorder + TIFF.DATA_FORMATS[tag.dtype][-1]
    values = np.frombuffer(_stored_value(page, tag), kind).astype(float)
    with np.errstate(all="ignore"):
        values = values[::2] / values[1::2] if tag.dtype in _FRACTIONS else values
    return np.where(np.abs(values) < _LARGEST, values, 0)  # writers put 0/0 for "unknown"


def _opcodes(page: TiffPage) -> list[list[Opcode]]:
    """Return three lists of opcodes: for the stored, the linear and the demosaiced samples."""
    tags = (page.tags.get(f"OpcodeList{stage}") for stage in "123")
    return [list(parse_opcodes(_stored_value(page, tag))) if tag else [] for tag in tags]


def _xyz_to_camera(first: TiffPage) -> Array:
    """Return the colour matrix of the calibration for daylight, or else of the last one."""
    names = [n for n in "21" if f"ColorMatrix{n}" in first.tags]
    names.sort(key=lambda n: first.tags.valueof(f"CalibrationIlluminant{n}") != _D65)
    if not names or (model := _numbers(first, f"ColorMatrix{names[0]}")).size != 9:
        return np.linalg.inv(rgb_to_xyz(REC709))
    unit = _numbers(first, f"CameraCalibration{names[0]}", np.eye(3))
    return unit.reshape(3, 3) @ model.reshape(3, 3)


def white_balance(file: TiffFile) -> list[float]:
    """Return the white balance gains as shot, or else those for daylight."""
    first = file.pages.first
    x, y = _numbers(first, "AsShotWhiteXY", REC709[6:])
    white = _numbers(first, "AnalogBalance", 1) * (_xyz_to_camera(first) @ [x, y, 1 - x - y])
    with np.errstate(divide="ignore"):
        return usable_gains((1 / _numbers(first, "AsShotNeutral")).tolist(), (1 / white).tolist())


@np.errstate(all="raise", under="ignore")  # impossible tags must not end in a picture
def develop(path: Path, page: TiffPage, gains: list[float]) -> Array:
    """Develop a page to linear Rec. 709, with the file's white level at 1.

    `gains` is the white balance. The result is float32 (H, W, 3), or (H, W) for a grey sensor. It
    has square pixels, but is not yet turned upright.
    """
    on_stored, on_linear, on_colour = _opcodes(page)
    scale = SampleScale(white=1, aspect=_pixel_aspect(page))
    values = apply_opcodes(_stored_values(path, page), on_stored, scale._replace(white=65535))
    values = _linear_values(page, values)
    is_float, pattern = page.sampleformat == SAMPLEFORMAT.IEEEFP, _pattern(page)
    saturation = 1.0 if is_float or pattern is None else plateau(values, pattern.shape, 0, 1)
    # A merged picture may go on beyond its white level; then that is not where it clips.
    is_clipped = not is_float or values.max() <= 1.01
    untrimmed = values.shape
    values = apply_opcodes(values, on_linear, scale)
    balance = np.array(gains, np.float32)
    if pattern is not None:
        values = _demosaic(path, values[..., 0], pattern, balance, is_float)
        values /= balance
    values = apply_opcodes(values, on_colour, scale)
    if values.shape[-1] == 1:
        values = values[..., 0]
    else:
        values *= balance
        if is_clipped:
            shading = _shading(untrimmed, pattern, on_linear, on_colour, scale)
            mend_highlights(values, shading * (balance * np.float32(saturation)))
        apply_matrix(values, camera_matrix(_xyz_to_camera(page.parent.pages.first)))
    return true_frame(values, {"pixelAspectRatio": scale.aspect})


def _pixel_aspect(page: TiffPage) -> float:
    """Return a pixel's width divided by its height, or raise ValueError if no camera has it."""
    across, down = _numbers(page, "DefaultScale", (1, 1))
    aspect = float(across / down) if across > 0 and down > 0 else 1.0
    if not 1 / _MOST_OBLONG <= aspect <= _MOST_OBLONG:
        raise ValueError(f"its pixels are said to be {aspect:.3g} times as wide as they are high")
    return aspect


def _stored_values(path: Path, page: TiffPage) -> Array:
    """Decode a page to float32 (H, W, samples), with interleaved rows and columns put in order."""
    count = page.imagelength * page.imagewidth
    density = 1 << 20 if page.compression == COMPRESSION.JPEGXL_DNG else 1 << 12  # pixels a byte
    check_claim(path, count, least_bytes=count / density, memory=_BYTES_A_PIXEL * count)
    if page.compression not in TIFF.DECOMPRESSORS:
        raise unreadable(path, f"the compression {plain(page.compression)}")
    is_short = max(np.add(page.dataoffsets, page.databytecounts)) > page.parent.filehandle.size
    if is_short or len(page.dataoffsets) < math.prod(page.chunked):
        raise damaged(path, "its pixels reach beyond its end")
    stored = page.asarray()
    check_has_data(path, stored)
    stored = (
        np.moveaxis(stored, page.axes.index("S"), -1) if "S" in page.axes else stored[..., None]
    )
    for axis, name in enumerate(("RowInterleaveFactor", "ColumnInterleaveFactor")):
        if (fields := int(_numbers(page, name, 1)[0])) > 1:  # each colour is stored apart
            order = np.argsort(np.arange(stored.shape[axis]) % fields, kind="stable")
            stored = stored.take(np.argsort(order), axis)
    values: Array = stored.astype(np.float32, order="C")
    if stored.dtype.kind == "f":
        np.nan_to_num(values, copy=False, posinf=0, neginf=0)
    return values


def _linear_values(page: TiffPage, stored: Array) -> Array:
    """Return the active area of the stored values, linearised, with black at 0 and white at 1."""
    top, left, bottom, right = _numbers(page, "ActiveArea", (0, 0, *stored.shape[:2])).astype(int)
    values = stored[top:bottom, left:right]
    if (table := _numbers(page, "LinearizationTable")).size:
        for row in values:
            row[...] = table.take(np.rint(row).astype(int), mode="clip")
    period = _numbers(page, "BlackLevelRepeatDim", (1, 1))
    if not ((period >= 1) & (period <= _LONGEST_PERIOD)).all():
        raise ValueError("its pattern of black levels has an impossible size")
    rows, columns = period.astype(int)
    black = np.resize(_numbers(page, "BlackLevel", 0), (rows, columns, values.shape[-1]))
    for y, x in np.ndindex(rows, columns):
        values[y::rows, x::columns] -= black[y, x].astype(np.float32)
    highest = black.max(axis=(0, 1))
    for name, shape in (("BlackLevelDeltaH", (-1, 1)), ("BlackLevelDeltaV", (-1, 1, 1))):
        if (deltas := _numbers(page, name)).size:
            values -= deltas.reshape(shape)
            highest += deltas.max()
    full = 1 if page.sampleformat == SAMPLEFORMAT.IEEEFP else 2**page.bitspersample - 1
    span = _numbers(page, "WhiteLevel", full) - highest
    if not (span > 0).all():
        raise ValueError("its white level is not above its black level")
    values /= span.astype(np.float32)
    return values


def _pattern(page: TiffPage) -> Array | None:
    """Return one period of the colour filter array as colour indices, or None without one."""
    if page.photometric != PHOTOMETRIC.CFA:
        return None
    period = _numbers(page, "CFARepeatPatternDim").astype(int)
    return _numbers(page, "CFAPattern").astype(int).reshape(period)


def _shading(
    shape: tuple[int, ...],
    pattern: Array | None,
    on_linear: list[Opcode],
    on_colour: list[Opcode],
    scale: SampleScale,
) -> Array:
    """Return the gain that the opcodes give each colour of each pixel of the corrected picture.

    `shape` is that of the linear samples, before any opcode has trimmed them.
    """
    if not any(each.is_gain for each in (*on_linear, *on_colour)):
        return np.ones(3, np.float32)
    before, after = (
        [each for each in stage if each.is_gain or each.moves_pixels]
        for stage in (on_linear, on_colour)
    )
    shading = apply_opcodes(np.ones(shape, np.float32), before, scale)
    if pattern is not None:  # shading is smooth, so one site of each colour serves its tile
        shape = (*shading.shape[:2], 3)
        mosaic, shading = shading[..., 0], np.empty(shape, np.float32)
        for colour in range(3):
            gain = mosaic
            for axis, first in enumerate(np.argwhere(pattern == colour)[0]):
                sites = np.arange(first, shape[axis], pattern.shape[axis])
                tiles = np.arange(shape[axis]) // pattern.shape[axis]
                gain = gain.take(sites.take(tiles, mode="clip"), axis)
            shading[..., colour] = gain
    return apply_opcodes(shading, after, scale)


def _demosaic(path: Path, mosaic: Array, pattern: Array, gains: Array, is_float: bool) -> Array:
    """Demosaic (H, W) floats to (H, W, 3), multiplied by the white balance `gains`.

    LibRaw works in 16 bits, so it is given the inverse hyperbolic sine of the values, which fits
    any range. `mosaic` is changed in place.
    """
    from scipy.ndimage import maximum_filter

    period = pattern.shape
    for y, x in np.ndindex(period):
        mosaic[y :: period[0], x :: period[1]] *= gains[pattern[y, x]]
    noise = 8 * noise_floor(mosaic[::3, ::3])
    knee = max(noise, _darkest(mosaic) if is_float else _INTEGER_KNEE)  # where arcsinh bends
    curved = np.arcsinh(mosaic / knee)
    low, span = float(curved.min()), float(np.ptp(curved)) or 1.0
    tags = [
        (271, "s", 0, "napari-hdrtone"),
        (272, "s", 0, "mosaic"),
        (33421, "H", 2, period),
        (33422, "B", pattern.size, pattern.ravel().tolist()),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "I", 1, 65535),
    ]
    stream, codes = io.BytesIO(), np.rint((curved - low) * (65535 / span)).astype(np.uint16)
    tifffile.imwrite(
        stream, codes, photometric="cfa", extratags=[(*tag, True) for tag in tags], metadata=None
    )
    stream.seek(0)
    with open_raw(path, stream) as raw:
        pixels: Array = np.sinh(demosaic(raw, [1.0, 1.0, 1.0]) * span + low) * knee
    # Beside a lamp, a small overshoot of the curve would be a large one of the light.
    np.minimum(pixels, maximum_filter(mosaic, 3)[..., None] + noise, out=pixels)
    return pixels


def _darkest(mosaic: Array) -> float:
    """Return the 0.1th percentile of the positive values, but not a vanishing part of the peak."""
    sample = mosaic[::3, ::3]
    positive = sample[sample > 0]
    darkest = float(np.percentile(positive, 0.1)) if positive.size else 1
    return max(darkest, 1e-12 * float(np.abs(mosaic).max()))
