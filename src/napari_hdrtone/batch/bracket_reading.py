"""Read the files of a bracket so that their pixels can be compared."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Picture, read_picture, turn_like
from napari_hdrtone.io.detection import RAW, detect
from napari_hdrtone.io.formats.raw import is_raw, read_alike
from napari_hdrtone.io.guards import reading_errors
from napari_hdrtone.io.picture import FilePath, as_path


def read_frames(paths: Iterable[FilePath], progress: Progress | None = None) -> list[Picture]:
    """The frames, turned alike. RAW ones get the middle one's white balance and scale."""
    files, progress = [as_path(path) for path in paths], progress or Progress()
    if not files:
        raise ArgumentError("A bracket needs files; give two or more exposures.")
    middle = len(files) // 2
    progress(0, f"Reading {files[middle].name}")
    model = read_picture(files[middle])
    need = (len(files) - 1) * math.prod(model.pixels.shape) * model.pixels.dtype.itemsize
    require_memory(need, f"Reading {len(files)} frames", "use fewer of them")
    pictures = []
    for done, file in enumerate(files[:middle] + files[middle + 1 :], 1):
        progress(done / len(files), f"Reading {file.name}")
        pictures.append(_read_like(file, model))
    pictures.insert(middle, model)
    return turned_alike(pictures, [str(file) for file in files])


def turned_alike(pictures: Sequence[Picture], names: Sequence[str] = ()) -> list[Picture]:
    """The frames in the orientation that most of them have. `names` name them in the warning."""
    usual = Counter(picture.orientation for picture in pictures).most_common(1)[0][0]
    model = next(picture for picture in pictures if picture.orientation == usual)
    frames = []
    for picture, name in zip(pictures, names or [each.name for each in pictures], strict=True):
        pixels = turn_like(picture, model)
        if pixels is not picture.pixels:
            warn(f"{name} has another orientation tag than the other frames, and is turned to fit.")
            picture = replace(
                picture, pixels=pixels, header={**picture.header, "Orientation": usual}
            )
        frames.append(picture)
    return frames


def _read_like(file: Path, model: Picture) -> Picture:
    with reading_errors(file):
        is_sensor_data = is_raw(model) and detect(file) is RAW
    return read_alike(file, model) if is_sensor_data else read_picture(file)
