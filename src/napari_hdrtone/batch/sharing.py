"""Fit one mapping to a whole batch, so that equal values look alike in all its pictures."""

import re
from collections.abc import Sequence
from typing import Any

from napari_hdrtone.batch.keywords import keywords_for, read_mask
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.collected_warnings import collected_warnings
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.context import Context
from napari_hdrtone.stacks.shared import fit_shared
from napari_hdrtone.stacks.stack import Stack


def shared_mapping(
    order: Order, items: Sequence[Item], progress: ProgressCallback | None = None
) -> Order:
    """`order`, frozen to a mapping that is fitted to all `items`. Unreadable ones have no say."""
    if order.task != "tonemap" or order.like is not None:
        raise ArgumentError("Only tone mapping that is not frozen yet can share a mapping.")
    stacks = _Stacks(order, items)
    with collected_warnings():  # each file's come again when it is mapped
        if all(stacks[index] is None for index in range(len(items))):
            raise FileError(f"No file can be read, so no mapping is fitted: {stacks.error}")
        try:
            recipe = fit_shared(
                stacks,
                order.method,
                Context(reads_all=True),
                progress=progress,
                **stacks.parameters,
            )
        except ArgumentError as error:
            raise ArgumentError(_with_names(str(error), items)) from None
    return order.frozen(recipe)


def _with_names(message: str, items: Sequence[Item]) -> str:
    """The fit knows the images by their numbers alone."""

    def names(match: re.Match[str]) -> str:
        return " and ".join(str(items[int(number) - 1].inputs[0]) for number in match.groups())

    return re.sub(r"^Images (\d+) and (\d+)", names, message)


class _Stacks(Sequence[Any]):
    """Reads a file whenever it is asked for, and keeps none."""

    def __init__(self, order: Order, items: Sequence[Item]) -> None:
        self._order, self._items, self._mask = order, items, read_mask(order)
        self.parameters: dict[str, Any] = {}  # the method's, as for the first readable file
        self.error = ""

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        try:
            picture = self._order.read(self._items[index].inputs[0], lazy=True)
            axes, own = split_axes(
                keywords_for(picture, self._order.method, self._order.parameters)
            )
            stack = Stack(picture.pixels, axes, mask=self._mask)
        except HDRToneError as error:
            self.error = str(error)
            return None
        self.parameters = self.parameters or own
        return stack
