"""Read and write Radiance pictures, in RGBE or XYZE."""

import math
import re
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from napari_hdrtone._jit.threads import claim_pages, meanwhile, parallel_map, row_bands
from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.colour.conversion import CIE_XYZ, convert_primaries
from napari_hdrtone.io.formats.radiance import RADIANCE_RESOLUTION, scanlines
from napari_hdrtone.io.formats.radiance import runs as radiance_runs
from napari_hdrtone.io.guards import check_claim, check_pixel_count, damaged
from napari_hdrtone.io.photometry import RADIANCE_EFFICACY, candelas, is_radiance
from napari_hdrtone.io.picture import ONLY_LAYER, RECIPE_KEY, Layers, Outgoing, Picture
from napari_hdrtone.numerics.arrays import Array

_RGBE, _XYZE = "32-bit_rle_rgbe", "32-bit_rle_xyze"
_RECIPE_LINE = f"# {RECIPE_KEY} "
_RECIPE_PIECE = 100  # other readers take header lines into buffers of 128 bytes
_LARGEST = np.float32(255 * 2.0**119)
# Indented lines are the headers of the files that this one was made from, and do not count.
_VARIABLE = re.compile(r"([A-Za-z_]\w*) *=(.*)")


def open_layers(path: Path) -> Layers:
    """Return the file's one layer, which is read when it is called."""
    return {ONLY_LAYER: lambda: _read(path)}


def _read(path: Path) -> Picture:
    content = path.read_bytes()
    resolution = RADIANCE_RESOLUTION.search(content)
    if resolution is None:
        raise damaged(path, "its Radiance header has no resolution line")
    header = _parse_header(path, content[: resolution.start()])
    header["resolution"] = resolution[0].decode().strip()
    slow_sign, slow_axis, lines, fast_sign, fast_axis, length = resolution.groups()
    if slow_axis == fast_axis:
        raise damaged(path, f"its resolution line reads {header['resolution']!r}")
    coding = header.get("FORMAT", _RGBE).lower()
    if coding not in (_RGBE, _XYZE):
        raise FileError(
            f"{path} holds Radiance data of the format {header['FORMAT'][:40]!r}, not a picture; "
            "convert it to RGBE or XYZE."
        )

    data = np.frombuffer(content, np.uint8, offset=resolution.end())
    pixels = _decode(path, data, int(lines), int(length), header.get("EXPOSURE", 1.0))
    if slow_axis == b"X":
        pixels = pixels.transpose(1, 0, 2)
    signs = {slow_axis: slow_sign, fast_axis: fast_sign}
    if signs[b"Y"] == b"+":  # Radiance's Y counts upwards
        pixels = pixels[::-1]
    if signs[b"X"] == b"-":
        pixels = pixels[:, ::-1]
    pixels = np.ascontiguousarray(pixels)

    if "COLORCORR" in header:
        with np.errstate(all="ignore"):
            pixels /= np.array(header["COLORCORR"], np.float32)
    matrix = None
    if coding == _XYZE:  # Radiance's white is X = Y = Z
        matrix = convert_primaries(path, pixels, CIE_XYZ, neutral=CIE_XYZ[6:])
    elif any(primaries := _numbers(header.get("PRIMARIES", ""))):  # all zeros means "unknown"
        matrix = convert_primaries(path, pixels, primaries)
    channels = tuple("XYZ" if coding == _XYZE else "RGB")
    return Picture(ONLY_LAYER, pixels, True, "linear", header, channels=channels, to_rec709=matrix)


def _numbers(text: str) -> list[float]:
    """Return the numbers before any comment in a header value, or [] if a word is no number."""
    try:
        return [float(word) for word in text.partition("#")[0].split()]
    except ValueError:
        return []


def _parse_header(path: Path, text: bytes) -> dict[str, Any]:
    """Return the header's variables by name, and all its other lines under "history".

    Repeated EXPOSURE, PIXASPECT and COLORCORR lines are multiplied together, as the format
    specifies.
    """
    header: dict[str, Any] = {}
    history, recipe = [], []
    multipliers = {"EXPOSURE": 1, "PIXASPECT": 1, "COLORCORR": 3}  # numbers on each line
    for line in text.decode(errors="replace").replace("\r", "").split("\n"):
        if line.startswith(_RECIPE_LINE):
            recipe.append(line.removeprefix(_RECIPE_LINE))
        elif (variable := _VARIABLE.match(line)) is None:
            history.append(line)
        elif (name := variable[1]) == "VIEW":  # later options amend earlier ones
            header[name] = f"{header.get(name, '')} {variable[2].strip()}".strip()
        elif name not in multipliers:
            header[name] = variable[2].strip()
        else:
            factors = _numbers(variable[2])
            if len(factors) == multipliers[name] and all(0 < f < math.inf for f in factors):
                with np.errstate(all="ignore"):
                    product = np.multiply(header.get(name, 1.0), factors)
                header[name] = product.squeeze().tolist()
            elif factors != [0.0]:  # several programs write EXPOSURE=0 for "unknown"
                warn(f"{path} has the unusable header line {line[:60]!r}, which is ignored.")
    if not 1e-38 < header.get("EXPOSURE", 1.0) < 1e38:
        raise damaged(path, f"its EXPOSURE comes to {header['EXPOSURE']:g}")
    if recipe:
        header[RECIPE_KEY] = "".join(recipe)
    return header | {"history": [line for line in history if line.strip()]}


def _decode(path: Path, data: Array, lines: int, length: int, exposure: float) -> Array:
    """Decode `lines` scanlines of `length` pixels to float32 (lines, length, 3), over `exposure`.

    imagecodecs has a decoder too, but it cannot read the old run lengths, it leaves out half a step
    of the mantissa, and it makes the command 13 % slower at 24 megapixels.
    """
    count = lines * length
    check_pixel_count(path, count)
    fits = radiance_runs.could_hold(data, lines, length)
    check_claim(path, count, least_bytes=0 if fits else math.inf, memory=12 * count)
    with np.errstate(over="ignore"):
        steps = (np.ldexp(1.0, np.arange(256) - 136) / exposure).astype(np.float32)
    steps[0] = 0  # the exponent 0 means black
    is_quick = scanlines.is_quicker_without_kernel(data)
    if is_quick and (usual := scanlines.decode(data, lines, length, steps)) is not None:
        return usual
    pixels, scratch = np.empty((lines, length * 3), np.float32), np.zeros((4, length), np.uint8)
    # Getting fresh memory and loading the kernel, by a call on no rows, are slow; overlap them.
    claimed = meanwhile(lambda: claim_pages(pixels))
    radiance_runs.decode(data, steps, scratch, pixels[:0])
    claimed()
    status, line = radiance_runs.decode(data, steps, scratch, pixels)
    if status == radiance_runs.ENDS_EARLY:
        raise damaged(path, f"it ends in scanline {line + 1} of {lines}")
    if status == radiance_runs.BAD_RUN:
        raise damaged(path, f"scanline {line + 1} does not have the {length} pixels it should")
    return pixels.reshape(lines, length, 3)


def _inherited_lines(image: Outgoing) -> list[str]:
    """Return the source's header lines that glare programs need: its view and its scale."""
    if image.source is None or not is_radiance(header := image.source.header):
        return []
    lines, weights = [], candelas(image.source)
    sides = {axis: int(size) for axis, size in re.findall(r"([XY])\s+(\d+)", header["resolution"])}
    if (sides.get("Y"), sides.get("X")) == image.pixels.shape[:2]:
        lines += [f"{name}= {header[name]}" for name in ("VIEW", "PIXASPECT") if name in header]
    if weights is not None and not image.recipe:
        lines.append(f"EXPOSURE={RADIANCE_EFFICACY / weights.sum():.6g}")
    return lines


def save(path: Path, image: Outgoing) -> None:
    """Write RGB or grey floats, run-length encoded if the width allows it."""
    height, width = image.pixels.shape[:2]
    colour = np.broadcast_to(np.atleast_3d(image.pixels), (height, width, 3))
    recipe = image.recipe or ""
    pieces = [recipe[at : at + _RECIPE_PIECE] for at in range(0, len(recipe), _RECIPE_PIECE)]
    header = ["#?RADIANCE", *(_RECIPE_LINE + piece for piece in pieces)]
    header += [*_inherited_lines(image), f"FORMAT={_RGBE}"]

    def encode(band: tuple[int, int]) -> bytes:
        rows = np.fmin(np.fmax(colour[slice(*band)], 0), _LARGEST, dtype=np.float32, order="C")
        # Run lengths make noise longer than 4 bytes a pixel, which is the encoder's own estimate.
        longest = len(rows) * (5 * width + 16)
        return bytes(imagecodecs.rgbe_encode(rows, header=False, rle=True, out=longest))

    with path.open("wb") as file:
        file.write("\n".join([*header, "", f"-Y {height} +X {width}", ""]).encode())
        file.writelines(parallel_map(encode, row_bands(height, width)))
