"""Read camera RAW and DNG files as linear light.

The value 1 is the level at which the sensor's most sensitive colour saturates.
"""
