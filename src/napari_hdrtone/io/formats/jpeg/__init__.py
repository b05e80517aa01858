"""Read and write JPEG, with or without a gain map."""
