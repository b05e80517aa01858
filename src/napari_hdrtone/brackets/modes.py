"""Report the parameters that were changed, and that the chosen mode does not use."""

from collections.abc import Iterator

from napari_hdrtone.brackets.declarations import (
    GRADIENT_PARAMETERS,
    FuseSettings,
    MergeSettings,
    MotionSettings,
)
from napari_hdrtone.core.errors import warn

_DETECTION = (
    "still_share",
    "superpixels",
    "band",
    "colour_slack",
    "tremor",
    "allow_drift",
    "grow",
    "small_things",
    "keep_highlights",
    "segment_both",
)


def warn_of_unused(settings: MotionSettings, is_painted: bool, has_times: bool = False) -> None:
    """A recipe holds every parameter, so only those that differ from the preset's count."""
    preset = {"preset": settings.preset} if isinstance(settings, FuseSettings) else {}
    given, usual = settings.as_dict(), type(settings).parse(preset, "").as_dict()
    for names, reason in _unused(settings, is_painted, has_times):
        if changed := [name for name in names if given.get(name) != usual.get(name)]:
            verb, them = ("is", "it") if len(changed) == 1 else ("are", "them")
            warn(f"{', '.join(changed)} {verb} not used {reason}, or leave {them} out.")


def _unused(
    settings: MotionSettings, is_painted: bool, has_times: bool
) -> Iterator[tuple[tuple[str, ...], str]]:
    if not settings.align:
        yield ("perspective", "tripod"), "without alignment; turn align on"
    is_gradient = isinstance(settings, FuseSettings) and settings.blend == "gradient"
    if isinstance(settings, FuseSettings) and not is_gradient:
        yield GRADIENT_PARAMETERS, "by the pyramid blend; choose the gradient blend"
    if isinstance(settings, MergeSettings) and not has_times:
        yield ("check_times",), "without exposure times; give times"

    detection: tuple[str, ...] = _DETECTION if is_gradient else (*_DETECTION, "patch", "patches")
    if is_painted:
        detection += ("neighbours",) * isinstance(settings, MergeSettings)  # fusion fills from them
        yield detection, "for a painted mask; run without the mask"
    elif not settings.deghost:
        # Merging fits intensity mappings all the same, for the response and the times.
        mappings = () if isinstance(settings, MergeSettings) else ("tolerance", "mapping", "sample")
        yield (*detection, *mappings, "neighbours", "moving"), "without deghosting; turn deghost on"
