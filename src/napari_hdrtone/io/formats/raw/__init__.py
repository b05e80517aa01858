"""Camera RAW and DNG as linear light, with a blown white of the most sensitive colour at 1."""

from napari_hdrtone.io.formats.raw.file import is_raw, open_layers, read_alike, read_tags

__all__ = ["is_raw", "open_layers", "read_alike", "read_tags"]
