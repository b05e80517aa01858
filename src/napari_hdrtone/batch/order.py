"""What is to be done with a file, and making its result."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.saving import Destination
from napari_hdrtone.core.blocks import as_dask
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io import read_picture
from napari_hdrtone.io.formats.zarr import names_zarr
from napari_hdrtone.operators.registry import find_operator, operators_for
from napari_hdrtone.quality.auto import AUTO
from napari_hdrtone.stacks.axes import split_axes
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.plan import is_automatic
from napari_hdrtone.stacks.stack import LARGEST_WHOLE_PLANE

BRACKET_TASKS = ("fuse", "merge")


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

    @property
    def is_bracket(self) -> bool:
        return self.task in BRACKET_TASKS

    def declaration(self) -> Declaration[Any]:
        """The method's, with the parameters checked. "auto" may give any method's diagnostics."""
        if self.is_bracket:
            from napari_hdrtone.batch.bracket_files import DECLARATIONS  # slow to import

            bracket = next(each for each in DECLARATIONS.values() if each.task == self.task)
            bracket.parse(dict(self.parameters))
            return bracket
        if not operators_for(self.task):
            raise ArgumentError(
                f"Files cannot be processed with the task {self.task!r}; use tonemap, enhance, "
                "expand, fuse or merge."
            )
        if is_automatic(self.task, self.method):
            candidates = [other.declaration for other in operators_for(self.task).values()]
            specs = tuple(spec for other in candidates for spec in other.diagnostics)
            declaration: Declaration[Any] = replace(AUTO, diagnostics=specs)
        else:
            declaration = find_operator(self.task, self.method).declaration
        declaration.parse(split_axes(self.parameters)[1])
        return declaration

    def destination(self, item: Item) -> Destination:
        return Destination(item.output, self.bits, self.diagnostics, self.force)

    def sources(self, item: Item) -> list[Path]:
        """Every file that the result is made from."""
        return [*item.inputs, *filter(None, [self.strokes, self._times_file()])]

    def anchored(self) -> "Order":
        """The order with absolute paths, for a process that has another working folder."""
        strokes, folder, times = (
            path and path.absolute()
            for path in (self.strokes, self.diagnostics, self._times_file())
        )
        listed = str(times) if times else self.times
        return replace(self, strokes=strokes, diagnostics=folder, times=listed)

    def make(self, item: Item, progress: Progress) -> tuple[Result, bool | None, Progress]:
        """The result, whether it is colour, and the share of `progress` that saving it takes."""
        if self.is_bracket:
            from napari_hdrtone.batch.bracket_files import combine_files

            combining = progress.part(0, 0.9)
            result = combine_files(item.inputs, self.task, self.parameters, self.times, combining)
            return result, result.image.ndim == 3, progress.part(0.9, 1)
        progress(0, "Reading")
        picture = read_picture(item.inputs[0], self.layer)
        pixels = picture.pixels
        parameters = {k: v for k, v in self.parameters.items() if v is not None}
        parameters.setdefault("encoding", picture.encoding)
        rgb = parameters.get("rgb", picture.rgb_keyword)
        if parameters.get("channel_axis") not in (-1, pixels.ndim - 1):
            parameters["rgb"] = rgb
        self.destination(item).check_shape(pixels.shape, rgb)
        if names_zarr(item.output) and math.prod(pixels.shape) > LARGEST_WHOLE_PLANE:
            pixels = as_dask(pixels, rgb)  # the result need never be in memory
        strokes = None if self.strokes is None else read_picture(self.strokes).pixels
        share = 0.9 if isinstance(pixels, np.ndarray) else 0.4
        mapping = progress.part(0, share)
        result = run(
            self.task, pixels, self.method, strokes=strokes, progress=mapping, **parameters
        )
        return result, rgb, progress.part(share, 1)

    def _times_file(self) -> Path | None:
        is_file = self.times is not None and os.path.isfile(self.times)  # noqa: PTH113 - never raises
        return Path(str(self.times)) if is_file else None
