"""Attenuate large gradients, and find the picture that has the new ones.

Fattal, Lischinski and Werman, "Gradient Domain High Dynamic Range Compression".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hdrtone._jit.kernels import kernel
from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import integer, number, switch
from napari_hdrtone.core.pixels.scene import Scene
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.cells import Cells, cell_counts
from napari_hdrtone.numerics.fastmath import f32
from napari_hdrtone.numerics.filters import convolve_separable, log2, remove_spikes
from napari_hdrtone.numerics.poisson import solve_poisson
from napari_hdrtone.operators.base import LOG_IMAGE, Job, StretchSettings, ToneMapper, Tones
from napari_hdrtone.operators.settings import WrapSettings, anchor
from napari_hdrtone.operators.wrapping import wrappable

_COARSEST = 30  # the fewest pixels on the short side of the pyramid's top
_BINOMIAL = np.array([0.25, 0.5, 0.25])
_NO_GRADIENT = 1e-4  # stops per pixel; the paper's factor is infinite at zero


@dataclass(frozen=True, kw_only=True)
class FattalSettings(WrapSettings, StretchSettings):
    gradient_exponent: float = number(
        0.88,
        0.6,
        1,
        "The exponent on the gradients at each scale (beta). Lower values compress more, and 1 "
        "does not compress at all.",
        basic=True,
    )
    threshold: float = number(
        0.1,
        0.01,
        2,
        "Gradients over this many times the mean gradient are attenuated (alpha).",
        logarithmic=True,
    )
    amplify_weak: bool = switch(
        False, "Amplify the gradients under the threshold, and the noise with them."
    )
    anchor: float = anchor(20.0)
    pyramid_size: int = integer(
        512,
        64,
        65536,
        "The attenuation is computed on a copy whose long side is at most this.",
        unit="px",
    )
    exponentiate: bool = switch(
        False, "Stretch the new luminance itself over the display, instead of its logarithm."
    )


class Fattal(ToneMapper[FattalSettings]):
    declaration = Declaration(
        "tonemap",
        "fattal",
        "Fattal",
        "Shrinks large gradients at every scale, which gives vivid detail. It is a classic method.",
        FattalSettings,
        (
            LOG_IMAGE,
            DiagnosticSpec(
                "attenuation",
                "image",
                "The factor by which each gradient is multiplied (Phi).",
                unit="factor",
                colormap="viridis",
                reading="Values under 1 shrink a gradient, so low values mark flattened edges.",
            ),
        ),
        references=(references.FATTAL,),
    )
    bytes_per_pixel = 48

    @wrappable
    def compress(self, scene: Scene, settings: FattalSettings, job: Job) -> Tones:
        """Judge the gradients in a pyramid (section 4), scale them, and integrate (section 5)."""
        luminance = scene.filled_luminance
        # A hot pixel's huge gradients would spread through the solve, so it is put back after.
        despiked = remove_spikes(luminance)
        stops = log2(despiked)
        sizes = pyramid_sizes(scene, settings.pyramid_size)
        finest = Cells(scene.shape, cell_counts(scene.shape, sizes[0]))
        judged = log2(finest.reduce(despiked))
        levels = gradient_pyramid(judged, sizes[1:])
        norms = scene.statistics.norms or _norms(levels, settings)
        anchor_slope, *mean_gradients = norms
        factors = attenuation(levels, mean_gradients, settings)
        job.progress(0.2, "Attenuating gradients")
        divergence = attenuated_divergence(stops, finest.enlarge(factors))
        job.progress(0.4, "Solving the Poisson equation")
        stops *= f32(anchor_slope)
        values = solve_poisson(divergence, (settings.anchor / max(scene.shape)) ** 2, stops)
        spikes = luminance != despiked
        values[spikes] += f32(anchor_slope) * np.log2(luminance[spikes] / despiked[spikes])
        if settings.exponentiate:
            np.exp2(np.minimum(values, 60, out=values), out=values)
        diagnostics = {
            "attenuation": lambda: finest.enlarge(factors),
            "log_image": lambda: log2(luminance),
        }
        is_blank = max(mean_gradients) < _NO_GRADIENT  # such a plane is no measure for others
        return Tones(values, diagnostics, norms=() if is_blank else norms)


def pyramid_sizes(scene: Scene, largest: int) -> list[float]:
    """Return the long side of each level, finest first. A preview gets those of its source."""
    sizes = [min(max(scene.shape) * scene.reduction, largest)]
    while sizes[-1] / 2 * min(scene.shape) / max(scene.shape) >= _COARSEST:
        sizes.append(sizes[-1] / 2)
    return sizes


def gradient_pyramid(stops: Array, coarser_sizes: list[float]) -> list[Array]:
    """Return the gradient's magnitude in `stops`, and in its copies with the given long sides."""
    levels = [_magnitude(stops)]
    for size in coarser_sizes:
        halves = Cells(stops.shape, cell_counts(stops.shape, size))
        stops = halves.reduce(convolve_separable(stops, _BINOMIAL))
        levels.append(_magnitude(stops))
    return levels


def attenuation(
    levels: list[Array], mean_gradients: Sequence[float], settings: FattalSettings
) -> Array:
    """Return Phi: the factors for the finest of `levels`, times those of all coarser ones.

    Alpha is a share of each level's entry in `mean_gradients`. These may come from a smaller image
    with fewer levels, and the last then serves for the rest.
    """
    magnitude, *coarser = levels
    alpha = max(settings.threshold * mean_gradients[0], _NO_GRADIENT)
    least = _NO_GRADIENT if settings.amplify_weak else alpha
    factors: Array = (np.maximum(magnitude, least) / alpha) ** (settings.gradient_exponent - 1)
    if coarser:
        coarser_factors = attenuation(coarser, mean_gradients[1:] or mean_gradients, settings)
        factors *= Cells(magnitude.shape, coarser_factors.shape).enlarge(coarser_factors)
    return factors


def _norms(levels: list[Array], settings: FattalSettings) -> tuple[float, ...]:
    """Return the typical factor on a plane's gradients, and then each level's mean gradient."""
    means = [float(magnitude.mean(dtype=np.float64)) for magnitude in levels]
    factors = attenuation(levels, means, settings)
    return float(np.average(factors, weights=levels[0] ** 2 + _NO_GRADIENT**2)), *means


def attenuated_divergence(stops: Array, factors: Array) -> Array:
    """Return the divergence of the gradient, scaled by the mean factor of each pair of pixels."""
    out = np.empty(stops.shape, np.float32)
    run_bands(_divergence, stops.shape, stops, factors, out)
    return out


def _magnitude(stops: Array) -> Array:
    """Return the magnitude of the gradient, by central differences."""
    padded = np.pad(stops, 1, mode="edge")
    down, across = padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]
    magnitude: Array = np.sqrt(down**2 + across**2) / 2
    return magnitude


@kernel
def _divergence(stops: Array, factors: Array, out: Array, start: int, stop: int) -> None:
    height, width = stops.shape
    flux = np.zeros(width + 1, np.float32)
    for y in range(start, stop):
        here, own, row = stops[y], factors[y], out[y]
        for x in range(width - 1):
            flux[x + 1] = f32(0.5) * (own[x] + own[x + 1]) * (here[x + 1] - here[x])
        for x in range(width):
            row[x] = flux[x + 1] - flux[x]
        for other in (max(y - 1, 0), min(y + 1, height - 1)):
            there, theirs = stops[other], factors[other]
            for x in range(width):
                row[x] += f32(0.5) * (own[x] + theirs[x]) * (there[x] - here[x])


OPERATORS = (Fattal(),)
