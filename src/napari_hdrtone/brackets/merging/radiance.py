"""Average the light of a bracket's photographs, each divided by its exposure time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.brackets.analysis import BracketAnalysis
from napari_hdrtone.brackets.coarse import Rows, enlarged, feathered, spread_over
from napari_hdrtone.brackets.frames.bracket import Frame, even_grid
from napari_hdrtone.brackets.frames.output import FrameCoverage, shares
from napari_hdrtone.brackets.merging.detector import Line, find_noise, fit_line
from napari_hdrtone.brackets.motion.intensity_mapping import LEVELS, interpolate_level
from napari_hdrtone.core.pixels.encoding import luminance, srgb_encode
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.fastmath import clamp, f32
from napari_hdrtone.numerics.filters import shrink

_CLIPPED_WEIGHT = 0.5  # any frame that is not clipped weighs at least 1
_SATURATED_WEIGHT = 0.01  # the shortest frame weighs less within three levels of clipping
_FEATHER = 0.007  # of the long side; hides the step in noise beside a mask
_CLIPS = 0.98  # of white; JPEG leaves clipped areas a little under it
_SHOULDER = 0.18  # of white; a frame's weight falls over this, where cameras bend their curves
_LOWEST_DIP, _DIP_RAMP = f32(0.45), f32(0.2)  # of white; an overexposed channel is never darker
_COLOUR_LEVELS = 3, 8  # of 255; one step of JPEG's chroma parts the channels by up to 3
_EMPTY_LEVELS = 2, 4  # of 255; a block with a lower mean holds only noise and rounding
_JPEG_BLOCK = 8  # pixels


def average_light(
    analysis: BracketAnalysis, times: Array, response: Array, progress: Progress
) -> Array:
    """Return the radiance as a picture of one frame's shape.

    Parameters
    ----------
    analysis
        The bracket, with its alignment and motion.
    times : (K,)
        The exposure of each frame.
    response : (256,)
        The light, in stops, that gives each level.
    progress
        Is told of each frame that is added.
    """
    mean = _RunningMean(analysis, times, response)
    coverage = FrameCoverage(analysis.bracket)
    for done, (frame, weight) in enumerate(mean.add_frames()):
        progress(done / len(times), "Merging")
        coverage.add(frame)
        if done == 0:
            unseen = weight == 0
    _raise_lost_highlights(mean.planes, unseen & (mean.total > 0) & (mean.total < _CLIPPED_WEIGHT))
    if not analysis.bracket.is_linear and analysis.bracket.has_eight_bits(analysis.order.reference):
        _calm_black(mean.planes, mean.total, np.exp2(response) / times.min())
    return coverage.finish(mean.planes)


def frame_shares(analysis: BracketAnalysis, times: Array, response: Array) -> Array:
    """Return each frame's share of the radiance as (K, H, W), in the order given."""
    weights = [weight for _, weight in _RunningMean(analysis, times, response).add_frames()]
    return shares(weights[rank] for rank in np.argsort(analysis.order.by_brightness))


def overexposed(analysis: BracketAnalysis, times: Array, response: Array) -> Array:
    """Mark the pixels that no frame measures, because all that count there are overexposed."""
    total = sum(weight for _, weight in _RunningMean(analysis, times, response).add_frames())
    marked: Array = np.logical_and(total > 0, total < _SATURATED_WEIGHT).astype(np.uint8)
    return marked


def standard_error(analysis: BracketAnalysis, times: Array, response: Array) -> Array:
    """Estimate the noise in the radiance's luminance from the scatter between the frames."""
    mean = _RunningMean(analysis, times, response)
    take = even_grid(analysis.bracket.shape, 1e5).take
    samples, weights = [], []
    for frame, weight in mean.add_frames():
        light = np.stack([take(plane) for plane in frame.planes], axis=-1, dtype=np.float64)
        if not analysis.bracket.is_linear:
            light = np.interp(light, LEVELS / 255, mean.light[0])
        light = luminance(light) if light.shape[2] == 3 else light[..., 0]
        samples.append(np.where(take(weight) > _CLIPPED_WEIGHT, light, np.nan))
        weights.append(weight)
    ordered = times[analysis.order.by_brightness]
    lines = []
    for darker, brighter in pairwise(samples):
        held = ~np.isnan(darker + brighter)
        lines.append(fit_line(darker[held], brighter[held]))
    ratios = list(map(Line.nearest_ratio, lines, ordered[1:] / ordered[:-1]))
    noise = find_noise(lines, ratios, offset=0)
    radiance = Frame(mean.planes).grey.astype(np.float64)
    variance = np.zeros(mean.total.shape)
    for share, time in zip(shares(weights), ordered, strict=True):
        variance += np.square(share / time) * noise.variance(radiance * time)
    return np.sqrt(variance).astype(f32)


class _RunningMean:
    """The weighted mean of the radiance in the frames that have been added so far.

    Frames are added from dark to bright, so the mean predicts where the next one must clip.
    """

    def __init__(self, analysis: BracketAnalysis, times: Array, response: Array) -> None:
        self._analysis, self._times = analysis, times
        self.light = np.array([np.exp2(response) * (LEVELS > 0)], f32)
        self.planes = np.zeros((analysis.bracket.channels, *analysis.bracket.shape), f32)
        self.total = np.zeros(analysis.bracket.shape, f32)

    def add_frames(self) -> Iterator[tuple[Frame, Array]]:
        """Yield each frame with its weights, once it is in the mean."""
        analysis = self._analysis
        reference = analysis.load(analysis.order.reference, encode=False)
        for index in analysis.order.by_brightness:
            is_reference = index == analysis.order.reference
            frame = reference if is_reference else analysis.load(index, encode=False)
            weight = self._weights(index, frame, reference)
            light = self.light, analysis.bracket.is_linear, f32(1 / self._times[index])
            run_bands(_update, weight.shape, frame.planes, *light, weight, self.planes, self.total)
            yield frame, weight

    def _weights(self, index: int, frame: Frame, reference: Frame) -> Array:
        """Return a frame's weights. They are zero where it moved, and other frames fill that."""
        analysis, time = self._analysis, self._times[index]
        is_linear = analysis.bracket.is_linear
        table = _weight_table(time / self._times.min(), is_linear)
        # From the root of the light, as a share of white, to the value that the camera gives it.
        white = self.light[0, -1]
        values = np.interp((LEVELS / 255) ** 2 * white, self.light[0], LEVELS / 255)
        # A sensor's numbers clip where they say they do.
        prediction = np.array([values], f32), f32(0 if is_linear else time / white)
        weight = np.empty(self.total.shape, f32)
        run_bands(_weigh, weight.shape, frame.planes, self.planes, *prediction, table, weight)
        if frame.usable is not None:
            weight *= frame.usable
        if (moving := analysis.moving(index)) is not None:
            weight *= ~(moving if reference.usable is None else moving & reference.usable)
            if time > self._times[analysis.order.reference]:
                run_bands(_fade_out, weight.shape, weight, feathered(moving, _FEATHER))
        return weight


def _raise_lost_highlights(radiance: Array, lost: Array) -> None:
    """Raise highlights that the darkest frame missed to the level of their surroundings.

    The other frames give only a lower bound there, which would look like a dull patch.
    """
    if lost.any():
        for plane in radiance:
            run_bands(_raise_to, lost.shape, plane, spread_over(plane, lost), lost)


def _calm_black(radiance: Array, weight: Array, light: Array) -> None:
    """Remove JPEG's rounding errors where no frame is more than a few levels above black.

    Once it is lifted, a grey that was rounded to (3, 0, 3) is pure purple, and a sky of levels 0
    and 1 is blocky. So such pixels lose their colour, and whole areas of them become black.
    `light` is the radiance behind each level of the shortest frame.
    """
    seen = np.empty_like(weight)  # as if the shortest frame were as long as those that count

    def measure(start: int, stop: int) -> None:
        exposure = np.sqrt(np.maximum(weight[start:stop], 1))
        seen[start:stop] = radiance[:, start:stop].max(axis=0) * exposure

    def darkness(values: Array, levels: tuple[int, int]) -> Array:
        low, high = light[list(levels)].tolist()
        share: Array = ((high - values) / max(high - low, 1e-30)).clip(0, 1)
        return share

    run_bands(measure, seen.shape)
    # Stars are capped, so that they do not keep a square of sky round them.
    blocks = shrink(np.minimum(seen, f32(light[_COLOUR_LEVELS[1]])), _JPEG_BLOCK)
    # A block that an object reaches into holds sky too, so it follows its darkest neighbour.
    darkest = sliding_window_view(np.pad(blocks, 1, "edge"), (3, 3)).min(axis=(2, 3))
    is_empty = enlarged(darkness(darkest, _EMPTY_LEVELS), seen.shape)

    def calm(start: int, stop: int) -> None:
        rows = radiance[:, start:stop]
        fade = darkness(seen[start:stop], _COLOUR_LEVELS)
        if len(rows) == 3:
            rows += fade * (luminance(np.moveaxis(rows, 0, -1)) - rows)
        rows *= 1 - fade * is_empty(start, stop)

    run_bands(calm, seen.shape)


def _raise_to(plane: Array, floor: Rows, where: Array, start: int, stop: int) -> None:
    rows = plane[start:stop]
    np.maximum(rows, floor(start, stop), out=rows, where=where[start:stop])


def _fade_out(weight: Array, nearness: Rows, start: int, stop: int) -> None:
    """Hide the step in noise and tone beside a mask. The power offsets a long frame's weight."""
    weight[start:stop] *= np.square(np.square(np.maximum(1 - nearness(start, stop), f32(0.01))))


def _weight_table(exposure: float, is_linear: bool) -> Array:
    """Tabulate the weight by a pixel's brightest channel. `exposure` is 1 for the shortest frame.

    Noise in radiance falls with the exposure, so long frames count most until they near clipping.
    A pixel that is overexposed in every frame is taken from the shortest.
    """
    values = srgb_encode(LEVELS / 255) if is_linear else LEVELS / 255
    headroom = ((_CLIPS - values) / _SHOULDER).clip(0, 1)
    exposure = min(exposure, 1e7)
    weight = exposure**2 * headroom**2 * (3 - 2 * headroom) + 1e-3 / exposure**4
    return np.array([weight], f32)


@kernel
def _weigh(
    planes: Array,
    mean: Array,
    values: Array,
    scale: np.float32,
    table: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Look up each pixel's weight in the `table`.

    JPEG or a camera's colour rendering can take an overexposed channel under the limit. So a
    bright pixel counts as at least as bright as the `mean` of the darker frames predicts.
    """
    for y in range(start, stop):
        for x in range(out.shape[1]):
            top, light = planes[0, y, x], mean[0, y, x]
            for c in range(1, len(planes)):
                top, light = max(top, planes[c, y, x]), max(light, mean[c, y, x])
            if top > _LOWEST_DIP:
                predicted = interpolate_level(values, 0, np.sqrt(max(light * scale, f32(0))))
                blend = clamp((top - _LOWEST_DIP) / _DIP_RAMP, f32(0), f32(1))
                top += blend * max(predicted - top, f32(0))
            out[y, x] = interpolate_level(table, 0, top)


@kernel
def _update(
    planes: Array,
    light: Array,
    is_linear: bool,
    scale: np.float32,
    weight: Array,
    mean: Array,
    total: Array,
    start: int,
    stop: int,
) -> None:
    """Add a frame to a running mean. Sums of such unequal weights would overflow."""
    for y in range(start, stop):
        for x in range(total.shape[1]):
            if weight[y, x] > 0:
                kept = total[y, x]
                total[y, x] += weight[y, x]
                old, new = kept / total[y, x], weight[y, x] / total[y, x] * scale
                for c in range(len(planes)):
                    value = (
                        planes[c, y, x]
                        if is_linear
                        else interpolate_level(light, 0, planes[c, y, x])
                    )
                    mean[c, y, x] = old * mean[c, y, x] + new * value
