"""Open one JPEG picture, of which a file can hold several."""

import re
from io import BytesIO
from pathlib import Path

from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.guards import check_claim

_MOST_PIXELS_A_BYTE = 8 * 64  # a block of 64 pixels takes at least one bit
_BYTES_A_PIXEL = 10


def open_jpeg(path: Path, content: bytes) -> JpegImageFile:
    """Parse and check the header; Pillow decodes the pixels when they are asked for."""
    try:
        image = JpegImageFile(BytesIO(content))  # Image.open would refuse large panoramas
    except SyntaxError as error:
        if deep := re.search(r"\b(9|1[0-6])-bit", str(error)):
            raise FileError(
                f"{path} is a {deep[0]} JPEG, which cannot be read; export it as PNG or TIFF."
            ) from error
        raise
    count = image.width * image.height
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=_BYTES_A_PIXEL * count)
    return image
