"""A file's layers, with further parts that can be asked for by name but are not listed."""

from collections.abc import Callable

from napari_hdrtone.io.picture import Layers, Picture


class LayersWithParts(dict[str, Callable[[], Picture]]):
    """Layers that also look up unlisted `parts` by name, such as the levels of a pyramid.

    `positions` names the layers that are images in their own right, such as the wells of a plate.
    """

    def __init__(self, parts: Layers) -> None:
        self._parts = parts
        self.positions: list[str] = []

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._parts

    def __missing__(self, name: str) -> Callable[[], Picture]:
        return self._parts[name]
