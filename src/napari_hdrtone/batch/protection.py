"""Refuse an output that would change one of the inputs."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.io.formats.zarr import is_zarr


def identity(path: Path) -> object:
    """Return a value that is equal for all the names of one file, through whatever link."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


class ProtectedFiles:
    """A job's inputs. Checking an output takes the same time however many of them there are."""

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._by_identity: dict[object, Path] = {}
        self._by_real_path: dict[Path, Path] = {}
        self._by_ancestor: dict[Path, Path] = {}
        for path in inputs:
            real = Path(os.path.realpath(path))
            self._by_identity[identity(path)] = self._by_real_path[real] = path
            if real.parent not in self._by_ancestor:
                self._by_ancestor |= dict.fromkeys(real.parents, path)

    def check(self, output: Path) -> None:
        """Refuse an output that is an input, lies inside one, or is a folder that holds one."""
        real = Path(os.path.realpath(output))
        harmed = [self._by_identity.get(identity(output))]
        harmed.append(self._by_real_path.get(real.parent))  # a DICOM series is a folder
        around = map(self._by_real_path.get, real.parents)
        harmed += [folder for folder in around if folder and is_zarr(folder)]
        if is_zarr(output):
            harmed.append(self._by_ancestor.get(real))
        if source := next(filter(None, harmed), None):
            raise FileError(f"{output} would change the input {source}; choose another output.")
