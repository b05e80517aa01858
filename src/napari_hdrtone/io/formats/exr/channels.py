"""Sort the channels of an OpenEXR part into pictures, and put each picture together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdrtone.io.colour.alpha import grey_alpha_to_rgba
from napari_hdrtone.io.colour.conversion import rgb_to_xyz
from napari_hdrtone.numerics.arrays import Array

_LONG_NAMES = {"RED": "R", "GREEN": "G", "BLUE": "B", "ALPHA": "A"}


@dataclass(frozen=True)
class ChannelGroup:
    """Channels that make one picture. `roles` maps R, G, B, Y, RY, BY, A or "data" to a name."""

    layer: str
    roles: dict[str, str]


def group_channels(names: Iterable[str]) -> list[ChannelGroup]:
    """Group each layer's colour or luminance channels. Every other channel is a group alone."""
    names = list(names)
    layers: dict[str, dict[str, str]] = {}
    for name in names:
        layer, _, last = name.rpartition(".")
        role = _LONG_NAMES.get(last.upper(), last.upper())
        layers.setdefault(layer, {}).setdefault(role, name)
    groups = []
    for layer, found in layers.items():
        if len(found.keys() & {"R", "G", "B"}) > 1:
            wanted = ["R", "G", "B", "A"]
        elif "Y" in found and not (layer and "X" in found):  # beside X, Y is a coordinate
            has_chroma = {"RY", "BY"} <= found.keys()
            wanted = ["Y", "RY", "BY", "A"] if has_chroma else ["Y", "A"]
        else:
            continue
        groups.append(ChannelGroup(layer, {role: found[role] for role in wanted if role in found}))
    used = {name for group in groups for name in group.roles.values()}
    return groups + [ChannelGroup(name, {"data": name}) for name in names if name not in used]


def upsample(plane: Array, sampling: tuple[int, int], shape: tuple[int, int]) -> Array:
    """Interpolate a subsampled channel linearly to `shape`.

    `sampling` gives the number of rows and of columns between its samples.
    """
    for axis, (step, size) in enumerate(zip(sampling, shape, strict=True)):
        if step > 1:
            before, remainder = np.divmod(np.arange(size), step)
            after = np.minimum(before + 1, size // step - 1)
            weight = np.expand_dims(remainder / step, 1 - axis).astype(np.float32)
            plane = plane.take(before, axis) * (1 - weight) + plane.take(after, axis) * weight
    return plane


def assemble(planes: Mapping[str, Array], chromaticities: Sequence[float]) -> Array:
    """Combine (H, W) planes, keyed by role, into float32 grey, RGB or RGBA.

    `chromaticities` are needed only to turn luminance and chroma channels into colour.
    """
    alpha = [planes["A"]] if "A" in planes else []
    if "RY" in planes:  # the chroma channels are (R - Y) / Y and (B - Y) / Y
        luminance = planes["Y"].astype(np.float32)
        red, blue = (planes[role] * luminance + luminance for role in ("RY", "BY"))
        weights = rgb_to_xyz(chromaticities)[1].tolist()
        colour = [red, (luminance - red * weights[0] - blue * weights[2]) / weights[1], blue]
    elif "Y" in planes:
        grey = np.stack([planes["Y"], *alpha], axis=-1, dtype=np.float32)
        return grey_alpha_to_rgba(grey) if alpha else grey[..., 0]
    else:
        missing = np.broadcast_to(np.float32(0), next(iter(planes.values())).shape)
        colour = [planes.get(role, missing) for role in "RGB"]
    return np.stack([*colour, *alpha], axis=-1, dtype=np.float32)


def stack_data(planes: Mapping[str, Array]) -> Array:
    """Combine planes that are not light, without changing a value. Integers stay integers."""
    first = next(iter(planes.values()))
    if planes.keys() & {"R", "G", "B"}:
        roles = "RGBA" if "A" in planes else "RGB"
        first = np.stack([planes.get(role, np.zeros_like(first)) for role in roles], axis=-1)
    return first.astype(np.float32) if first.dtype.kind == "f" else first


def flatten_deep(channels: Mapping[str, Array]) -> dict[str, Array]:
    """Composite the samples of each deep pixel from front to back, into float32 (H, W) planes.

    Each channel is an (H, W) array of arrays of samples. Depths and integer identifiers take the
    nearest sample.
    """
    first = next(iter(channels.values()))
    counts = np.array([0 if cell is None else len(cell) for cell in first.flat])
    filled = np.flatnonzero(counts)
    samples = {
        name: np.concatenate([np.zeros(0, np.float32), *cells.ravel()[filled]])
        for name, cells in channels.items()
    }
    pixel = np.repeat(np.arange(counts.size), counts)
    order = np.lexsort((samples.get("Z", np.zeros(pixel.size)), pixel))
    starts = np.cumsum(counts) - counts
    nearest = order[starts[filled]]

    alpha = samples.get("A", np.ones(pixel.size))
    visibility, remaining = np.zeros(pixel.size), np.ones(counts.size)
    active = filled
    for depth in range(counts.max()):
        active = active[counts[active] > depth]
        chosen = order[starts[active] + depth]
        visibility[chosen] = remaining[active]
        remaining[active] *= 1 - np.clip(alpha[chosen], 0, 1)

    flat = {}
    for name, values in samples.items():
        if name in ("Z", "ZBack") or values.dtype != np.float32:
            plane = np.full(counts.size, np.nan)
            plane[filled] = values[nearest]
        else:
            plane = np.bincount(pixel, values * visibility, counts.size)
        flat[name] = plane.astype(np.float32).reshape(first.shape)
    return flat
