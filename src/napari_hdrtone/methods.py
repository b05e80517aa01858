"""Every method as a function whose keywords editors complete and type checkers check.

`windowed(image, detail=0.3)` is `hdr.tonemap(image, "windowed", detail=0.3)`.
"""

# `make methods` writes this file from the declarations; change those.
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from napari_hdrtone.api import runs
from napari_hdrtone.core.channels import PerChannel
from napari_hdrtone.core.progress import ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.numerics.arrays import Array, ChunkedArray, ImageLike, LazyArray

__all__ = [
    "align",
    "auto",
    "curve",
    "drago",
    "durand",
    "enhance_lne",
    "enhance_windowed",
    "expand_highlights",
    "expand_windowed",
    "fattal",
    "fuse",
    "laplacian",
    "lne",
    "mantiuk",
    "merge",
    "reinhard",
    "retinex",
    "stretch",
    "view",
    "windowed",
]


@overload
def auto(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def auto(
    image: ArrayLike,
    *,
    look: PerChannel[Literal["natural", "vivid", "detailed"]] = "natural",
    brightness: PerChannel[float | None] = None,
    highlights: PerChannel[float] = 0.0,
    shadows: PerChannel[float] = 0.0,
    whites: PerChannel[float] = 0.0,
    blacks: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    kind: PerChannel[
        Literal["photograph", "measured", "emission", "transmission", "ct", "plain"] | None
    ] = None,
    wrap: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "auto")
def auto(
    image: ImageLike,
    *,
    look: PerChannel[Literal["natural", "vivid", "detailed"]] = "natural",
    brightness: PerChannel[float | None] = None,
    highlights: PerChannel[float] = 0.0,
    shadows: PerChannel[float] = 0.0,
    whites: PerChannel[float] = 0.0,
    blacks: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    kind: PerChannel[
        Literal["photograph", "measured", "emission", "transmission", "ct", "plain"] | None
    ] = None,
    wrap: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Chooses the method for you: a natural look for photographs, and a low-noise stretch for
    measured data.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    look : {"natural", "vivid", "detailed"}
        Natural stays close to the scene, vivid has more colour and depth, and detailed brings out
        texture everywhere.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    highlights : float
        Lower values darken the bright half and show more detail in it. A number from -1 to 1.
    shadows : float
        Higher values lighten the dark half, and lower ones deepen it. A number from -1 to 1.
    whites : float
        Moves only the brightest tones. Higher values clip more to white, and lower ones dim the
        lights. A number from -1 to 1.
    blacks : float
        Moves only the darkest tones. Lower values give a deeper black, and higher ones show what
        lies in it. A number from -1 to 1.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    kind : {"photograph", "measured", "emission", "transmission", "ct", "plain"} | None
        The kind of image. A photograph is mapped by laplacian, and every other kind by stretch.
        Choose measured to let stretch find the kind of data. Automatic: judged from the pixels.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1.

    References
    ----------
    .. [1] Paris, Hasinoff and Kautz, "Local Laplacian Filters: Edge-aware Image Processing with a
           Laplacian Pyramid", 2011.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> auto(light).image.shape
    (48, 64)
    """


@overload
def curve(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def curve(
    image: ArrayLike,
    *,
    brightness: PerChannel[float | None] = None,
    detail: PerChannel[float] = 0.6,
    saturation: PerChannel[float] = 0.45,
    log_offset: PerChannel[float | None] = None,
    room_for_lights: PerChannel[float] = 0.08,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "curve")
def curve(
    image: ImageLike,
    *,
    brightness: PerChannel[float | None] = None,
    detail: PerChannel[float] = 0.6,
    saturation: PerChannel[float] = 0.45,
    log_offset: PerChannel[float | None] = None,
    room_for_lights: PerChannel[float] = 0.08,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """One fast curve for the whole picture, between a logarithm and histogram equalisation.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    brightness : float | None
        The display value that the log mapping gives the scene's average luminance. Automatic: lower
        for a darker scene, and never higher than a plain logarithm gives. A number from 0.02 to
        0.98.
    detail : float
        Adds contrast, from the log mapping at 0 to histogram equalisation at 1 (beta). A number
        from 0 to 1.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    log_offset : float | None
        The offset that is added before the logarithm, as a share of the range (alpha). Higher
        values darken the picture. Automatic: the offset that gives the brightness. A number from 0
        to 1000.
    room_for_lights : float
        The share of the display that is kept for lamps and glints. 0 clips them. A number from 0 to
        0.25.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "log_mapped", "tone_curve", "histograms".

    References
    ----------
    .. [1] Duan, Qiu and Chen, "Comprehensive Fast Tone Mapping for High Dynamic Range Image
           Visualization", 2005.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> curve(light).image.shape
    (48, 64)
    """


@overload
def drago(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def drago(
    image: ArrayLike,
    *,
    exposure: PerChannel[float] = 0.0,
    bias: PerChannel[float] = 0.85,
    saturation: PerChannel[float] = 0.45,
    display_peak: PerChannel[float] = 100.0,
    gamma: PerChannel[float] = 2.2,
    room_for_lights: PerChannel[float] = 0.08,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "drago")
def drago(
    image: ImageLike,
    *,
    exposure: PerChannel[float] = 0.0,
    bias: PerChannel[float] = 0.85,
    saturation: PerChannel[float] = 0.45,
    display_peak: PerChannel[float] = 100.0,
    gamma: PerChannel[float] = 2.2,
    room_for_lights: PerChannel[float] = 0.08,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Applies the classic adaptive logarithm, from base 2 in shadows to base 10 in highlights.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    exposure : float
        Brightens the scene before the logarithm is taken, or darkens it if negative. A number from
        -8 to 8 stops.
    bias : float
        How the logarithm's base rises from 2 to 10 (b). Lower values give the midtones more
        contrast, and make the highlights brighter and flatter. A number from 0.5 to 1.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    display_peak : float
        The display level of the brightest pixels (L dmax). 100 is white, and more clips them. A
        number from 10 to 400 %.
    gamma : float
        The display's gamma, which the result is encoded for. A number from 1 to 3.
    room_for_lights : float
        The share of the display that is kept for lamps and glints. 0 clips them. A number from 0 to
        0.25.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "display_luminance", "tone_curve".

    References
    ----------
    .. [1] Drago, Myszkowski, Annen and Chiba, "Adaptive Logarithmic Mapping For Displaying High
           Contrast Scenes".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> drago(light).image.shape
    (48, 64)
    """


@overload
def durand(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def durand(
    image: ArrayLike,
    *,
    base_contrast: PerChannel[float] = 30.0,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    filter_size: PerChannel[float] = 2.0,
    edge_contrast: PerChannel[float] = 0.4,
    edge_doubt: PerChannel[float] = 0.25,
    stretch: PerChannel[bool] = True,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "durand")
def durand(
    image: ImageLike,
    *,
    base_contrast: PerChannel[float] = 30.0,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    filter_size: PerChannel[float] = 2.0,
    edge_contrast: PerChannel[float] = 0.4,
    edge_doubt: PerChannel[float] = 0.25,
    stretch: PerChannel[bool] = True,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Compresses the lighting and keeps the texture, with the classic bilateral filter.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    base_contrast : float
        The ratio of light to dark that the base layer keeps. Lower values show more detail. A
        number from 2 to 1000.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    filter_size : float
        The width of the bilateral filter (sigma s), as a share of the image's long side. A number
        from 0.5 to 10 %.
    edge_contrast : float
        Steps in luminance well above this size count as edges, and stay in the base layer (sigma
        r). A number from 0.1 to 2 decades.
    edge_doubt : float
        A pixel that resembles less than this share of its neighbours, as on an edge, goes into the
        base layer unfiltered. At 0, edges can get thin outlines. A number from 0 to 1.
    stretch : bool
        Stretch the result over the display. Otherwise the top of the base layer becomes white, and
        a gamma of 2.2 is applied.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has "base",
        "detail".

    References
    ----------
    .. [1] Durand and Dorsey, "Fast Bilateral Filtering for the Display of High-Dynamic-Range
           Images".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> durand(light).image.shape
    (48, 64)
    """


@overload
def fattal(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def fattal(
    image: ArrayLike,
    *,
    gradient_exponent: PerChannel[float] = 0.88,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    threshold: PerChannel[float] = 0.1,
    amplify_weak: PerChannel[bool] = False,
    anchor: PerChannel[float] = 20.0,
    pyramid_size: PerChannel[int] = 512,
    exponentiate: PerChannel[bool] = False,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "fattal")
def fattal(
    image: ImageLike,
    *,
    gradient_exponent: PerChannel[float] = 0.88,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    threshold: PerChannel[float] = 0.1,
    amplify_weak: PerChannel[bool] = False,
    anchor: PerChannel[float] = 20.0,
    pyramid_size: PerChannel[int] = 512,
    exponentiate: PerChannel[bool] = False,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Shrinks large gradients at every scale, which gives vivid detail. It is a classic method.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    gradient_exponent : float
        The exponent on the gradients at each scale (beta). Lower values compress more, and 1 does
        not compress at all. A number from 0.6 to 1.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    threshold : float
        Gradients over this many times the mean gradient are attenuated (alpha). A number from 0.01
        to 2.
    amplify_weak : bool
        Amplify the gradients under the threshold, and the noise with them.
    anchor : float
        Keeps large areas in the scene's own order of light and dark, and steady in a film. It acts
        on shapes wider than the long side divided by this number, and 0 turns it off. A number from
        0 to 50.
    pyramid_size : int
        The attenuation is computed on a copy whose long side is at most this. A whole number from
        64 to 65536 px.
    exponentiate : bool
        Stretch the new luminance itself over the display, instead of its logarithm.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "log_image", "attenuation".

    References
    ----------
    .. [1] Fattal, Lischinski and Werman, "Gradient Domain High Dynamic Range Compression".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> fattal(light).image.shape
    (48, 64)
    """


@overload
def laplacian(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def laplacian(
    image: ArrayLike,
    *,
    detail: PerChannel[float | None] = None,
    look: PerChannel[Literal["natural", "vivid", "detailed"]] = "natural",
    brightness: PerChannel[float | None] = None,
    highlights: PerChannel[float] = 0.0,
    shadows: PerChannel[float] = 0.0,
    whites: PerChannel[float] = 0.0,
    blacks: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    edge_contrast: PerChannel[float] = 0.9,
    solve_size: PerChannel[int] = 1200,
    wrap: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "laplacian")
def laplacian(
    image: ImageLike,
    *,
    detail: PerChannel[float | None] = None,
    look: PerChannel[Literal["natural", "vivid", "detailed"]] = "natural",
    brightness: PerChannel[float | None] = None,
    highlights: PerChannel[float] = 0.0,
    shadows: PerChannel[float] = 0.0,
    whites: PerChannel[float] = 0.0,
    blacks: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    edge_contrast: PerChannel[float] = 0.9,
    solve_size: PerChannel[int] = 1200,
    wrap: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Compresses only as much as the scene needs and keeps its texture. It gives a natural picture
    with hardly any halo.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    detail : float | None
        The factor on the contrast of texture. 1 keeps the scene's own. Automatic: up to 1.5 for a
        smooth scene that needs much compression. A number from 0 to 3.
    look : {"natural", "vivid", "detailed"}
        Natural stays close to the scene, vivid has more colour and depth, and detailed brings out
        texture everywhere.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    highlights : float
        Lower values darken the bright half and show more detail in it. A number from -1 to 1.
    shadows : float
        Higher values lighten the dark half, and lower ones deepen it. A number from -1 to 1.
    whites : float
        Moves only the brightest tones. Higher values clip more to white, and lower ones dim the
        lights. A number from -1 to 1.
    blacks : float
        Moves only the darkest tones. Lower values give a deeper black, and higher ones show what
        lies in it. A number from -1 to 1.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    edge_contrast : float
        Differences well above this are edges, which gain no contrast (sigma r). A number from 0.5
        to 10 stops.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "tone_curve", "base", "detail", "ground", "noise", "key".

    References
    ----------
    .. [1] Paris, Hasinoff and Kautz, "Local Laplacian Filters: Edge-aware Image Processing with a
           Laplacian Pyramid", 2011.
    .. [2] Aubry, Paris, Hasinoff, Kautz and Durand, "Fast Local Laplacian Filters: Theory and
           Applications", 2014.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> laplacian(light).image.shape
    (48, 64)
    """


@overload
def lne(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def lne(
    image: ArrayLike,
    *,
    detail: PerChannel[float] = 6.0,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    contrast_exponent: PerChannel[float] = 0.5,
    max_boost: PerChannel[float | None] = None,
    keep_patch_mean: PerChannel[bool] = True,
    patch_size: PerChannel[int] = 9,
    region_contrast: PerChannel[float] = 20.0,
    stiffness: PerChannel[float] = 0.5,
    smoothing: PerChannel[int] = 5,
    despike: PerChannel[bool] = True,
    solve_size: PerChannel[int] = 512,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "lne")
def lne(
    image: ImageLike,
    *,
    detail: PerChannel[float] = 6.0,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    contrast_exponent: PerChannel[float] = 0.5,
    max_boost: PerChannel[float | None] = None,
    keep_patch_mean: PerChannel[bool] = True,
    patch_size: PerChannel[int] = 9,
    region_contrast: PerChannel[float] = 20.0,
    stiffness: PerChannel[float] = 0.5,
    smoothing: PerChannel[int] = 5,
    despike: PerChannel[bool] = True,
    solve_size: PerChannel[int] = 512,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Adds a gain map to the logarithm that raises weak contrast and follows every edge.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    detail : float
        Contrast weaker than this many times the mean patch contrast is raised, and stronger
        contrast is lowered (alpha). A number from 0.1 to 20.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    contrast_exponent : float
        The exponent on each patch's contrast (beta). Lower values make the contrast of all patches
        more alike, and 1 leaves it unchanged. A number from 0.3 to 1.
    max_boost : float | None
        The largest factor on a patch's contrast. Automatic: 3.5 at the default detail, and less for
        a photograph of few stops. A number from 1 to 100.
    keep_patch_mean : bool
        Stretch each patch about its local mean. Otherwise it is stretched upward from its darkest
        pixel, as in the paper.
    patch_size : int
        The side of the patches whose contrast is adjusted, in pixels of the reduced copy. A whole
        number from 5 to 65 px.
    region_contrast : float
        The smallest step that separates two regions, as a share of the log image's range. A number
        from 2 to 100 %.
    stiffness : float
        How firmly the gain is kept a linear function of the image in every small window, which
        prevents blotches. A number from 0 to 10.
    smoothing : int
        The side of the window in which the gain is smoothed along the image's edges, which hides
        the constraints. 1 turns that off. A whole number from 1 to 33 in steps of 2 px.
    despike : bool
        Ignore single hot and dead pixels when finding the gain.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "log_image", "segmentation", "boundaries", "constraints", "gain".

    References
    ----------
    .. [1] Guan and Qiu, "Image Contrast Gain Control by Linear Neighbourhood Embedding", technical
           report VIPLAB-02-2005, University of Nottingham, 2005.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> lne(light).image.shape
    (48, 64)
    """


@overload
def mantiuk(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def mantiuk(
    image: ArrayLike,
    *,
    contrast_scale: PerChannel[float] = 0.1,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    mode: PerChannel[Literal["mapping", "equalisation"]] = "mapping",
    display_contrast: PerChannel[float] = 100.0,
    weigh_by_area: PerChannel[bool] = True,
    anchor: PerChannel[float] = 20.0,
    solve_size: PerChannel[int] = 1200,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "mantiuk")
def mantiuk(
    image: ImageLike,
    *,
    contrast_scale: PerChannel[float] = 0.1,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    mode: PerChannel[Literal["mapping", "equalisation"]] = "mapping",
    display_contrast: PerChannel[float] = 100.0,
    weigh_by_area: PerChannel[bool] = True,
    anchor: PerChannel[float] = 20.0,
    solve_size: PerChannel[int] = 1200,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Scales contrast by the eye's response to it, for sharp texture and detailed highlights.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    contrast_scale : float
        The factor on the eye's response to contrast (l). Lower values show more fine detail, and 1
        leaves the log luminance as it is. A number from 0.02 to 1.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    mode : {"mapping", "equalisation"}
        Mapping scales all responses alike. Equalisation first equalises their histogram, which
        shows the most detail.
    display_contrast : float
        The ratio of light to dark that the result is scaled to. Higher values give more of the
        display to the highlights. A number from 2 to 2000.
    weigh_by_area : bool
        Weight each contrast by the area that it spans, as the authors' program does. Otherwise the
        finest contrasts dominate, and the brightness of large areas drifts.
    anchor : float
        Keeps large areas in the scene's own order of light and dark, and steady in a film. It acts
        on shapes wider than the long side divided by this number, and 0 turns it off. A number from
        0 to 50.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "log_image", "contrast_gain".

    References
    ----------
    .. [1] Mantiuk, Myszkowski and Seidel, "A Perceptual Framework for Contrast Processing of High
           Dynamic Range Images", 2006.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> mantiuk(light).image.shape
    (48, 64)
    """


@overload
def reinhard(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def reinhard(
    image: ArrayLike,
    *,
    key: PerChannel[float] = 0.18,
    burn_out: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    gamma: PerChannel[float] = 2.2,
    room_for_lights: PerChannel[float] = 0.08,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "reinhard")
def reinhard(
    image: ImageLike,
    *,
    key: PerChannel[float] = 0.18,
    burn_out: PerChannel[float] = 0.0,
    saturation: PerChannel[float] = 0.45,
    gamma: PerChannel[float] = 2.2,
    room_for_lights: PerChannel[float] = 0.08,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Applies the classic photographic curve, which exposes for the average and rolls the
    highlights off.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    key : float
        The luminance that the scene's log-average is scaled to (a). Higher is brighter. A number
        from 0.01 to 1.
    burn_out : float
        How far below the brightest pixels white lies (L white). Higher values clip more of the
        highlights, and negative ones clip none. A number from -20 to 10 stops.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    gamma : float
        The display's gamma, which the result is encoded for. A number from 1 to 3.
    room_for_lights : float
        The share of the display that is kept for lamps and glints. 0 clips them. A number from 0 to
        0.25.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "display_luminance", "tone_curve".

    References
    ----------
    .. [1] Reinhard, Stark, Shirley and Ferwerda, "Photographic Tone Reproduction for Digital
           Images".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> reinhard(light).image.shape
    (48, 64)
    """


@overload
def retinex(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def retinex(
    image: ArrayLike,
    *,
    strength: PerChannel[float] = 0.65,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    surround_size: PerChannel[float] = 6.25,
    follow_edges: PerChannel[bool] = True,
    edge_contrast: PerChannel[float] = 2.5,
    reach_past_edges: PerChannel[float] = 0.125,
    sharpen_mask: PerChannel[bool] = True,
    highlight_strength: PerChannel[float] = 0.4,
    highlight_detail: PerChannel[float] = 0.2,
    exponent: PerChannel[float | None] = None,
    mask_size: PerChannel[int] = 200,
    luminance_axis: PerChannel[Literal["pca", "luma"]] = "luma",
    colour_step: PerChannel[Literal["ratios", "components"]] = "ratios",
    chroma_factor: PerChannel[float] = 1.6,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "retinex")
def retinex(
    image: ImageLike,
    *,
    strength: PerChannel[float] = 0.65,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    surround_size: PerChannel[float] = 6.25,
    follow_edges: PerChannel[bool] = True,
    edge_contrast: PerChannel[float] = 2.5,
    reach_past_edges: PerChannel[float] = 0.125,
    sharpen_mask: PerChannel[bool] = True,
    highlight_strength: PerChannel[float] = 0.4,
    highlight_detail: PerChannel[float] = 0.2,
    exponent: PerChannel[float | None] = None,
    mask_size: PerChannel[int] = 200,
    luminance_axis: PerChannel[Literal["pca", "luma"]] = "luma",
    colour_step: PerChannel[Literal["ratios", "components"]] = "ratios",
    chroma_factor: PerChannel[float] = 1.6,
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Compares each pixel with its surround, which stops at strong edges. This raises local
    contrast with little halo.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    strength : float
        How strongly each pixel is compared with its surround (the largest beta). Higher values even
        out the lighting more. A number from 0 to 1.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    surround_size : float
        The radius of the surround, as a share of the image's long side (sigma 0). A number from 1
        to 20 %.
    follow_edges : bool
        Stop the surround at strong edges. Otherwise it is circular, and casts halos.
    edge_contrast : float
        The smallest step that starts an edge (Canny's threshold). A number from 0.5 to 10 stops.
    reach_past_edges : float
        The share of its radius that the surround keeps behind an edge (sigma 1). A number from 0.02
        to 1.
    sharpen_mask : bool
        Fit the enlarged mask to the full-size edges, which removes their outlines.
    highlight_strength : float
        The share of the strength that acts in the highlights. Higher values show more detail in
        windows. A number from 0 to 1.
    highlight_detail : float
        Extends the full strength to brighter tones. At 0, eq. 7 is given the log luminance, and at
        1 the luminance itself, which draws dark rings round lights. A number from 0 to 1.
    exponent : float | None
        The power of the global compression (1 / gamma). Automatic: smaller for darker scenes. A
        number from 0.1 to 1.
    mask_size : int
        The long side of the reduced image that the mask is made on. A whole number from 32 to 400
        px.
    luminance_axis : {"pca", "luma"}
        The direction in colour space that counts as luminance: the image's first principal
        component (pca), or grey (luma).
    colour_step : {"ratios", "components"}
        Restore colour as all tone mappers do, or by the principal components of the log image.
    chroma_factor : float
        The factor on the two principal components that carry colour (alpha). A number from 0 to 4.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "compressed", "edges", "mask", "weight".

    References
    ----------
    .. [1] Meylan and Süsstrunk, "High Dynamic Range Image Rendering With a Retinex-Based Adaptive
           Filter", 2006.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> retinex(light).image.shape
    (48, 64)
    """


@overload
def stretch(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def stretch(
    image: ArrayLike,
    *,
    black_level: PerChannel[float | None] = None,
    function: PerChannel[Literal["asinh", "log", "gamma", "linear"] | None] = None,
    white_level: PerChannel[float | None] = None,
    ct_window: PerChannel[
        Literal["none", "brain", "soft_tissue", "liver", "lung", "bone"]
    ] = "none",
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    background: PerChannel[float | None] = None,
    room_above_white: PerChannel[float | None] = None,
    brightness: PerChannel[float | None] = None,
    softening: PerChannel[float | None] = None,
    centre: PerChannel[float | None] = None,
    gamma: PerChannel[float | None] = None,
    kind: PerChannel[
        Literal["photograph", "measured", "emission", "transmission", "ct", "plain"] | None
    ] = None,
    projection_depth: PerChannel[int | None] = None,
    saturation: PerChannel[float | None] = None,
    red_offset: PerChannel[float | None] = None,
    blue_offset: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "stretch")
def stretch(
    image: ImageLike,
    *,
    black_level: PerChannel[float | None] = None,
    function: PerChannel[Literal["asinh", "log", "gamma", "linear"] | None] = None,
    white_level: PerChannel[float | None] = None,
    ct_window: PerChannel[
        Literal["none", "brain", "soft_tissue", "liver", "lung", "bone"]
    ] = "none",
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    background: PerChannel[float | None] = None,
    room_above_white: PerChannel[float | None] = None,
    brightness: PerChannel[float | None] = None,
    softening: PerChannel[float | None] = None,
    centre: PerChannel[float | None] = None,
    gamma: PerChannel[float | None] = None,
    kind: PerChannel[
        Literal["photograph", "measured", "emission", "transmission", "ct", "plain"] | None
    ] = None,
    projection_depth: PerChannel[int | None] = None,
    saturation: PerChannel[float | None] = None,
    red_offset: PerChannel[float | None] = None,
    blue_offset: PerChannel[float | None] = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Shows measured data with an asinh, log, gamma or linear curve between two levels.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    black_level : float | None
        The value that is shown as black. Automatic: just under the background or the darkest parts.
    function : {"asinh", "log", "gamma", "linear"} | None
        The curve from black to white. Automatic: asinh for emission and CT, or gamma where that
        shows more, and linear for other data.
    white_level : float | None
        The value that is shown as white. Automatic: the brightest parts, without hot pixels.
    ct_window : {"none", "brain", "soft_tissue", "liver", "lung", "bone"}
        A standard CT window, which sets the black and white levels in Hounsfield units.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear or sRGB. Automatic: linear, except in an 8-bit colour
        photograph for which no function or level is given.
    background : float | None
        Values up to this one are empty background, which the automatic softening keeps dark.
        Automatic: the level of the emptiest parts, or of their maximum projection.
    room_above_white : float | None
        Values up to this far above the white level roll off instead of clipping, which dims the
        white level a little. Automatic: 0, unless the white level was found from only some planes
        of a lazy stack. A number from 0 to 8 stops.
    brightness : float | None
        The mean display value of the signal, which sets the softening or the gamma. Automatic: as
        high as it can be without showing noise or flattening bright structure. A number from 0.02
        to 0.98.
    softening : float | None
        For asinh and log, the distance from the centre at which the curve bends (beta). Lower
        values show fainter signal. Automatic: found from the brightness. A number from 0 up.
    centre : float | None
        For asinh and log, the value that gets the most contrast. Automatic: the black level, or
        soft tissue in a CT scan.
    gamma : float | None
        The exponent of the gamma function. Values under 1 brighten the picture. Automatic: found
        from the brightness. A number from 0.1 to 5.
    kind : {"photograph", "measured", "emission", "transmission", "ct", "plain"} | None
        The kind of data that the automatic values assume. Emission is light on a dark background,
        such as fluorescence or stars. Transmission is dark objects on a bright background; it gets
        a percentile stretch as plain data does, or the emission curve mirrored if the background is
        an even white. Measured chooses automatically, but never takes the image for a photograph.
    projection_depth : int | None
        The background is kept dark enough for a maximum projection of this many planes. Automatic:
        1, or the depth of the projection that the command saves. A whole number from 1 to 100.
    saturation : float | None
        The strength of colour, as an exponent on the ratios between bands. 1 keeps the ratios.
        Automatic: 1, or 0.45 for a photograph. A number from 0 to 2.
    red_offset : float | None
        How far the black level of the red band lies above that of the green band. Automatic: what
        makes the background neutral, or 0 if the black level is given.
    blue_offset : float | None
        How far the black level of the blue band lies above that of the green band. Automatic: as
        for the red offset.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "clipped", "tone_curve", "ground", "noise", "key".

    References
    ----------
    .. [1] Lupton, Blanton, Fekete, Hogg, O'Mullane, Szalay and Wherry, "Preparing Red-Green-Blue
           Images from CCD Data".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> stretch(light).image.shape
    (48, 64)
    """


@overload
def view(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def view(
    image: ArrayLike,
    *,
    view: PerChannel[str | None] = None,
    exposure: PerChannel[float] = 0.0,
    config: PerChannel[str | PathLike[str]] = "",
    display: PerChannel[str] = "",
    lut: PerChannel[str | PathLike[str]] = "",
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float] = 0.0,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "view")
def view(
    image: ImageLike,
    *,
    view: PerChannel[str | None] = None,
    exposure: PerChannel[float] = 0.0,
    config: PerChannel[str | PathLike[str]] = "",
    display: PerChannel[str] = "",
    lut: PerChannel[str | PathLike[str]] = "",
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float] = 0.0,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Applies a fixed view transform, as a renderer does: plain sRGB, ACES 2 or a studio's own.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    view : str | None
        The view transform: 'standard' for plain sRGB, 'aces' for the ACES 2 SDR view, or the name
        of any view in the config. Automatic: the config's default view, or 'standard' if there is
        no config.
    exposure : float
        Brightens the image before the view, or darkens it if negative. A number from -20 to 20
        stops.
    config : str | PathLike[str]
        An OpenColorIO config file. By default it is the one that $OCIO names.
    display : str
        The name of a display in the config. By default it is its first active one.
    lut : str | PathLike[str]
        A look-up table, such as a .cube file, applied after the view.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float
        The linear value that means no light.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "tone_curve".

    References
    ----------
    .. [1] OpenColorIO 2.5 release notes, on its built-in ACES 2 configs, 2025.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> view(light).image.shape
    (48, 64)
    """


@overload
def windowed(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def windowed(
    image: ArrayLike,
    *,
    compression: PerChannel[float] = 0.6,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    detail: PerChannel[float] = 0.2,
    pixel_compression: PerChannel[float] = 0.1,
    window: PerChannel[int] = 3,
    guidance_weight: PerChannel[float | None] = None,
    slope_limiter: PerChannel[float] = 0.05,
    solve_size: PerChannel[int] = 1200,
    balance: PerChannel[float] = 0.7,
    stroke_strength: PerChannel[float] = 0.5,
    stroke_rule: PerChannel[Literal["spread", "fixed"]] = "spread",
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("tonemap", "windowed")
def windowed(
    image: ImageLike,
    *,
    compression: PerChannel[float] = 0.6,
    brightness: PerChannel[float | None] = None,
    saturation: PerChannel[float] = 0.45,
    detail: PerChannel[float] = 0.2,
    pixel_compression: PerChannel[float] = 0.1,
    window: PerChannel[int] = 3,
    guidance_weight: PerChannel[float | None] = None,
    slope_limiter: PerChannel[float] = 0.05,
    solve_size: PerChannel[int] = 1200,
    balance: PerChannel[float] = 0.7,
    stroke_strength: PerChannel[float] = 0.5,
    stroke_rule: PerChannel[Literal["spread", "fixed"]] = "spread",
    wrap: PerChannel[bool] = False,
    clip: PerChannel[float] = 0.3,
    roll_off: PerChannel[float] = 0.05,
    straight: PerChannel[bool] = False,
    full_range: PerChannel[bool] = False,
    temperature: PerChannel[float] = 6500.0,
    tint: PerChannel[float] = 0.0,
    colour_restraint: PerChannel[float] = 1.0,
    outliers: PerChannel[float] = 0.1,
    luminance_weights: PerChannel[Literal["rec709", "rec601", "pca"]] = "rec709",
    max_lift: PerChannel[float | None] = None,
    encoding: PerChannel[Literal["linear", "srgb"] | None] = None,
    black_level: PerChannel[float | None] = None,
    background: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    like: Result | Mapping[str, object] | str | PathLike[str] | None = None,
    even: float = 0.0,
    even_axes: int | Sequence[int] | str | None = None,
    even_reach: float = 0.1,
    voxel_size: Sequence[float | None] | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Keeps tones linear in every small window, which compresses strongly with little halo.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    compression : float
        How much bright areas are compressed, which leaves more for the shadows (beta 1). A number
        from 0 to 1.2.
    brightness : float | None
        The picture's mean display value. Automatic: lower for a darker scene, and a finished photo
        keeps its own. A number from 0.02 to 0.98.
    saturation : float
        The strength of colour, as an exponent on colour ratios (s). 0.45 gives the scene's own. A
        number from 0 to 1.5.
    detail : float
        How much faint texture is raised against strong texture (beta 2). A number from 0 to 0.8.
    pixel_compression : float
        Acts like compression, but on each pixel's own luminance, not its window's (beta 3). A
        number from 0 to 0.5.
    window : int
        The side of the windows in which tones stay linear. Wider ones give a softer picture. A
        whole number from 3 to 15 in steps of 2 px.
    guidance_weight : float | None
        How firmly the slopes follow the guidance map (epsilon). Automatic: 0.1 for windows of 3 x 3
        pixels, and more for wider ones. A number from 0.001 to 100.
    slope_limiter : float
        Limits the contrast in the deepest shadows (kappa). The guidance map never asks for a slope
        above 1 divided by this. A number from 0.001 to 10.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    balance : float
        How closely edges, glare and skies follow one global curve, which prevents haze and dark
        patches. 0 gives the paper's result. A number from 0 to 1.
    stroke_strength : float
        The strength of the brushes. Brighten and darken scale the level by 2 to this power. A
        number from 0 to 2.
    stroke_rule : {"spread", "fixed"}
        Whether a stroke spreads over the object under it, or fixes its own pixels in the solve as
        in the paper.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    clip : float
        The share of pixels that are brighter than the linear part of the final stretch. Three times
        as many fade to black at its dark end. A number from 0 to 10 %.
    roll_off : float
        The share of the display that is compressed to hold the brightest pixels. More keeps detail
        in lamps but flattens windows and skies, and 0 clips them. A number from 0 to 0.5.
    straight : bool
        Stretch linearly, with the same share of pixels clipped at both ends, and correct the
        brightness only if one is given.
    full_range : bool
        Spread every scene from black to white. Otherwise a flat scene keeps its low contrast.
    temperature : float
        The colour temperature of the light that should look white. Lower values remove the orange
        of lamps, and 6500 changes nothing. A number from 1500 to 25000 K.
    tint : float
        Removes a magenta cast, or a green one if it is negative. A number from -2 to 2 stops.
    colour_restraint : float
        How much to suppress colour noise in deep shadow, and added saturation in colours that are
        already strong. 0 only scales the colour ratios, as the papers do. A number from 0 to 2.
    outliers : float
        The share of the darkest and of the brightest pixels that is ignored when the scene's range
        is measured. 0 uses the true extremes. A number from 0 to 5 %.
    luminance_weights : {"rec709", "rec601", "pca"}
        How red, green and blue make the luminance: by a standard, or along the image's first
        principal component.
    max_lift : float | None
        The most that any pixel is brightened, compared with one plain exposure; 40 is no limit.
        Automatic: as much as keeps noise and an empty background dark. A number from 0 to 40 stops.
    encoding : {"linear", "srgb"} | None
        Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all
        others are linear.
    black_level : float | None
        The linear value that means no light. Automatic: 0, except for grey data that is signed or
        lies on an offset.
    background : float | None
        Values up to this one count as empty background, and get no extra brightness or contrast.
        Automatic: the black level, unless the darkest part of the image is uniform or only noise,
        in which case all of that part is background.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    strokes : array_like
        Brush strokes: (H, W) for all planes, or with the leading axes.
    guidance : array_like
        A guidance map, shaped like the strokes: each window's slope.
    like : Result | Mapping[str, object] | str | PathLike[str] | None
        An earlier result of this method, its recipe or its saved picture, whose mapping is applied
        as it is.
    even : float
        How much of the fading with time or depth is undone before tone mapping. Intensities can
        then no longer be compared along the evened axes. From 0 to 1.
    even_axes : int | Sequence[int] | str | None
        The axes along which the gain of evening varies, or 'all'. By default it varies along time,
        or else along depth, and across the plane only if the image is a single plane.
    even_reach : float
        The distance over which the gain of evening is smoothed, as a fraction of the longest evened
        axis.
    voxel_size : Sequence[float | None] | None
        For even, the size along the last axes, without channels and colour; None for time.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "local_mean", "local_deviation", "guidance", "slope", "offset", "edit".

    References
    ----------
    .. [1] Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping", 2010.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> windowed(light).image.shape
    (48, 64)
    """


@overload
def enhance_windowed(
    image: ChunkedArray, *arguments: Any, **parameters: Any
) -> Result[LazyArray]: ...
@overload
def enhance_windowed(
    image: ArrayLike,
    *,
    strength: PerChannel[float] = 0.8,
    saturation: PerChannel[float] = 0.85,
    compression: PerChannel[float] = 0.4,
    pixel_compression: PerChannel[float] = 0.05,
    detail: PerChannel[float] = 0.2,
    window: PerChannel[int] = 3,
    guidance_weight: PerChannel[float | None] = None,
    slope_limiter: PerChannel[float] = 0.05,
    solve_size: PerChannel[int] = 1200,
    balance: PerChannel[float] = 0.7,
    stroke_strength: PerChannel[float] = 0.5,
    stroke_rule: PerChannel[Literal["spread", "fixed"]] = "spread",
    wrap: PerChannel[bool] = False,
    brightness: PerChannel[float | None] = None,
    tones: PerChannel[Literal["shadows", "all"]] = "shadows",
    protect: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("enhance", "windowed")
def enhance_windowed(
    image: ImageLike,
    *,
    strength: PerChannel[float] = 0.8,
    saturation: PerChannel[float] = 0.85,
    compression: PerChannel[float] = 0.4,
    pixel_compression: PerChannel[float] = 0.05,
    detail: PerChannel[float] = 0.2,
    window: PerChannel[int] = 3,
    guidance_weight: PerChannel[float | None] = None,
    slope_limiter: PerChannel[float] = 0.05,
    solve_size: PerChannel[int] = 1200,
    balance: PerChannel[float] = 0.7,
    stroke_strength: PerChannel[float] = 0.5,
    stroke_rule: PerChannel[Literal["spread", "fixed"]] = "spread",
    wrap: PerChannel[bool] = False,
    brightness: PerChannel[float | None] = None,
    tones: PerChannel[Literal["shadows", "all"]] = "shadows",
    protect: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    strokes: ImageLike | None = None,
    guidance: ImageLike | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Opens up the shadows of a dark or back-lit photo.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    strength : float
        How much of the effect is applied: 0 is the photo, and 1 the full result. A number from 0 to
        1.
    saturation : float
        The strength of the colours, as an exponent on the colour ratios (s). A number from 0 to
        1.5.
    compression : float
        How much bright areas are compressed, which leaves more for the shadows (beta 1). A number
        from 0 to 1.2.
    pixel_compression : float
        Acts like compression, but on each pixel's own luminance, not its window's (beta 3). A
        number from 0 to 0.5.
    detail : float
        How much faint texture is raised against strong texture (beta 2). A number from 0 to 0.8.
    window : int
        The side of the windows in which tones stay linear. Wider ones give a softer picture. A
        whole number from 3 to 15 in steps of 2 px.
    guidance_weight : float | None
        How firmly the slopes follow the guidance map (epsilon). Automatic: 0.1 for windows of 3 x 3
        pixels, and more for wider ones. A number from 0.001 to 100.
    slope_limiter : float
        Limits the contrast in the deepest shadows (kappa). The guidance map never asks for a slope
        above 1 divided by this. A number from 0.001 to 10.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    balance : float
        How closely edges, glare and skies follow one global curve, which prevents haze and dark
        patches. 0 gives the paper's result. A number from 0 to 1.
    stroke_strength : float
        The strength of the brushes. Brighten and darken scale the level by 2 to this power. A
        number from 0 to 2.
    stroke_rule : {"spread", "fixed"}
        Whether a stroke spreads over the object under it, or fixes its own pixels in the solve as
        in the paper.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    brightness : float | None
        The mean display value at full strength. Automatic: the value that opens the shadows, as far
        as their noise allows. A number from 0.02 to 0.98.
    tones : {"shadows", "all"}
        Whether only the shadows are lifted, or all tones are spread over the display anew.
    protect : bool
        Keep the photo's black and its bright colours, and darken no shadow. Otherwise the result is
        scaled from black to white, as in the papers.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    strokes : array_like
        Brush strokes: (H, W) for all planes, or with the leading axes.
    guidance : array_like
        A guidance map, shaped like the strokes: each window's slope.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "local_mean", "local_deviation", "guidance", "slope", "offset", "edit".

    References
    ----------
    .. [1] Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping", 2010.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> photo = np.uint8(255 * light.clip(0, 1) ** 0.45)
    >>> enhance_windowed(photo).image.shape
    (48, 64)
    """


@overload
def enhance_lne(image: ChunkedArray, *arguments: Any, **parameters: Any) -> Result[LazyArray]: ...
@overload
def enhance_lne(
    image: ArrayLike,
    *,
    strength: PerChannel[float] = 0.8,
    saturation: PerChannel[float] = 0.85,
    detail: PerChannel[float] = 2.5,
    max_boost: PerChannel[float] = 2.0,
    log_offset: PerChannel[float] = 0.12,
    contrast_exponent: PerChannel[float] = 0.5,
    keep_patch_mean: PerChannel[bool] = True,
    patch_size: PerChannel[int] = 9,
    region_contrast: PerChannel[float] = 20.0,
    stiffness: PerChannel[float] = 0.5,
    smoothing: PerChannel[int] = 5,
    despike: PerChannel[bool] = True,
    solve_size: PerChannel[int] = 512,
    wrap: PerChannel[bool] = False,
    brightness: PerChannel[float | None] = None,
    tones: PerChannel[Literal["shadows", "all"]] = "shadows",
    protect: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("enhance", "lne")
def enhance_lne(
    image: ImageLike,
    *,
    strength: PerChannel[float] = 0.8,
    saturation: PerChannel[float] = 0.85,
    detail: PerChannel[float] = 2.5,
    max_boost: PerChannel[float] = 2.0,
    log_offset: PerChannel[float] = 0.12,
    contrast_exponent: PerChannel[float] = 0.5,
    keep_patch_mean: PerChannel[bool] = True,
    patch_size: PerChannel[int] = 9,
    region_contrast: PerChannel[float] = 20.0,
    stiffness: PerChannel[float] = 0.5,
    smoothing: PerChannel[int] = 5,
    despike: PerChannel[bool] = True,
    solve_size: PerChannel[int] = 512,
    wrap: PerChannel[bool] = False,
    brightness: PerChannel[float | None] = None,
    tones: PerChannel[Literal["shadows", "all"]] = "shadows",
    protect: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Opens up the shadows of a photo and raises its weak contrast.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    strength : float
        How much of the effect is applied: 0 is the photo, and 1 the full result. A number from 0 to
        1.
    saturation : float
        The strength of the colours, as an exponent on the colour ratios (s). A number from 0 to
        1.5.
    detail : float
        Contrast weaker than this many times the mean patch contrast is raised, and stronger
        contrast is lowered (alpha). A number from 0.1 to 20.
    max_boost : float
        The largest factor on a patch's contrast. A number from 1 to 100.
    log_offset : float
        Added to each level before its logarithm is taken, so that noise in the darkest levels does
        not count as strong contrast. A number from 0 to 1.
    contrast_exponent : float
        The exponent on each patch's contrast (beta). Lower values make the contrast of all patches
        more alike, and 1 leaves it unchanged. A number from 0.3 to 1.
    keep_patch_mean : bool
        Stretch each patch about its local mean. Otherwise it is stretched upward from its darkest
        pixel, as in the paper.
    patch_size : int
        The side of the patches whose contrast is adjusted, in pixels of the reduced copy. A whole
        number from 5 to 65 px.
    region_contrast : float
        The smallest step that separates two regions, as a share of the log image's range. A number
        from 2 to 100 %.
    stiffness : float
        How firmly the gain is kept a linear function of the image in every small window, which
        prevents blotches. A number from 0 to 10.
    smoothing : int
        The side of the window in which the gain is smoothed along the image's edges, which hides
        the constraints. 1 turns that off. A whole number from 1 to 33 in steps of 2 px.
    despike : bool
        Ignore single hot and dead pixels when finding the gain.
    solve_size : int
        A larger image is solved on a copy whose long side is at most this, and the result is then
        fitted to the full-size pixels. A whole number from 128 to 65536 px.
    wrap : bool
        Join the left and right edges, as a 360 degree panorama needs.
    brightness : float | None
        The mean display value at full strength. Automatic: the value that opens the shadows, as far
        as their noise allows. A number from 0.02 to 0.98.
    tones : {"shadows", "all"}
        Whether only the shadows are lifted, or all tones are spread over the display anew.
    protect : bool
        Keep the photo's black and its bright colours, and darken no shadow. Otherwise the result is
        scaled from black to white, as in the papers.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is float32 of the input's shape, display-encoded in 0..1. `diagnostics` has
        "log_image", "segmentation", "boundaries", "constraints", "gain".

    References
    ----------
    .. [1] Guan and Qiu, "Image Contrast Gain Control by Linear Neighbourhood Embedding", technical
           report VIPLAB-02-2005, University of Nottingham, 2005.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> photo = np.uint8(255 * light.clip(0, 1) ** 0.45)
    >>> enhance_lne(photo).image.shape
    (48, 64)
    """


@overload
def expand_highlights(
    image: ChunkedArray, *arguments: Any, **parameters: Any
) -> Result[LazyArray]: ...
@overload
def expand_highlights(
    image: ArrayLike,
    *,
    strength: PerChannel[float] = 1.0,
    headroom: PerChannel[float] = 4.0,
    gamma: PerChannel[float] = 2.2,
    clip_level: PerChannel[float] = 0.98,
    even_colour: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("expand", "highlights")
def expand_highlights(
    image: ImageLike,
    *,
    strength: PerChannel[float] = 1.0,
    headroom: PerChannel[float] = 4.0,
    gamma: PerChannel[float] = 2.2,
    clip_level: PerChannel[float] = 0.98,
    even_colour: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Undoes a photo's gamma and lifts its clipped highlights. The added light is an estimate.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    strength : float
        How steeply the light keeps rising from the edge of a clipped area towards its middle. 0
        only undoes the gamma. A number from 0 to 4.
    headroom : float
        The most that a highlight is lifted. A number from 0.1 to 12 stops.
    gamma : float
        The exponent that converts the photo's values to linear light. A number from 1 to 3.
    clip_level : float
        Values above this share of white may be clipped, and can be lifted. Pixels that have none
        are only converted to linear light. A number from 0.5 to 0.999.
    even_colour : bool
        Give a clipped area the colour of the bright pixels around it. Otherwise the channels rise
        independently, which can leave coloured blotches.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is linear float32 of the input's shape. `diagnostics` has "clipped", "lift".

    References
    ----------
    .. [1] Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping", 2010.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> photo = np.uint8(255 * light.clip(0, 1) ** 0.45)
    >>> expand_highlights(photo).image.shape
    (48, 64)
    """


@overload
def expand_windowed(
    image: ChunkedArray, *arguments: Any, **parameters: Any
) -> Result[LazyArray]: ...
@overload
def expand_windowed(
    image: ArrayLike,
    *,
    expansion: PerChannel[float] = 0.6,
    gamma: PerChannel[float] = 2.2,
    detail: PerChannel[float] = 0.2,
    pixel_expansion: PerChannel[float] = 0.1,
    guidance_weight: PerChannel[float] = 0.1,
    least_slope: PerChannel[float] = 1.0,
    never_darken: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("expand", "windowed")
def expand_windowed(
    image: ImageLike,
    *,
    expansion: PerChannel[float] = 0.6,
    gamma: PerChannel[float] = 2.2,
    detail: PerChannel[float] = 0.2,
    pixel_expansion: PerChannel[float] = 0.1,
    guidance_weight: PerChannel[float] = 0.1,
    least_slope: PerChannel[float] = 1.0,
    never_darken: PerChannel[bool] = True,
    encoding: PerChannel[Literal["srgb", "linear"] | None] = None,
    black_level: PerChannel[float | None] = None,
    white_level: PerChannel[float | None] = None,
    preset: PerChannel[Literal["default", "paper"]] = "default",
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    rgb: bool | None = None,
    per_plane: bool = False,
    channel_axis: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Runs windowed tone mapping backwards, as published. The highlights method is more accurate.

    Parameters
    ----------
    image : array_like
        (..., H, W) or (..., H, W, 3 or 4), of any number type. Leading axes are a stack. A Dask or
        Zarr array gives a lazy result.
    expansion : float
        How much the local mean raises the slope (beta 1). A number from 0 to 1.2.
    gamma : float
        The exponent that converts the photo's values to linear light. A number from 1 to 3.
    detail : float
        How much local contrast raises the slope (beta 2). A number from 0 to 0.6.
    pixel_expansion : float
        How much the pixel's own level raises the slope (beta 3). A number from 0 to 0.5.
    guidance_weight : float
        How firmly slopes follow the guidance map (epsilon). A number from 0.001 to 100.
    least_slope : float
        The lowest slope that the guidance map asks for (kappa). A number from 0.1 to 10.
    never_darken : bool
        Keep every pixel at least as bright as it is in the photo.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    mask : array_like
        True where there is data: (H, W), or the image's shape. Other pixels do not steer the
        mapping, and come out black.
    ignore : float | Sequence[float] | None
        The values that stand for no data. By default a tone mapper finds them; [] says none.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    per_plane : bool
        Fit each plane alone. By default planes share one mapping, so nothing flickers.
    channel_axis : int | None
        An axis whose entries are mapped separately. Each of the method's parameters may then be a
        list, with one value for each channel.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is linear float32 of the input's shape. `diagnostics` has "guidance", "luminance".

    References
    ----------
    .. [1] Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping", 2010.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> photo = np.uint8(255 * light.clip(0, 1) ** 0.45)
    >>> expand_windowed(photo).image.shape
    (48, 64)
    """


@runs("align", "align")
def align(
    frames: ImageLike | Sequence[ImageLike],
    reference: int | None = None,
    *,
    perspective: bool = True,
    flow: bool = True,
    tripod: float = 0.75,
    encoding: Literal["srgb", "linear"] | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]:
    """Undo the camera's motion between hand-held exposures.

    Parameters
    ----------
    frames : array_like
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    reference : int | None
        The frame, counted from 0, whose view is kept, and in which moving things are shown.
        Automatic: one near the middle with little clipping. A whole number from 0 to 999.
    perspective : bool
        Correct changes of perspective (a homography), and allow local shifts. If this is off,
        frames are only shifted and turned.
    flow : bool
        After the homography, also undo the small local shifts that parallax and lens distortion
        leave.
    tripod : float
        Alignment leaves the frames untouched if none has moved farther than this. A number from 0
        to 10 px.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is the stack in its given order and encoding, white at 1. What a frame does not
        cover is filled from the reference. `recipe["notes"]` has the "shifts" (down, right; pixels)
        and "rotations" (degrees) at the centre, and the "homographies". `diagnostics` has
        "uncovered", "flow", "residual".

    References
    ----------
    .. [1] Lucas and Kanade, "An Iterative Image Registration Technique with an Application to
           Stereo Vision".

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> frames = [np.uint8(255 * (light * time).clip(0, 1) ** 0.45) for time in (0.25, 1, 4)]
    >>> align(frames).image.shape
    (3, 48, 64)
    """


@runs("fuse", "fuse")
def fuse(
    frames: ImageLike | Sequence[ImageLike],
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    blend: Literal["pyramid", "gradient"] = "pyramid",
    detail: float = 2.0,
    tolerance: float = 0.06,
    wrap: bool = False,
    evenness: float = 16.0,
    moving: Literal["replace", "drop"] = "replace",
    equalise: float = 0.5,
    sum_share: float = 0.5,
    differences: Literal["centred", "forward"] = "centred",
    gradient_floor: float = 1.0,
    steady_tones: bool = True,
    keep_clipped: bool = True,
    fit_range: bool = True,
    still_share: float = 0.9,
    superpixels: int = 50,
    patch: int = 5,
    mapping: Literal["histogram", "quartic"] = "histogram",
    band: Literal["perpendicular", "vertical"] = "perpendicular",
    colour_slack: float = 1.0,
    tremor: float = 2.4,
    allow_drift: bool = True,
    neighbours: bool = True,
    grow: bool = True,
    small_things: bool = True,
    keep_highlights: bool = True,
    segment_both: bool = True,
    patches: Literal["sliding", "tiled"] = "sliding",
    sample: float = 0.75,
    perspective: bool = True,
    flow: bool = True,
    tripod: float = 0.75,
    encoding: Literal["srgb", "linear"] | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    preset: Literal["default", "paper"] = "default",
    motion: ImageLike | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]:
    """Blend a bracket into one picture without ghosts (Raman and Chaudhuri; Mertens).

    Parameters
    ----------
    frames : array_like
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack.
    reference : int | None
        The frame, counted from 0, whose view is kept, and in which moving things are shown.
        Automatic: one near the middle with little clipping. A whole number from 0 to 999.
    deghost : bool
        Find what moved, and show it only as the reference does.
    align : bool
        Undo the camera's motion first.
    blend : {"pyramid", "gradient"}
        Mertens' pyramid blend looks natural, and the paper's gradient blend gives stronger local
        contrast. Setting any parameter of the gradient blend selects it.
    detail : float
        How strongly the frame with the most local contrast is preferred. The paper uses 0. A number
        from 0 to 4.
    tolerance : float
        How far a pixel may differ from its predicted value before it counts as motion. It is a
        share of white, or of the signal for a detector's counts. Lower it if ghosts remain; raise
        it for noisy frames. A number from 0.01 to 0.5.
    wrap : bool
        Join the left and right edges, as in a 360° panorama.
    evenness : float
        Gradient blend: shapes wider than the long side divided by this number take their tone from
        the best exposed frames. Lower values give fainter halos but clip more. The paper uses 0. A
        number from 0 to 100.
    moving : {"replace", "drop"}
        What to do where a frame moved: replace that part with the reference, brought to the frame's
        exposure, or drop the frame there, as in the paper.
    equalise : float
        Gradient blend: how much the contrast within dark patches is evened out. This is the factor
        in the paper's beta. A number from 0 to 1.
    sum_share : float
        Gradient blend: at 1, a pixel's weight is the sum of its scores for brightness and contrast,
        and at 0 it is their product. This is the paper's delta. A number from 0 to 1.
    differences : {"centred", "forward"}
        Gradient blend: whether the difference between two pixels takes its weight from both
        (centred), or from the first alone (forward).
    gradient_floor : float
        Gradient blend: gradients weaker than this are hardly amplified, which keeps noise down. It
        is added to the numerator and the denominator of the paper's eq. 8. A number from 0 to 10
        levels.
    steady_tones : bool
        Gradient blend: take the broad tones from a small copy, so that they do not depend on the
        picture's size.
    keep_clipped : bool
        Keep pixels white or black if they are so in every frame.
    fit_range : bool
        Ease areas beyond black or white back into range, instead of clipping them.
    still_share : float
        The share of a superpixel (a small region of similar colour) that must be within the
        tolerance for it to count as still. This is the paper's gamma. A number from 0.5 to 0.99.
    superpixels : int
        The number of superpixels along the long side. A whole number from 5 to 200.
    patch : int
        The side of the square patches in which motion is marked and gradients are compared. A whole
        number from 1 to 31 in steps of 2 px.
    mapping : {"histogram", "quartic"}
        How the curve that predicts one frame from another is fitted: by matching histograms, or as
        the paper's polynomial of order four.
    band : {"perpendicular", "vertical"}
        How the tolerance is measured: at right angles to the mapping and open where the reference
        clips, or straight up and down.
    colour_slack : float
        How much a camera may change a strong colour between exposures. At 0, a pixel has moved if
        any one channel is beyond the tolerance. A number from 0 to 2.
    tremor : float
        Shifts of up to this many thousandths of the long side are not motion. A number from 0 to
        10.
    allow_drift : bool
        Do not count a smooth change of light, such as flare, as motion.
    neighbours : bool
        Also compare each frame with its neighbour in exposure, and fill motion from that.
    grow : bool
        Faint differences count as motion if they touch clear ones.
    small_things : bool
        Strong differences count as motion even if they are too small for a superpixel.
    keep_highlights : bool
        Where the reference is overexposed, keep whatever does not contradict it.
    segment_both : bool
        Let superpixels follow the edges of the reference as well as those of the frame.
    patches : {"sliding", "tiled"}
        Use a patch round every pixel, or the paper's tiles that overlap by one pixel.
    sample : float
        Motion is found on a sample of at most this size. 0 uses every pixel. A number from 0 to 100
        MP.
    perspective : bool
        Correct changes of perspective (a homography), and allow local shifts. If this is off,
        frames are only shifted and turned.
    flow : bool
        After the homography, also undo the small local shifts that parallax and lens distortion
        leave.
    tripod : float
        Alignment leaves the frames untouched if none has moved farther than this. A number from 0
        to 10 px.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    preset : {"default", "paper"}
        Choose the values of the parameters that you do not set: 'default' uses ours, and 'paper'
        runs the method as published.
    motion : array_like
        A mask to use in place of the motion found, such as an edited diagnostic: (K, H, W), or (H,
        W) for all frames; above 0 where the reference must be followed.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` has one frame's shape and is display-encoded in 0..1. `diagnostics` has "mapping",
        "variance", "superpixels", "motion", "weights", "flow", "residual".

    References
    ----------
    .. [1] Raman and Chaudhuri, "Reconstruction of high contrast images for dynamic scenes", 2011.
    .. [2] Mertens, Kautz and Van Reeth, "Exposure Fusion: A Simple and Practical Alternative to
           High Dynamic Range Photography", Computer Graphics Forum 28(1), 2009.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> frames = [np.uint8(255 * (light * time).clip(0, 1) ** 0.45) for time in (0.25, 1, 4)]
    >>> fuse(frames).image.shape
    (48, 64)
    """


@overload
def merge(
    frames: ChunkedArray | Sequence[ChunkedArray], *arguments: Any, **parameters: Any
) -> Result: ...
@overload
def merge(
    frames: ArrayLike | Sequence[ArrayLike],
    times: ArrayLike | None = None,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    scale: Literal["time", "reference", "counts"] = "time",
    tolerance: float = 0.06,
    check_times: bool = True,
    still_share: float = 0.9,
    superpixels: int = 50,
    patch: int = 5,
    mapping: Literal["histogram", "quartic"] = "histogram",
    band: Literal["perpendicular", "vertical"] = "perpendicular",
    colour_slack: float = 1.0,
    tremor: float = 2.4,
    allow_drift: bool = True,
    neighbours: bool = True,
    grow: bool = True,
    small_things: bool = True,
    keep_highlights: bool = True,
    segment_both: bool = True,
    patches: Literal["sliding", "tiled"] = "sliding",
    sample: float = 0.75,
    perspective: bool = True,
    flow: bool = True,
    tripod: float = 0.75,
    encoding: Literal["srgb", "linear"] | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    dark: ImageLike | Sequence[ImageLike] | None = None,
    motion: ImageLike | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
) -> Result[Array]: ...
@runs("merge", "merge")
def merge(
    frames: ImageLike | Sequence[ImageLike],
    times: ArrayLike | None = None,
    reference: int | None = None,
    deghost: bool = True,
    align: bool = False,
    *,
    scale: Literal["time", "reference", "counts"] = "time",
    tolerance: float = 0.06,
    check_times: bool = True,
    still_share: float = 0.9,
    superpixels: int = 50,
    patch: int = 5,
    mapping: Literal["histogram", "quartic"] = "histogram",
    band: Literal["perpendicular", "vertical"] = "perpendicular",
    colour_slack: float = 1.0,
    tremor: float = 2.4,
    allow_drift: bool = True,
    neighbours: bool = True,
    grow: bool = True,
    small_things: bool = True,
    keep_highlights: bool = True,
    segment_both: bool = True,
    patches: Literal["sliding", "tiled"] = "sliding",
    sample: float = 0.75,
    perspective: bool = True,
    flow: bool = True,
    tripod: float = 0.75,
    encoding: Literal["srgb", "linear"] | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    dark: ImageLike | Sequence[ImageLike] | None = None,
    motion: ImageLike | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Combine exposures into linear light without ghosts, or a detector's exposures into counts.

    Parameters
    ----------
    frames : array_like
        Two or more exposures in any order: a list of (H, W) or (H, W, 3 or 4) arrays, or a stack. A
        detector's frames may have further leading axes, such as depth, time and channels. Such
        frames give a lazy result if they are Dask or Zarr arrays.
    times : array_like
        Each frame's exposure, in any one unit. If they are missing or contradict the pictures,
        their ratios are estimated, with a warning.
    reference : int | None
        The frame, counted from 0, whose view is kept, and in which moving things are shown.
        Automatic: one near the middle with little clipping. A whole number from 0 to 999.
    deghost : bool
        Find what moved, and show it only as the reference does.
    align : bool
        Undo the camera's motion first.
    scale : {"time", "reference", "counts"}
        The unit of the result. With time, 1 is the light that just saturates a frame of time 1.
        With reference, 1 is white in the reference frame, so other programs open the file well
        exposed. With counts, values are a detector's counts per second above its offset.
    tolerance : float
        How far a pixel may differ from its predicted value before it counts as motion. It is a
        share of white, or of the signal for a detector's counts. Lower it if ghosts remain; raise
        it for noisy frames. A number from 0.01 to 0.5.
    check_times : bool
        Estimate the exposures from the pictures if the given times contradict them.
    still_share : float
        The share of a superpixel (a small region of similar colour) that must be within the
        tolerance for it to count as still. This is the paper's gamma. A number from 0.5 to 0.99.
    superpixels : int
        The number of superpixels along the long side. A whole number from 5 to 200.
    patch : int
        The side of the square patches in which motion is marked and gradients are compared. A whole
        number from 1 to 31 in steps of 2 px.
    mapping : {"histogram", "quartic"}
        How the curve that predicts one frame from another is fitted: by matching histograms, or as
        the paper's polynomial of order four.
    band : {"perpendicular", "vertical"}
        How the tolerance is measured: at right angles to the mapping and open where the reference
        clips, or straight up and down.
    colour_slack : float
        How much a camera may change a strong colour between exposures. At 0, a pixel has moved if
        any one channel is beyond the tolerance. A number from 0 to 2.
    tremor : float
        Shifts of up to this many thousandths of the long side are not motion. A number from 0 to
        10.
    allow_drift : bool
        Do not count a smooth change of light, such as flare, as motion.
    neighbours : bool
        Also compare each frame with its neighbour in exposure, and fill motion from that.
    grow : bool
        Faint differences count as motion if they touch clear ones.
    small_things : bool
        Strong differences count as motion even if they are too small for a superpixel.
    keep_highlights : bool
        Where the reference is overexposed, keep whatever does not contradict it.
    segment_both : bool
        Let superpixels follow the edges of the reference as well as those of the frame.
    patches : {"sliding", "tiled"}
        Use a patch round every pixel, or the paper's tiles that overlap by one pixel.
    sample : float
        Motion is found on a sample of at most this size. 0 uses every pixel. A number from 0 to 100
        MP.
    perspective : bool
        Correct changes of perspective (a homography), and allow local shifts. If this is off,
        frames are only shifted and turned.
    flow : bool
        After the homography, also undo the small local shifts that parallax and lens distortion
        leave.
    tripod : float
        Alignment leaves the frames untouched if none has moved farther than this. A number from 0
        to 10 px.
    encoding : {"srgb", "linear"} | None
        Whether the values are an sRGB picture or linear sensor data. Automatic: sRGB, unless the
        file says otherwise.
    black_level : float | None
        The value that means black. Automatic: 0, except for signed data. For linear counts, merge
        finds the detector's offset.
    white_level : float | None
        The value that means white, such as 4095 for 12-bit data. Automatic: the largest value of
        the integer type, or 1 for floats. Data that is far from that range uses its own brightest
        values. For linear counts, merge finds the detector's saturation level.
    dark : array_like
        A detector's dark frame, which is subtracted: one plane, one whole frame, or a list with one
        of these for each exposure.
    motion : array_like
        A mask to use in place of the motion found, such as an edited diagnostic: (K, H, W), or (H,
        W) for all frames; above 0 where the reference must be followed.
    channel_axis : int | None
        An axis of each frame whose entries have their own offset, saturation level and noise.
        `times` may then have a column for each channel.
    rgb : bool | None
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    progress : ProgressCallback | None
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` is linear light of one frame's shape, in the unit that `scale` names.
        `recipe["notes"]` has the "times" that were used, and says if they were "estimated". For
        counts it also describes the "detector". `diagnostics` has "saturated", "uncertainty",
        "mapping", "variance", "superpixels", "motion", "weights", "response", "flow", "residual".

    References
    ----------
    .. [1] Debevec and Malik, "Recovering High Dynamic Range Radiance Maps from Photographs",
           SIGGRAPH 1997.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.geomspace(1e-3, 10, 48 * 64).reshape(48, 64)
    >>> frames = [np.uint8(255 * (light * time).clip(0, 1) ** 0.45) for time in (0.25, 1, 4)]
    >>> merge(frames, times=[0.25, 1, 4]).image.shape
    (48, 64)
    """
