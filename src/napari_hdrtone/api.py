"""The public functions for one image or a stack of them, with the method chosen by name."""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

from napari_hdrtone.core.result import Result
from napari_hdrtone.stacks.mapping import run

F = TypeVar("F", bound=Callable[..., Result])


def tonemap(image: Any, method: str = "auto", **parameters: Any) -> Result:
    """Turn high dynamic range light into a picture.

    Parameters
    ----------
    image
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask
        or Zarr array gives a lazy result.
    method
        "auto", or an operator such as "curve", "windowed", "lne" or "retinex".
    rgb : bool, optional
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int, optional
        An axis whose entries are mapped apart from one another.
    strokes : array, optional
        Brush strokes for "windowed": (H, W) for all planes, or with the image's leading axes.
    progress : callable, optional
        Called with the fraction done and the step's name. Returning False cancels.
    **parameters
        The method's own. `napari_hdrtone.methods` has a function for each method, whose
        help lists them and whose keywords an editor completes.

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
    return run("tonemap", image, method, **parameters)


def enhance(image: Any, method: str = "windowed", **parameters: Any) -> Result:
    """Open up the shadows of an ordinary photo.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "windowed" or "lne".
    **parameters
        The method's own, and the other keywords of `tonemap`.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.
    """
    return run("enhance", image, method, **parameters)


def expand(image: Any, method: str = "highlights", **parameters: Any) -> Result:
    """Turn an ordinary photo into linear light that is plausible, not measured.

    Parameters
    ----------
    image
        A display-encoded picture or stack, shaped as for `tonemap`.
    method
        "highlights" or "windowed".
    **parameters
        The method's own, and the other keywords of `tonemap`.

    Returns
    -------
    Result
        `image` is linear float32 of the input's shape.
    """
    return run("expand", image, method, **parameters)


def runs(task: str, method: str) -> Callable[[F], F]:
    """Make a signature in `methods` run its method.

    Only the arguments that the caller gave are passed on, so the declaration alone supplies
    defaults, and refuses a misspelt keyword with the way out.
    """

    def decorate(signature: F) -> F:
        bind = inspect.signature(signature).bind_partial

        @functools.wraps(signature)
        def call(*positional: Any, **keywords: Any) -> Result:
            given = bind(*positional).arguments
            if task != method:
                return run(task, method=method, **given, **keywords)
            result: Result = getattr(import_module("napari_hdrtone.brackets"), task)(
                **given, **keywords
            )
            return result

        return cast(F, call)

    return decorate
