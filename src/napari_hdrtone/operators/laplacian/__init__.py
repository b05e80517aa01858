"""A local Laplacian filter over a tone curve that fits the scene.

Paris, Hasinoff and Kautz, "Local Laplacian Filters: Edge-aware Image Processing with a Laplacian
Pyramid"; sampled as in Aubry et al., "Fast Local Laplacian Filters: Theory and Applications".
"""

from napari_hdrtone.operators.laplacian.mapper import Laplacian

OPERATORS = (Laplacian(),)
