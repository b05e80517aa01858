"""What an operator returns: the picture, its diagnostics and its recipe."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.numerics.arrays import Array

Source: TypeAlias = Array | Callable[[], Any]
"""A diagnostic, or a function that makes it when it is first asked for."""


@dataclass(frozen=True)
class DiagnosticSpec:
    """What a diagnostic is and how to show it.

    An "image" or "labels" has the picture's height and width, after any leading axes. "points"
    has one row a point: its coordinates, then the values named by `columns`. A "curve" has one
    row a sample and the `columns` x, y1, y2, ..., after any leading axes.
    """

    name: str
    kind: Literal["image", "labels", "points", "curve"]
    help: str
    colormap: str = "gray"
    limits: Literal["unit", "robust", "symmetric"] = "robust"
    logarithmic: bool = False  # spans decades, so it is shown through a steep gamma
    columns: tuple[str, ...] = ()
    unit: str = ""  # of an image's or a point's values, for its colour bar
    reading: str = ""  # one sentence on how to read it
    colour: str = ""  # labels that only say yes or no are shown in this colour, as "#rrggbb"
    outline: bool = False  # labels that tile the picture are shown by their outlines

    @property
    def gamma(self) -> float:
        """The exponent through which an image's values are shown."""
        return 0.4 if self.logarithmic else 1.0

    def contrast_limits(self, values: Array) -> tuple[float, float]:
        """Return the values that the colormap's two ends stand for, given a sample of `values`."""
        values = values[np.isfinite(values)].astype(np.float64)
        if self.limits == "unit" or not values.size:
            return 0.0, 1.0
        if self.limits == "symmetric":
            reach = float(np.percentile(np.abs(values), 98) or np.abs(values).max() or 1.0)
            return -reach, reach
        low, high = np.percentile(values, [0.5, 97 if self.logarithmic else 99.5]).tolist()
        high = high if high > low else float(values.max())
        return (low, high) if high > low else (low, low + max(1.0, abs(low)))


class Diagnostic(np.ndarray[Any, Any]):
    """An array that knows what it shows."""

    spec: DiagnosticSpec

    @property
    def kind(self) -> str:
        """One of "image", "labels", "points" and "curve"."""
        return self.spec.kind

    def __array_finalize__(self, parent: Any) -> None:
        if hasattr(parent, "spec"):
            self.spec = parent.spec

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        # Arithmetic gives plain arrays and numbers: its result is no longer this diagnostic.
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain


class Diagnostics(Mapping[str, Any]):
    """An operator's intermediate results by name. Each is computed when first read, then kept."""

    def __init__(self, specs: Iterable[DiagnosticSpec], sources: Mapping[str, Source]) -> None:
        self.specs = {spec.name: spec for spec in specs if spec.name in sources}
        self._sources = dict(sources)
        self._values: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self.specs:
            raise KeyError(f"There is no diagnostic {name!r}; {suggest(name, self.specs)}")
        if name not in self._values:
            source = self._sources[name]
            value = source() if callable(source) else source
            if isinstance(value, np.ndarray):  # lazy arrays stay as they are
                value = value.view(Diagnostic)
                value.spec = self.specs[name]
            self._values[name] = value
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self.specs

    def __iter__(self) -> Iterator[str]:
        return iter(self.specs)

    def __len__(self) -> int:
        return len(self.specs)

    def __repr__(self) -> str:
        return f"Diagnostics({', '.join(self.specs)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The functions behind lazy diagnostics cannot be pickled; their values can.
        values = {name: np.asarray(self[name]) for name in self}
        return Diagnostics, (tuple(self.specs.values()), values)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of an operator. In a notebook it shows its middle plane as a picture.

    Attributes
    ----------
    image
        float32. Display-encoded in 0..1, except from `expand` and `merge`, which give linear light.
    diagnostics
        The operator's intermediate results, as a mapping from names to arrays.
    recipe
        Plain JSON data: format version, task, method and every parameter as resolved. That of a
        tone mapper also holds the fitted mapping, which `like=` applies to other images.
    """

    image: Any
    diagnostics: Diagnostics
    recipe: dict[str, Any]

    def __repr__(self) -> str:
        return f"Result({self.recipe['method']}, shape={self.image.shape}, {self.diagnostics!r})"

    def _repr_png_(self) -> bytes:
        from napari_hdrtone.core.thumbnail import thumbnail_png

        return thumbnail_png(self.image, self.recipe)
