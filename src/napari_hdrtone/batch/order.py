"""What is to be done with a file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.methods import BRACKET_TASKS, declaration_of, declarations_for
from napari_hdrtone.batch.saving import Destination
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.plan import is_automatic


@dataclass(frozen=True)
class Order:
    """A recipe, and how files are read and written for it. It is the same for a whole batch."""

    task: str
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    layer: str | None = None
    strokes: Path | None = None
    times: str | None = None  # a list of exposure times, or the name of a file of them
    bits: int | None = None
    diagnostics: Path | None = None
    force: bool = False
    metadata: bool = True  # whether the camera's date, place and so on go into the results
    like: Mapping[str, Any] | None = None  # the recipe of a frozen mapping
    mask: Path | None = None
    composite: bool = False
    colours: tuple[str, ...] = ()  # of a composite's channels
    max_projection: bool = False
    gain_map: bool = False
    headroom: float | None = None
    quality: int | None = None

    @property
    def is_bracket(self) -> bool:
        return self.task in BRACKET_TASKS

    @property
    def reads_light(self) -> bool:
        """Whether an input's gain map is applied. Most tasks would clip what it lifts."""
        return self.task == "tonemap" or self.parameters.get("encoding") == "linear"

    @property
    def reading_share(self) -> float:
        """Of an item's progress bar."""
        return 0.25 if self.is_bracket else 0.05

    def declaration(self) -> Declaration[Any]:
        """The method's, with the parameters checked. "auto" may give any method's diagnostics."""
        declaration = declaration_of(self.task, self.method)
        declaration.parse(
            dict(self.parameters) if self.is_bracket else split_axes(self.parameters)[1]
        )
        if self.diagnostics is not None and is_automatic(self.task, self.method):
            specs = (spec for other in declarations_for(self.task) for spec in other.diagnostics)
            return replace(declaration, diagnostics=tuple(specs))
        return declaration

    def destination(self, item: Item) -> Destination:
        return Destination(
            item.output,
            self.bits,
            self.diagnostics,
            self.force,
            self.metadata,
            self.gain_map,
            self.headroom,
            self.quality,
        )

    def sources(self, item: Item) -> list[Path]:
        """Every file that the result is made from."""
        return [*item.inputs, *filter(None, [self.strokes, self.mask, self._times_file()])]

    def anchored(self) -> "Order":
        """The order with absolute paths, for a process that has another working folder."""
        strokes, mask, folder, times = (
            path and path.absolute()
            for path in (self.strokes, self.mask, self.diagnostics, self._times_file())
        )
        listed = str(times) if times else self.times
        return replace(self, strokes=strokes, mask=mask, diagnostics=folder, times=listed)

    def _times_file(self) -> Path | None:
        is_file = self.times is not None and os.path.isfile(self.times)  # noqa: PTH113 - never raises
        return Path(str(self.times)) if is_file else None
