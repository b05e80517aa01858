"""Frames as renderers write them, and films as ffmpeg reads them."""

import imageio_ffmpeg
import numpy as np
import OpenEXR


def write_frame(path, pixels, corner=(0, 0), size=None, **header):
    """`corner` is the data window's x and y, and `size` the display window's width and height."""
    height, width = pixels.shape[:2]
    data = np.int32([corner, np.add(corner, (width - 1, height - 1))])
    display = np.int32([(0, 0), np.subtract(size or (width, height), 1)])
    header |= {"dataWindow": tuple(data), "displayWindow": tuple(display)}
    channels = {"RGBA"[: pixels.shape[2]]: np.ascontiguousarray(pixels, np.float32)}
    OpenEXR.File(header, channels).write(str(path))


def read_film(path):
    """The frames as RGB, and what ffmpeg says of the stream."""
    facts = next(reader := imageio_ffmpeg.read_frames(str(path)))
    frames = np.array([np.frombuffer(frame, np.uint8) for frame in reader])
    return frames.reshape(-1, *facts["size"][::-1], 3).astype(int), facts
