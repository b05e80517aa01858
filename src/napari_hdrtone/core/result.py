"""What an operator returns: the picture, its diagnostics and its recipe."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar, cast

import numpy as np

from napari_hdrtone.core.parameters import suggest
from napari_hdrtone.numerics.arrays import Array, NumpyOrDask, to_numpy

if TYPE_CHECKING:
    import typing_extensions  # before Python 3.13, only its type variables have a default

    ImageT = typing_extensions.TypeVar(
        "ImageT", bound=NumpyOrDask, default=NumpyOrDask, covariant=True
    )
else:
    ImageT = TypeVar("ImageT", covariant=True)

DiagnosticSource: TypeAlias = Array | Callable[[], Array]
"""A diagnostic, or a function that makes it when it is first asked for."""


@dataclass(frozen=True)
class DiagnosticSpec:
    """What a diagnostic is and how to show it.

    Attributes
    ----------
    name
        Its key in `Result.diagnostics`.
    kind
        An "image" or "labels" has the picture's height and width, after any leading axes. "points"
        has one row for each point: its coordinates, then the values named by `columns`. A "curve"
        has one row for each sample and the `columns` x, y1, y2, ..., after any leading axes.
    help, reading
        What it is, and how to read it. The widget shows the two as one paragraph.
    colormap
        The name of the colormap for an image.
    limits
        The contrast limits: 0 to 1, percentiles of the values, or equal on both sides of zero.
    logarithmic
        Whether its values span decades, so that it is shown through a steep gamma.
    unit
        The unit of an image's or a point's values, for the colour bar.
    colour
        The colour, as "#rrggbb", of labels that only say yes or no.
    outline
        Whether labels are shown by their outlines, which suits those that cover the picture.
    label
        Its `title`, if its name would not tell a user what it shows.
    """

    name: str
    kind: Literal["image", "labels", "points", "curve"]
    help: str
    colormap: str = "gray"
    limits: Literal["unit", "robust", "symmetric"] = "robust"
    logarithmic: bool = False
    columns: tuple[str, ...] = ()
    unit: str = ""
    reading: str = ""
    colour: str = ""
    outline: bool = False
    label: str = ""

    @property
    def title(self) -> str:
        """What the viewer and figures call it, such as "Tone curve"."""
        return self.label or self.name.replace("_", " ").capitalize()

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
        if high <= low:
            high = float(values.max())
        if high <= low:
            high = low + max(1.0, abs(low))
        return low, high


class Diagnostic(np.ndarray[Any, Any]):
    """An array of intermediate results, with a `spec` that says what it shows."""

    spec: DiagnosticSpec

    @property
    def kind(self) -> str:
        """One of "image", "labels", "points" and "curve"."""
        return self.spec.kind

    def __array_finalize__(self, parent: object) -> None:
        if hasattr(parent, "spec"):
            self.spec = parent.spec

    def __array_wrap__(
        self, array: Array, context: object = None, return_scalar: bool = False
    ) -> Any:  # an array or a number
        # Arithmetic gives plain arrays and numbers: its result is no longer this diagnostic.
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain


class Diagnostics(Mapping[str, ImageT]):
    """An operator's intermediate results by name. Each is computed when first read, then kept."""

    def __init__(
        self, specs: Iterable[DiagnosticSpec], sources: Mapping[str, ImageT | Callable[[], ImageT]]
    ) -> None:
        self.specs = {spec.name: spec for spec in specs if spec.name in sources}
        self._sources = dict(sources)
        self._values: dict[str, ImageT] = {}

    def __getitem__(self, name: str) -> ImageT:
        if name not in self.specs:
            raise KeyError(f"There is no diagnostic {name!r}; {suggest(name, self.specs)}")
        if name not in self._values:
            source = self._sources[name]
            value = source() if callable(source) else source
            if isinstance(value, np.ndarray):  # lazy arrays stay as they are
                described = value.view(Diagnostic)
                described.spec = self.specs[name]
                value = cast(ImageT, described)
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

    def __reduce__(self) -> tuple[object, ...]:
        # The functions behind lazy diagnostics cannot be pickled; their values can.
        values = {name: to_numpy(self[name]) for name in self}
        return Diagnostics, (tuple(self.specs.values()), values)


@dataclass(frozen=True, eq=False)
class Result(Generic[ImageT]):
    """The outcome of an operator. In a notebook it shows its middle plane as a picture.

    Attributes
    ----------
    image
        float32, and display-encoded in 0..1. From `expand` and `merge` it is linear light, and from
        `even_out` and `align` it keeps the meaning of their input.
    diagnostics
        The operator's intermediate results, as a mapping from names to arrays.
    recipe
        Plain JSON data: format version, task, method and every parameter as resolved. That of a
        tone mapper also holds the fitted mapping, which `like=` applies to other images.
    """

    image: ImageT
    diagnostics: Diagnostics[ImageT]
    recipe: dict[str, Any]

    def __repr__(self) -> str:
        return f"Result({self.recipe['method']}, shape={self.image.shape}, {self.diagnostics!r})"

    def _repr_png_(self) -> bytes:
        from napari_hdrtone.core.thumbnail import thumbnail_png

        return thumbnail_png(self.image, self.recipe)
