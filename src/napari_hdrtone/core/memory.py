"""Refuse a job that cannot fit in memory, before it starts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from napari_hdrtone.core.errors import MemoryLimitError

_ALWAYS_FITS = 1 << 26  # bytes; for less, it is not worth asking the system
_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Return the bytes that can be allocated without swapping or passing a job's limit."""
    import psutil

    available = int(psutil.virtual_memory().available)
    if (limit := min(_control_group_limits(), default=None)) is not None:
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)


def _control_group_limits() -> Iterator[int]:
    """Yield the limits that Linux sets for containers and Slurm jobs, in cgroup v1 and v2.

    A group's limit also binds the groups inside it, so every ancestor of ours counts.
    """
    try:
        memberships = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:  # not Linux
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:
            root, limit_file = _CONTROL_GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, limit_file = _CONTROL_GROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for ancestor in (group, *group.parents):
            with suppress(OSError, ValueError):  # a container hides it, or its limit is "max"
                yield int((root / ancestor / limit_file).read_text())


def require_memory(need: float, job: str, advice: str) -> None:
    """Raise `MemoryLimitError` unless `need` bytes are free.

    The message reads "`job` needs about ... of memory and ... is free; `advice`."
    """
    if need > _ALWAYS_FITS and need > (available := available_memory()):
        raise MemoryLimitError(
            f"{job} needs about {need / 2**30:.1f} GiB of memory and "
            f"{available / 2**30:.1f} GiB is free; {advice}."
        )
