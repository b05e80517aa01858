"""Solvers, filters and registration. Nothing here knows what an image means."""
