"""Read and write portable float maps (PFM)."""

import math
import re
from pathlib import Path

import numpy as np

from napari_hdrtone.io.guards import check_claim, damaged
from napari_hdrtone.io.picture import ONLY_LAYER, Layers, Outgoing, Picture

_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(_GAP.join([rb"(Pf|PF4?)", rb"(\d{1,18})", rb"(\d{1,18})", rb"([^\s#]+)\s"]))
# Photoshop writes the top row first. Its header gives it away: a line for each number, and a
# scale with many decimals.
_PHOTOSHOP = re.compile(rb"P[Ff]\n\d+\n\d+\n-?1\.0{4,}\n")
_CHANNELS = {b"Pf": 1, b"PF": 3, b"PF4": 4}
_LONGEST_HEADER = 1 << 12


def open_layers(path: Path) -> Layers:
    """Return the file's one layer, which is read when it is called."""
    return {ONLY_LAYER: lambda: _read(path)}


def _read(path: Path) -> Picture:
    with path.open("rb") as file:
        start = file.read(_LONGEST_HEADER)
    fields = _HEADER.match(start)
    if fields is None:
        raise damaged(path, "its PFM header lacks a width, a height or a scale")
    channels, width, height = _CHANNELS[fields[1]], int(fields[2]), int(fields[3])
    scale = float(fields[4])
    if scale == 0 or not math.isfinite(scale):
        raise damaged(path, f"its scale is {scale}, which gives no byte order")
    count, offset = width * height * channels, fields.end()
    check_claim(path, width * height, least_bytes=offset + 4 * count, memory=8 * count)

    # One white-space byte ends the header, but some writers add more. Pixels can start with such
    # bytes too, so the file's length decides.
    spare = path.stat().st_size - offset - 4 * count
    if start[offset : offset + spare].isspace():
        offset += spare
    elif start[offset - 1 : offset + 1] == b"\r\n":
        if spare == 0 and b"\r\n" in start[: offset - 1]:
            raise damaged(path, "its last byte is missing")
        offset += min(spare, 1)
    stored = np.fromfile(path, "<f4" if scale < 0 else ">f4", count, offset=offset)
    shape = (height, width) if channels == 1 else (height, width, channels)
    row_step = 1 if _PHOTOSHOP.match(start) else -1
    pixels = stored.reshape(shape)[::row_step].astype(np.float32, order="C")
    if abs(scale) != 1:
        light = pixels[..., :3] if channels == 4 else pixels
        with np.errstate(all="ignore"):
            light *= np.float32(abs(scale))
    header = {"scale": abs(scale), "byte order": "little" if scale < 0 else "big"}
    return Picture(ONLY_LAYER, pixels, channels > 1, "linear", header)


def save(path: Path, image: Outgoing) -> None:
    """Write RGB or grey floats, bottom row first. The format has no room for a recipe."""
    height, width = image.pixels.shape[:2]
    with path.open("wb") as file:
        file.write(f"{'PF' if image.rgb else 'Pf'}\n{width} {height}\n-1.0\n".encode())
        file.writelines(row.astype("<f4").tobytes() for row in image.pixels[::-1])
