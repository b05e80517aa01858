"""Undo a camera picture's gamma, and lift only its clipped highlights."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import number, switch
from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.pixels.sampling import quantile
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.filters import fill_holes, gaussian_blur
from napari_hdrtone.operators.base import Job, Tones
from napari_hdrtone.operators.expand.base import Expander, ExpandSettings, linearised, synthesise

_RIM_RIDGE = 4.0  # stops squared: far above a window's variance, so slopes follow the guidance
_RISE = 0.75  # lifting too much does more harm than lifting too little
_DARKEST_RIM = 0.2  # a darker silhouette is no evidence that the light behind it is brighter
_GLOW_CELLS = 1000  # along the long side; a lens blurs an edge over about two of them
_NEAR_RING, _FAR_RING = (3, 6), (9, 16)  # cells from a clipped area, between which a glow fades
_RISE_PER_STOP = 6.0  # the most stops of lift that one stop of glow bears out
_PAPER_STOPS = 5.0  # white surfaces reflect at most about 30 times as much as dark ones
_WHITE_TINT = 0.025  # of white; how far apart a camera leaves the channels of a clipped light
_COLOUR_FADE = 1.5  # pixels from its rim, over which a white area takes on its mean colour


@dataclass(frozen=True, kw_only=True)
class HighlightSettings(ExpandSettings):
    strength: float = number(
        1.0,
        0,
        4,
        "How steeply the light keeps rising from the edge of a clipped area towards its middle. "
        "0 only undoes the gamma.",
        basic=True,
    )
    headroom: float = number(
        4, 0.1, 12, "The most that a highlight is lifted.", unit="stops", basic=True
    )
    clip_level: float = number(
        0.98,
        0.5,
        0.999,
        "Values above this share of white may be clipped, and can be lifted. Pixels that have none "
        "are only converted to linear light.",
    )
    even_colour: bool = switch(
        True,
        "Give each area that is clipped in all channels one colour. Otherwise the channels rise "
        "independently, which can leave coloured blotches.",
    )


class Highlights(Expander[HighlightSettings]):
    declaration = Declaration(
        "expand",
        "highlights",
        "Expand to HDR",
        "Undoes a photo's gamma and lifts its clipped highlights. The added light is an estimate.",
        HighlightSettings,
        (
            DiagnosticSpec(
                "clipped",
                "labels",
                "How many of a pixel's channels are clipped.",
                colour="#ff3b30",
                reading="A pixel with any clipped channel is red, and its light is an estimate.",
            ),
            DiagnosticSpec(
                "lift",
                "image",
                "How much the luminance was raised.",
                colormap="inferno",
                unit="stops",
                reading="Brighter areas had more light added.",
            ),
        ),
        references=(references.SHAN,),
    )
    bytes_per_pixel = 220

    def compress(self, scene: Scene, settings: HighlightSettings, job: Job) -> Tones:
        """Linearise, and let each clipped channel rise as steeply as it entered the clipping."""
        encoded, plain = _without_tint(scene.photo(), settings), linearised(scene, settings)
        light = plain.copy()
        channels = encoded.shape[2]
        clipped = encoded > settings.clip_level
        if scene.holes is not None:
            clipped &= ~scene.holes[..., None]
        cell = max(round(max(scene.shape) / _GLOW_CELLS), 1)
        darkness = -settings.gamma * math.log2(quantile(scene.statistics.luminance, 0.5))
        for channel in range(channels):
            if settings.strength > 0 and clipped[..., channel].any():
                values = encoded[..., channel]
                values = values if scene.holes is None else fill_holes(values, scene.holes)
                progress = job.progress.part(channel / channels, (channel + 1) / channels)
                area = _surroundings(clipped[..., channel], _FAR_RING[1] * cell)
                lift = _lift(values[area], cell, darkness, settings, progress)
                light[(*area, channel)] *= np.exp2(lift * clipped[(*area, channel)])
        if settings.even_colour and settings.strength > 0 and scene.is_colour:
            _even_out_colour(light[..., :3], np.asarray(clipped.all(axis=2)))
            np.clip(light, plain, plain * 2**settings.headroom, out=light)

        def brightness(image: Array) -> Array:
            return (luminance(image) if scene.is_colour else image[..., 0]) + np.float32(1e-12)

        diagnostics = {
            "clipped": lambda: clipped.sum(axis=2, dtype=np.uint8),
            "lift": lambda: np.log2(brightness(light) / brightness(plain)),
        }
        # The light has channels, so the display step samples the luminance plane instead.
        return Tones(light, diagnostics, unedited=scene.luminance)

    def render(
        self, scene: Scene, tones: Tones, display: Display, settings: HighlightSettings
    ) -> Array:
        return tones.values


def _without_tint(photo: Array, settings: HighlightSettings) -> Array:
    """Raise each channel that lies just under a clipped one to its value, in place.

    Cameras often store white as something like (249, 254, 253). Lifting only two of those channels
    would turn a lamp green.
    """
    strongest = reduce(np.maximum, np.moveaxis(photo, 2, 0))[..., None]
    is_clipped = (strongest > settings.clip_level) & (photo > strongest - _WHITE_TINT)
    np.copyto(photo, strongest, where=is_clipped)
    return photo


def _surroundings(mask: Array, margin: int) -> tuple[slice, slice]:
    """Return the bounding box of `mask`, grown by `margin` pixels."""
    rows, columns = (
        slice(max(held[0] - margin, 0), held[-1] + margin + 1)
        for held in (np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0)))
    )
    return rows, columns


def _glow(stops: Array, areas: Array, count: int, cell: int) -> Array:
    """Return by how many stops each clipped area's near surroundings outshine its far ones.

    `areas` labels the areas in `stops` from 1 to `count`, and the result is indexed by label.
    Distances are counted in cells, which are `cell` pixels wide.
    """
    stops = stops[::cell, ::cell]
    labels = np.zeros(stops.shape, areas.dtype)
    rows, columns = np.nonzero(areas)
    labels[rows // cell, columns // cell] = areas[rows, columns]
    distance, nearest = scipy.ndimage.distance_transform_edt(labels == 0, return_indices=True)
    owners = labels[tuple(nearest)]

    def mean_in(ring: tuple[int, int]) -> Array:
        inside = (distance > ring[0]) & (distance <= ring[1])
        sizes = np.bincount(owners[inside], minlength=count + 1)
        return np.bincount(owners[inside], stops[inside], count + 1) / np.where(
            sizes, sizes, np.nan
        )

    return np.asarray(np.nan_to_num(mean_in(_NEAR_RING) - mean_in(_FAR_RING)).clip(0))


def _even_out_colour(light: Array, is_white: Array) -> None:
    """Give each connected white area of (H, W, 3) `light` its mean colour, in place.

    The luminance stays. The photo says nothing about colour inside such an area, so what varies
    there is only the difference between the three channels' errors.
    """
    areas = scipy.ndimage.label(is_white)[0][is_white] - 1
    if not len(areas):
        return
    pixels = light[is_white]
    brightness = luminance(light)[is_white][:, None]
    sums = np.stack([np.bincount(areas, ratios) for ratios in (pixels / brightness).T], axis=1)
    mean_colour = (sums / np.bincount(areas)[:, None])[areas]
    depth = scipy.ndimage.distance_transform_edt(is_white)[is_white][:, None]
    own_share = np.exp(-depth / _COLOUR_FADE)
    light[is_white] = own_share * pixels + (1 - own_share) * brightness * mean_colour


def _lift(
    values: Array, cell: int, darkness: float, settings: HighlightSettings, progress: Progress
) -> Array:
    """Return the stops to add to the clipped pixels of one (H, W) channel.

    `cell` is as for `_glow`, and `darkness` is the stops from the photo's median up to white.
    """
    unclipped = values <= settings.clip_level
    if not unclipped.any():
        return np.zeros(values.shape, np.float32)
    stops = settings.gamma * np.log2(np.maximum(values, _DARKEST_RIM))
    # With the other pixels fixed, synthesis carries the step at the rim across each clipped area.
    step = synthesise(stops, np.ones_like(stops), _RIM_RIDGE, progress, unclipped, tolerance=3e-3)
    depth = scipy.ndimage.distance_transform_edt(~unclipped).astype(np.float32)
    # Where a good part of its rim is gentle, an area is not far over white, whatever silhouettes
    # stand against it.
    areas, count = scipy.ndimage.label(~unclipped)
    rim = depth == 1
    softness = np.bincount(areas[rim], 1 / (np.maximum(step[rim], 0) + 0.01), count + 1)
    gentle = np.bincount(areas[rim], minlength=count + 1) / np.maximum(softness, 1e-9)
    rise = _RISE * np.clip(step, 0, gentle[areas]) * np.sqrt(depth)
    # White paper has a steep rim too. But it has no glow, and is not far brighter than the scene.
    evidence = _glow(stops, areas, count, cell) + max(darkness - _PAPER_STOPS, 0)
    # In a photo that is nearly all white, such as a page, a glow is only uneven lighting.
    most = np.clip(_RISE_PER_STOP * evidence, 1e-6, max(darkness, 1e-6)).astype(np.float32)[areas]
    rise = settings.strength * most * np.tanh(rise / most)
    # Values just under white may be real, as in a bright sky, so they get only part of the lift.
    certainty = ((values - settings.clip_level) / (1 - settings.clip_level)).clip(0, 1) ** 2
    certainty = gaussian_blur(certainty, 1.5)  # or compression noise would mottle the lift
    return np.asarray(certainty * settings.headroom * np.tanh(rise / settings.headroom), np.float32)
