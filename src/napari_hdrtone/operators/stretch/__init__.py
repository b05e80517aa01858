"""Show measured data through one rising function, from a black level to a white level."""

from napari_hdrtone.operators.stretch.mapper import Stretch

OPERATORS = (Stretch(),)
