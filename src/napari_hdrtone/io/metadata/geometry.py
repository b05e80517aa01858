"""What a scientific file says about its axes and channels."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Geometry:
    """Calibration, with one entry for each axis of the pixels but that of RGB colour."""

    axes: str  # such as "ZCYX"
