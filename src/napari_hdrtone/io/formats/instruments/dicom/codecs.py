"""A decoding plugin for pydicom, so that compressed pixels need no library but imagecodecs."""

from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import as_pixel_options, get_decoder
from pydicom.pixels.decoders.base import Decoder

from napari_hdrtone.numerics.arrays import Array

_CODECS = {
    **dict.fromkeys((uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1), "jpeg"),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k"),
}


def decode_frame(dataset: Any, index: int) -> Array:
    """One frame's stored values; colour other than a palette comes as RGB."""
    syntax = dataset.file_meta.TransferSyntaxUID
    is_ordinary_jpeg = syntax == uid.JPEGExtended12Bit and dataset.BitsStored == 8
    if is_available(syntax) and not is_ordinary_jpeg:
        decoder = Decoder(syntax)  # our own, so that other users of pydicom see no change
        decoder.add_plugin("imagecodecs", (__name__, "decode"))
    else:
        decoder = get_decoder(syntax)
    return np.asarray(decoder.as_array(dataset, index=index, **as_pixel_options(dataset))[0])


def is_available(syntax: str) -> bool:
    return syntax in _CODECS


def decode(encoded: bytes, runner: Any) -> bytes:
    codec = _CODECS[runner.transfer_syntax]
    # DICOM, and not the stream, says what the three samples of a JPEG are.
    is_colour_jpeg = codec == "jpeg" and runner.samples_per_pixel == 3
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if is_colour_jpeg else {}
    values = getattr(imagecodecs, f"{codec}_decode")(encoded, **options)
    if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # JPEG 2000 has undone these
        runner.set_option("photometric_interpretation", "RGB")
    if runner.samples_per_pixel == 3:
        runner.set_option("planar_configuration", 0)
        is_planar = values.shape != (runner.rows, runner.columns, 3)
        values = np.moveaxis(values, 0, -1) if is_planar else values
    return bytes(values.astype(runner.pixel_dtype).tobytes())
