"""Align, fuse and merge brackets of exposures.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that fusing does
not wait for the modules of merging.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
