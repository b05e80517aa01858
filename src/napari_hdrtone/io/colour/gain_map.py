"""Interpret gain maps, which say how much brighter each pixel is on an HDR screen."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.io.colour.code_points import decode_rec709
from napari_hdrtone.io.colour.conversion import apply_matrix
from napari_hdrtone.io.colour.spaces import ColourSpace
from napari_hdrtone.io.metadata.directories import DirectoryFormat
from napari_hdrtone.io.metadata.xmp import xmp_values
from napari_hdrtone.numerics.arrays import Array

ADOBE = "http://ns.adobe.com/hdr-gain-map/1.0/"
APPLE = "http://ns.apple.com/HDRGainMap/1.0/"
APPLE_KIND = b"aux:hdrgainmap"

# In the order of ISO 21496-1's record. The maximum has no default.
DEFAULTS = {
    "GainMapMin": 0.0,
    "GainMapMax": np.nan,
    "Gamma": 1.0,
    "OffsetSDR": 1 / 64,
    "OffsetHDR": 1 / 64,
}
BASE_COLOUR_SPACE = 0x40
_THREE_CHANNELS, _COMMON_DENOMINATOR, _BACKWARDS = 0x80, 0x08, 0x04
_HDR_BASE = "its main picture is not the standard-range one"
_OUT_OF_RANGE = "its settings are missing or out of range"
_APPLE_NOTE, _APPLE_TAGS = b"Apple iOS\0\0\x01MM", (33, 48)


class UnusableGainMap(Exception):
    """A gain map that cannot be applied. The message gives the reason as part of a sentence."""


@dataclass(frozen=True)
class Boost:
    """The formula by which a gain map brightens a picture.

    Attributes
    ----------
    apply
        Takes linear light and the map's values in 0..1, and returns the brightened light.
    settings
        The numbers in the formula, by name, for the picture's header.
    in_base_primaries
        Whether it works in the primaries of the ordinary picture, or in those of the HDR one.
    """

    apply: Callable[[Array, Array], Array]
    settings: dict[str, object]
    in_base_primaries: bool = True


@dataclass(frozen=True, eq=False)
class GainMap:
    """A grey or colour map of any size, its formula, and the colour space of the HDR picture."""

    levels: Array
    boost: Boost
    space: ColourSpace | None = None


def _standard_boost(settings: Mapping[str, Sequence[float] | Array], in_base: bool) -> Boost:
    """Return the formula of ISO 21496-1, given one or three values for each of `DEFAULTS`."""
    values = np.concatenate([settings[name] for name in DEFAULTS])
    if not (np.abs(values) < 64).all() or not min(settings["Gamma"]) > 1e-30:
        raise UnusableGainMap(_OUT_OF_RANGE)
    low, high, gamma, offset_sdr, offset_hdr = (np.array(settings[n], np.float32) for n in DEFAULTS)

    def apply(light: Array, recovery: Array) -> Array:
        stops = low + (high - low) * recovery ** (1 / gamma)
        boosted: Array = (light + offset_sdr) * np.exp2(stops) - offset_hdr
        return boosted

    listed = {name: [float(number) for number in settings[name]] for name in DEFAULTS}
    return Boost(apply, {**listed, "UseBaseColourSpace": in_base}, in_base)


def _adobe_boost(packet: bytes) -> Boost:
    """Read the formula from the XMP packet of an Ultra HDR gain map."""
    texts = xmp_values(packet, ADOBE)
    if texts.get("BaseRenditionIsHDR", "").lower() == "true":
        raise UnusableGainMap(_HDR_BASE)
    settings = {
        name: [float(word) for word in texts.get(name, str(default)).replace(";", " ").split()]
        for name, default in DEFAULTS.items()
    }
    if any(len(values) not in (1, 3) for values in settings.values()):
        raise UnusableGainMap(_OUT_OF_RANGE)
    return _standard_boost(settings, True)


def iso_boost(record: bytes) -> Boost:
    """Read the formula from an ISO 21496-1 record.

    After its version and flags, the record holds two headrooms, and then five fractions for each
    channel.
    """
    version, _, flags = struct.unpack_from(">HHB", record)
    if version > 0:
        raise UnusableGainMap("it follows a newer standard")
    count = 2 + len(DEFAULTS) * (3 if flags & _THREE_CHANNELS else 1)
    with np.errstate(all="ignore"):
        if flags & _COMMON_DENOMINATOR:
            denominator, *numerators = struct.unpack_from(f">I{count}i", record, 5)
            values = np.divide(numerators, denominator)
        else:
            pairs = struct.unpack_from(">" + "iI" * count, record, 5)
            values = np.divide(pairs[::2], pairs[1::2])
    if flags & _BACKWARDS or values[0] > values[1]:
        raise UnusableGainMap(_HDR_BASE)
    settings = dict(zip(DEFAULTS, values[2:].reshape(-1, len(DEFAULTS)).T, strict=True))
    return _standard_boost(settings, bool(flags & BASE_COLOUR_SPACE))


def _apple_boost(packet: bytes | None, maker_note: bytes) -> Boost:
    """Return the formula of Apple's "Applying Apple HDR effect to your photos".

    Newer files state the headroom in their XMP, and older ones only in the maker note.
    """
    stated = xmp_values(packet, APPLE).get("HDRGainMapHeadroom")
    headroom = float(stated) if stated else _apple_headroom(maker_note)
    if not 1 <= headroom < 2**16:
        raise UnusableGainMap(_OUT_OF_RANGE)

    def apply(light: Array, recovery: Array) -> Array:
        boosted: Array = light * (1 + (headroom - 1) * decode_rec709(recovery))
        return boosted

    return Boost(apply, {"Apple headroom": headroom})


def described_boost(packet: bytes | None, is_apples: bool, maker_note: bytes) -> Boost | None:
    """Read the formula from a secondary picture's XMP, or return None if it is no gain map.

    `is_apples` says that the container labels the picture as Apple's gain map. Samsung uses that
    label too, so Adobe's description takes precedence.
    """
    if ADOBE.encode() in (packet := packet or b""):
        return _adobe_boost(packet)
    is_apples = is_apples or APPLE.encode() in packet or APPLE_KIND in packet
    return _apple_boost(packet, maker_note) if is_apples else None


def _apple_headroom(note: bytes) -> float:
    """Compute the headroom, as a factor, from two tags of Apple's maker note."""
    tags = {}
    if note.startswith(_APPLE_NOTE):
        tags = DirectoryFormat().read(BytesIO(note), len(_APPLE_NOTE))
    kinds, gains = (tags[tag].numbers if tag in tags else [] for tag in _APPLE_TAGS)
    if not kinds:
        raise UnusableGainMap("Apple's note of its headroom has been removed")
    kind, gain = kinds[0], gains[0] if gains else 0  # the first phones with a map wrote no gain
    lines = ((-20, 1.8), (-0.101, 1.601)) if kind < 1 else ((-70, 3.0), (-0.303, 2.303))
    slope, start = lines[1] if gain > 0.01 else lines[0]
    return float(2 ** np.clip(slope * gain + start, 0, 16))


def apply_gain_map(path: Path, base: Array, space: ColourSpace, gain_map: GainMap) -> Array:
    """Apply a gain map in full, and return linear Rec. 709 with the ordinary white at 1.

    Parameters
    ----------
    path
        The file, which is named if the memory does not suffice.
    base
        The ordinary picture as it is stored: (H, W) or (H, W, 3 or 4).
    space
        The colour space of `base`.

    Returns
    -------
    float32 (H, W, 3), or (H, W, 4) if `base` has alpha.
    """
    from PIL import Image  # imported here, as writing a gain map does not need it

    levels, boost = gain_map.levels, gain_map.boost
    base = np.atleast_3d(base)
    height, width, channels = base.shape
    require_memory(28 * width * height, f"Reading {path}", "open a smaller copy")
    planes = np.moveaxis(np.atleast_3d(levels)[..., :3], -1, 0)
    maps = [Image.fromarray(unit_range(plane)) for plane in planes]
    working = space if boost.in_base_primaries else gain_map.space or ColourSpace()
    from_working = working.matrix
    to_working = np.linalg.solve(from_working, space.matrix)
    decode = space.decoder(base.dtype)
    light = np.empty((height, width, max(channels, 3)), np.float32)
    if channels == 4:
        light[..., 3] = unit_range(base[..., 3])

    def brighten(start: int, stop: int) -> None:
        rows, columns = levels.shape[:2]
        box = (0, start * rows / height, columns, stop * rows / height)
        parts = [
            each.resize((width, stop - start), Image.Resampling.BILINEAR, box) for each in maps
        ]
        band = light[start:stop, :, :3]
        band[...] = decode(base[start:stop, :, :3])
        apply_matrix(band, to_working)
        band[...] = boost.apply(band, np.dstack([np.asarray(part) for part in parts]).clip(0, 1))
        apply_matrix(band, from_working)

    run_bands(brighten, light.shape)
    return light
