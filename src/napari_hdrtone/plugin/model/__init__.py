"""The widgets' state and calculations, which need neither napari nor Qt."""
