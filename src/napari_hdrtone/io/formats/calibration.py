"""The calibration that a saved image inherits from its source."""

from dataclasses import replace
from pathlib import Path

from napari_hdrtone.core.errors import warn
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import Picture


def geometry_for(path: Path, source: Picture | None, shape: tuple[int, ...], rgb: bool) -> Geometry:
    """Return the source's geometry, as far as it fits the image that is being saved.

    Parameters
    ----------
    path
        The file being written, which a warning names.
    source
        What the image was made from. Without one, the geometry is uncalibrated.
    shape, rgb
        The image's shape, and whether its last axis is colour.
    """
    shape = shape[:-1] if rgb else shape
    geometry = source.geometry if source else None
    if geometry is None:
        return Geometry(UNKNOWN_AXIS * (len(shape) - 2) + "YX")
    if rgb and geometry.channel_axis is not None and len(geometry.axes) == len(shape) + 1:
        geometry = geometry.of_channel(0)  # a composite of the channels
    if len(geometry.axes) != len(shape):
        if len(shape) > 2 and len(geometry.axes) > 2:
            warn(
                f"The source of {path} has the axes {geometry.axes} and the image has "
                f"{len(shape)}, so only Y and X stay calibrated."
            )
        geometry = geometry.select([-2, -1])
        for _ in shape[2:]:
            geometry = geometry.with_axis(UNKNOWN_AXIS)
    count = 1 if geometry.channel_axis is None else shape[geometry.channel_axis]
    fits = len(geometry.channels) == count and not rgb
    return replace(geometry, channels=geometry.channels if fits else (), levels=())


def with_standard_axes(geometry: Geometry, rgb: bool) -> Geometry | None:
    """Rename the leading axes to T, Z and C, each used once. Return None if there are too many."""
    free = [letter for letter in ("ZT" if rgb else "ZTC") if letter not in geometry.axes]
    axes = "YX"
    for letter in reversed(geometry.axes[:-2]):
        is_standard = letter in "TZC" and letter not in axes
        if not is_standard and not free:
            return None
        axes = (letter if is_standard else free.pop(0)) + axes
    return replace(geometry, axes=axes)
