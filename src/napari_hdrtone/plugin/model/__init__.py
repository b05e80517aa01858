"""What the widgets know and compute, without napari or Qt."""
