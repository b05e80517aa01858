"""Parameters that have one value for each channel, such as `white_level=[4000, 900, None]`."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.messages import Message, OptionName

T = TypeVar("T")
PerChannel: TypeAlias = T | Sequence[T]
"""One value for all channels, or a list with one for each."""


def is_per_channel(value: object) -> bool:
    """Return whether a parameter's value is a list of values, one for each channel."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def split_channels(parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the parameters of each channel, or a single set if none of them is a list."""
    lists = {name: value for name, value in parameters.items() if is_per_channel(value)}
    if not lists:
        return [dict(parameters)]
    first, count = next((name, len(values)) for name, values in lists.items())
    for name, values in lists.items():
        if len(values) != count:
            raise ArgumentError(
                f"{first} has {_counted(count, 'value')} and {name} has {len(values)}; give each "
                "of them one value for each channel, or a single value for all channels."
            )
    if not count:
        raise ArgumentError(f"{first} is an empty list; give one value for each channel.")
    return [
        {**parameters, **{name: values[channel] for name, values in lists.items()}}
        for channel in range(count)
    ]


def join_channels(channels: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Undo `split_channels`. Only the parameters that differ between channels become lists."""
    joined = {}
    for name, first in channels[0].items():
        values = [channel[name] for channel in channels]
        joined[name] = first if values.count(first) == len(values) else values
    return joined


def require_channels(parameters: Mapping[str, Any], channels: int | None) -> None:
    """Refuse a list that does not have one value for each of an image's channels.

    `channels` is their number, or None if the image has no channel axis.
    """
    for name, values in parameters.items():
        if not is_per_channel(values) or len(values) == channels:
            continue
        given = f"{name} has {_counted(len(values), 'value')}"
        if channels is None:
            raise ArgumentError(
                Message(
                    f"{given}, but this image has no channel axis, so it counts as 1 channel; "
                    "give a single value, or name the axis with ",
                    OptionName("channel_axis"),
                    ".",
                )
            )
        raise ArgumentError(
            f"{given}, but this image has {_counted(channels, 'channel')}; give one value for "
            "each channel, or a single value for all of them."
        )


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
