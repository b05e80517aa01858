"""The planes that the Inspect widget reads, and the text that describes them. It uses no Qt."""

from dataclasses import dataclass

import numpy as np

from napari_hdrtone.core.pixels.encoding import luminance
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.plugin.layers.shown_plane import PlaneOnShow
from napari_hdrtone.quality.auto import AutoSettings, choose
from napari_hdrtone.quality.inspection import Inspection, inspect, line_pixels, measured_curve


@dataclass(frozen=True)
class InspectedView:
    """A source plane with its result and a diagnostic, if any, sampled every `stride` pixels."""

    plane: Array
    inspection: Inspection
    stride: int
    result: Array | None
    curve: Array | None
    diagnostic: Array | None
    is_measured: bool

    @classmethod
    def load(
        cls,
        source: PlaneOnShow,
        result: PlaneOnShow | None,
        diagnostic: PlaneOnShow | None,
        progress: Progress,
        candelas: Array | None = None,
        is_channel: bool = False,
    ) -> "InspectedView":
        """Load the planes and measure the source. Call this in a worker.

        Parameters
        ----------
        source, result, diagnostic
            The planes to load. A result or diagnostic of another size than the source is left out.
        progress
            Reports the loading, and can cancel it.
        candelas
            The weights that turn a pixel's values into cd/m², if the file is calibrated.
        is_channel
            Whether the source is one channel of several, and so holds measured data.
        """
        plane = source.load(progress)
        # Measured data is read as it is stored, even in 8 bits, as `stretch` reads it.
        is_measured = False
        if plane.ndim == 2 and candelas is None:
            is_measured = is_channel or choose(plane, AutoSettings()).method == "stretch"
        inspection = inspect(plane, "linear" if is_measured else source.encoding, candelas)

        def beside(other: PlaneOnShow | None) -> Array | None:
            pixels = None if other is None else other.load(progress)
            return pixels if pixels is not None and pixels.shape[:2] == plane.shape[:2] else None

        picture = beside(result)
        curve = None if picture is None else measured_curve(inspection, picture)
        return cls(
            plane, inspection, source.stride, picture, curve, beside(diagnostic), is_measured
        )

    def summary(self) -> str:
        """Return the source's range, extremes and counts of special values as text."""
        facts = self.inspection
        low, high = facts.stops_span
        least, most, median = map(light_text, (*facts.extremes, facts.median))
        unit = f" {facts.unit}".rstrip()
        quantity = "Values" if self.is_measured else "Luminance"
        sampled = f"\nCounted on every {self.stride}th row and column." if self.stride > 1 else ""
        return (
            f"Range: {high - low:.1f} stops (0.1 to 99.9 %)\n"
            f"{quantity}: {least} to {most}, median {median}{unit}\n"
            f"NaN: {facts.nan}   Infinite: {facts.infinite}   Negative: {facts.negative}   "
            f"Zero: {facts.zero}{sampled}"
        )

    def readout(self, point: Array) -> str | None:
        """Describe the values at a (row, column) of the source, or return None outside it."""
        row, column = np.rint(point / self.stride).astype(int).tolist()
        if not (0 <= row < self.plane.shape[0] and 0 <= column < self.plane.shape[1]):
            return None
        light, unit = self.inspection.light[row, column], self.inspection.unit
        stops = float(self.inspection.stops(light))
        result = "none yet" if self.result is None else _numbers(self.result[row, column])
        quantity = "Value" if self.is_measured else "Radiance"
        text = f"{quantity}: {_numbers(self.plane[row, column])}"
        if np.isfinite(stops):
            text += f" ({stops:+.1f} stops)"
        if unit:
            text += f"\nLuminance: {light_text(float(light))} {unit}"
        return f"{text}\nResult: {result}"

    def profile(self, start: Array, end: Array) -> tuple[Array, list[str]]:
        """Return a table and its column names. Each column spans 0 to 1; its name has its range."""
        along, rows, columns = line_pixels(start / self.stride, end / self.stride, self.plane.shape)
        lines = {"source, stops": self.inspection.stops(self.inspection.light[rows, columns])}
        for name, plane in (("diagnostic", self.diagnostic), ("result", self.result)):
            if plane is not None:
                lines[name] = luminance(plane[rows, columns][None])[0]
        table, names = [along * self.stride], ["pixels along the line"]
        for name, values in lines.items():
            finite = values[np.isfinite(values)].astype(np.float64)
            low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
            table.append((values - low) / (high - low or 1))
            names.append(f"{name} {low:.3g} to {high:.3g}")
        return np.column_stack(table), names


def light_text(value: float) -> str:
    """Return a value to three significant digits, but one such as 12345 in full."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _numbers(pixel: Array) -> str:
    return ", ".join(map(light_text, np.atleast_1d(pixel).astype(np.float64)[:3]))
