"""Match the brush strokes and the guidance map of a call to the planes of its stack."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.blocks import as_dask
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.edits import Edits
from napari_hdrtone.operators.registry import operators_for
from napari_hdrtone.stacks.stack import Stack

GivenEdits = Mapping[str, ArrayLike]


def pop_edits(keywords: dict[str, Any]) -> GivenEdits:
    """Take the keywords of `Edits` out of a call's `keywords`, and return those that are given."""
    found = {name: keywords.pop(name, None) for name in vars(Edits())}
    return {name: array for name, array in found.items() if array is not None}


def refuse_edits(given: GivenEdits, declaration: Declaration[Any]) -> None:
    """Raise an error if edits were given to a method that takes none."""
    if not given:
        return
    operators = operators_for(declaration.task).items()
    takers = [method for method, operator in operators if operator.takes_edits]
    advice = f"use {' or '.join(takers)}" if takers else "leave that keyword out"
    raise ArgumentError(f"{declaration.method} takes no {' or '.join(given)}; {advice}.")


def arranged_edits(given: GivenEdits, stack: Stack) -> Edits:
    """Check the shapes of the edits, and put their axes in the stack's order. Nothing is read."""
    edits = Edits(**{name: _arranged(name, array, stack) for name, array in given.items()})
    if isinstance(edits.strokes, np.ndarray) and not edits.strokes.any():
        return replace(edits, strokes=None)
    return edits


def _arranged(name: str, given: ArrayLike, stack: Stack) -> Array:
    """Return one (H, W) array for all planes, or one with the stack's leading axes."""
    array = as_image(given, name)
    plane = stack.height, stack.width
    each = [*stack.leading, *plane]
    axis = 0 if stack.channel_axis is None else min(stack.channel_axis, len(each) - 1)
    each.insert(axis, each.pop(0))
    shapes = (tuple(each), plane) if stack.is_colour else (tuple(each), plane, stack.shape)
    if tuple(array.shape) not in shapes:
        raise ArgumentError(f"{name} has shape {array.shape} and needs the image's, {shapes[0]}.")
    arranged: Array = array if isinstance(array, np.ndarray) else as_dask(array, rgb=False)
    if arranged.shape == plane:
        return arranged
    return np.moveaxis(arranged.reshape(each), axis, 0)
