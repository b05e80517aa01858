"""Lists of files: planning, saving, resuming and clusters.

What one file does not need is loaded on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order

if TYPE_CHECKING:
    from napari_hdrtone.batch.card import Card, find_brackets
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

_HOMES = {
    "card": ("Card", "find_brackets"),
    "outcome": ("Outcome",),
    "running": ("plan_batch", "run_batch", "summarise"),
    "sharing": ("shared_mapping",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
