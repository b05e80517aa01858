"""Radiance RGBE and XYZE."""

import re

RADIANCE_RESOLUTION = re.compile(
    rb"^([-+])([XY])[ \t]+(\d{1,18})[ \t]+([-+])([XY])[ \t]+(\d{1,18})[ \t\r]*\n", re.MULTILINE
)
