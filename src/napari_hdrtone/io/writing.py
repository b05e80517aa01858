"""Save an image. Every format goes through the same steps: check, frame, convert and encode."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import FileError, HDRToneError
from napari_hdrtone.core.pixels.blocks import task_name
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.result import Result
from napari_hdrtone.io.beyond_srgb import enhances_photo, like_original, with_gain
from napari_hdrtone.io.colour.alpha import has_glow, show_light
from napari_hdrtone.io.colour.spaces import Encoding
from napari_hdrtone.io.fitting import check_shape, fit_shape, fit_type
from napari_hdrtone.io.framing import pixel_aspect, true_frame, true_frames
from napari_hdrtone.io.guards import brief
from napari_hdrtone.io.highlights import DEFAULT_HEADROOM, highlight_gain
from napari_hdrtone.io.metadata.description import fitted_sphere
from napari_hdrtone.io.metadata.privacy import shareable_header, shareable_metadata
from napari_hdrtone.io.options import WriteOptions
from napari_hdrtone.io.picture import DEFAULT_QUALITY, FilePath, Outgoing, as_path
from napari_hdrtone.io.recipes import checked_recipe, makes_linear, without_folders
from napari_hdrtone.io.sources import SceneLike, SourceLike, open_source, scene_light
from napari_hdrtone.io.targets import EXR, FILM, Target
from napari_hdrtone.numerics.arrays import ImageLike, NumpyOrDask, to_numpy

_ENCODINGS: dict[bool | None, Encoding | None] = {True: "linear", False: "srgb", None: None}


def write(
    path: FilePath,
    image: ImageLike | Result,
    *,
    recipe: Mapping[str, Any] | None = None,
    bits: int | None = None,
    linear: bool | None = None,
    rgb: bool | None = None,
    overwrite: bool = True,
    source: SourceLike | None = None,
    metadata: bool = True,
    gain_map: SceneLike | None = None,
    headroom: float | None = None,
    quality: int | None = None,
    fps: float | None = None,
    keep_location: bool = False,
    progress: ProgressCallback | None = None,
) -> None:
    """Save an image. Its array is never changed, and a failure leaves any old file as it was.

    Values that the format cannot hold are refused.

    Parameters
    ----------
    path
        Its suffix chooses the format: .exr, .hdr, .pfm, .tif, .fits, .zarr, .png, .jpg, .avif,
        .webp, .bmp, .tga, .ppm, or for a film .mp4 or .mov.
    image
        A grey, RGB or RGBA array, or a `Result`. Only TIFF, FITS, Zarr and films take stacks.
        Zarr and films are written block by block, so a lazy array need not fit in memory.
    recipe
        Settings to keep in the file; by default those of the `Result`.
    bits
        8 or 16 for PNG; 8, 16 or 32 (float) for TIFF, FITS and Zarr; 16 (half) or 32 for
        OpenEXR; 8 or 10 for AVIF, which stores linear light as 10-bit PQ.
    linear
        True for linear light, which formats of integers refuse unless it is counts that fit.
        False for display-encoded values, which linear formats store as light, so that they look
        the same. By default the recipe tells; without one, 8-bit arrays are display-encoded, and
        others are judged by their values.
    rgb
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    overwrite
        False refuses to replace a file.
    source
        What `image` was made from: a file, a `Picture` or its `PhotoMetadata`. Its date, camera,
        lens, exposure, artist, copyright, resolution and calibration go along where the format has
        room. Its serial numbers, its camera's owner, and names of computers and files never do.
        A picture made from a render gets its display window and pixel aspect, and an enhanced
        photo its wider gamut and its gain map.
    metadata
        False leaves out the source's date, camera, lens, exposure, artist, copyright and
        resolution.
    gain_map
        The linear scene that `image` was tone-mapped from, as an array, `Result`, `Picture` or
        file. An HDR screen then shows its highlights: .jpg becomes Ultra HDR, and .avif PQ.
    headroom
        With `gain_map`, the stops above white that highlights may reach; 3 by default.
    quality
        The quality of JPEG, AVIF and films, from 1 to 100; 95 by default. Lower is smaller.
    fps
        A film's frames per second. By default it is that of an OpenEXR source, or else 24.
    keep_location
        True also passes on where the source was taken: its GPS position, or a telescope's site.
    progress
        Called with the fraction done and the step's name. Returning False cancels.
    """
    options = WriteOptions(
        bits=bits,
        quality=quality,
        gain_map=gain_map is not None,
        headroom=headroom,
        fps=fps,
        metadata=metadata,
        keep_location=keep_location,
        overwrite=overwrite,
    )
    file, report = as_path(path), Progress(progress)
    if isinstance(image, Result):
        linear = makes_linear(image.recipe) if linear is None else linear
        recipe = image.recipe if recipe is None else recipe
        image = image.image
    if recipe is not None:
        recipe = without_folders(checked_recipe(recipe, file))
        linear = makes_linear(recipe) if linear is None else linear
    array = as_image(image, f"The image for {file}")

    # Check. Linear integers are counts, which a format of 8 or 16 bits may be able to keep.
    is_light = bool(linear) and (array.dtype.kind == "f" or options.gain_map)
    target = options.check(file, is_light)
    layout = check_shape(file, target, array.shape, rgb, array.dtype.itemsize)
    if linear is None and (array.dtype in (np.uint8, np.bool_) or options.gain_map):
        linear = False
    is_enhanced = enhances_photo(recipe) and not linear
    outgoing: Outgoing[NumpyOrDask] = Outgoing(
        fit_shape(file, target, array, layout, report),
        layout.is_colour,
        _ENCODINGS[None if linear is None else bool(linear)],
        json.dumps(recipe) if recipe else None,
        path=file,
        quality=int(quality or DEFAULT_QUALITY),
        fps=fps,
        progress=report,
    )
    outgoing = _shown_like_source(_with_source(outgoing, source, is_enhanced, options))

    # Frame.
    framing = _framing(target, bits, outgoing)
    outgoing = _with_stored_alpha(target, bits, _framed(outgoing, framing))

    # Convert.
    pixels, conversion = fit_type(
        file, target, outgoing.pixels, outgoing.rgb, outgoing.encoding, bits
    )
    outgoing = replace(outgoing, pixels=pixels)
    gain = None
    if gain_map is not None:
        light = true_frame(scene_light(file, gain_map, (layout.height, layout.width)), framing)
        gain = highlight_gain(to_numpy(pixels), light, headroom or DEFAULT_HEADROOM)
    if is_enhanced and outgoing.source and outgoing.source.original:
        outgoing = like_original(target, bits, outgoing, outgoing.source.original, gain)
    elif gain is not None:
        outgoing = with_gain(target, outgoing, gain)

    # Encode and rename.
    with target.temporary(file, overwrite) as temporary:
        _encode(target, temporary, outgoing)
        conversion.announce_losses()


def check_writable(
    path: FilePath,
    linear: bool | None = None,
    bits: int | None = None,
    overwrite: bool = True,
    gain_map: bool = False,
    headroom: float | None = None,
    quality: int | None = None,
    fps: float | None = None,
) -> None:
    """Raise now what `write` would raise later, so that no work is spent on such a result.

    Parameters
    ----------
    path, linear, bits, overwrite, headroom, quality, fps
        As for `write`.
    gain_map
        Whether the picture will have a gain map.
    """
    options = WriteOptions(
        bits=bits,
        quality=quality,
        gain_map=gain_map,
        headroom=headroom,
        fps=fps,
        overwrite=overwrite,
    )
    options.check(as_path(path), bool(linear))


def _with_source(
    image: Outgoing[NumpyOrDask],
    source: SourceLike | None,
    is_enhanced: bool,
    options: WriteOptions,
) -> Outgoing[NumpyOrDask]:
    """Attach the source without its private metadata, so that no format's writer can leak it."""
    picture, metadata = open_source(source, is_enhanced)
    metadata = shareable_metadata(metadata, options.metadata, options.keep_location)
    size = image.pixels.shape[-3:-1] if image.rgb else image.pixels.shape[-2:]
    metadata = replace(metadata, sphere=fitted_sphere(metadata.sphere, *size))
    if picture is not None:
        header = shareable_header(picture.header, options.metadata, options.keep_location)
        picture = replace(picture, header=header, metadata=metadata)
    return replace(image, source=picture, metadata=metadata)


def _shown_like_source(image: Outgoing[NumpyOrDask]) -> Outgoing[NumpyOrDask]:
    """Invert a grey picture whose source is shown dark on white. Counts stay as they are."""
    if image.rgb or image.encoding != "srgb" or not (image.source and image.source.min_is_white):
        return image
    white = np.array(type_range(image.pixels.dtype)).astype(image.pixels.dtype)
    is_binary = image.pixels.dtype == np.bool_
    return replace(image, pixels=~image.pixels if is_binary else white - image.pixels)


def _framing(target: Target, bits: int | None, image: Outgoing[NumpyOrDask]) -> Mapping[str, Any]:
    """Return the header whose display window and pixel aspect the image is to get, if any.

    OpenEXR stores both windows, and linear light in another format keeps all its pixels.
    """
    is_picture = image.encoding == "srgb" or not target.holds_light(bits)
    return image.source.header if image.source and is_picture and target is not EXR else {}


def _framed(image: Outgoing[NumpyOrDask], framing: Mapping[str, Any]) -> Outgoing[NumpyOrDask]:
    """Return the image in the display window of the header `framing`, with square pixels."""
    image = replace(image, pixels=true_frames(image.pixels, image.rgb, framing))
    if image.source is None or pixel_aspect(framing) == 1:
        return image
    dpi = image.metadata.dpi  # the pixels are square now, so the old calibration is untrue
    metadata = replace(image.metadata, dpi=(dpi[1], dpi[1]) if dpi else None)
    return replace(image, source=replace(image.source, geometry=None), metadata=metadata)


def _with_stored_alpha(
    target: Target, bits: int | None, image: Outgoing[NumpyOrDask]
) -> Outgoing[NumpyOrDask]:
    """Mark premultiplied colour, or make its alpha straight where the format expects that."""
    pixels = image.pixels
    is_marked = image.source is not None and image.source.premultiplied
    if not (image.rgb and (is_marked or (isinstance(pixels, np.ndarray) and has_glow(pixels)))):
        return image
    stays_light = target.holds == "stack" and image.encoding != "srgb" and target.holds_light(bits)
    if stays_light or target in (EXR, FILM):
        return replace(image, premultiplied=True)
    if not isinstance(pixels, np.ndarray):
        whole = pixels.rechunk({-1: -1})
        straight = whole.map_blocks(show_light, meta=whole, name=task_name("alpha"))
        return replace(image, pixels=straight)
    return replace(image, pixels=show_light(pixels))


def _encode(target: Target, temporary: Path, image: Outgoing[NumpyOrDask]) -> None:
    try:
        target.save(temporary, image)
    except (HDRToneError, OSError, MemoryError, Warning):
        raise
    except Exception as error:  # encoders have error types of their own
        if target.streams:  # the fault may as well lie in whatever computes the blocks
            raise
        raise FileError(
            f"{image.path} cannot be written ({brief(error)}); check the free space, or choose "
            "another format."
        ) from error
