"""Films: H.264 in MP4 or QuickTime, encoded frame by frame by imageio's ffmpeg."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from fractions import Fraction
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.pixels.blocks import as_dask, each_block
from napari_hdrtone.core.pixels.layout import Layout, as_image, layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.atomic import atomic_path, check_destination
from napari_hdrtone.io.formats.boxes import box
from napari_hdrtone.io.framing import true_frame
from napari_hdrtone.io.guards import brief, import_extra
from napari_hdrtone.io.picture import DEFAULT_QUALITY, RECIPE_KEY, Picture
from napari_hdrtone.io.samples import narrow_integers, to_integers, tone_map_first
from napari_hdrtone.numerics.arrays import Array

R = TypeVar("R")

FILM_SUFFIXES = (".mp4", ".mov")
DEFAULT_FPS, SLOWEST, FASTEST = 24, 0.01, 1000

_FRAMES_AT_ONCE = 100  # keeps each graph, and what it holds at a time, independent of the length
# Left alone, ffmpeg would convert by Rec. 601 and tag nothing, and players would guess.
_COLOUR = (
    "scale=out_color_matrix=bt709:out_range=tv:flags=area+accurate_rnd+full_chroma_int,"
    "format=yuv420p,"
    "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1"
)


def names_film(path: Path) -> bool:
    return path.suffix.lower() in FILM_SUFFIXES


def check_fps(path: Path, fps: object) -> None:
    if fps is None:
        return
    if not names_film(path):
        raise ArgumentError(f"{path} is no film, so it has no fps; save it as .mp4, or omit that.")
    if isinstance(fps, bool) or not (isinstance(fps, Real) and SLOWEST <= float(fps) <= FASTEST):
        raise ArgumentError(f"fps must be a number from {SLOWEST} to {FASTEST}, not {fps!r}.")


def check_film_writable(path: Path, linear: bool | None, bits: int | None, overwrite: bool) -> None:
    if linear:
        raise tone_map_first(path, "linear HDR")
    if bits not in (None, 8):
        raise ArgumentError(f"{path} cannot be saved in {bits!r} bits; a film takes 8.")
    check_destination(path, overwrite)
    _encoder(path)


def frame_layout(path: Path, shape: tuple[int, ...], rgb: bool | None) -> Layout:
    """The layout of a stack whose frames lie along one axis; any other is refused."""
    layout = layout_of(shape, rgb, f"The image for {path}")
    if not layout.leading:
        raise ArgumentError(
            f"{path} needs a stack or a sequence such as shot.####.exr, and this is one picture; "
            "save it as .png."
        )
    if len(long_axes := [length for length in layout.leading if length > 1]) > 1:
        raise ArgumentError(
            f"{path} takes frames along one axis, and this stack has {len(long_axes)} "
            f"({' x '.join(map(str, long_axes))}); project its depth (--max-projection), or "
            "save it as .tif or .zarr."
        )
    return layout


def each_frame(
    image: Any, layout: Layout, convert: Callable[[Array], R], progress: Progress
) -> Iterator[R]:
    """`convert` of every frame in order. Only a few of a lazy stack are in memory at a time."""
    count = math.prod(layout.leading)
    shape = (layout.height, layout.width, *([layout.channels] if layout.is_colour else []))
    if isinstance(image, np.ndarray):
        for done, index in enumerate(np.ndindex(layout.leading)):
            progress(done / count, "Writing frames")
            yield convert(image[index].reshape(shape))
        return
    frames = as_dask(image, None if layout.channels else False)
    frames = frames[tuple(slice(None) if length > 1 else 0 for length in layout.leading)]
    frames = frames if count > 1 else frames[None]
    frames = frames.rechunk((1, *[-1] * (frames.ndim - 1)))
    for start in range(0, count, _FRAMES_AT_ONCE):
        stop = min(start + _FRAMES_AT_ONCE, count)
        yield from each_block(
            frames[start:stop],
            lambda block, _: convert(block.reshape(shape)),
            progress.part(start / count, stop / count),
            "Writing frames",
        )


def write_film(
    path: Path,
    image: Any,
    progress: Progress,
    *,
    fps: float | None = None,
    quality: int | None = None,
    rgb: bool | None = None,
    recipe: Mapping[str, Any] | None = None,
    source: Picture | None = None,
    overwrite: bool = True,
) -> None:
    """Save a display-encoded stack, in memory or lazy. A failure leaves any old file as it was."""
    image, header = as_image(image, f"The image for {path}"), source.header if source else {}
    layout = frame_layout(path, image.shape, rgb)
    convert = partial(_as_frame, path, header, bool(source and source.premultiplied))
    rate = Fraction(float(fps or _stated_rate(header))).limit_denominator(1001)
    crf = 14 + 0.37 * (100 - (quality or DEFAULT_QUALITY))  # x264's rate factor, which ends at 51
    output = [
        "-vf",
        _COLOUR,
        "-c:v",
        "libx264",
        "-preset",
        "veryfast",
        "-crf",
        f"{crf:.1f}",
    ]
    output += ["-movflags", "+faststart+write_colr", "-f", path.suffix[1:].lower()]
    with atomic_path(path, overwrite=overwrite) as temporary:
        frames = each_frame(image, layout, convert, progress)
        _encode(path, frames, rate, [*output, "-y", f"file:{temporary}"])
        if recipe:  # players pass over a free box
            with temporary.open("ab") as file:
                file.write(box(b"free", RECIPE_KEY.encode(), json.dumps(recipe).encode()))


def film_header(path: Path) -> dict[str, str]:
    """The recipe that `write_film` has stored, as other formats' headers give it."""
    key = b"free" + RECIPE_KEY.encode()
    with path.open("rb") as file:
        while len(start := file.read(4 + len(key))) > 16:
            size = int.from_bytes(start[:4])
            size = int.from_bytes(start[8:16]) if size == 1 else size
            if not 8 <= size <= path.stat().st_size:
                break
            if start[4:] == key:
                return {RECIPE_KEY: file.read(max(size - len(start), 0)).decode()}
            file.seek(size - len(start), 1)
    return {}


def _stated_rate(header: Mapping[str, Any]) -> float:
    with suppress(ArithmeticError, KeyError, TypeError):
        if SLOWEST <= (rate := Fraction(*header["framesPerSecond"]["Fraction"])) <= FASTEST:
            return float(rate)
    return DEFAULT_FPS


def _as_frame(path: Path, header: Mapping[str, Any], premultiplied: bool, plane: Array) -> Array:
    """8-bit RGB over black, with even sides, as H.264 needs."""
    plane = true_frame(plane, header)
    plane = plane if plane.dtype.kind == "f" else narrow_integers(path, plane)
    levels = np.atleast_3d(to_integers(path, plane, None, 8))
    if levels.shape[2] == 4 and not premultiplied:
        levels = np.rint(levels[..., :3] * (levels[..., 3:] / np.float32(255))).astype(np.uint8)
    levels = np.broadcast_to(levels[..., :3], (*levels.shape[:2], 3))
    odd = [(0, length % 2) for length in levels.shape[:2]]
    return np.ascontiguousarray(np.pad(levels, [*odd, (0, 0)], "edge"))


def _encoder(path: Path) -> str:
    try:
        return str(import_extra("imageio_ffmpeg", "film", path).get_ffmpeg_exe())
    except RuntimeError as error:
        raise FileError(f"{path} needs ffmpeg, and none is found; install it.") from error


def _encode(path: Path, frames: Iterator[Array], rate: Fraction, output: list[str]) -> None:
    """imageio's own writer never looks at how ffmpeg ends, so a full disk would go unnoticed."""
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
