"""Open up an ordinary photo with the windowed or the gain-map method.

Both work on the encoded values, not on linear light (Shan, Jia and Brown, section 5.1).
"""

from napari_hdrtone.operators.enhance.methods import GainEnhancer, WindowedEnhancer

OPERATORS = (WindowedEnhancer(), GainEnhancer())
