"""Read and write PNG at its full bit depth."""
