"""Progress reports, which are also the points where a job can be cancelled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from napari_hdrtone.core.errors import Cancelled

ProgressCallback: TypeAlias = Callable[[float, str], object]
"""Called with the fraction done and the step's name. Returning False cancels the job."""


@dataclass(frozen=True)
class Progress:
    """Reports a job's progress within its share, `start` to `stop`, of the caller's bar."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, fraction: float, step: str) -> None:
        if self.callback is not None and self.callback(self._overall(fraction), step) is False:
            raise Cancelled("The job was cancelled.")

    def part(self, start: float, stop: float) -> "Progress":
        """Return the share of a step that runs from `start` to `stop` of this job."""
        return Progress(self.callback, self._overall(start), self._overall(stop))

    def split(self, count: int) -> list["Progress"]:
        """Return the shares of `count` equal steps."""
        return [self.part(done / count, (done + 1) / count) for done in range(count)]

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * min(max(fraction, 0.0), 1.0)
