"""Warn of parameters that have no effect in the chosen mode of fusing or merging."""

from collections.abc import Iterator

from napari_hdrtone.brackets.declarations import (
    GRADIENT_PARAMETERS,
    FuseSettings,
    MergeSettings,
    MotionSettings,
)
from napari_hdrtone.core.parameters import Unused, warn_of_changes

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


def warn_of_unused(
    settings: MotionSettings, is_painted: bool, has_times: bool = False, is_counts: bool = False
) -> None:
    """Warn of changed parameters that have no effect on this run.

    Parameters
    ----------
    settings
        The settings of `fuse` or `merge`.
    is_painted
        Whether the caller gave a mask of motion.
    has_times
        Whether the caller gave exposure times.
    is_counts
        Whether the frames are merged as a detector's counts, and not as photographs.
    """
    warn_of_changes(settings, _unused(settings, is_painted, has_times, is_counts))


def _unused(
    settings: MotionSettings, is_painted: bool, has_times: bool, is_counts: bool
) -> Iterator[Unused]:
    """Yield each group of unused parameters, with the end of the sentence that explains it."""
    if not settings.align:
        yield ("perspective", "flow", "tripod"), "without alignment; turn align on"
    is_gradient = isinstance(settings, FuseSettings) and settings.blend == "gradient"
    if isinstance(settings, FuseSettings) and not is_gradient:
        yield GRADIENT_PARAMETERS, "by the pyramid blend; choose the gradient blend"
    if isinstance(settings, MergeSettings) and not has_times:
        yield ("check_times",), "without exposure times; give times"

    detection: tuple[str, ...] = _DETECTION if is_gradient else (*_DETECTION, "patch", "patches")
    if is_counts:
        for_photos = (*detection, "neighbours", "mapping", "sample")
        yield for_photos, "for a detector's counts; change the tolerance instead"
        if is_painted or not settings.deghost:
            yield ("tolerance",), "unless motion is looked for; turn deghost on, without a mask"
    elif is_painted:
        if isinstance(settings, MergeSettings):  # fusion still fills gaps from the neighbours
            detection += ("neighbours",)
        yield detection, "for a painted mask; run without the mask"
    elif not settings.deghost:
        # Merging fits intensity mappings all the same, for the response and the times.
        mappings = () if isinstance(settings, MergeSettings) else ("tolerance", "mapping", "sample")
        yield (*detection, *mappings, "neighbours", "moving"), "without deghosting; turn deghost on"
