"""Layers that say more about themselves than a plain dictionary."""

from collections.abc import Callable

from napari_hdrtone.io.picture import Layers, Picture


class LayersWithParts(dict[str, Callable[[], Picture]]):
    """Lists only its layers, but also answers for `parts`, such as the levels of a pyramid.

    `positions` names the layers that are images in their own right, such as the wells of a plate.
    """

    def __init__(self, parts: Layers) -> None:
        self._parts = parts
        self.positions: list[str] = []

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._parts

    def __missing__(self, name: str) -> Callable[[], Picture]:
        return self._parts[name]
