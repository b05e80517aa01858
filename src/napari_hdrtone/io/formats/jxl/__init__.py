"""Read JPEG XL."""
