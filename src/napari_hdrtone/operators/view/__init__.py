"""A fixed view transform, as a renderer or a compositor shows its frames."""

from napari_hdrtone.operators.view.mapper import View

OPERATORS = (View(),)
