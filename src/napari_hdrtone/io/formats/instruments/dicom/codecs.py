"""A decoding plugin for pydicom, so that compressed pixels need no library but imagecodecs."""

from collections.abc import Callable

import imagecodecs
import numpy as np
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate, generate_frames
from pydicom.pixels import as_pixel_options, get_decoder
from pydicom.pixels.decoders.base import Decoder, DecodeRunner

from napari_hdrtone.numerics.arrays import Array

_CODECS = {
    **dict.fromkeys((uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1), "jpeg"),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k"),
}


def frame_decoder(dataset: Dataset) -> Callable[[int], Array]:
    """Return a function that gives the stored values of the frame with a number, from 0.

    Colour other than a palette comes as RGB. Compressed pixels are taken out of `dataset`.
    """
    syntax, options = dataset.file_meta.TransferSyntaxUID, as_pixel_options(dataset)
    is_ordinary_jpeg = syntax == uid.JPEGExtended12Bit and dataset.BitsStored == 8
    if is_available(syntax) and not is_ordinary_jpeg:
        decoder = Decoder(syntax)  # our own, so that other users of pydicom see no change
        decoder.add_plugin("imagecodecs", (__name__, "decode"))
    else:
        decoder = get_decoder(syntax)
    if not syntax.is_encapsulated:
        return lambda index: np.asarray(decoder.as_array(dataset, index=index, **options)[0])
    # pydicom would search for each frame from the start, which is slow for a slide's many tiles.
    count, offsets = options["number_of_frames"], options.pop("extended_offsets", None)
    frames = list(
        generate_frames(dataset.PixelData, number_of_frames=count, extended_offsets=offsets)
    )
    del dataset.PixelData
    options["number_of_frames"] = 1
    return lambda index: np.asarray(decoder.as_array(encapsulate([frames[index]]), **options)[0])


def is_available(syntax: str) -> bool:
    """Tell pydicom whether this plugin decodes a transfer syntax."""
    return syntax in _CODECS


def decode(encoded: bytes, runner: DecodeRunner) -> bytes:
    """Decode one frame for pydicom, and tell `runner` how the result is laid out."""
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
