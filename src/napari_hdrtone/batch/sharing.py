"""Fit one mapping to a whole batch, so that equal values look alike in all its pictures."""

from collections.abc import Sequence
from typing import Any

from napari_hdrtone.batch.keywords import keywords_for, read_mask
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError, collected_warnings
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.stacks.options import Context, split_options
from napari_hdrtone.stacks.shared import fit_shared
from napari_hdrtone.stacks.stack import Stack, as_stack


def shared_mapping(
    order: Order, items: Sequence[Item], progress: ProgressCallback | None = None
) -> Order:
    """Return `order` frozen to one mapping, fitted to all of the items that can be read."""
    if order.task != "tonemap" or order.like is not None:
        raise ArgumentError("Only tone mapping that is not frozen yet can share a mapping.")
    stacks = _Stacks(order, items)
    with collected_warnings():  # each file's warnings are repeated when it is mapped
        if all(stacks[index] is None for index in range(len(items))):
            raise FileError(f"No file can be read, so no mapping is fitted: {stacks.error}")
        context = Context(reads_all=True, names=[str(item.inputs[0]) for item in items])
        recipe = fit_shared(stacks, order.method, context, progress=progress, **stacks.parameters)
    return order.frozen(recipe)


class _Stacks(Sequence[Stack | None]):
    """The items' files as stacks, or None where unreadable. Each is read anew, to save memory."""

    def __init__(self, order: Order, items: Sequence[Item]) -> None:
        self._order, self._items, self._mask = order, items, read_mask(order)
        self.parameters: dict[str, Any] = {}  # the method's, as for the first readable file
        self.error = ""

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> Stack | None:  # type: ignore[override]  # takes no slice
        try:
            picture = self._order.read(self._items[index].inputs[0], lazy=True)
            options, own = split_options(
                keywords_for(picture, self._order.method, self._order.parameters)
            )
            stack = as_stack(picture.pixels, options, self._mask)
        except HDRToneError as error:
            self.error = str(error)
            return None
        self.parameters = self.parameters or own
        return stack
