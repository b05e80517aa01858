"""Files that are compressed as a whole with gzip or bzip2, such as .fits.gz."""

import zlib
from importlib import import_module
from pathlib import Path
from types import ModuleType

from napari_hdrtone.io.guards import damaged

_PACKERS = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2"}


def packer_of(path: Path) -> ModuleType | None:
    """Return the module that decompresses the file, or None if it is not compressed."""
    with path.open("rb") as file:
        name = _PACKERS.get(file.read(3))
    return import_module(name) if name else None


def unpacked_start(path: Path, count: int) -> bytes:
    """Return the first `count` bytes that a compressed file holds."""
    packer = packer_of(path)
    assert packer is not None
    try:
        with packer.open(path) as stream:
            return bytes(stream.read(count))
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path, "it cannot be unpacked") from error
