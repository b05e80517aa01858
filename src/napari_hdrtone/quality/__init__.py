"""Measure and compare the quality of pictures, and choose a tone mapper automatically."""
