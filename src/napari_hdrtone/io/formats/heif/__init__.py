"""Read AVIF and HEIC, and write AVIF. Both keep their pictures in a HEIF container."""
