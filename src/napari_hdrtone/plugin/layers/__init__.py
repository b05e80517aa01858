"""Read arrays from napari's layers, and show results as layers."""
