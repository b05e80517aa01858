"""A released import path; `napari_hdrtone.batch` is the home of these names."""

from napari_hdrtone.batch import Item, Order, Outcome, plan_batch, run_batch, summarise

__all__ = ["Item", "Order", "Outcome", "plan_batch", "run_batch", "summarise"]
