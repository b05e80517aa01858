"""Fuzz the parsers that this package has of its own."""
