"""The metadata of image files: camera settings, credits, GPS position and calibration."""
