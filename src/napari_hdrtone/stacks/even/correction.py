"""Correct bleaching, depth loss or uneven illumination in data that is then measured.

The correction is linear: ``offset + gain * (value - offset)``, with a gain that varies smoothly.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_hdrtone.core.channels import PerChannel, join_channels, require_channels
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.parameters import Settings, number
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.recipes.recipe import Recipe, make_recipe
from napari_hdrtone.core.result import Diagnostics, DiagnosticSpec, Result
from napari_hdrtone.numerics.arrays import Array, ImageLike, NumpyOrDask
from napari_hdrtone.stacks.even.decay import fit_decay, unbiased_survey
from napari_hdrtone.stacks.even.extent import Extent, extent_of
from napari_hdrtone.stacks.even.gain import Gain, fit_gain
from napari_hdrtone.stacks.even.offset import Estimate, find_offset, plane_levels
from napari_hdrtone.stacks.even.settings import EVEN_GAIN, REACH, Evening, axis_name, checked_axes
from napari_hdrtone.stacks.even.stack import EvenedStack, Evener, channel_indices
from napari_hdrtone.stacks.even.survey import SampledBlocks, sample_blocks, survey
from napari_hdrtone.stacks.options import split_options
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Index, Stack, as_stack


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(Settings):
    reach: float | None = number(
        None,
        REACH.low,
        REACH.high,
        "Follow any smooth change over this distance, as a fraction of the longest evened axis. "
        "By default only a steady decay is corrected along time and depth, and the reach within "
        "planes is 0.1.",
        basic=True,
        logarithmic=True,
    )
    offset: float | None = number(
        None,
        -math.inf,
        math.inf,
        "The level that does not fade, such as a camera's offset. By default it is estimated "
        "from the images.",
        basic=True,
    )


DECAY = DiagnosticSpec(
    "decay",
    "curve",
    "The signal along the first evened axis, relative to the level that it is corrected to.",
    columns=("position", "measured", "fitted"),
    reading="The data is divided by the fitted curve, which should follow the measured one.",
)
EVEN_OUT = Declaration(
    "even_out",
    "even_out",
    "Correct bleaching",
    "Correct bleaching, the loss of light with depth, or uneven illumination, in the data's units.",
    CorrectionSettings,
    (DECAY, EVEN_GAIN),
)
_NOTICEABLE, _LARGEST_MISFIT = 0.1, 0.4  # in stops
# The standard error of the gain, as a fraction, that passes without a warning.
_LARGEST_DOUBT = 0.03
_FITTING = 0.3  # of the progress bar


class _Corrector(Evener):
    """An `Evener` that leaves alpha in the units of the source too."""

    def apply(self, index: Index, grid: Grid, pixels: Array) -> Array:
        corrected = super().apply(index, grid, pixels)
        if pixels.shape[2:] == (4,):
            corrected[..., 3] = pixels[..., 3]
        return corrected


def even_out(
    image: ImageLike | Stack,
    axes: int | Sequence[int] | str | None = None,
    *,
    offset: PerChannel[float | None] = None,
    reach: float | None = None,
    channel_axis: int | None = None,
    mask: ImageLike | None = None,
    ignore: float | Sequence[float] | None = None,
    voxel_size: Sequence[float | None] | None = None,
    rgb: bool | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Correct bleaching, the loss of light with depth, or uneven illumination.

    Each value becomes ``offset + gain * (value - offset)``. Along time or depth the gain is one
    number for each plane, so ratios within a plane stay as they were, and every plane is brought
    to the level of the best-lit one. The values are taken as they are, without decoding sRGB.

    Parameters
    ----------
    image
        (..., H, W) or (..., H, W, 3 or 4), of any number type. A Dask or Zarr array gives a lazy
        result.
    axes
        The axes along which the gain varies, or "all". By default it varies along time, or else
        along depth, and across the plane only if the image is a single plane.
    offset
        The level that does not fade, such as a camera's offset, or a list with one for each
        channel. By default it is estimated, and it is 0 for colour images.
    reach
        If given, the gain follows any change that is smooth over this distance, as a fraction
        (0.02 to 1) of the longest evened axis. By default only a steady decay is corrected along
        time and depth, and the reach within planes is 0.1.
    channel_axis
        An axis whose entries are corrected apart from one another.
    mask
        True where the decay is to be measured: (H, W), or the image's shape. All pixels are
        corrected.
    ignore
        The values that stand for no data. They stay as they are, as do NaN and infinity. By
        default they are found; [] says that there are none.
    voxel_size
        The size along the last axes, without channels and colour, in any one unit. None marks
        time, as in ``(None, 1, 1)``, and any axes before these count as time too. By default the
        last three axes of a grey image are space.
    rgb
        Whether the last axis is colour. By default it is if its length is 3 or 4.
    progress
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    Result
        `image` holds floats in the input's shape and units. The diagnostic "decay" is a table of
        the measured and the fitted signal, and "even_gain" is the gain at each voxel. The offset
        that was used is ``recipe["notes"]["offset"]``.

    Examples
    --------
    >>> import numpy as np
    >>> cell = np.pad(np.full((20, 20), 900.0), 25)
    >>> film = 100 + cell * np.geomspace(1, 0.2, 10)[:, None, None]
    >>> round(float(even_out(film).image[-1].max()))
    1000
    """
    bar = Progress(progress)
    options, _ = split_options({"rgb": rgb, "channel_axis": channel_axis, "ignore": ignore})
    stack = as_stack(image, options, mask)
    keywords = {"offset": offset, "reach": reach}
    require_channels(keywords, stack.channels)
    given = EVEN_OUT.parse_channels(keywords)
    if len({each.reach for each in given}) > 1:
        raise ArgumentError("reach is the same for all channels; give a single value.")
    evening = Evening(1, checked_axes(axes, "axes"), given[0].reach, voxel_size)
    corrector = _fit_channels(stack, evening, given, bar.part(0, _FITTING))
    evened = EvenedStack(stack, corrector, evening)
    corrected = _pixels(evened, bar.part(_FITTING, 1))
    return Result(corrected, _diagnostics(evened), _recipe(evened, evening, given))


def summary(recipe: Recipe, letters: str = "") -> str:
    """Say in one clause what `even_out` did. `letters` names the image's axes, as in "TZYX"."""
    notes = recipe["notes"]
    along = " and ".join(axis_name(letters, axis) for axis in notes["evened_axes"])
    offsets = ", ".join(f"{offset:.5g}" for offset in np.ravel(notes["offset"]))
    if notes["even_range"] == 1:
        return f"Found no decay to correct along {along}"
    return (
        f"Corrected a loss of up to {notes['even_range']:.3g} times along {along}, above an offset "
        f"of {offsets}"
    )


def _fit_channels(
    stack: Stack, evening: Evening, given: Sequence[CorrectionSettings], progress: Progress
) -> Evener:
    """Fit the gain of each channel. `given` holds the settings of each, or one set for all."""
    channels = channel_indices(stack)
    settings = dict(zip(channels, itertools.cycle(given)))
    extent = extent_of(stack, evening, "axes")
    no_data = stack.no_data.including(sample_of(stack, (), progress.part(0, 0.25)).data()[1])
    gains = {}
    shares = progress.part(0.25, 1).split(len(channels))
    for channel, share in zip(channels, shares, strict=True):
        offset = settings[channel].offset
        if offset is None and stack.is_colour:
            offset = 0.0
        blocks = sample_blocks(stack, channel, extent, no_data, is_encoded=False, progress=share)
        gains[channel], doubt = _fit(blocks, extent, offset, bool(evening.even_reach))
        _warn_of_doubts(gains[channel], doubt, extent, channel)
    return _Corrector(gains, 1.0, replace(no_data, mask=None), is_encoded=False)


def _fit(
    blocks: SampledBlocks, extent: Extent, offset: float | None, follows_any_change: bool
) -> tuple[Gain, float]:
    """Fit one channel's gain. `offset` is estimated if it is None.

    Also return the relative error that the uncertainty of this estimate causes in the largest gain.
    """
    if extent.varies_within_planes:
        return fit_gain(survey(blocks, offset), extent, for_picture=False), 0.0
    levels = plane_levels(blocks)
    found = find_offset(levels, blocks.unit) if offset is None else Estimate(offset, 0.0)
    cells = unbiased_survey(blocks, levels, found.value)
    if follows_any_change:
        gain = fit_gain(cells, extent, for_picture=False)
    else:
        gain = fit_decay(cells, extent)
    best_lit = levels.bright.max(initial=0) * blocks.unit - found.value
    if best_lit <= 0:
        return gain, 0.0
    return gain, found.error / best_lit * (2 ** gain.stops.max() - 1)


def _warn_of_doubts(gain: Gain, offset_doubt: float, extent: Extent, channel: Index) -> None:
    """Tell the user where the data does not support a full correction."""
    subject = f"The signal of channel {channel[0]}" if channel else "The signal"
    if not gain.weights.any():
        warn(f"{subject} is nowhere above the noise, so it is not corrected.")
    elif extent.varies_within_planes:
        return
    elif np.average(np.abs(gain.measured + gain.stops), weights=gain.weights) > _LARGEST_MISFIT:
        warn(
            f"{subject} does not follow a steady decay, so the correction is uncertain; check "
            "the decay curve, and mask any planes that lie outside the specimen."
        )
    elif gain.stops.max() > _NOTICEABLE and not gain.weights[gain.stops == gain.stops.max()].all():
        warn(
            f"{subject} ends or sinks into the noise before the last plane, so the gain stays at "
            f"{2 ** gain.stops.max():.3g} from there on."
        )
    elif offset_doubt > _LARGEST_DOUBT:
        warn(
            Message(
                f"{subject} has too little background or contrast to show its offset well, so the "
                f"gain may be wrong by {offset_doubt:.0%} or more; set ",
                OptionName("offset"),
                " to the mean of a dark frame.",
            )
        )


def _pixels(evened: EvenedStack, progress: Progress) -> NumpyOrDask:
    """Return the corrected array, which is lazy if the source is."""
    if not evened.is_lazy:
        need = evened.array.size * evened.array.dtype.itemsize
        require_memory(need, "The corrected stack", "pass a Dask or Zarr array")
    return evened.whole(progress)


def _diagnostics(evened: EvenedStack) -> Diagnostics:
    gains, decay = evened.evener.gains, DECAY
    if evened.channels is not None:
        names = [f"{name} {channel[0]}" for channel in gains for name in DECAY.columns[1:]]
        decay = replace(DECAY, columns=(DECAY.columns[0], *names))
    curve = partial(_decay, gains, evened.extent.first_long_axis)
    return Diagnostics((decay, EVEN_GAIN), {DECAY.name: curve, EVEN_GAIN.name: evened.gain})


def _decay(gains: Mapping[Index, Gain], axis: int) -> Array:
    """Return columns of the position on `axis`, and of each channel's measured and fitted signal.

    The measured signal is NaN where there is none above the noise.
    """
    columns = [next(iter(gains.values())).places[axis]]
    for gain in gains.values():
        has_signal = gain.profile(gain.weights, axis) > 0
        measured = np.where(has_signal, gain.profile(gain.measured, axis), np.nan)
        columns += [np.exp2(measured), np.exp2(-gain.profile(gain.stops, axis))]
    return np.column_stack(columns).astype(np.float32)


def _recipe(
    evened: EvenedStack, evening: Evening, settings: Sequence[CorrectionSettings]
) -> Recipe:
    """Return the keywords that repeat the correction. What was estimated is among the notes."""
    parameters = join_channels([each.as_dict() for each in settings]) | evened.source.given_axes()
    stored = evening.as_parameters()
    for keyword, name in (("axes", "even_axes"), ("voxel_size", "voxel_size")):
        if name in stored:
            parameters[keyword] = stored[name]
    notes = evened.notes()
    del notes["evened"]  # that caution is about pictures
    notes |= join_channels([{"offset": gain.offset} for gain in evened.evener.gains.values()])
    return make_recipe(EVEN_OUT.task, EVEN_OUT.method, parameters, notes)
