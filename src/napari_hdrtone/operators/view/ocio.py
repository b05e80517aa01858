"""Find a view in an OpenColorIO config, and get the processors for it."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError, warn
from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.operators.view.settings import ACES, STANDARD, ViewSettings

if TYPE_CHECKING:
    from PyOpenColorIO import Config, CPUProcessor, GroupTransform

_BUILT_IN = "ocio://cg-config-latest"
_INPUT_SPACE = "Linear Rec.709 (sRGB)"
# What configs call our two views, the best first.
_VIEWS = {
    ACES: (r".*ACES 2.*SDR.*", r"ACES 2[.\d]*", r".*ACES.*SDR.*", r".*ACES.*", r"RRT"),
    STANDARD: (r"Un-tone-mapped", r"sRGB"),
}
# The ACES 1.0 to 1.2 configs have one display of this name. Each of its views is the ACES look for
# one kind of screen, so even the view "sRGB" is tone-mapped. They have no plain sRGB view.
_ACES_1_DISPLAY = "ACES"
_ACES_1_VIEWS = {ACES: (*_VIEWS[ACES], r"sRGB", r"Rec\.709")}
_EXTRA = "OpenColorIO (the extra 'ocio'); install it with: pip install opencolorio"


class _Stamp(NamedTuple):
    """A file's full path, time of last change and size."""

    path: Path
    modified: int
    size: int


def resolved(settings: ViewSettings) -> ViewSettings:
    """Fill in the config and the view, so that the settings no longer depend on $OCIO."""
    view, config = settings.view, settings.config
    if view is not None and view.lower() in _VIEWS:
        # "aces" and "standard" ignore $OCIO, so that they give the same picture on every machine.
        view = view.lower()
    elif not config:
        config = os.environ.get("OCIO", "").strip()
        if config and view is None and not find_spec("PyOpenColorIO"):
            warn(f"The view is plain sRGB, because the config in $OCIO needs {_EXTRA}")
            config = ""
        elif config and not (config.startswith("ocio://") or os.path.isfile(config)):  # noqa: PTH113
            raise FileError(f"$OCIO names {config}, which is not a file; correct it, or unset it.")
    if view is None and config:
        with _library_for(config):
            view = _display_and_view(_config(config, _stamp(config)), settings.display, None)[1]
    settings = replace(settings, view=view or STANDARD, config=config)
    processors(settings)  # refuses bad settings now, and not when a lazy result is computed
    return settings


def processors(settings: ViewSettings) -> tuple["CPUProcessor | None", "CPUProcessor | None"]:
    """Return the CPU processors of the view and of the look-up table.

    The first is None for plain sRGB, and the second if there is no look-up table.
    """
    is_plain = settings.view == STANDARD and not (settings.config or settings.display)
    config = settings.config or _BUILT_IN
    lut = settings.lut
    return (
        None if is_plain else _current_view(config, settings.display, settings.view),
        _lut_processor(lut, _stamp(lut)) if lut else None,
    )


def _stamp(name: str) -> _Stamp | None:
    """Return a cache key that changes when the file does, so that an edit shows at the next run."""
    if name.startswith("ocio://"):
        return None
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - Path's version can fail
    with suppress(OSError, UnicodeError):
        if path.is_file() and str(path).encode():
            return _Stamp(path.absolute(), path.stat().st_mtime_ns, path.stat().st_size)
    raise FileError(
        f"{name} is not a file that OpenColorIO can open; check the name and the folder."
    )


@contextmanager
def _library_for(name: str) -> Iterator[ModuleType]:
    """Import OpenColorIO, and turn the errors that it raises for the file `name` into ours."""
    try:
        import PyOpenColorIO as ocio
    except ImportError as error:
        raise HDRToneError(f"Every view but plain sRGB needs {_EXTRA}") from error
    try:
        yield ocio
    except (ocio.Exception, ocio.ExceptionMissingFile, UnicodeError) as error:
        complaint = " ".join(str(error).split())[:300].rstrip(".")
        raise FileError(
            f"OpenColorIO cannot use {name} ({complaint}); correct it, or choose another."
        ) from error


@lru_cache(4)
def _config(name: str, stamp: _Stamp | None) -> "Config":
    with _library_for(name) as ocio:
        ocio.ClearAllCaches()
        return ocio.Config.CreateFromFile(str(stamp.path) if stamp else name)


def _current_view(name: str, display: str, view: str | None) -> "CPUProcessor | None":
    """Return a view's processor, built anew if one of its config's look-up tables has changed."""
    processor, tables = _view(name, _stamp(name), display, view)
    if any(_stamp(table) != stamp for table, stamp in tables.items()):
        _config.cache_clear()
        _view.cache_clear()
        processor, _ = _view(name, _stamp(name), display, view)
    return processor


@lru_cache(8)
def _view(
    name: str, stamp: _Stamp | None, display: str, view: str
) -> tuple["CPUProcessor | None", dict[str, _Stamp | None]]:
    with _library_for(name) as ocio:
        config = _config(name, stamp)
        if view == STANDARD and _display(config, display) == _ACES_1_DISPLAY:
            return None, {}
        display, view = _display_and_view(config, display, view)
        steps, source = _input_transforms(ocio, config, name)
        steps.appendTransform(ocio.DisplayViewTransform(src=source, display=display, view=view))
        processor = config.getProcessor(steps)
        # The tables of an archived config are not files, and change only with the archive.
        tables = filter(os.path.isfile, processor.getProcessorMetadata().getFiles())
        return processor.getDefaultCPUProcessor(), {table: _stamp(table) for table in tables}


@lru_cache(8)
def _lut_processor(name: str, stamp: _Stamp | None) -> "CPUProcessor":
    with _library_for(name) as ocio:
        ocio.ClearAllCaches()
        table = ocio.FileTransform(
            str(stamp.path) if stamp else name, interpolation=ocio.INTERP_BEST
        )
        return ocio.Config.CreateRaw().getProcessor(table).getDefaultCPUProcessor()


def _display(config: "Config", display: str) -> str:
    """Return the config's own spelling of a display, or its default display for ""."""
    display = display or config.getDefaultDisplay()
    return _named("display", display, config.getDisplaysAll(), [f"{re.escape(display)} - .*"])


def _display_and_view(config: "Config", display: str, view: str | None) -> tuple[str, str]:
    """Return the config's own spelling of a display and of one of its views, or its defaults."""
    display = _display(config, display)
    view = view or config.getDefaultView(display)
    aliases = _ACES_1_VIEWS if display == _ACES_1_DISPLAY else _VIEWS
    return display, _named("view", view, config.getViews(display), aliases.get(view, ()))


def _named(kind: str, name: str, offered: Iterable[str], patterns: Iterable[str]) -> str:
    """Return the offered name that matches `name`, or else a pattern, ignoring case."""
    known = list(offered)
    for pattern in (re.escape(name), *patterns):
        for candidate in known:
            if re.fullmatch(pattern, candidate, re.IGNORECASE):
                return candidate
    ours = list(_VIEWS) if kind == "view" and name not in _VIEWS else []
    raise ArgumentError(f"The config has no {kind} {name!r}; {suggest(name, [*ours, *known])}")


def _input_transforms(
    ocio: ModuleType, config: "Config", name: str
) -> tuple["GroupTransform", str]:
    """Return the transforms from linear Rec. 709 to a space of the config, and that space."""
    built_in = _config(_BUILT_IN, None)
    for alias in (
        _INPUT_SPACE,
        "Linear Rec.709",
        *built_in.getColorSpace(_INPUT_SPACE).getAliases(),
    ):
        if config.getColorSpace(alias):
            return ocio.GroupTransform(), alias
    working = ocio.ROLE_SCENE_LINEAR
    if not config.hasRole(working):
        raise FileError(f"{name} has no linear Rec. 709 and no scene_linear role; add either.")
    with suppress(ocio.Exception):
        link = ocio.Config.GetProcessorFromBuiltinColorSpace(_INPUT_SPACE, config, working)
        return link.createGroupTransform(), working
    return ocio.GroupTransform(), working  # its primaries are unknown, so assume Rec. 709
