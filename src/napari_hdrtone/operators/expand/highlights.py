"""Undo a camera picture's gamma, and lift only its clipped highlights."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import number, switch
from napari_hdrtone.core.pixels.encoding import luminance, strongest_channel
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
_NEARLY_CLIPPED = 0.08  # of white; a channel this far under the clipping keeps its value
_BRIGHT_RIM = 0.8  # of white; a darker neighbour need not have the colour of the light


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
        "Give a clipped area the colour of the bright pixels around it. Otherwise the channels "
        "rise independently, which can leave coloured blotches.",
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
        photo, plain = scene.photo(), linearised(scene, settings)
        light = plain.copy()
        if scene.holes is not None:
            photo[scene.holes] = 0
        clipped = photo > settings.clip_level
        if settings.strength > 0 and clipped.any():
            _raise_channels(light, photo, scene, settings, job.progress)
            if settings.even_colour and scene.is_colour:
                colours = light[..., :3], plain[..., :3], photo
                light[..., :3] = _with_rim_colour(*colours, settings.clip_level)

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


def _raise_channels(
    light: Array, photo: Array, scene: Scene, settings: HighlightSettings, progress: Progress
) -> None:
    """Raise each channel of `light` in place, where that channel of the `photo` is clipped."""
    most = _plausible_rise(scene, strongest_channel(photo) > settings.clip_level, settings)
    for channel, share in enumerate(progress.split(photo.shape[2])):
        values = photo[..., channel]
        is_clipped = values > settings.clip_level
        if is_clipped.any():
            values = values if scene.holes is None else fill_holes(values, scene.holes)
            area = _surroundings(is_clipped)
            lift = _lift(values[area], most[area], settings, share)
            light[(*area, channel)] *= np.exp2(lift * is_clipped[area])


def _surroundings(mask: Array) -> tuple[slice, slice]:
    """Return the bounding box of `mask`, with a margin for the windows that touch it."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    return slice(max(rows[0] - 2, 0), rows[-1] + 3), slice(max(columns[0] - 2, 0), columns[-1] + 3)


def _plausible_rise(scene: Scene, is_clipped: Array, settings: HighlightSettings) -> Array:
    """Return the most stops by which each pixel of the (H, W) mask `is_clipped` may rise.

    White paper has as steep a rim as a light. But it has no glow, and is not far brighter than the
    rest of the scene.
    """
    areas, count = scipy.ndimage.label(is_clipped)
    darkness = -settings.gamma * math.log2(quantile(scene.statistics.luminance, 0.5))
    glow = settings.gamma * _glow(scene.filled_luminance, areas, count)
    most = _RISE_PER_STOP * (glow + max(darkness - _PAPER_STOPS, 0))
    # In a photo that is nearly all white, such as a page, a glow is only uneven lighting.
    return np.asarray(np.minimum(most, darkness).clip(1e-6).astype(np.float32)[areas])


def _glow(levels: Array, areas: Array, count: int) -> Array:
    """Return by how many stops each clipped area's near surroundings outshine its far ones.

    `areas` labels the areas in `levels` from 1 to `count`. The result is indexed by label.
    """
    cell = max(round(max(levels.shape) / _GLOW_CELLS), 1)
    stops = np.log2(levels[::cell, ::cell].clip(_DARKEST_RIM, 1))
    labels = np.zeros(stops.shape, areas.dtype)
    rows, columns = np.nonzero(areas)
    labels[rows // cell, columns // cell] = areas[rows, columns]
    distance, nearest = scipy.ndimage.distance_transform_edt(labels == 0, return_indices=True)
    owners = labels[tuple(nearest)]

    def mean_in(ring: tuple[int, int]) -> Array:
        inside = (distance > ring[0]) & (distance <= ring[1])
        sizes = np.bincount(owners[inside], minlength=count + 1)
        sums = np.bincount(owners[inside], stops[inside], count + 1)
        return sums / np.where(sizes, sizes, np.nan)

    return np.asarray(np.nan_to_num(mean_in(_NEAR_RING) - mean_in(_FAR_RING)).clip(0))


def _with_rim_colour(light: Array, plain: Array, photo: Array, clip_level: float) -> Array:
    """Give the lifted pixels of `light` the colour of the bright pixels around them.

    All arrays are (H, W, 3), and `plain` is the `photo` in linear light. The channels' own rises
    differ mostly by their errors, which would leave coloured blotches.
    """
    strongest = strongest_channel(photo)
    is_unknown = (strongest > clip_level) | (strongest < _BRIGHT_RIM)
    ratios = plain / np.maximum(luminance(plain), 1e-6)[..., None]
    colour = np.dstack([fill_holes(ratios[..., c] - 1, is_unknown) + 1 for c in range(3)])
    most = strongest_channel(light / np.maximum(plain, 1e-6)).clip(1)[..., None]
    wanted = np.clip(colour * luminance(light)[..., None], plain, plain * most)
    # A channel just under the clipping follows the others, or a white of (249, 254, 253) would turn
    # green.
    share = np.clip((photo - clip_level) / _NEARLY_CLIPPED + 1, 0, 1)
    return np.asarray(plain + share * (wanted - plain))


def _lift(values: Array, most: Array, settings: HighlightSettings, progress: Progress) -> Array:
    """Return the stops to add to the clipped pixels of one (H, W) channel.

    `most` is from `_plausible_rise`.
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
    rise = settings.strength * most * np.tanh(rise / most)
    # Values just under white may be real, as in a bright sky, so they get only part of the lift.
    certainty = ((values - settings.clip_level) / (1 - settings.clip_level)).clip(0, 1) ** 2
    certainty = gaussian_blur(certainty, 1.5)  # or compression noise would mottle the lift
    return np.asarray(certainty * settings.headroom * np.tanh(rise / settings.headroom), np.float32)
