"""Layers, beside which the parts that they are made of can be asked for by name."""

from collections.abc import Callable

from napari_hdrtone.io.picture import Layers, Picture


class LayersWithParts(dict[str, Callable[[], Picture]]):
    """Lists only its layers, but also answers for `parts`, such as the levels of a pyramid."""

    def __init__(self, parts: Layers) -> None:
        self._parts = parts

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._parts

    def __missing__(self, name: str) -> Callable[[], Picture]:
        return self._parts[name]
