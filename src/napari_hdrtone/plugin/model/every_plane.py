"""Refit a lazy stack's mapping to all its planes, before an export that reads them all anyway."""

import math
from collections.abc import Sequence

import numpy as np

from napari_hdrtone.plugin.layers.marks import full_data, layer_shape
from napari_hdrtone.plugin.model.samples import SourceLayer
from napari_hdrtone.plugin.model.state import PanelModel
from napari_hdrtone.stacks.sample import MEASURED_PLANES


def count_every_plane(model: PanelModel, sources: Sequence[SourceLayer]) -> None:
    """Mark mappings that were fitted to only some planes as due to be fitted to all.

    Samples that share one mapping are fitted again together. A mapping that is locked to one result
    or file stays as it is.
    """
    fitted_to = []
    for source in sources:
        if (link := model.link_of(source)) is None:
            fitted_to.append(source)
        elif len(link.references) > 1:
            fitted_to += [layer for layer in link.references if layer in model.layers]
    browsed = [
        layer
        for layer in dict.fromkeys(fitted_to)
        if _is_only_sampled(layer)
        and not (model.state(layer).reads_all or model.settings_of(layer).is_exact)
    ]
    for layer in browsed:
        model.state(layer).reads_all = True
    if browsed:
        model.outdate(browsed)


def _is_only_sampled(layer: SourceLayer) -> bool:
    """Return whether a layer is lazy, and has more planes than a mapping's sample takes."""
    is_lazy = not isinstance(full_data(layer), np.ndarray)
    return is_lazy and math.prod(layer_shape(layer)[:-2]) > MEASURED_PLANES
