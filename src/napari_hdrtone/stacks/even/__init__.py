"""Even out a volume or a film: a smooth gain in n dimensions, applied before any tone mapper."""
