"""Open one JPEG picture, of which a file can hold several."""

from io import BytesIO
from pathlib import Path

from PIL.JpegImagePlugin import JpegImageFile

from napari_hdrtone.io.guards import check_claim

_MOST_PIXELS_A_BYTE = 8 * 64  # a block of 64 pixels takes at least one bit
_BYTES_A_PIXEL = 10


def open_jpeg(path: Path, content: bytes) -> JpegImageFile:
    """Parse and check the header; Pillow decodes the pixels when they are asked for."""
    image = JpegImageFile(BytesIO(content))  # Image.open would refuse large panoramas
    count = image.width * image.height
    check_claim(path, count, least_bytes=count / _MOST_PIXELS_A_BYTE, memory=_BYTES_A_PIXEL * count)
    return image
