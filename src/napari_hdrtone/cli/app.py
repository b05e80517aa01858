"""The list of commands. Only the one that is run gets imported, so the help comes at once."""

import sys
from collections.abc import Sequence
from importlib import import_module

import click

from napari_hdrtone import __version__
from napari_hdrtone.cli.startup import begin_loading
from napari_hdrtone.cli.terminal import complain, plain_warnings
from napari_hdrtone.core.errors import OUT_OF_MEMORY, ArgumentError, HDRToneError

# For each command: the module that defines it, and its line in the help.
_COMMANDS = {
    "tonemap": ("pictures", "Turn high dynamic range light into a picture."),
    "enhance": ("pictures", "Open up the shadows of an ordinary photo."),
    "expand": ("pictures", "Turn an ordinary photo into plausible linear light."),
    "even": ("correction", "Correct bleaching or depth loss, in the data's own units."),
    "figure": ("figures", "Make a figure for a paper, and print its caption."),
    "fuse": ("brackets", "Blend a bracket of exposures into one picture."),
    "merge": ("brackets", "Combine a bracket of exposures into linear light."),
    "compare": ("comparison", "Try every tone mapper on one picture."),
    "info": ("inspection", "Describe what files hold."),
    "view": ("viewing", "Open files in napari."),
}
_MAKING_FILES = {"tonemap", "enhance", "expand", "even", "fuse", "merge"}


class _LazyGroup(click.Group):
    """A group that imports a command's module only when that command is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"{__package__}.{_COMMANDS[cmd_name][0]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in _COMMANDS.items()])


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="hdrtone %(version)s")
def _hdrtone() -> None:
    """Tone-map, enhance, expand and fuse high dynamic range images.

    Run `hdrtone COMMAND --help` for a command's options.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command; return 0, 1 if the work failed, 2 for bad arguments, 130 if interrupted."""
    if arguments is None and _MAKING_FILES.intersection(sys.argv[1:2]):
        begin_loading()
    try:
        with plain_warnings():
            _hdrtone.main(arguments, "hdrtone", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
    except SystemExit as stop:
        return int(stop.code or 0)
    except HDRToneError as error:
        complain(str(error))
        return 2 if isinstance(error, ArgumentError) else 1
    except MemoryError:
        complain(OUT_OF_MEMORY)
        return 1
    return 0
