"""Contrast gain control by linear neighbourhood embedding.

Guan and Qiu, "Image Contrast Gain Control by Linear Neighbourhood Embedding".
"""

from napari_hdrtone.operators.lne.mapper import Lne

OPERATORS = (Lne(),)
