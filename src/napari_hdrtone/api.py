"""The public functions for one image or a stack of them, with the method chosen by name."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, TypeVar, cast, overload

from numpy.typing import ArrayLike

from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, ImageLike, LazyArray
from napari_hdrtone.operators.colour_bar import ColourBar, make_colour_bar
from napari_hdrtone.operators.frozen import recipe_in
from napari_hdrtone.stacks.composite import composite as composite
from napari_hdrtone.stacks.mapping import run
from napari_hdrtone.stacks.shared import fit_shared
from napari_hdrtone.stacks.stack import Stack

F = TypeVar("F", bound=Callable[..., Result])


@overload
def tonemap(image: ChunkedArray, method: str = "auto", **parameters: Any) -> Result[LazyArray]: ...
@overload
def tonemap(
    image: ArrayLike,
    method: str = "auto",
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    like: Result | Mapping[str, object] | str | os.PathLike[str] | None = None,
    even: float | None = None,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float | None = None,
    voxel_size: Sequence[float | None] | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result[Array]: ...
def tonemap(
    image: ImageLike,
    method: str = "auto",
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    like: Result | Mapping[str, object] | str | os.PathLike[str] | None = None,
    even: float | None = None,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float | None = None,
    voxel_size: Sequence[float | None] | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Result:
    """Turn high dynamic range light into a picture.

    Parameters
    ----------
    image
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask
        or Zarr array gives a lazy result.
    method
        "auto", or an operator such as "laplacian", "curve", "windowed" or "stretch".
    rgb : bool, optional
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int, optional
        An axis whose entries are mapped apart from one another.
    even : float, optional
        From 0, the default, to 1: how much of the fading with time or depth is undone before
        tone mapping. Intensities can then no longer be compared along the evened axes. For
        corrected data rather than a picture, use `even_out`.
    even_axes : int, list of int or "all", optional
        The axes along which that gain varies. By default it varies along time, or else along
        depth, and across the plane only if the image is a single plane.
    even_reach : float, optional
        The distance over which that gain may change, as a share of the longest evened axis.
        The default is 0.1.
    voxel_size : list of float, optional
        For `even`, the size along the last axes, without channels and colour, in any one unit.
    like : Result, recipe or path, optional
        An earlier result, its recipe or its saved picture. Its mapping is applied as it is, so
        that the two pictures can be compared. No parameter of the method may be given with it.
    mask : array, optional
        True where there is data: (H, W), or the image's shape. Other pixels do not affect the
        mapping, and come out black.
    ignore : number or list of numbers, optional
        The values that stand for no data. By default they are detected, and [] says that there
        are none.
    strokes : array, optional
        Brush strokes for "windowed": (H, W) for all planes, or with the image's leading axes.
    guidance : array, optional
        A guidance map for "windowed", shaped like `strokes`: the slope to give each window. Its
        values must be above 0, and only their ratios matter.
    progress : callable, optional
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        The method's own. `napari_hdrtone.methods` has a function for each method, whose
        help lists them and whose keywords an editor completes. With `channel_axis`, each may be
        a list of one value for each channel, such as `white_level=[4000, 900, None]`.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.

    Examples
    --------
    >>> import numpy as np
    >>> tonemap(np.geomspace(1, 1e6, 600).reshape(2, 15, 20), "curve", detail=0.3).image.shape
    (2, 15, 20)
    """
    return run(
        "tonemap",
        image,
        method,
        rgb=rgb,
        per_plane=per_plane,
        channel_axis=channel_axis,
        mask=mask,
        ignore=ignore,
        strokes=strokes,
        guidance=guidance,
        like=_opened(like),
        even=even,
        even_axes=even_axes,
        even_reach=even_reach,
        voxel_size=voxel_size,
        progress=progress,
        **parameters,
    )


def fit_mapping(
    images: Sequence[ImageLike | Stack | None], method: str = "auto", **parameters: Any
) -> dict[str, Any]:
    """Fit one mapping to several images, so that their pictures can be compared.

    Parameters
    ----------
    images
        Images or stacks of any sizes. Each is fetched once, and a few of them twice, so the
        sequence may read its files on demand. An item that is None is skipped.
    method, **parameters
        As for `tonemap`.

    Returns
    -------
    dict
        A recipe to give to `tonemap` as `like`.

    Examples
    --------
    >>> import numpy as np
    >>> control = np.geomspace(1, 4000, 600).reshape(20, 30)
    >>> shared = fit_mapping([control, control / 4], "stretch")
    >>> bool(tonemap(control / 4, like=shared).image.max() < 0.9)
    True
    """
    return fit_shared(images, method, **parameters)


def colour_bar(
    result: Result | Mapping[str, object] | str | os.PathLike[str], channel: int = 0
) -> ColourBar:
    """Find which value of the data each display level stands for.

    Parameters
    ----------
    result
        A result of a global tone mapper, such as "stretch" or "curve"; or its recipe, or the path
        of its saved picture.
    channel
        The channel's index along `channel_axis`.
    """
    return make_colour_bar(_opened(result), channel)


def _opened(earlier: object) -> object:
    """Read the recipe from a file if `earlier` is a path, and otherwise return it unchanged."""
    if not isinstance(earlier, str | os.PathLike):
        return earlier
    from napari_hdrtone.io import read_recipe

    return recipe_in(read_recipe(earlier), f"The recipe in {os.fspath(earlier)}")


@overload
def enhance(
    image: ChunkedArray, method: str = "windowed", **parameters: Any
) -> Result[LazyArray]: ...
@overload
def enhance(
    image: ArrayLike,
    method: str = "windowed",
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result[Array]: ...
def enhance(
    image: ImageLike,
    method: str = "windowed",
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Result:
    """Open up the shadows of an ordinary photo.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "windowed" or "lne".
    rgb, per_plane, channel_axis, mask, ignore, strokes, guidance, progress
        As for `tonemap`.
    **parameters
        The method's own; see `napari_hdrtone.methods`.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.
    """
    return run(
        "enhance",
        image,
        method,
        rgb=rgb,
        per_plane=per_plane,
        channel_axis=channel_axis,
        mask=mask,
        ignore=ignore,
        strokes=strokes,
        guidance=guidance,
        progress=progress,
        **parameters,
    )


@overload
def expand(
    image: ChunkedArray, method: str | None = None, **parameters: Any
) -> Result[LazyArray]: ...
@overload
def expand(
    image: ArrayLike,
    method: str | None = None,
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
    **parameters: object,
) -> Result[Array]: ...
def expand(
    image: ImageLike,
    method: str | None = None,
    *,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Result:
    """Turn an ordinary photo into linear light that is plausible, not measured.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "highlights", which is the default, or "windowed", which is the default with a `preset`.
    rgb, per_plane, channel_axis, mask, ignore, progress
        As for `tonemap`.
    **parameters
        The method's own; see `napari_hdrtone.methods`.

    Returns
    -------
    Result
        `image` is linear float32 of the input's shape.
    """
    if method is None:
        method = "windowed" if "preset" in parameters else "highlights"
    return run(
        "expand",
        image,
        method,
        rgb=rgb,
        per_plane=per_plane,
        channel_axis=channel_axis,
        mask=mask,
        ignore=ignore,
        progress=progress,
        **parameters,
    )


_BY_TASK: dict[str, Callable[..., Result]] = {
    "tonemap": tonemap,
    "enhance": enhance,
    "expand": expand,
}


def runs(task: str, method: str) -> Callable[[F], F]:
    """Return a decorator that makes a function signature in `methods` run its method.

    Only the arguments that the caller gave are passed on. The declaration alone therefore supplies
    the defaults, and refuses a misspelt keyword with a suggestion.
    """

    def decorate(signature: F) -> F:
        bind = inspect.signature(signature).bind_partial

        @functools.wraps(signature)
        def call(*positional: Any, **keywords: Any) -> Result:
            given = bind(*positional).arguments
            if task in _BY_TASK:
                return _BY_TASK[task](method=method, **given, **keywords)
            result: Result = getattr(import_module("napari_hdrtone.brackets"), task)(
                **given, **keywords
            )
            return result

        return cast(F, call)

    return decorate
