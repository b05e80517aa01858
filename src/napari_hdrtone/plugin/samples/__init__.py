"""The images under File > Open Sample."""
