"""FITS, through astropy."""

from napari_hdrtone.io.formats.fits.reading import open_layers
from napari_hdrtone.io.formats.fits.writing import save

__all__ = ["open_layers", "save"]
