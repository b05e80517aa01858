"""Report the parameters that were changed, and that the chosen mode does not use."""

from collections.abc import Iterable, Iterator

from napari_hdrtone.core.errors import warn
from napari_hdrtone.core.parameters import PaperSettings, Settings, Unused

_MEASURED = "encoding", "black_level", "background"  # every run records these in its recipe


def warn_of_changes(settings: Settings, unused: Iterable[Unused]) -> None:
    """Give a warning for each of `unused_changes`."""
    for message in unused_changes(settings, unused):
        warn(message)


def unused_changes(settings: Settings, unused: Iterable[Unused]) -> Iterator[str]:
    """Describe the `unused` parameters that the user has changed.

    A recipe holds every parameter, so only those that differ from the preset's count. The values
    that an earlier run found for automatic parameters do not count either.
    """
    unused = list(unused)
    if not unused:
        return
    preset = {"preset": settings.preset} if isinstance(settings, PaperSettings) else {}
    given = settings.as_dict()
    usual = type(settings).parse(preset, "").as_dict()
    if all(given.get(name) is not None for name in _MEASURED):
        usual |= {each.name: given[each.name] for each in settings.parameters() if each.automatic}
    for names, reason in unused:
        if changed := [name for name in names if given.get(name) != usual.get(name)]:
            verb, them = ("is", "it") if len(changed) == 1 else ("are", "them")
            yield f"{', '.join(changed)} {verb} not used {reason}, or leave {them} out."
