"""The napari plugin. Its widgets are the only code that imports magicgui or Qt."""
