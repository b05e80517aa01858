"""Refuse a job that cannot fit in memory, before it starts."""

from contextlib import suppress
from pathlib import Path

from napari_hdrtone.core.errors import MemoryLimitError

_ALWAYS_FITS = 1 << 26  # not worth asking the system about
_CONTROL_GROUP = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Bytes that can be allocated without swapping, within a container's limit if there is one."""
    try:  # psutil would read the same, and takes 10 ms to load
        available = _bytes_of("MemAvailable", "/proc/meminfo")
    except (OSError, IndexError):
        import psutil

        return int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError, IndexError):  # no control group, or "max"
        limit = int((_CONTROL_GROUP / "memory.max").read_text())
        return min(available, limit - _bytes_of("VmRSS", "/proc/self/status"))
    return available


def _bytes_of(name: str, table: str) -> int:
    return 1024 * int(Path(table).read_bytes().split(f"\n{name}:".encode())[1].split()[0])


def require_memory(need: float, job: str, way_out: str) -> None:
    """Raise `MemoryLimitError` unless `need` bytes are free."""
    if need > _ALWAYS_FITS and need > (available := available_memory()):
        raise MemoryLimitError(
            f"{job} needs about {need / 2**30:.1f} GiB of memory and "
            f"{available / 2**30:.1f} GiB is free; {way_out}."
        )
