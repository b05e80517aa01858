"""Read and write OpenEXR files, in which every part, view and layer is a picture of its own."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.colour.alpha import mark_glow, stored_alpha
from napari_hdrtone.io.colour.conversion import convert_primaries
from napari_hdrtone.io.formats.exr import attributes, passes
from napari_hdrtone.io.formats.exr.channels import (
    ChannelGroup,
    assemble,
    flatten_deep,
    group_channels,
    stack_data,
    upsample,
)
from napari_hdrtone.io.formats.exr.chunks import check_complete, check_compression
from napari_hdrtone.io.formats.exr.spaces import colour_space
from napari_hdrtone.io.guards import DEFLATE_RATIO, check_claim, damaged
from napari_hdrtone.io.picture import (
    DATA_KEY,
    Layers,
    LayersWithParts,
    Outgoing,
    Picture,
    plain,
    unused_name,
)
from napari_hdrtone.numerics.arrays import Array

# The most that each compression can shrink 16-bit samples; the newer ones have no such bound.
_BEST_RATIO = {"NO": 1, "RLE": 64, "B44": 3, "B44A": 11, "DWAA": 2**17, "DWAB": 2**17}
_BEST_RATIO |= dict.fromkeys(("ZIP", "ZIPS", "PIZ", "PXR24"), DEFLATE_RATIO)
_DEEP_PIXEL_BYTES = 150  # the library makes an array for each channel of each deep pixel

_pool_lock = threading.Lock()
_pool_users: list[int] = []  # an entry for each open block: the pool's size before the first


def open_layers(path: Path) -> Layers:
    """Return the file's layers by name, with the likeliest main picture first.

    Only the headers are read now. The pixels are decoded once, when the first layer is called.
    """
    check_compression(path, OpenEXR.NUM_COMPRESSION_METHODS.value)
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

    def layer(name: str, index: int, group: ChannelGroup, is_data: bool) -> Callable[[], Picture]:
        def decode() -> Picture:
            is_integer = any(planes(index)[each].dtype.kind == "u" for each in group.roles.values())
            return _picture(path, name, headers[index], group, is_data or is_integer, planes(index))

        return decode

    mattes = passes.cryptomattes(headers)
    found = [
        (passes.rank(group, _part_name(headers, index), index == 0, mattes), index, group)
        for index, header in enumerate(headers)
        for group in group_channels(channel.name for channel in header["channels"])
    ]
    single_channels = {
        name: layer(name, index, ChannelGroup(name, {"data": name}), True)
        for _, index, group in reversed(found)
        for name in group.roles.values()
    }
    layers = LayersWithParts(single_channels)
    for rank, index, group in sorted(found, key=lambda item: item[0]):
        is_alone = sum(other == index for _, other, _ in found) == 1
        name = unused_name(_layer_name(_part_name(headers, index), group, is_alone), list(layers))
        layers[name] = layer(name, index, group, rank.is_data)
    return layers


def _open(path: Path, header_only: bool) -> OpenEXR.File:
    try:
        with nullcontext() if header_only else _library_threads():
            if _is_portable(path):
                return OpenEXR.File(str(path), separate_channels=True, header_only=header_only)
            with path.open("rb") as stream:
                return OpenEXR.File(stream, separate_channels=True, header_only=header_only)
    except UnicodeDecodeError as error:
        raise FileError(
            f"{path} has text in its header that is not UTF-8, which the OpenEXR library cannot "
            "read; save it again without that attribute."
        ) from error
    except RuntimeError as error:
        raise damaged(path, "its OpenEXR header cannot be read") from error


def _is_portable(path: Path) -> bool:
    """Return whether the library, which takes only UTF-8 names, can open the file itself."""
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
    """Refuse a file that is too short for what its headers claim, or too large for the memory."""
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
    """Return a part's name, or "" if the file has only one part."""
    if len(headers) == 1:
        return ""
    return str(headers[index].get("name") or f"part {index + 1}")


def _layer_name(part: str, group: ChannelGroup, is_alone: bool) -> str:
    """Name a group of channels. `is_alone` says that it is the only group of its part."""
    if not part:
        return group.layer or "".join(group.roles).replace("RYBY", "C")
    if is_alone or not group.layer:
        return part
    return group.layer if f"{group.layer}.".startswith(f"{part}.") else f"{part}.{group.layer}"


def _picture(
    path: Path,
    name: str,
    header: dict[str, Any],
    group: ChannelGroup,
    is_data: bool,
    stored: dict[str, Array],
) -> Picture:
    """Assemble a group's `stored` channels into a picture. Data is not converted as light is."""
    described = attributes.describe(header)
    sampling = {each.name: (each.ySampling, each.xSampling) for each in header["channels"]}
    with np.errstate(all="ignore"):  # NaN and infinity are ordinary values here
        planes = {
            role: upsample(stored[channel], sampling[channel], _shape(header))
            for role, channel in group.roles.items()
        }
        if is_data:
            pixels, matrix = stack_data(planes), None
        else:
            pixels, matrix = _light(path, name, planes, described)
    (left, top), (frame_left, frame_top) = described["dataWindow"][0], described["displayWindow"][0]
    return Picture(
        name,
        pixels,
        pixels.ndim == 3,
        "linear",
        described | ({DATA_KEY: True} if is_data else {}),
        origin=(top - frame_top, left - frame_left),
        channels=tuple(group.roles.values()),
        premultiplied=pixels.shape[2:] == (4,),
        metadata=attributes.read_metadata(described),
        to_rec709=matrix,
    )


def _light(
    path: Path, name: str, planes: dict[str, Array], header: dict[str, Any]
) -> tuple[Array, Array | None]:
    """Return the planes as premultiplied linear Rec. 709, and `Picture.to_rec709`."""
    space = colour_space(path, header)
    pixels = assemble(planes, space.chromaticities)
    if "A" in planes:
        if not pixels[..., 3].any() and pixels.any():
            warn(f"The alpha of {name!r} in {path} is zero everywhere, so it is left out.")
            pixels = np.ascontiguousarray(pixels[..., :3])
        else:
            mark_glow(pixels)
    if space.decode:
        colour = pixels[..., :3] if pixels.ndim == 3 else pixels
        colour[...] = space.decode(colour)
    if pixels.ndim == 3 and ("Y" not in planes or "RY" in planes):
        matrix = convert_primaries(path, pixels, space.chromaticities, header.get("adoptedNeutral"))
        return pixels, matrix if space.is_tagged else None
    return pixels, None


def save(path: Path, image: Outgoing) -> None:
    """Write half or single floats without loss, premultiplied as the format requires."""
    pixels = np.ascontiguousarray(image.pixels)
    if pixels.shape[2:] == (4,):
        colour, alpha = pixels[..., :3], stored_alpha(pixels[..., 3:])
        # An array of light without a source or recipe counts as premultiplied, as `read` gives it.
        has_origin = image.encoding == "srgb" or image.recipe or image.source
        if has_origin and not image.premultiplied:
            with np.errstate(invalid="ignore"):
                colour = colour * np.clip(alpha, 0, 1)
        pixels = np.concatenate([colour, alpha], axis=-1)
    channels = {"RGBA"[: pixels.shape[-1]] if image.rgb else "Y": pixels}
    header = attributes.header_for(image)
    header |= {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    # Through Python's own file, a full disk raises an error; the library would hide one at close.
    with path.open("wb") as stream, _library_threads():
        OpenEXR.File(header, channels).write(stream)


@contextmanager
def _library_threads() -> Iterator[None]:
    """Give the library, which has no threads by default, a pool for the duration of the block.

    The pool is global, and would hang a forked process, so the last block to end restores it.
    """
    with _pool_lock:
        _pool_users.append(_pool_users[0] if _pool_users else OpenEXR.global_thread_count())
        if len(_pool_users) == 1 and thread_count() > 1:
            OpenEXR.set_global_thread_count(thread_count())
    try:
        yield
    finally:
        with _pool_lock:
            before = _pool_users.pop()
            if not _pool_users:
                OpenEXR.set_global_thread_count(before)
