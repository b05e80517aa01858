"""Which of an array's axes are colour and channels, and whether its planes share a mapping."""

import numbers
from dataclasses import dataclass, fields

from napari_hdrtone.core.errors import ArgumentError


@dataclass(frozen=True)
class Axes:
    """The keywords `rgb`, `per_plane` and `channel_axis`; see `api.tonemap`."""

    rgb: bool | None = None
    per_plane: bool = False
    channel_axis: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.rgb, bool | None):
            raise ArgumentError(f"rgb must be True, False or None, not {self.rgb!r}.")
        if not isinstance(self.per_plane, bool):
            raise ArgumentError(f"per_plane must be True or False, not {self.per_plane!r}.")
        axis = self.channel_axis
        if isinstance(axis, bool) or not isinstance(axis, numbers.Integral | None):
            raise ArgumentError(f"channel_axis must be the number of an axis, not {axis!r}.")

    def as_parameters(self) -> dict[str, bool | int]:
        """Return the keywords that are not at their defaults."""
        defaults = {item.name: item.default for item in fields(self)}
        return {name: value for name, value in vars(self).items() if value is not defaults[name]}
