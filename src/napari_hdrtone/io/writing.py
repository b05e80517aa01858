"""Write an array or a result in the format that the suffix names."""

import json
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import Result
from napari_hdrtone.io.atomic import atomic_path, check_destination
from napari_hdrtone.io.beyond_srgb import (
    enhances_photo,
    like_original,
    warn_if_cut_to_srgb,
    with_gain,
)
from napari_hdrtone.io.colour.alpha import has_glow, show_light
from napari_hdrtone.io.film import (
    FILM_SUFFIXES,
    check_film_writable,
    check_fps,
    names_film,
    write_film,
)
from napari_hdrtone.io.fitting import fit_shape, fit_type
from napari_hdrtone.io.formats.zarr import check_zarr_writable, names_zarr, write_zarr
from napari_hdrtone.io.framing import pixel_aspect, true_frame, true_frames
from napari_hdrtone.io.guards import brief
from napari_hdrtone.io.highlights import DEFAULT_HEADROOM, MAX_HEADROOM, highlight_gain
from napari_hdrtone.io.metadata.blocks import add_to_tiff
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.picture import DEFAULT_QUALITY, Encoding, FilePath, Outgoing, as_path
from napari_hdrtone.io.recipes import checked_recipe, makes_linear
from napari_hdrtone.io.samples import tone_map_first
from napari_hdrtone.io.sources import Source, open_source, scene_light
from napari_hdrtone.io.targets import (
    AVIF,
    EXR,
    LOSSY_SUFFIXES,
    TIFF,
    Target,
    target_of,
)


def write(
    path: FilePath,
    image: Any,
    *,
    recipe: Mapping[str, Any] | None = None,
    bits: int | None = None,
    linear: bool | None = None,
    rgb: bool | None = None,
    overwrite: bool = True,
    source: Source | None = None,
    metadata: bool = True,
    gain_map: Any = None,
    headroom: float | None = None,
    quality: int | None = None,
    fps: float | None = None,
) -> None:
    """Save an image. A failure leaves any old file as it was.

    Parameters
    ----------
    path
        Its suffix chooses the format: .exr, .hdr, .pfm, .tif, .fits, .zarr, .png, .jpg, .avif,
        .webp, .bmp, .tga, .ppm, or for a film .mp4 or .mov.
    image
        A grey, RGB or RGBA array, or a `Result`. Only TIFF, FITS, Zarr and films take stacks.
    recipe
        Settings to keep in the file; by default those of the `Result`.
    bits
        8 or 16 for PNG; 8, 16 or 32 (float) for TIFF; 16 (half) or 32 for OpenEXR; 8 or 10 for
        AVIF, which stores linear light as 10-bit PQ.
    linear
        True for linear light, which is never squeezed into 8 or 16 bits. False for display-encoded
        values, which linear formats store as light, so that they look the same. By default the
        recipe tells; without one, 8-bit arrays are display-encoded and others go by value.
    rgb
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    overwrite
        False refuses to replace a file.
    source
        What `image` was made from: a file, a `Picture` or its `PhotoMetadata`. Its date, camera,
        lens, copyright, place, resolution and calibration go along where the format has room.
        A picture made from a render gets its display window and pixel aspect, and an enhanced
        photo its wider gamut and its gain map.
    metadata
        False leaves out the source's date, camera, lens, copyright, place and resolution.
    gain_map
        The linear scene that `image` was tone-mapped from, as an array, `Result`, `Picture` or
        file. An HDR screen then shows its highlights: .jpg becomes Ultra HDR, and .avif PQ.
    headroom
        With `gain_map`, the stops above white that highlights may reach; 3 by default.
    quality
        Of JPEG, AVIF and films, from 1 to 100; 95 by default. Lower gives a smaller file.
    fps
        A film's frames a second; by default what an OpenEXR source states, else 24.
    """
    file = as_path(path)
    if isinstance(image, Result):
        linear = makes_linear(image.recipe) if linear is None else linear
        recipe = image.recipe if recipe is None else recipe
        image = image.image
    if recipe is not None:
        recipe = checked_recipe(recipe, file)
        linear = makes_linear(recipe) if linear is None else linear
    _check_gain_map(file, linear, bits, gain_map is not None, headroom)
    _check_quality(file, quality)
    check_fps(file, fps)
    is_enhanced = enhances_photo(recipe) and not linear
    picture, facts = open_source(source, is_enhanced)
    if names_film(file) or names_zarr(file):
        warn_if_cut_to_srgb(file, recipe, picture)
    if names_film(file):
        check_film_writable(file, linear, bits, overwrite)
        film: dict[str, Any] = {"fps": fps, "quality": quality, "overwrite": overwrite}
        write_film(file, image, Progress(), rgb=rgb, recipe=recipe, source=picture, **film)
        return
    if names_zarr(file):
        keywords: dict[str, Any] = {"recipe": recipe, "bits": bits, "overwrite": overwrite}
        write_zarr(file, image, Progress(), rgb=rgb, linear=linear, source=picture, **keywords)
        return
    target = target_of(file, bits)
    check_destination(file, overwrite)

    pixels, is_colour = fit_shape(file, target, image, rgb)
    if linear is None and (pixels.dtype in (np.uint8, np.bool_) or gain_map is not None):
        linear = False
    encoding: Encoding | None = None if linear is None else "linear" if linear else "srgb"
    premultiplied = is_colour and (bool(picture and picture.premultiplied) or has_glow(pixels))
    stays_light = target is EXR or (target is TIFF and encoding != "srgb" and bits in (None, 32))
    # OpenEXR keeps both windows, and light in another format keeps all its pixels.
    is_picture = encoding == "srgb" or not target.holds_light(bits)
    framing = picture.header if picture and is_picture and target is not EXR else {}
    stored_size = pixels.shape[:2]
    pixels = true_frames(pixels, is_colour, framing)
    if picture and pixel_aspect(framing) != 1:  # its pixels are square now
        facts = replace(facts, dpi=facts.dpi and (facts.dpi[1], facts.dpi[1]))
        picture = replace(picture, geometry=None)
    if premultiplied and not stays_light:
        pixels, premultiplied = show_light(pixels), False
    outgoing = Outgoing(
        fit_type(file, target, pixels, is_colour, encoding, bits),
        is_colour,
        encoding,
        json.dumps(recipe) if recipe else None,
        picture,
        premultiplied=premultiplied,
        path=file,
        metadata=facts if metadata else PhotoMetadata(),
        keeps_metadata=metadata,
        quality=int(quality or DEFAULT_QUALITY),
    )
    gain = None
    if gain_map is not None:
        light = true_frame(scene_light(file, gain_map, stored_size), framing)
        gain = highlight_gain(outgoing.pixels, light, headroom or DEFAULT_HEADROOM)
    if is_enhanced and picture and picture.original:
        outgoing = like_original(target, bits, outgoing, picture.original, gain)
    elif gain is not None:
        outgoing = with_gain(target, outgoing, gain)
    _save(target, outgoing, overwrite)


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
    """Raise now what `write` would raise later for a result of this kind."""
    file = as_path(path)
    _check_gain_map(file, linear, bits, gain_map, headroom)
    _check_quality(file, quality)
    check_fps(file, fps)
    if names_film(file):
        check_film_writable(file, linear, bits, overwrite)
        return
    if names_zarr(file):
        check_zarr_writable(file, linear, bits, overwrite)
        return
    if not target_of(file, bits).holds_light(bits) and linear:
        raise tone_map_first(file, "linear HDR")
    check_destination(file, overwrite)


def keeps_stacks(path: Path) -> bool:
    """Whether the format that `path` names can hold planes along any axes."""
    return names_zarr(path) or (not names_film(path) and target_of(path, None).keeps_arrays)


def _check_quality(path: Path, quality: object) -> None:
    if quality is None:
        return
    if path.suffix.lower() not in (*LOSSY_SUFFIXES, *FILM_SUFFIXES):
        raise ArgumentError(f"{path} has no quality to choose; save it as .jpg or .avif.")
    if isinstance(quality, bool) or not (
        isinstance(quality, Integral) and 1 <= int(quality) <= 100
    ):
        raise ArgumentError(f"quality must be a whole number from 1 to 100, not {quality!r}.")


def _check_gain_map(
    path: Path, linear: bool | None, bits: int | None, is_wanted: bool, headroom: float | None
) -> None:
    if not is_wanted:
        if headroom is not None:
            raise ArgumentError(
                f"headroom is that of a gain map; ask for one in {path}, or omit it."
            )
        return
    if path.suffix.lower() not in LOSSY_SUFFIXES:
        raise ArgumentError(f"{path} cannot hold a gain map; save it as .jpg or .avif.")
    if linear:
        raise ArgumentError(f"A gain map in {path} needs an ordinary picture; tone-map first.")
    if target_of(path, bits) is AVIF and bits == 8:
        raise ArgumentError(f"{path} cannot hold HDR in 8 bits; save it in 10.")
    is_number = isinstance(headroom, Real) and not isinstance(headroom, bool)
    if headroom is not None and not (is_number and 0 < headroom <= MAX_HEADROOM):
        raise ArgumentError(
            f"headroom must be above 0 and at most {MAX_HEADROOM} stops, not {headroom!r}."
        )


def _save(target: Target, image: Outgoing, overwrite: bool) -> None:
    with atomic_path(image.path, overwrite=overwrite) as temporary:
        try:
            target.save(temporary, image)
            if target is TIFF:
                has_own_scale = image.source is not None and image.source.geometry is not None
                metadata = replace(image.metadata, dpi=None) if has_own_scale else image.metadata
                if metadata:
                    add_to_tiff(temporary, metadata)
        except (HDRToneError, OSError, Warning):
            raise
        except Exception as error:  # encoders have error types of their own
            raise FileError(
                f"{image.path} cannot be written ({brief(error)}); check the free space, or choose "
                "another format."
            ) from error
