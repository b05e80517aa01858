"""Files that are packed whole with gzip or bzip2."""

import bz2
import gzip
import zlib
from pathlib import Path
from typing import Any

from napari_hdrtone.io.guards import damaged

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2}


def packer_of(path: Path) -> Any:
    """The module that unpacks the file; None if it is not packed."""
    with path.open("rb") as file:
        return _PACKERS.get(file.read(3))


def unpacked_start(path: Path, count: int) -> bytes:
    """The first bytes of what a packed file holds."""
    try:
        with packer_of(path).open(path) as stream:
            return bytes(stream.read(count))
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path, "it cannot be unpacked") from error
