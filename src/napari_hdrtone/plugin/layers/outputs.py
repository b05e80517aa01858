"""Put results and diagnostics into the viewer, reusing the layers of an earlier run."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.layers.plans import PREVIEW, RESULT, LayerPlan

MARK = "hdrtone"
"""The metadata key that says what a layer of ours shows, and of which source."""


def full_data(layer: Any) -> Any:
    """A layer's array at full resolution, without loading it."""
    return layer.data[0] if layer.multiscale else layer.data


def mark_of(layer: Any) -> dict[str, Any]:
    """What a layer of ours shows; empty for the user's own layers."""
    mark = layer.metadata.get(MARK)
    return mark if isinstance(mark, dict) else {}


def placement(
    source: Any, ndim: int, reduction: int = 1, columns_aside: float = 0
) -> dict[str, Any]:
    """Keywords that lay a layer of `ndim` axes, `reduction` times coarser, over `source`."""
    shared = min(ndim, source.ndim)

    def aligned(values: Any, filler: Any) -> list[Any]:
        return [filler] * (ndim - shared) + list(values)[-shared:]

    def block(matrix: Array, extra: int) -> Array:
        whole, kept = np.eye(ndim + extra), shared + extra
        whole[-kept:, -kept:] = matrix[-kept:, -kept:]
        return whole

    scale, translate = (
        np.array(aligned(source.scale, 1.0)),
        np.array(aligned(source.translate, 0.0)),
    )
    rotate = block(source.rotate, 0)
    shear = source.shear if ndim == source.ndim else None
    # A coarse pixel's centre lies in the middle of the block that it covers.
    corner = (reduction - 1) / 2 + np.array([0, columns_aside])
    translate[-2:] += rotate[-2:, -2:] @ (scale[-2:] * corner)
    scale[-2:] *= reduction
    keywords = {
        "scale": scale,
        "translate": translate,
        "rotate": rotate,
        "shear": shear,
        "affine": block(source.affine.affine_matrix, 1),
        "units": aligned(source.units, "pixel"),
        "axis_labels": source.axis_labels if ndim == source.ndim else None,
    }
    return {name: value for name, value in keywords.items() if value is not None}


class Outputs:
    """The layers that one method makes. Marks in their metadata outlast renaming."""

    def __init__(self, viewer: Any, task: str, method: str) -> None:
        self._viewer = viewer
        self._owner = {"task": task, "method": method}
        self._suffix = method if task in ("tonemap", method) else f"{task} {method}"

    def find(self, source: Any, role: str) -> Any:
        """The layer that shows `role` for `source`, or None."""
        mark = self._mark(source, role)
        return next((layer for layer in self._viewer.layers if mark_of(layer) == mark), None)

    def remove(self, source: Any, role: str) -> None:
        if (layer := self.find(source, role)) is not None:
            self._viewer.layers.remove(layer)

    def show(
        self, source: Any, plan: LayerPlan, reduction: int = 1, columns_aside: float = 0
    ) -> Any:
        """Update the layer of `plan.role`, or add it. The user's selection stays as it was."""
        metadata: dict[str, Any] = {MARK: self._mark(source, plan.role)}
        metadata |= {k: v for k, v in (("recipe", plan.recipe), ("encoding", plan.encoding)) if v}
        is_rgb = plan.style.get("rgb", False)
        finest = plan.data[0] if isinstance(plan.data, list) else plan.data
        ndim = finest.shape[1] if plan.kind is Points else finest.ndim - is_rgb
        where = placement(source, ndim, reduction, columns_aside)
        old = self.find(source, plan.role)
        if old is not None and _can_update(old, plan, ndim):
            old.data = plan.data
            old.metadata.update(metadata)
            for name, value in where.items():
                current = old.affine.affine_matrix if name == "affine" else getattr(old, name)
                if not np.array_equal(current, value):  # each change redraws
                    setattr(old, name, value)
            if plan.encoding != "srgb" and "contrast_limits" in plan.style:
                old.contrast_limits = plan.style["contrast_limits"]
            if plan.role in (RESULT, PREVIEW) and not old.visible:
                old.visible = True
            return old
        layers = self._viewer.layers
        selection = list(layers.selection)
        # An image goes under the labels, points and shapes on top, which it would hide.
        covered = (
            i
            for i, each in enumerate(layers, 1)
            if plan.kind is not Image or isinstance(each, Image)
        )
        index = max(covered, default=0)
        ending = "" if plan.role == RESULT else f": {plan.role.replace('_', ' ')}"
        name = f"{source.name} ({self._suffix}{ending})"
        if old is not None:
            name, index = old.name, layers.index(old)
            layers.remove(old)
        layer: Layer = plan.kind(plan.data, name=name, metadata=metadata, **where, **plan.style)
        layers.insert(index, layer)
        if plan.role != RESULT or any(isinstance(each, Labels) for each in selection):
            kept = [each for each in selection if each in layers]
            layers.selection.clear()
            layers.selection.update(kept)
        return layer

    def _mark(self, source: Any, role: str) -> dict[str, Any]:
        return {**self._owner, "source": str(source.unique_id), "role": role}


def _can_update(layer: Any, plan: LayerPlan, ndim: int) -> bool:
    same_colour = getattr(layer, "rgb", False) == plan.style.get("rgb", False)
    is_same_kind = type(layer) is plan.kind and plan.kind is not Points
    if not is_same_kind or layer.multiscale or isinstance(plan.data, list):
        return False
    return bool(layer.ndim == ndim and same_colour)
