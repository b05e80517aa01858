"""What became of an item of a batch."""

from dataclasses import dataclass, field
from typing import Literal

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.core.messages import Message

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of an item.

    Attributes
    ----------
    status
        "written", "failed", or "skipped" if an earlier run has made the result already.
    error, warnings
        Messages that begin with the name of the item's input.
    remarks
        What was decided for the user, such as that a panorama's edges were joined.
    notices
        Messages that need to be said only once for a whole batch.
    details
        The longer account that suits a single file: all findings, and the remarks with the
        options that change them.
    cause
        The error that the item failed with.
    """

    item: Item
    status: Status
    error: str = ""
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    cause: HDRToneError | None = field(default=None, compare=False)


def failure(item: Item, cause: HDRToneError) -> Outcome:
    """Return the outcome of an item that failed."""
    return Outcome(item, "failed", naming(item, str(cause)), cause=cause)


def naming(item: Item, message: str) -> str:
    """Return `message`, beginning with the name of the item's input."""
    source = str(item.inputs[0])
    return message if message.startswith(source) else Message(f"{source}: ", message)
