"""Photographs with the EXIF tags that a camera writes."""

from datetime import datetime, timedelta

import numpy as np
from PIL import Image

from tests.stacks.scenes import scene

NOON = datetime(2024, 5, 6, 12)


def photograph(path, second, exposure, orientation=1, seed=0, **camera_tags):
    """A JPEG taken `second` seconds after noon; its pixels lie as on the sensor."""
    light = scene(colour=True, seed=seed) * exposure / 3
    exif = Image.Exif()
    exif.update({272: "Model 1", 274: orientation, 33432: "All rights reserved"})
    date = (NOON + timedelta(seconds=second)).strftime("%Y:%m:%d %H:%M:%S")
    codes = {"bias": 37380, "mode": 41986, "focal_length": 37386}
    tags = {codes[name]: value for name, value in camera_tags.items()}
    exif.get_ifd(0x8769).update({36867: date, 33434: exposure, **tags})
    exif.get_ifd(0x8825).update({1: "N", 2: (51.0, 30.0, 0.0)})
    pixels = np.rint(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
    Image.fromarray(pixels).save(path, exif=exif, quality=95, dpi=(300, 300))
    return path
