"""Evening: correct bleaching, the loss of light with depth, and uneven illumination."""
