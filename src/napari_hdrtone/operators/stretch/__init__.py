"""One rising function from a black to a white level: the display of measured data."""

from napari_hdrtone.operators.stretch.mapper import Stretch

OPERATORS = (Stretch(),)
