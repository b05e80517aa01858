"""Motion detection: intensity mappings between frames, and the pixels that break them."""
