"""Lists of files: planning, saving, resuming and clusters."""

from napari_hdrtone.batch.card import Card, find_brackets
from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome
from napari_hdrtone.batch.running import plan_batch, run_batch, summarise
from napari_hdrtone.batch.sharing import shared_mapping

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
