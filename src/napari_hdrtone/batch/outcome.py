"""What became of an item of a batch."""

from dataclasses import dataclass
from typing import Literal

from napari_hdrtone.batch.listing import Item

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of an item; "skipped" means done before. Each message names the input.

    `remarks` say what was decided for the user, such as that a panorama's edges were joined.
    `notices` are said once for a whole batch.
    """

    item: Item
    status: Status
    error: str = ""
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def failure(item: Item, message: str) -> Outcome:
    return Outcome(item, "failed", naming(item, message))


def naming(item: Item, message: str) -> str:
    """`message`, beginning with the item's input."""
    source = str(item.inputs[0])
    return message if message.startswith(source) else f"{source}: {message}"
