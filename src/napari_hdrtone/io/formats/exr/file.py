"""OpenEXR: every part, view and layer is a picture of its own."""

import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.colour.conversion import REC709, convert_primaries, straighten_alpha
from napari_hdrtone.io.formats.exr.channels import (
    Group,
    assemble,
    flatten_deep,
    group_channels,
    upsample,
)
from napari_hdrtone.io.formats.exr.chunks import check_complete
from napari_hdrtone.io.guards import DEFLATE_RATIO, check_claim, damaged
from napari_hdrtone.io.picture import RECIPE_KEY, Layers, Outgoing, Picture, plain, unused_name
from napari_hdrtone.numerics.arrays import Array

# The most that each compression can shrink 16-bit samples; the newer ones have no such bound.
_BEST_RATIO = {"NO": 1, "RLE": 64, "B44": 3, "B44A": 11, "DWAA": 2**17, "DWAB": 2**17}
_BEST_RATIO |= dict.fromkeys(("ZIP", "ZIPS", "PIZ", "PXR24"), DEFLATE_RATIO)
_DEEP_PIXEL_BYTES = 150  # the library makes an array for each channel of each deep pixel


def open_layers(path: Path) -> Layers:
    headers = [dict(part.header) for part in _open(path, header_only=True).parts]
    _check(path, headers)

    @cache
    def parts() -> list[dict[str, Array]]:
        found = [
            {name: channel.pixels for name, channel in part.channels.items()}
            for part in _open(path, header_only=False).parts
        ]
        if len(found) != len(headers):  # the library drops the parts that it cannot decode
            raise damaged(path, "its pixels cannot be decompressed")
        return found

    @cache
    def planes(index: int) -> dict[str, Array]:
        return flatten_deep(parts()[index]) if _is_deep(headers[index]) else parts()[index]

    groups = [
        (index, group)
        for index, header in enumerate(headers)
        for group in group_channels(channel.name for channel in header["channels"])
    ]
    groups.sort(key=lambda item: item[1].rank(_part_name(headers, item[0])))
    layers: Layers = {}
    for index, group in groups:
        is_alone = sum(other == index for other, _ in groups) == 1
        name = unused_name(_layer_name(_part_name(headers, index), group, is_alone), layers)
        layers[name] = partial(_picture, path, name, headers[index], group, partial(planes, index))
    return layers


def _open(path: Path, header_only: bool) -> Any:
    try:
        if _is_portable(path):
            return OpenEXR.File(str(path), separate_channels=True, header_only=header_only)
        with path.open("rb") as stream:
            return OpenEXR.File(stream, separate_channels=True, header_only=header_only)
    except RuntimeError as error:
        raise damaged(path, "its OpenEXR header cannot be read") from error


def _is_portable(path: Path) -> bool:
    """Whether the library, which takes only UTF-8 names, can open the file itself."""
    return str(path).encode(errors="replace").decode() == str(path)


def _kind(header: dict[str, Any]) -> str:
    default = "tiledimage" if "tiles" in header else "scanlineimage"
    return str(plain(header.get("type", default)))


def _is_deep(header: dict[str, Any]) -> bool:
    return _kind(header).startswith("deep")


def _shape(header: dict[str, Any]) -> tuple[int, int]:
    (left, top), (right, bottom) = plain(header["dataWindow"])
    return bottom - top + 1, right - left + 1


def _check(path: Path, headers: list[dict[str, Any]]) -> None:
    least_bytes = memory = 0.0
    for header in headers:
        count = math.prod(_shape(header))
        samples = sum(count / (each.xSampling * each.ySampling) for each in header["channels"])
        ratio = _BEST_RATIO.get(header["compression"].name.removesuffix("_COMPRESSION"), math.inf)
        least_bytes += 2 * (count if _is_deep(header) else samples) / ratio
        memory += samples * (_DEEP_PIXEL_BYTES if _is_deep(header) else 8)
        check_claim(path, count, least_bytes=least_bytes, memory=0)
    check_complete(path, [_kind(header) for header in headers])
    check_claim(path, count, least_bytes=0, memory=memory)


def _part_name(headers: list[dict[str, Any]], index: int) -> str:
    return str(headers[index].get("name") or f"part {index + 1}") if len(headers) > 1 else ""


def _layer_name(part: str, group: Group, is_alone: bool) -> str:
    if not part:
        return group.layer or "".join(group.roles).replace("RYBY", "C")
    if is_alone or not group.layer:
        return part
    return group.layer if f"{group.layer}.".startswith(f"{part}.") else f"{part}.{group.layer}"


def _chromaticities(header: dict[str, Any]) -> Any:
    if "chromaticities" in header:
        return header["chromaticities"]
    look_up = getattr(OpenEXR, "colorInteropIDToChromaticities", None)  # new in OpenEXR 3.5
    return (look_up and look_up(str(header.get("colorInteropID", "")))) or REC709


def _picture(
    path: Path,
    name: str,
    header: dict[str, Any],
    group: Group,
    load: Callable[[], dict[str, Array]],
) -> Picture:
    stored, chromaticities = load(), _chromaticities(header)
    sampling = {each.name: (each.ySampling, each.xSampling) for each in header["channels"]}
    with np.errstate(all="ignore"):  # NaN and infinity are ordinary values here
        planes = {
            role: upsample(stored[channel], sampling[channel], _shape(header))
            for role, channel in group.roles.items()
        }
        if not group.is_data:
            pixels = assemble(planes, chromaticities)
        elif (pixels := planes["data"]).dtype.kind == "f":  # identifiers stay exact integers
            pixels = pixels.astype(np.float32)
    if "A" in planes:
        if not pixels[..., 3].any() and pixels.any():
            warn(f"The alpha of {name!r} in {path} is zero everywhere, so it is left out.")
            pixels = np.ascontiguousarray(pixels[..., :3])
        else:
            straighten_alpha(pixels)
    if pixels.ndim == 3 and ("Y" not in planes or "RY" in planes):
        convert_primaries(path, pixels, chromaticities, plain(header.get("adoptedNeutral")))

    described = plain({key: value for key, value in header.items() if key != "preview"})
    (left, top), (frame_left, frame_top) = described["dataWindow"][0], described["displayWindow"][0]
    origin, channels = (top - frame_top, left - frame_left), tuple(group.roles.values())
    return Picture(name, pixels, pixels.ndim == 3, "linear", described, None, origin, channels)


def save(path: Path, image: Outgoing) -> None:
    """Write half or single floats without loss, premultiplied as the format demands."""
    pixels = np.atleast_3d(image.pixels)
    names = "RGBA"[: pixels.shape[-1]] if image.rgb else "Y"
    channels = {name: pixels[..., index].copy() for index, name in enumerate(names)}
    if "A" in channels:
        coverage = np.clip(channels["A"], 0, 1)
        with np.errstate(invalid="ignore"):
            for name in "RGB":
                channels[name] *= coverage
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    if image.recipe:
        header[RECIPE_KEY] = image.recipe
    # Through Python's own file, a full disk raises an error; the library would hide one at close.
    with path.open("wb") as stream:
        OpenEXR.File(header, channels).write(stream)
