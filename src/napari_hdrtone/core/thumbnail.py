"""The small picture that a notebook shows for a result."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_hdrtone.core.colours import blend, colour_tables, default_colours
from napari_hdrtone.core.pixels.blocks import move_axis
from napari_hdrtone.core.pixels.encoding import srgb_encode, unit_range
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.core.recipes.recipe import LINEAR_TASKS
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy

_SHOWN_SIDE = 768
_COMPUTED_SIDE = 2048  # of a lazy plane, no more than this is computed
_NOTE_HEIGHT = 18


def thumbnail_png(image: NumpyOrDask, recipe: Mapping[str, Any]) -> bytes:
    """Return a PNG of a result's middle plane, with its channels blended.

    Of a large lazy plane only the centre is computed. A line under the picture says which part
    is shown, unless it is the whole result.
    """
    axis, rgb = (recipe["parameters"].get(name) for name in ("channel_axis", "rgb"))
    channels = image[None] if axis is None else move_axis(image, axis, 0)
    layout = layout_of(channels.shape[1:], rgb)
    middle = [count // 2 for count in layout.leading]
    height, width = layout.height, layout.width
    notes = []
    if math.prod(layout.leading) > 1:
        notes.append(f"plane {middle} of {list(layout.leading)}")
    if not isinstance(image, np.ndarray) and max(height, width) > _COMPUTED_SIDE:
        height, width = min(height, _COMPUTED_SIDE), min(width, _COMPUTED_SIDE)
        notes.append(f"central {width} x {height} of {layout.width} x {layout.height} pixels")
    top, left = (layout.height - height) // 2, (layout.width - width) // 2
    step = max(1, max(height, width) // _COMPUTED_SIDE)
    window = slice(top, top + height, step), slice(left, left + width, step)
    part: tuple[int | slice, ...] = (slice(None), *middle, *window)
    planes = _levels(to_numpy(channels[part]), recipe["task"])
    if layout.is_colour:
        picture = planes[len(planes) // 2, ..., :3]
    else:
        tables = colour_tables(default_colours(len(planes)), len(planes))
        picture = blend(tables, *planes.reshape(planes.shape[:3]))
    shown = Image.fromarray(np.rint(255 * picture).astype(np.uint8))
    shown.thumbnail((_SHOWN_SIDE, _SHOWN_SIDE))
    if notes:
        shown = _with_note(shown, ", ".join(notes))
    content = io.BytesIO()
    shown.save(content, "PNG")
    return content.getvalue()


def _levels(values: Array, task: str) -> Array:
    """Convert a result's values to display levels. Those of a picture stay as they are."""
    values = np.nan_to_num(unit_range(values), posinf=0, neginf=0)
    if task in LINEAR_TASKS:
        white = float(np.percentile(values, 99))
        return srgb_encode((values / (white if white > 0 else 1)).clip(0, 1))
    if values.min() < 0 or values.max() > 1:  # they are still in the source's units
        black, white = np.percentile(values, [0.1, 99.9])
        values = (values - black) / (white - black or 1)
    return values.clip(0, 1)


def _with_note(picture: Image.Image, note: str) -> Image.Image:
    font = ImageFont.load_default(12)
    width = max(picture.width, math.ceil(font.getlength(note)) + 4)
    sheet = Image.new("RGB", (width, picture.height + _NOTE_HEIGHT), "white")
    sheet.paste(picture)
    ImageDraw.Draw(sheet).text((2, picture.height + 2), note, "black", font)
    return sheet
