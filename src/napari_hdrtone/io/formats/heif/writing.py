"""Write AVIF: linear light as 10-bit PQ in Rec. 2020, and other pictures as sRGB."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from napari_hdrtone._jit.threads import run_bands, thread_count
from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.code_points import (
    PQ,
    REC709_PRIMARIES,
    REC2020_PRIMARIES,
    SRGB,
    UNSPECIFIED,
)
from napari_hdrtone.io.colour.conversion import REC2020, apply_matrix, rec709_matrix
from napari_hdrtone.io.colour.spaces import PQ_PEAK, REFERENCE_WHITE, encode_pq
from napari_hdrtone.io.formats.heif.container import HeifItem, Property, pack, parse
from napari_hdrtone.io.metadata.blocks import to_exif
from napari_hdrtone.io.metadata.description import description_as_xmp
from napari_hdrtone.io.picture import Outgoing
from napari_hdrtone.numerics.arrays import Array

_SPEED = 8
_TEN_BIT_WHITE = 1023
_PQ_TAGS = {"primaries": REC2020_PRIMARIES, "transfer": PQ, "matrix": 9}
_SRGB_TAGS = {"primaries": REC709_PRIMARIES, "transfer": SRGB, "matrix": 6}


def save(path: Path, image: Outgoing) -> None:
    """Write floats as linear light in PQ, uint16 in 10 bits, and uint8 in 8 bits."""
    levels, tags, properties = image.pixels, _SRGB_TAGS, []
    if levels.dtype.kind == "f":
        (levels, brightness), tags = _as_pq(image), _PQ_TAGS
        properties.append(brightness)
    elif levels.dtype == np.uint16:
        levels = np.rint(levels * np.float32(_TEN_BIT_WHITE / 65535)).astype(np.uint16)
    if image.profile:
        tags = tags | {"primaries": UNSPECIFIED, "transfer": UNSPECIFIED}
        properties.append(Property(b"colr", b"prof" + image.profile))
    encoded = imagecodecs.avif_encode(
        np.ascontiguousarray(levels),
        image.quality,
        speed=_SPEED,
        bitspersample=8 if levels.dtype == np.uint8 else 10,
        pixelformat="yuv444" if image.rgb else None,
        numthreads=thread_count(),
        **tags,
    )
    container = parse(bytes(encoded))
    assert container is not None
    container.items[container.primary].properties += properties
    exif = to_exif(image.metadata)
    for item in (
        HeifItem(b"Exif", exif and bytes(4) + exif),
        HeifItem(b"mime", description_as_xmp(image.metadata, image.recipe), b"application/rdf+xml"),
    ):
        if item.data:
            item.references[b"cdsc"] = [container.primary]
            container.items[max(container.items) + 1] = item
    path.write_bytes(pack(container))


def _as_pq(image: Outgoing) -> tuple[Array, Property]:
    """Return the 10-bit PQ levels, and the property that gives their peak and mean light.

    Screens use that property to fit the picture to their own range.
    """
    pixels = np.atleast_3d(image.pixels)
    levels = np.empty(pixels.shape, np.uint16)
    to_rec2020 = np.linalg.inv(rec709_matrix(REC2020))

    def encode(start: int, stop: int) -> tuple[int, float, float]:
        band = pixels[start:stop].copy()
        light, lost = band[..., :3], ~np.isfinite(band[..., :3])
        np.nan_to_num(band, copy=False, posinf=PQ_PEAK, neginf=0)
        if image.rgb:
            apply_matrix(band, to_rec2020)
        lost |= light > PQ_PEAK
        light.clip(0, PQ_PEAK, out=light)
        brightest = light.max(axis=-1)
        light[...] = encode_pq(light)
        levels[start:stop] = np.rint(band.clip(0, 1) * _TEN_BIT_WHITE)
        return int(lost.sum()), brightest.max(), brightest.sum(dtype=float)

    losses, peaks, sums = zip(*run_bands(encode, pixels.shape), strict=True)
    if sum(losses):
        warn(
            f"{sum(losses):,} values are not finite or lie above {PQ_PEAK:.0f}, where PQ ends, and "
            f"are clipped in {image.path}; lower the exposure, or save as .exr."
        )
    light = (max(peaks), sum(sums) / pixels[..., 0].size)
    candelas = struct.pack(">HH", *(round(value * REFERENCE_WHITE) for value in light))
    return levels.reshape(image.pixels.shape), Property(b"clli", candelas)
