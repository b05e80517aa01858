"""How commands declare their arguments and options, and those that several share."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from napari_hdrtone.batch.listing import is_folder
from napari_hdrtone.io import DEFAULT_QUALITY
from napari_hdrtone.io.colour.declared import COLOUR_SPACES
from napari_hdrtone.io.options import DEFAULT_FPS
from napari_hdrtone.io.targets import ZARR, find_target

# Files are checked where they are opened, so that one unreadable file does not stop a batch.
PATH = click.Path(readable=False, path_type=Path)


@dataclass(frozen=True)
class Output:
    """What follows -o: one result, or a folder for a batch's results."""

    path: Path
    is_folder: bool

    @classmethod
    def of(cls, text: str) -> "Output":
        """Parse the value of -o. A final slash marks a new folder even if its name has a dot."""
        path = Path(text)
        is_marked = text.endswith(("/", os.sep))
        is_zarr = find_target(path) is ZARR
        return cls(path, not is_zarr and (is_marked or is_folder(path) or not path.suffix))


class Option(click.Option):
    """An option that is None unless it is given, and is listed under the heading `section`."""

    def __init__(self, *names: str, section: str = "Options", **settings: Any) -> None:
        if not settings.get("required"):
            settings.setdefault("default", None)
        super().__init__(names, **settings)
        self.section = section


class InputFiles(click.Argument):
    """The argument that names the input files.

    `metavar` is "IN" for one file, "IN..." for one or more, and "[IN]..." for any number.
    """

    def __init__(self, help: str, metavar: str = "IN...") -> None:
        is_list = metavar.endswith("...")
        is_optional = metavar.startswith("[")
        name, count = ("inputs", -1) if is_list else ("source", 1)
        super().__init__([name], not is_optional, type=PATH, nargs=count, metavar=metavar)
        self.record = metavar, help


@dataclass(frozen=True)
class Supplement:
    """Options that are loaded on demand, and tables for the end of the help, by heading."""

    options: list[Option] = field(default_factory=list)
    tables: dict[str, list[tuple[str, str]]] = field(default_factory=dict)


class _SectionedCommand(click.Command):
    """A command whose help has sections, and whose methods' flags are loaded only if needed.

    Parameters
    ----------
    more
        Returns the methods' flags, given the value of --method. That imports every method, so it is
        called only for the help, or for a flag that is not one of the command's own.
    detour
        Advice to add when the user gives this command an option of tonemap.
    """

    def __init__(
        self,
        *names: Any,
        more: Callable[[str | None], Supplement] | None = None,
        detour: str = "",
        **settings: Any,
    ) -> None:
        super().__init__(*names, **settings)
        self._more = more
        self._own = self.params
        self._supplement = Supplement()
        self._detour = detour

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments. For an unknown flag, name the commands that do have it."""
        flags = {word.partition("=")[0] for word in args if word.startswith("-")}
        if self._more is not None and flags - _flags_of(self._own):
            self._supplement = self._more(_method_in(args))
            self.params = [*self._own, *self._supplement.options]
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if others := self._others_with(ctx, error.option_name):
                advice = self._detour if "tonemap" in others else ""
                raise click.UsageError(
                    f"{self.name} has no {error.option_name}; that is an option of "
                    f"{' and '.join(others)}.{advice}",
                    ctx,
                ) from None
            raise

    def _others_with(self, ctx: click.Context, flag: str) -> list[str]:
        """Return the names of the other commands that take `flag`."""
        group = ctx.find_root().command
        if not isinstance(group, click.Group):
            return []
        commands = (group.get_command(ctx, name) for name in group.list_commands(ctx))
        return [
            str(each.name)
            for each in commands
            if isinstance(each, _SectionedCommand) and flag in each.all_flags()
        ]

    def all_flags(self) -> set[str]:
        """Return the command's own flags and those of all its methods."""
        return _flags_of([*self._own, *(self._more(None).options if self._more else ())])

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options under the headings of their sections."""
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if isinstance(parameter, InputFiles):
                sections["Arguments"].append(parameter.record)
            elif record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "section", "Options")].append(record)
        for heading, records in (sections | self._supplement.tables).items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _method_in(args: list[str]) -> str | None:
    """Parse --method alone, since the other options depend on it."""
    parser = click.Command(None, params=[click.Option(["--method"])], add_help_option=False)
    context = parser.make_context(
        None, list(args), resilient_parsing=True, ignore_unknown_options=True
    )
    method: str | None = context.params["method"]
    return method


def _flags_of(parameters: Iterable[click.Parameter]) -> set[str]:
    return {name for each in parameters for name in (*each.opts, *each.secondary_opts)}


def command(
    *parameters: click.Parameter, **settings: Any
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function that takes `parameters` by name."""
    return click.command(cls=_SectionedCommand, params=list(parameters), **settings)


OUTPUT = Option(
    "-o",
    "--output",
    type=Output.of,
    required=True,
    metavar="OUT",
    help="The file to write; its suffix chooses the format. For a batch, a folder.",
)
RECIPE = Option(
    "--recipe",
    type=PATH,
    metavar="FILE",
    help="Take the settings from a JSON recipe or a saved picture. Flags override them.",
)
DIAGNOSTICS = Option(
    "--diagnostics",
    type=PATH,
    metavar="DIR",
    help="Also save the method's diagnostics, such as its intermediate images, in this folder.",
)
FORCE = Option(
    "--force",
    is_flag=True,
    default=False,
    help="Make every result again, and replace files that exist.",
)
METADATA = Option(
    "--strip-metadata",
    is_flag=True,
    default=False,
    help="Leave out the source's date, camera, lens, exposure, artist, copyright and resolution.",
)
LOCATION = Option(
    "--keep-location",
    is_flag=True,
    default=False,
    help="Keep the source's GPS position, or a telescope's site, in the result.",
)
BITS = Option(
    "--bits",
    type=int,
    metavar="N",
    help="The bit depth: 8 or 16 for PNG; 8, 16 or 32 for TIFF, FITS and Zarr; 16 or 32 for "
    "OpenEXR; 8 or 10 for AVIF.",
)
QUALITY = Option(
    "--quality",
    type=int,
    metavar="N",
    help="The quality of JPEG, AVIF and films, from 1 to 100. Lower gives smaller files. "
    f"[default: {DEFAULT_QUALITY}]",
)
FORMAT = Option(
    "--format",
    "suffix",
    metavar="SUFFIX",
    help="The format of the results. By default Zarr, OME files and TIFF stacks keep "
    "theirs, linear light is exr, and pictures are png.",
    section="Batches",
)
SCHEDULER = Option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this dask.distributed scheduler, whose workers see the same files.",
    section="Batches",
)
COLOUR_SPACE = Option(
    "--colour-space",
    metavar="NAME",
    help=f"The colour space of a file that does not name one: {', '.join(COLOUR_SPACES)}. "
    f"[default: {[*COLOUR_SPACES][-1]}]",
)
FPS = Option(
    "--fps",
    type=float,
    metavar="X",
    help=f"A film's frames per second. [default: what OpenEXR frames state, else {DEFAULT_FPS}]",
)
LAYER = Option(
    "--layer", metavar="NAME", help="The layer or part to read; `hdrtone info` lists them."
)
