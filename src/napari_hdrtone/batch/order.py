"""The order for a batch: what is to be done with each file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.methods import (
    BRACKET_TASKS,
    declaration_of,
    declarations_for,
    own_parameters,
)
from napari_hdrtone.core.channels import is_per_channel
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.io import Picture, read_picture
from napari_hdrtone.io.colour.declared import declared_gamut
from napari_hdrtone.io.numbered import files_of
from napari_hdrtone.io.options import WriteOptions
from napari_hdrtone.io.picture import as_path
from napari_hdrtone.stacks.even.settings import EVEN_CURVE, EVEN_GAIN
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.plan import is_automatic


@dataclass(frozen=True)
class Order:
    """A method with its parameters, and how files are read and written for it.

    It is the same for a whole batch. Most fields are the command's flags of the same name.

    Attributes
    ----------
    times
        A list of exposure times such as "1/60,1/15", or the name of a file of them.
    darks
        The file of a dark frame for merging, or one for each exposure.
    force
        Make every result again, and replace files that exist.
    metadata, keep_location
        Whether the source's date, camera and credits go into the results, and its GPS position.
    like
        The recipe of a frozen mapping.
    colours
        The colours of a composite's channels.
    colour_space
        What untagged inputs hold.
    joins_frames
        Whether an item's files are the frames of one shot.
    resumes
        Whether results are stamped, so that running the order again skips those that are done.
    scale_bar, time_stamp
        Whether a scale bar and the time are painted into the pictures.
    pixel_size, time_step
        For those two, in place of the file's calibration: micrometres and seconds, or texts such
        as "5 nm".
    strokes, guidance
        Grey images that steer the method "windowed", as those keywords of `tonemap` do.
    """

    task: str
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    layer: str | None = None
    strokes: Path | None = None
    times: str | None = None
    bits: int | None = None
    diagnostics: Path | None = None
    force: bool = False
    metadata: bool = True
    like: Mapping[str, Any] | None = None
    mask: Path | None = None
    composite: bool = False
    colours: tuple[str, ...] = ()
    max_projection: bool = False
    gain_map: bool = False
    headroom: float | None = None
    quality: int | None = None
    colour_space: str | None = None
    fps: float | None = None
    joins_frames: bool = False
    keep_location: bool = False
    resumes: bool = True
    scale_bar: bool = False
    time_stamp: bool = False
    pixel_size: float | str | None = None
    time_step: float | str | None = None
    darks: tuple[Path, ...] = ()
    guidance: Path | None = None

    @property
    def write_options(self) -> WriteOptions:
        """The options with which the results are saved."""
        return WriteOptions(
            bits=self.bits,
            quality=self.quality,
            gain_map=self.gain_map,
            headroom=self.headroom,
            fps=self.fps,
            metadata=self.metadata,
            keep_location=self.keep_location,
            overwrite=self.force,
        )

    @property
    def is_bracket(self) -> bool:
        """Whether the task combines several exposures into one picture."""
        return self.task in BRACKET_TASKS

    @property
    def evens(self) -> bool:
        """Whether uneven brightness is evened out, by a parameter or by the frozen mapping."""
        inherited = (self.like or {}).get("parameters", {}).get("even")
        return bool(self.parameters.get("even", inherited))

    @property
    def reads_light(self) -> bool:
        """Whether an input's gain map is applied. Most tasks would clip what it lifts."""
        return self.task == "tonemap" or self.parameters.get("encoding") == "linear"

    @property
    def reading_share(self) -> float:
        """The share of an item's progress bar that is given to reading."""
        return 0.25 if self.is_bracket else 0.05

    def declaration(self) -> Declaration[Settings]:
        """Check the parameters, and return the method's declaration.

        If diagnostics are wanted, it lists all that could be made. For "auto", those of every
        method.
        """
        declaration = declaration_of(self.task, self.method)
        if self.colour_space is not None:
            declared_gamut(self.colour_space)
        if self.is_bracket:
            declaration.parse(dict(self.parameters))
        else:
            declaration.parse_channels(own_parameters(self.task, self.parameters))
        if self.diagnostics is None:
            return declaration
        may_be_any = is_automatic(self.task, self.method)
        makers = declarations_for(self.task) if may_be_any else [declaration]
        specs = [spec for maker in makers for spec in maker.diagnostics]
        if self.evens:
            specs += [EVEN_GAIN, EVEN_CURVE]
        return replace(declaration, diagnostics=tuple(specs))

    def read(self, path: Path, lazy: bool = False) -> Picture:
        """Read one input with this order's layer, colour space and choice about gain maps."""
        return read_picture(
            path, self.layer, gain_map=self.reads_light, lazy=lazy, colour_space=self.colour_space
        )

    def frozen(self, recipe: Mapping[str, Any]) -> "Order":
        """Return the order that applies the mapping in `recipe` instead of fitting one."""
        _, own = split_options(self.parameters)
        axes = {name: value for name, value in self.parameters.items() if name not in own}
        return replace(self, method=recipe["method"], parameters=axes, like=recipe)

    def sources(self, item: Item) -> list[Path]:
        """Return every file that the item's result is made from, including masks and tables."""
        aids = [self.strokes, self.guidance, self.mask, self._times_file()]
        for value in self._file_parameters().values():
            aids += map(_existing_file, value if is_per_channel(value) else [value])
        aids += self.darks
        return [*(file for path in item.inputs for file in files_of(path)), *filter(None, aids)]

    def anchored(self) -> "Order":
        """Return the order with absolute paths, for a process with another working folder."""

        def absolute(path: Path | None) -> Path | None:
            return None if path is None else path.absolute()

        def located(value: Any) -> object:
            if is_per_channel(value):
                return [located(each) for each in value]
            file = _existing_file(value)
            return str(file.absolute()) if file else value

        times_file = self._times_file()
        files = {name: located(value) for name, value in self._file_parameters().items()}
        return replace(
            self,
            parameters={**self.parameters, **files},
            strokes=absolute(self.strokes),
            guidance=absolute(self.guidance),
            mask=absolute(self.mask),
            diagnostics=absolute(self.diagnostics),
            times=str(times_file.absolute()) if times_file else self.times,
            darks=tuple(path.absolute() for path in self.darks),
        )

    def _file_parameters(self) -> dict[str, Any]:
        """Return the parameters that name a file, such as a look-up table, or one per channel."""
        declared = declaration_of(self.task, self.method).parameters
        names = {parameter.name for parameter in declared if parameter.kind == "file"}
        return {name: value for name, value in self.parameters.items() if name in names}

    def _times_file(self) -> Path | None:
        is_file = self.times is not None and os.path.isfile(self.times)  # noqa: PTH113 - never raises
        return Path(str(self.times)) if is_file else None


def _existing_file(value: object) -> Path | None:
    """Return the file that a parameter's value names, or None for a built-in name or no name."""
    if not (value and isinstance(value, str | os.PathLike)):
        return None
    path = as_path(value)
    return path if os.path.isfile(path) else None  # noqa: PTH113 - never raises
