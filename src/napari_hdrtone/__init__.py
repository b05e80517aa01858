"""Open, tone-map, enhance, expand and fuse high dynamic range images.

The public names are listed in `__init__.pyi`. Each is imported on first use, so importing the
package is quick and brings in neither Qt nor napari.
"""

import lazy_loader

from napari_hdrtone._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
