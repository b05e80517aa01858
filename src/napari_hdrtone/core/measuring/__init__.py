"""Measure an image once for every method: its range, noise, background and brightness."""
