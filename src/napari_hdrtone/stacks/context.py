"""The facts about a run that the command and the plugin know, but no keyword can express."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Context:
    """The circumstances of a run. The public functions always use the defaults.

    Attributes
    ----------
    memo
        A dictionary kept between runs on one image, in which a solver leaves its last solution.
        Large and lazy stacks do not use it.
    projected
        How many planes the caller will merge in a maximum projection.
    overwrite_input
        Whether the result for a single plane may be written over the image. That destroys the
        image, and leaves no diagnostics.
    reads_all
        Whether the caller will compute all of a lazy result, as saving does. Every plane then
        counts for the automatic white, at the cost of reading the source once more.
    names
        For a mapping that is fitted to several images, what error messages call each of them.
    """

    memo: dict[str, Any] | None = None
    projected: int = 1
    overwrite_input: bool = False
    reads_all: bool = False
    names: Sequence[str] = ()
