"""FITS, through astropy."""

from napari_hdrtone.io.formats.fits.reading import is_packed_fits, open_layers
from napari_hdrtone.io.formats.fits.writing import save

__all__ = ["is_packed_fits", "open_layers", "save"]
