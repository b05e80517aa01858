"""Prepare a plane from an array of any type and layout, find its gaps, and sample it."""
