"""A bracket's frames: checking, ordering and loading them, and making the result's picture."""
