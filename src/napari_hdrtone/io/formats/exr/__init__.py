"""Read and write OpenEXR."""
