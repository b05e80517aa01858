"""Films: H.264 in MP4 or QuickTime, encoded frame by frame by imageio's ffmpeg."""

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.pixels.blocks import each_plane
from napari_hdrtone.io.formats.boxes import box
from napari_hdrtone.io.guards import brief, import_extra
from napari_hdrtone.io.options import DEFAULT_FPS, FASTEST_FPS, SLOWEST_FPS
from napari_hdrtone.io.picture import RECIPE_KEY, Outgoing
from napari_hdrtone.numerics.arrays import Array, LazyArray

# Left alone, ffmpeg would convert by Rec. 601 and tag nothing, and players would guess.
_COLOUR = (
    "scale=out_color_matrix=bt709:out_range=tv:flags=area+accurate_rnd+full_chroma_int,"
    "format=yuv420p,"
    "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1"
)


def save(path: Path, image: Outgoing[LazyArray]) -> None:
    """Encode a lazy stack of 8-bit frames, of which only a few are in memory at a time."""
    header = image.source.header if image.source else {}
    rate = Fraction(float(image.fps or _stated_rate(header))).limit_denominator(1001)
    rate_factor = 14 + 0.37 * (100 - image.quality)  # x264's scale ends at 51
    output = ["-vf", _COLOUR, "-c:v", "libx264", "-preset", "veryfast"]
    output += ["-crf", f"{rate_factor:.1f}", "-movflags", "+faststart+write_colr"]
    output += ["-f", image.path.suffix[1:].lower(), "-y", f"file:{path}"]
    convert = partial(_as_frame, premultiplied=image.premultiplied)
    frames = each_plane(image.pixels, image.rgb, convert, image.progress, "Writing frames")
    _encode(image.path, frames, rate, output)
    if image.recipe:  # players skip a box of the type "free"
        with path.open("ab") as file:
            file.write(box(b"free", RECIPE_KEY.encode(), image.recipe.encode()))


def film_header(path: Path) -> dict[str, object]:
    """Return the recipe that `save` has stored, under the key that other formats use."""
    key = b"free" + RECIPE_KEY.encode()
    with path.open("rb") as file:
        while len(start := file.read(4 + len(key))) > 16:
            size = int.from_bytes(start[:4])
            if size == 1:  # a 64-bit size follows the box's type
                size = int.from_bytes(start[8:16])
            if not 8 <= size <= path.stat().st_size:
                break
            if start[4:] == key:
                return {RECIPE_KEY: file.read(max(size - len(start), 0)).decode()}
            file.seek(size - len(start), 1)
    return {}


def _stated_rate(header: Mapping[str, Any]) -> float:
    """Return the frame rate in an OpenEXR header, or the default if it has no usable one."""
    with suppress(ArithmeticError, KeyError, TypeError):
        rate = Fraction(*header["framesPerSecond"]["Fraction"])
        if SLOWEST_FPS <= rate <= FASTEST_FPS:
            return float(rate)
    return DEFAULT_FPS


def _as_frame(plane: Array, premultiplied: bool) -> Array:
    """Return 8-bit RGB over black, with even sides, as H.264 needs."""
    levels = np.atleast_3d(plane)
    if levels.shape[2] == 4 and not premultiplied:
        levels = np.rint(levels[..., :3] * (levels[..., 3:] / np.float32(255))).astype(np.uint8)
    levels = np.broadcast_to(levels[..., :3], (*levels.shape[:2], 3))
    odd = [(0, length % 2) for length in levels.shape[:2]]
    return np.ascontiguousarray(np.pad(levels, [*odd, (0, 0)], "edge"))


def _encoder(path: Path) -> str:
    """Return the path of the ffmpeg program."""
    try:
        return str(import_extra("imageio_ffmpeg", "film", path).get_ffmpeg_exe())
    except RuntimeError as error:
        raise FileError(f"{path} needs ffmpeg, and none is found; install it.") from error


def _encode(path: Path, frames: Iterator[Array], rate: Fraction, output: list[str]) -> None:
    """Pipe the frames to ffmpeg, and raise an error if it fails.

    imageio's own writer ignores ffmpeg's exit status, so a full disk would go unnoticed.
    """
    import subprocess
    import tempfile

    frame: Array | None = next(frames)
    assert frame is not None
    command = [_encoder(path), "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgb24"]
    command += ["-s", f"{frame.shape[1]}x{len(frame)}", "-r", str(rate), "-i", "pipe:", *output]
    with tempfile.TemporaryFile() as log:
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert encoder.stdin is not None
        try:
            with suppress(BrokenPipeError), closing(encoder.stdin) as pipe:  # the log says why
                while frame is not None:
                    pipe.write(frame.data)
                    frame = next(frames, None)
            encoder.wait()
        finally:
            encoder.kill()
            encoder.wait()
        if encoder.returncode or frame is not None:
            log.seek(0)
            complaint = brief(OSError(log.read().decode(errors="replace") or "ffmpeg stopped"))
            raise FileError(f"{path} cannot be written ({complaint}); check the free space.")
