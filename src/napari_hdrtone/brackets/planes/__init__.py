"""Filters on single planes: pyramids, patches, and work on small copies."""
