"""Read the files of a bracket so that their pixels can be compared."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Picture, read_picture, turn_like
from napari_hdrtone.io.picture import FilePath, as_path
from napari_hdrtone.io.sequence import read_like


def read_frames(
    paths: Iterable[FilePath], progress: Progress | None = None, gain_map: bool = False
) -> list[Picture]:
    """The frames, turned alike. RAW ones get the middle one's white balance and scale.

    Gain maps are left aside by default: what they lift above white would count as blown.
    """
    files, progress = [as_path(path) for path in paths], progress or Progress()
    if not files:
        raise ArgumentError("A bracket needs files; give two or more exposures.")
    middle = len(files) // 2
    progress(0, f"Reading {files[middle].name}")
    model = read_picture(files[middle], gain_map=gain_map)
    need = (len(files) - 1) * math.prod(model.pixels.shape) * model.pixels.dtype.itemsize
    require_memory(need, f"Reading {len(files)} frames", "use fewer of them")
    pictures = []
    for done, file in enumerate(files[:middle] + files[middle + 1 :], 1):
        progress(done / len(files), f"Reading {file.name}")
        pictures.append(read_like(file, model, gain_map=gain_map))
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
