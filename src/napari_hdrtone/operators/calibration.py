"""A fitted mapping: what the planes of a stack, a preview and a frozen result share."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.parameters import Settings
from napari_hdrtone.core.pixels.encoding import type_range
from napari_hdrtone.core.pixels.no_data import NoData
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.rendering.display import Display, ToneSample
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.base import Locality, Operator, ToneSettings
from napari_hdrtone.operators.reach import Reach, with_room


@dataclass(frozen=True)
class Calibration:
    """Everything that a plane's result depends on, apart from its own pixels."""

    statistics: Statistics
    display: Display
    settings: Settings  # with every automatic value filled in
    ignored: tuple[float, ...] = ()  # the numbers that stand for no data
    full_scale: float = 1.0  # the number that is white, if the input is sRGB


@dataclass(frozen=True)
class Measurement:
    """A calibration that still lacks its display."""

    statistics: Statistics
    settings: Settings
    ignored: tuple[float, ...]
    full_scale: float

    def fit_display(self, operator: Operator[Settings], sample: ToneSample) -> Calibration:
        """Complete the calibration with a display curve for the sampled tones."""
        settings = self.settings
        if isinstance(settings, ToneSettings):
            settings = replace(settings, max_lift=settings.lift(self.statistics))
        display, settings = operator.fit_display(sample, self.statistics, settings)
        display = with_room(display, self.statistics)
        return Calibration(self.statistics, display, settings, self.ignored, self.full_scale)


Measured: TypeAlias = Measurement | Calibration
"""A measurement or a calibration. Either one is enough to compress a plane."""


def measure_plane(
    operator: Operator[Settings], settings: Settings, plane: Array, no_data: NoData
) -> Measurement:
    """Measure a whole (H, W) or (H, W, C) plane, from as many pixels as `operator` asks for."""
    grid = Grid.sample(plane.shape[0], plane.shape[1], operator.sample_pixels(settings))
    return measure(operator, settings, grid.take(plane), no_data.at(grid))


def measure(
    operator: Operator[Settings],
    settings: Settings,
    sample: Array,
    no_data: NoData,
    reach: Reach | None = None,
) -> Measurement:
    """Measure the data in a sample grid, and fill in the automatic settings.

    Parameters
    ----------
    operator, settings
        The method, and the settings as the user gave them.
    sample
        (H, W) or (H, W, C) stored values, from one plane or pooled from many.
    no_data
        The pixels of the sample to leave out. Only tone mappers look for fill values themselves.
    reach
        For a pooled sample, how bright the planes get.
    """
    if operator.declaration.task == "tonemap" and operator.locality is not Locality.FIXED:
        no_data = no_data.found_in(sample)
    data = no_data.removed_from(sample)
    if reach is None:
        statistics, settings = operator.measure(data, settings)
    else:
        statistics, settings = operator.measure_stack(data, settings, reach.within(data))
    return Measurement(statistics, settings, no_data.values or (), type_range(sample.dtype))
