"""The operator: the paper's steps in their order."""

import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_hdrtone._jit.threads import run_bands
from napari_hdrtone.core import references
from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.measuring.statistics import Statistics
from napari_hdrtone.core.pixels.layout import as_image
from napari_hdrtone.core.pixels.sampling import Grid
from napari_hdrtone.core.pixels.scene import Scene, prepare_scene
from napari_hdrtone.core.rendering.display import Display
from napari_hdrtone.core.result import DiagnosticSpec
from napari_hdrtone.core.white_balance import balance_gains
from napari_hdrtone.numerics.arrays import Array, to_numpy
from napari_hdrtone.operators.base import Locality, ToneMapper, Tones
from napari_hdrtone.operators.blockwise import cell_axes
from napari_hdrtone.operators.retinex.adaptation import (
    GlobalCompression,
    automatic_exponent,
    log_decode,
    mask_weight,
)
from napari_hdrtone.operators.retinex.colour import (
    GREY_AXIS,
    chrominance,
    principal_axis,
    recomposed,
)
from napari_hdrtone.operators.retinex.enlargement import EnlargedMask, MaskCells
from napari_hdrtone.operators.retinex.mask import ReducedImage, area_sums
from napari_hdrtone.operators.retinex.settings import RetinexSettings


class Retinex(ToneMapper[RetinexSettings]):
    declaration = Declaration(
        "tonemap",
        "retinex",
        "Retinex",
        "Compares each pixel with its surround, which stops at strong edges. This raises local "
        "contrast with little halo.",
        RetinexSettings,
        (
            DiagnosticSpec(
                "compressed",
                "image",
                "The luminance after the global compression alone.",
                logarithmic=True,
                unit="relative light",
                reading="If it is nearly black, lower the exponent.",
            ),
            DiagnosticSpec(
                "edges",
                "labels",
                "The strong edges, where the surround stops.",
                colour="#00e5ff",
                reading="Light does not spread across a cyan line, so no halo forms there.",
            ),
            DiagnosticSpec(
                "mask",
                "image",
                "The mean light of each pixel's surround.",
                logarithmic=True,
                unit="relative light",
                colormap="cividis",
                reading="A pixel is darkened where this is high, and brightened where it is low.",
            ),
            DiagnosticSpec(
                "weight",
                "image",
                "How much of the mask is subtracted from each pixel (beta).",
                colormap="viridis",
                limits="unit",
                unit="share",
                reading="At 1 the surround acts in full, and at 0 the pixel keeps its global tone.",
            ),
        ),
        references=(references.MEYLAN,),
    )
    locality = Locality.SUMMARY
    bytes_per_pixel = 38

    def measure(
        self, sample: Array, settings: RetinexSettings
    ) -> tuple[Statistics, RetinexSettings]:
        statistics, settings = super().measure(sample, settings)
        axis = GREY_AXIS
        if settings.luminance_axis == "pca":
            axis = principal_axis(statistics.colours, settings.colour_restraint)
        statistics = replace(statistics, colour_axis=tuple(axis.tolist()))
        return statistics, replace(settings, exponent=_compression(statistics, settings).exponent)

    def survey(self, scene: Scene, settings: RetinexSettings) -> Array:
        """Compress globally (eqs. 1 to 3) and reduce."""
        return area_sums(scene, _compression(scene.statistics, settings), settings.mask_size)

    def summarise(
        self, survey: Array, statistics: Statistics, settings: RetinexSettings
    ) -> MaskCells:
        """Find the edges (section III-C) and average each surround up to them (eq. 10)."""
        exponent = _compression(statistics, settings).exponent
        reduced = ReducedImage.from_sums(survey, exponent, settings)
        return MaskCells.around_edges(reduced.mask(), reduced.edges, settings.sharpen_mask)

    def compress_tile(self, scene: Scene, summary: MaskCells, settings: RetinexSettings) -> Tones:
        """Subtract the enlarged mask, weighted by a sigmoid, from the log luminance (eq. 9)."""
        compression = _compression(scene.statistics, settings)
        mask = EnlargedMask(summary, scene.grid, settings)

        def plane_of(formula: Callable[[Array, Array], Array]) -> Array:
            # Band by band, the formula's temporary arrays stay in the cache.
            out = np.empty(scene.shape, np.float32)

            def fill(start: int, stop: int) -> None:
                encoded = compression.log_encoded(scene.luminance[start:stop])
                out[start:stop] = formula(encoded, mask.band(encoded, start, stop))

            run_bands(fill, scene.shape)
            return out

        return Tones(
            plane_of(lambda own, surround: own - mask_weight(own, settings) * surround),
            {
                "edges": mask.edges,
                "mask": lambda: plane_of(lambda _, surround: log_decode(surround)),
                "weight": lambda: plane_of(lambda own, _: mask_weight(own, settings)),
                "compressed": lambda: compression(scene.luminance),
            },
        )

    def colour_mixing(self, statistics: Statistics, settings: RetinexSettings) -> Array:
        """Keep the chrominance, times the saturation factor (section IV)."""
        if settings.luminance_axis == "luma":
            return super().colour_mixing(statistics, settings)
        return settings.saturation * chrominance(_axis(statistics))

    def render(
        self, scene: Scene, tones: Tones, display: Display, settings: RetinexSettings
    ) -> Array:
        picture = super().render(scene, tones, display, settings)
        if scene.is_colour and settings.colour_step == "components":
            compression = _compression(scene.statistics, settings)
            levels = display(tones.values)
            gains = balance_gains(settings.temperature, settings.tint)
            with np.errstate(over="ignore", invalid="ignore"):
                light = np.nan_to_num((scene.pixels[..., :3] - scene.offset) * scene.gain * gains)
            encoded = compression.log_encoded(light.clip(1e-30, 1e30).astype(np.float32))
            colour = recomposed(encoded, levels, _axis(scene.statistics), settings.chroma_factor)
            picture[..., :3] = np.where(picture[..., :3].any(axis=2, keepdims=True), colour, 0)
        return picture


def _axis(statistics: Statistics) -> Array:
    return np.array(statistics.colour_axis or GREY_AXIS)


def adaptive_filter(
    image: ArrayLike | Scene, settings: RetinexSettings | None, row: int, column: int
) -> Array:
    """Return the weights of one pixel's surround, as in the paper's Fig. 4.

    Parameters
    ----------
    image
        A grey (H, W) or colour (H, W, 3 or 4) plane, or a prepared `Scene`, which is quicker.
    settings
        None for the defaults.
    row, column
        The pixel's position.

    Returns
    -------
    float32 (H, W), scaled to a peak of 1.
    """
    mapper = Retinex()
    settings = settings or RetinexSettings()
    scene = image if isinstance(image, Scene) else _prepare(image, settings)
    height, width = scene.shape
    if not (0 <= operator.index(row) < height and 0 <= operator.index(column) < width):
        raise ArgumentError(
            f"Row {row}, column {column} lies outside the image of {height} rows and "
            f"{width} columns."
        )
    exponent = _compression(scene.statistics, settings).exponent
    reduced = ReducedImage.from_sums(mapper.survey(scene, settings), exponent, settings)
    rows, columns = cell_axes(scene.grid, reduced.edges.shape)
    weights = reduced.filter_at(rows.cells[row], columns.cells[column])
    return rows.enlarge_rows(columns.enlarge_columns(weights / weights.max()), 0, height)


def _prepare(image: ArrayLike, settings: RetinexSettings) -> Scene:
    plane = to_numpy(as_image(image))
    if plane.ndim != 2 and plane.shape[2:] not in ((3,), (4,)):
        raise ArgumentError(f"The adaptive filter needs one plane, not the shape {plane.shape}.")
    statistics, _ = Retinex().measure(Grid.sample(*plane.shape[:2]).take(plane), settings)
    return prepare_scene(plane, statistics)


def _compression(statistics: Statistics, settings: RetinexSettings) -> GlobalCompression:
    exponent = settings.exponent or automatic_exponent(statistics)
    return GlobalCompression(statistics.ceiling, exponent)
