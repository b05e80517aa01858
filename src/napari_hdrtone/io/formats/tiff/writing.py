"""Write TIFF without loss: plain, as an ImageJ hyperstack, or as OME-TIFF."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tifffile

from napari_hdrtone._jit.threads import thread_count
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.io.colour.alpha import stored_alpha
from napari_hdrtone.io.colour.icc import standard_profile
from napari_hdrtone.io.formats.calibration import geometry_for, with_standard_axes
from napari_hdrtone.io.formats.tiff import imagej, ome
from napari_hdrtone.io.metadata.blocks import XMP_TAG, add_to_tiff
from napari_hdrtone.io.metadata.description import description_as_xmp
from napari_hdrtone.io.metadata.geometry import UNKNOWN_AXIS, Geometry
from napari_hdrtone.io.picture import RECIPE_KEY, Outgoing

# An extra tag for tifffile: its code, type, count and value, and whether it is written only once.
_Tag: TypeAlias = tuple[int, str, int, object, bool]

_NODATA_TAG = 42113
# The tags in which GeoTIFF gives a position on the Earth, each with its code and type.
_MAP_TAGS = {
    "ModelPixelScaleTag": (33550, "d"),
    "ModelTiepointTag": (33922, "d"),
    "ModelTransformationTag": (34264, "d"),
    "GeoKeyDirectoryTag": (34735, "H"),
    "GeoDoubleParamsTag": (34736, "d"),
    "GeoAsciiParamsTag": (34737, "s"),
}


def save(path: Path, image: Outgoing) -> None:
    """Write a picture or a stack; a profile tells its encoding, if that is known."""
    pixels = image.pixels
    if image.premultiplied and pixels.shape[-1] == 4:
        pixels = np.concatenate([pixels[..., :3], stored_alpha(pixels[..., 3:])], axis=-1)
    encoding = image.encoding or ("srgb" if image.rgb and pixels.dtype.kind == "u" else None)
    geometry = geometry_for(image.path, image.source, pixels.shape, image.rgb)
    options = _description(image, geometry)
    alpha = "assocalpha" if image.premultiplied else "unassalpha"
    if options.get("imagej"):  # ImageJ reads a stack as one uncompressed block
        planes = np.ndindex(pixels.shape[: -3 if image.rgb else -2])
        # NumPy's own writing overlooks a full disk.
        options["data"] = (pixels[plane].tobytes() for plane in planes)
    else:
        if pixels.dtype.kind == "f":  # many scientific programs lack the predictor for floats
            options["predictor"] = image.rgb and not options["ome"]
        else:
            options["predictor"] = pixels.itemsize <= 2
        options |= {"data": pixels, "compression": "zlib", "compressionargs": {"level": 1}}
    tifffile.imwrite(
        path,
        shape=pixels.shape,
        dtype=pixels.dtype,
        photometric=_photometric(image, has_colour_table="colormap" in options),
        planarconfig="contig" if image.rgb else None,
        extrasamples=[alpha] if image.rgb and pixels.shape[-1] == 4 else None,
        bigtiff=pixels.nbytes > 2**32 - 2**26,
        iccprofile=image.profile or (standard_profile(encoding, image.rgb) if encoding else None),
        extratags=[*_map_tags(image, geometry), *_sphere_tags(image)],
        software="napari-hdrtone",
        maxworkers=thread_count(),
        **options,
    )
    has_own_scale = image.source is not None and image.source.geometry is not None
    metadata = replace(image.metadata, dpi=None) if has_own_scale else image.metadata
    if metadata:
        add_to_tiff(path, metadata)


def _photometric(image: Outgoing, has_colour_table: bool) -> str | None:
    """Say how the values are to be shown. A gel scan's counts stay tagged as dark on white."""
    if image.rgb:
        return "rgb"
    if has_colour_table:
        return None
    are_counts = image.encoding != "srgb" and image.pixels.itemsize > 1
    is_inverted = are_counts and image.source is not None and image.source.min_is_white
    return "miniswhite" if is_inverted else "minisblack"


def _description(image: Outgoing, geometry: Geometry) -> dict[str, Any]:
    """Return tifffile's keywords for the plainest kind of TIFF that keeps the geometry."""
    wants_ome = image.path.name.lower().endswith((".ome.tif", ".ome.tiff"))
    is_named = geometry.channels or geometry.axes[:-2].strip(UNKNOWN_AXIS)
    if wants_ome or is_named or geometry.is_calibrated:
        standard = with_standard_axes(geometry, image.rgb)
        if standard is None:
            fault = f"{image.path} has room for only one axis each of time, depth and channels"
        elif image.pixels.dtype in (np.int64, np.uint64):
            fault = f"{image.path} would need OME-XML, which has no 64-bit integers"
        else:
            suits_imagej = not wants_ome and imagej.can_hold(image.pixels, standard, image.rgb)
            _announce_losses(image.path, standard, suits_imagej)
            kind = imagej.options if suits_imagej else ome.options
            return kind(image.pixels, standard, image.rgb, image.recipe)
        if wants_ome:
            raise ArgumentError(f"{fault}; save this image as a plain .tif or .zarr.")
        warn(f"{fault}, so it is saved without its calibration; .zarr would keep it.")
    return {"ome": False, "metadata": {RECIPE_KEY: image.recipe} if image.recipe else {}}


def _announce_losses(path: Path, geometry: Geometry, is_imagej: bool) -> None:
    for axis, step, unit in zip(geometry.axes, geometry.scale, geometry.units, strict=True):
        is_calibrated = axis != "C" and (unit or step != 1)
        if is_calibrated and (step < 0 or not (is_imagej or ome.has_room(axis, unit))):
            size = f"{step:g} {unit}".strip()
            warn(f"{path} cannot hold a step of {size} along {axis}; .zarr would keep it.")


def _sphere_tags(image: Outgoing) -> list[_Tag]:
    packet = description_as_xmp(image.metadata)
    return [(XMP_TAG, "B", len(packet), packet, True)] if packet else []


def _map_tags(image: Outgoing, geometry: Geometry) -> list[_Tag]:
    """Return the source's georeferencing and no-data tags, as far as they are still true.

    Georeferencing needs the same size in pixels, and the no-data value needs unprocessed values.
    """
    header = image.source.header if image.source else {}
    tags: list[_Tag] = []
    size = image.pixels.shape[-3:-1] if image.rgb else image.pixels.shape[-2:]
    if size == (header.get("ImageLength"), header.get("ImageWidth")):
        for name in _MAP_TAGS.keys() & header.keys():
            value = header[name]
            if isinstance(value, str):
                tags.append((*_MAP_TAGS[name], len(value), value.encode(), True))
            else:
                numbers = np.ravel(value).tolist()
                tags.append((*_MAP_TAGS[name], len(numbers), numbers, True))
    if geometry.nodata is not None and not image.recipe:
        tags.append((_NODATA_TAG, "s", 0, f"{geometry.nodata:.17g}", True))
    return tags
