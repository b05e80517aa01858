"""Read and write FITS, through astropy."""
