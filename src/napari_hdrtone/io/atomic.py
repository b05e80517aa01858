"""Write through a temporary file, so that a failure leaves the old file intact."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_hdrtone.core.errors import FileError
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.io.guards import brief
from napari_hdrtone.io.picture import FilePath, as_path


def _exists(path: Path) -> FileError:
    start = f"{path} exists already; choose another name, or replace it with "
    return FileError(Message(start, OptionName("overwrite", True), "."))


def _cannot_write(path: Path, error: OSError) -> FileError:
    return FileError(
        f"{path} cannot be written ({error.strerror or brief(error)}); check the name, the "
        "folder's permissions and the free space."
    )


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".hdrtone-{os.urandom(6).hex()}.part")


def check_folder_of(path: Path) -> Path:
    """Refuse a path whose folder is missing or read-only, and return it with links resolved."""
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise FileError(f"The folder of {path} does not exist; create it first.")
    except OSError as error:
        raise _cannot_write(path, error) from error
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"The folder of {path} is read-only; choose another folder.")
    return target


def check_destination(path: Path, overwrite: bool, is_folder: bool = False) -> Path:
    """Refuse a path at which a result cannot be put, and return it with links resolved.

    An existing file is refused unless `overwrite` is set. `is_folder` says that the result will be
    a folder, as a Zarr image is.
    """
    target = check_folder_of(path)
    try:
        if target.exists():
            if not (is_folder or target.is_file()):
                raise FileError(f"{path} is a folder or a device; choose a file name.")
            if not overwrite:
                raise _exists(path)
            if not os.access(target, os.W_OK):
                raise FileError(f"{path} is read-only; choose another name.")
    except OSError as error:
        raise _cannot_write(path, error) from error
    return target


@contextmanager
def atomic_path(path: FilePath, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield an empty temporary file, which is renamed to `path` if the block succeeds.

    With `overwrite=False`, a file that appears in the meantime is not replaced either.
    """
    file = as_path(path)
    target = check_destination(file, overwrite)
    temporary = _temporary_beside(target)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        if not overwrite:
            _rename_if_free(temporary, target, file)
            return
        if target.exists():
            with temporary.open("r+b") as written:  # or a power cut could lose both versions
                os.fsync(written.fileno())
            with suppress(OSError):  # some file systems have no permissions
                shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _cannot_write(file, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: Path, check: Callable[[], None]) -> Iterator[Path]:
    """Yield the name for a new folder, which is renamed to `path` if the block succeeds.

    `check` is called just before the renaming. It must raise if whatever is at `path` by then may
    not be replaced.
    """
    target = path.resolve()
    staging = _temporary_beside(target)
    new, old = staging / "new", staging / "old"
    try:
        yield new
        check()
        if target.exists():
            target.rename(old)
        new.rename(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(staging, ignore_errors=True)


def _rename_if_free(temporary: Path, target: Path, shown: Path) -> None:
    """Rename the file in one step that fails if `target` exists. The error names `shown`."""
    try:
        os.link(temporary, target)
    except OSError:  # the name is taken, or the file system has no hard links
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            raise _exists(shown) from None
        temporary.replace(target)
