"""Lists of files: planning, saving, resuming and clusters."""

from typing import TYPE_CHECKING, Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome
from napari_hdrtone.batch.running import plan_batch, run_batch, summarise
from napari_hdrtone.batch.sharing import shared_mapping

if TYPE_CHECKING:
    from napari_hdrtone.batch.card import Card, find_brackets

__all__ = [
    "Card",
    "Item",
    "Order",
    "Outcome",
    "find_brackets",
    "plan_batch",
    "run_batch",
    "shared_mapping",
    "summarise",
]


def __getattr__(name: str) -> Any:
    """The search for brackets is loaded only by those who use it."""
    if name not in ("Card", "find_brackets"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from napari_hdrtone.batch import card

    return getattr(card, name)
