"""Read camera RAW and DNG files as linear light.

The value 1 is the level at which the sensor's most sensitive colour saturates.
"""

from napari_hdrtone.io.formats.raw.file import is_raw, open_layers, read_alike, read_tags

__all__ = ["is_raw", "open_layers", "read_alike", "read_tags"]
