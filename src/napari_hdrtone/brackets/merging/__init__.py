"""Radiance maps: exposure times, the camera's response, and the weighted mean of light."""
