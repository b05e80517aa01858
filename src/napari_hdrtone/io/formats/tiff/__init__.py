"""Read and write TIFF, including ImageJ's hyperstacks and OME-TIFF."""
