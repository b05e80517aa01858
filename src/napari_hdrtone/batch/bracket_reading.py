"""Read the files of a bracket so that their pixels can be compared."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io import Picture, read_picture, turn_like
from napari_hdrtone.io.picture import FilePath, as_path


def read_frames(paths: Iterable[FilePath], progress: Progress | None = None) -> list[Picture]:
    """The frames, all turned the same way."""
    files, progress = [as_path(path) for path in paths], progress or Progress()
    if not files:
        raise ArgumentError("A bracket needs files; give two or more exposures.")
    pictures: list[Picture] = []
    for file in files:
        progress(len(pictures) / len(files), f"Reading {file.name}")
        pictures.append(read_picture(file))
        if len(pictures) == 1:
            need = (len(files) - 1) * pictures[0].pixels.nbytes
            require_memory(need, f"Reading {len(files)} frames", "use fewer of them")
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
