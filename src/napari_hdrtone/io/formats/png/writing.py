"""Write PNG on all cores. libpng would filter and compress the rows on only one."""

import struct
import zlib
from pathlib import Path

import numpy as np

from napari_hdrtone._jit.threads import parallel_map
from napari_hdrtone.io.metadata.blocks import to_exif
from napari_hdrtone.io.metadata.description import description_as_xmp
from napari_hdrtone.io.picture import RECIPE_KEY, Outgoing
from napari_hdrtone.numerics.arrays import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}  # by the number of channels
_PAETH = 4
_BAND_BYTES = 1 << 19
_TRIAL_BYTES = 1 << 15
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"
_ADLER_MODULUS = 65_521


def _chunk(kind: bytes, data: bytes) -> bytes:
    return len(data).to_bytes(4) + kind + data + zlib.crc32(data, zlib.crc32(kind)).to_bytes(4)


def save(path: Path, image: Outgoing) -> None:
    """Write 8 or 16 bits, tagged sRGB unless the integers are known to be linear."""
    pixels = np.atleast_3d(image.pixels)
    height, width, channels = pixels.shape
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, _COLOUR_TYPES[channels])
    chunks = [_chunk(b"IHDR", header), *_tags(image), *_compress(pixels), _chunk(b"IEND", b"")]
    with path.open("wb") as file:
        file.writelines([_SIGNATURE, *chunks])


def _tags(image: Outgoing) -> list[bytes]:
    """Return the chunks that describe the colour, the metadata and the recipe."""
    if image.encoding == "linear":
        tags = [_chunk(b"gAMA", (100_000).to_bytes(4))]
    elif image.profile:
        tags = [_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(image.profile))]
    else:
        tags = [_chunk(b"sRGB", b"\0"), _chunk(b"gAMA", (45_455).to_bytes(4))]
    if image.metadata:
        tags.append(_chunk(b"eXIf", to_exif(image.metadata)))
    if image.metadata.dpi:
        dots_a_metre = (min(round(dpi / 0.0254), 2**31 - 1) for dpi in image.metadata.dpi)
        tags.append(_chunk(b"pHYs", struct.pack(">IIB", *dots_a_metre, 1)))
    if packet := description_as_xmp(image.metadata):
        tags.append(_chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + packet))
    if image.recipe:
        tags.append(_chunk(b"tEXt", f"{RECIPE_KEY}\0{image.recipe}".encode()))
    return tags


def _compress(pixels: Array) -> list[bytes]:
    """Return the IDAT chunks. Bands of rows are deflated separately, and form one zlib stream."""
    rows = max(1, _BAND_BYTES // pixels[0].nbytes)

    def compress_band(start: int) -> tuple[bytes, int, int]:
        """Return a band's chunk, and the Adler-32 checksum and length of its filtered bytes."""
        data = _filtered(pixels, start, start + rows).data.cast("B")
        deflated = _deflate(data, _strategy(data))
        if start == 0:
            deflated = _ZLIB_HEADER + deflated
        return _chunk(b"IDAT", deflated), zlib.adler32(data), len(data)

    bands = parallel_map(compress_band, range(0, len(pixels), rows))
    total, weighted = 1, 0  # the two sums of Adler-32, combined over the bands
    for _, checksum, length in bands:
        weighted = (weighted + (checksum >> 16) + length * (total - 1)) % _ADLER_MODULUS
        total = (total + (checksum & 0xFFFF) - 1) % _ADLER_MODULUS
    ending = _chunk(b"IDAT", _LAST_BLOCK + struct.pack(">HH", weighted, total))
    return [*(chunk for chunk, _, _ in bands), ending]


def _filtered(pixels: Array, start: int, stop: int) -> Array:
    """Return rows as differences from Paeth's predictor, each led by that filter's number."""
    band = pixels[max(start - 1, 0) : stop]
    stored = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).view(np.uint8)
    step = stored.shape[-1]
    padded = np.pad(stored.reshape(len(band), -1), ((int(start == 0), 0), (step, 0)))
    left, above, corner = padded[1:, :-step], padded[:-1, step:], padded[:-1, :-step]
    across, down = above.astype(np.int16) - corner, left.astype(np.int16) - corner
    from_corner, from_left, from_above = np.abs(across + down), np.abs(across), np.abs(down)
    # Multiplying by a condition is several times faster than np.where on noisy data.
    guess = corner + (above - corner) * (from_above <= from_corner)
    guess += (left - guess) * ((from_left <= from_above) & (from_left <= from_corner))
    rows = np.full((len(guess), 1 + guess.shape[1]), _PAETH, np.uint8)
    np.subtract(padded[1:, step:], guess, out=rows[:, 1:])
    return rows


def _deflate(data: memoryview, strategy: int) -> bytes:
    """Compress bytes to raw deflate blocks, after which further blocks can follow."""
    packer = zlib.compressobj(3, wbits=-zlib.MAX_WBITS, memLevel=9, strategy=strategy)
    return packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


def _strategy(data: memoryview) -> int:
    """Choose zlib's strategy by trying a part of the data.

    Coding only runs is quickest, and as small for photographs. Patterns need the full search.
    """
    trial = data[len(data) // 2 :][:_TRIAL_BYTES]
    runs, searched = (len(_deflate(trial, way)) for way in (zlib.Z_RLE, zlib.Z_DEFAULT_STRATEGY))
    return zlib.Z_DEFAULT_STRATEGY if searched < 0.9 * runs else zlib.Z_RLE
