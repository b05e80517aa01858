"""Contrast mapping and contrast equalisation in a space of visual response.

Mantiuk, Myszkowski and Seidel, "A Perceptual Framework for Contrast Processing of High Dynamic
Range Images".
"""

from napari_hdrtone.operators.mantiuk.mapper import Mantiuk

OPERATORS = (Mantiuk(),)
