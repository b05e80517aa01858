"""Lists of files: planning, saving, resuming and clusters."""

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.outcome import Outcome
from napari_hdrtone.batch.running import plan_batch, run_batch, summarise

__all__ = ["Item", "Order", "Outcome", "plan_batch", "run_batch", "summarise"]
