"""AVIF and HEIC, which keep AV1 and HEVC pictures in the same container, HEIF."""
