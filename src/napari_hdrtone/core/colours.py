"""The colours of channels, and how several channels are blended into one picture."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.core.pixels.encoding import unit_range
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.numerics.arrays import Array, to_numpy

Colour: TypeAlias = str | Sequence[float] | Sequence[Sequence[float]] | Array
"""The name of a colour or colormap, "#rrggbb", (red, green, blue) in 0..1, or rows of those."""

TABLE_SIZE = 256

_TINTS = {
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "magenta": "#ff00ff",
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "gray": "#ffffff",
    "white": "#ffffff",
}
_FEW_COLOURS = {1: ("gray",), 2: ("magenta", "green")}
# The sixth is a bluish green, because pure green looks like yellow with red-green colour blindness.
_MANY_COLOURS = ("cyan", "yellow", "magenta", "red", "blue", "#009e73")


def default_colours(count: int) -> tuple[str, ...]:
    """Return colours for `count` channels that can be told apart with red-green colour blindness.

    Beyond six channels the colours repeat.
    """
    return _FEW_COLOURS.get(count, (_MANY_COLOURS * count)[:count])


def colour_table(colour: Colour) -> Array:
    """Return a colour as a float32 table (N, 3) that runs from display level 0 to level 1.

    A single colour gives a straight line from black to that colour.
    """
    if isinstance(colour, str):
        return _named_table(colour)
    given = to_numpy(as_image(colour, "A colour"))
    table = unit_range(given) if given.dtype == np.uint8 else given.astype(np.float32)
    if table.ndim == 1:
        table = np.stack([np.zeros_like(table), table])
    is_table = table.ndim == 2 and len(table) > 1 and table.shape[1] in (3, 4)
    if not is_table or not ((table >= 0) & (table <= 1)).all():
        raise ArgumentError(
            'A colour must be a name, "#rrggbb", three numbers from 0 to 1, or rows of them.'
        )
    return np.asarray(table[:, :3])


def colour_tables(colours: Sequence[Colour], count: int) -> list[Array]:
    """Return the table of each colour, and refuse a list that does not have `count` colours."""
    if isinstance(colours, str) or not hasattr(colours, "__len__") or len(colours) != count:
        raise ArgumentError(f"colours must be a list of {count}, one for each channel.")
    return [colour_table(colour) for colour in colours]


def is_tint(table: Array) -> bool:
    """Tell whether a table is a straight line from black to one colour, and not a colormap."""
    line = np.linspace(0, 1, len(table))[:, None] * table[-1]
    return bool(np.allclose(table, line, atol=0.01))


def blend(tables: Sequence[Array], *planes: Array) -> Array:
    """Blend channels into one float32 colour picture (..., 3) in 0..1.

    Each of `planes` holds display levels, and has a table from `colour_table`. A channel adds the
    difference between its colour and its table's first colour to a common background. Channels
    on black therefore add up as light does, and inverted ones darken white as inks do.
    """
    total = np.empty((*planes[0].shape, 3), np.float32)
    total[...] = np.max([table[0] for table in tables], axis=0)
    for table, plane in zip(tables, planes, strict=True):
        levels = np.nan_to_num(unit_range(plane))
        positions = np.linspace(0, 1, len(table))
        changes = table - table[0]
        for band in np.flatnonzero(changes.any(axis=0)):
            total[..., band] += np.interp(levels, positions, changes[:, band])
    return np.clip(total, 0, 1, out=total)


def _plain_name(name: str) -> str:
    return name.strip().lower().replace("grey", "gray")


def _named_table(name: str) -> Array:
    code = _TINTS.get(_plain_name(name), name.strip())
    if not code:
        raise ArgumentError("A colour is missing; give one for each channel.")
    if re.fullmatch(r"#[0-9a-fA-F]{6}", code):
        return colour_table(np.frombuffer(bytes.fromhex(code[1:]), np.uint8))
    # This takes a second to import, but brings in no Qt.
    from napari.utils.colormaps import ALL_COLORMAPS, ensure_colormap

    listed = {_plain_name(each): each for each in ALL_COLORMAPS}
    try:
        colormap = ensure_colormap(listed.get(_plain_name(name), name))
    except (KeyError, ValueError):
        raise ArgumentError(
            f'{name!r} is not "#rrggbb" or the name of a colour or colormap; '
            f"{suggest(name, dict.fromkeys([*_TINTS, *ALL_COLORMAPS]))}"
        ) from None
    return colour_table(colormap.map(np.linspace(0, 1, TABLE_SIZE)).clip(0, 1))
