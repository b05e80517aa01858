"""The parameters of `retinex`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from napari_hdrtone.core.parameters import PaperSettings, Unused, choice, integer, number, switch
from napari_hdrtone.operators.base import StretchSettings
from napari_hdrtone.operators.settings import PLAIN_STRETCH, WrapSettings


@dataclass(frozen=True, kw_only=True)
class RetinexSettings(WrapSettings, StretchSettings, PaperSettings):
    PAPER: ClassVar[Mapping[str, object]] = {
        **PLAIN_STRETCH,
        "luminance_weights": "pca",
        "strength": 1.0,
        "highlight_strength": 0.0,
        "highlight_detail": 0.0,  # only this reading of eq. 7 avoids halos, as the paper reports
        "reach_past_edges": 0.5,
        "sharpen_mask": False,
        "colour_step": "components",
        "luminance_axis": "pca",
    }

    strength: float = number(
        0.65,
        0,
        1,
        "How strongly each pixel is compared with its surround (the largest beta). Higher values "
        "even out the lighting more.",
        basic=True,
    )
    surround_size: float = number(
        6.25,
        1,
        20,
        "The radius of the surround, as a share of the image's long side (sigma 0).",
        unit="%",
        logarithmic=True,
    )
    follow_edges: bool = switch(
        True, "Stop the surround at strong edges. Otherwise it is circular, and casts halos."
    )
    edge_contrast: float = number(
        2.5, 0.5, 10, "The smallest step that starts an edge (Canny's threshold).", unit="stops"
    )
    reach_past_edges: float = number(
        0.125, 0.02, 1, "The share of its radius that the surround keeps behind an edge (sigma 1)."
    )
    sharpen_mask: bool = switch(
        True, "Fit the enlarged mask to the full-size edges, which removes their outlines."
    )
    highlight_strength: float = number(
        0.4,
        0,
        1,
        "The share of the strength that acts in the highlights. Higher values show more detail "
        "in windows.",
    )
    highlight_detail: float = number(
        0.2,
        0,
        1,
        "Extends the full strength to brighter tones. At 0, eq. 7 is given the log luminance, "
        "and at 1 the luminance itself, which draws dark rings round lights.",
    )
    exponent: float | None = number(
        None,
        0.1,
        1,
        "The power of the global compression (1 / gamma). Automatic: smaller for darker scenes.",
    )
    mask_size: int = integer(
        200, 32, 400, "The long side of the reduced image that the mask is made on.", unit="px"
    )
    luminance_axis: str = choice(
        "luma",
        ("pca", "luma"),
        "The direction in colour space that counts as luminance: the image's first principal "
        "component (pca), or grey (luma).",
    )
    colour_step: str = choice(
        "ratios",
        ("ratios", "components"),
        "Restore colour as all tone mappers do, or by the principal components of the log image.",
    )
    chroma_factor: float = number(
        1.6, 0, 4, "The factor on the two principal components that carry colour (alpha)."
    )

    def unused(self) -> Iterator[Unused]:
        if not self.follow_edges:
            names = "edge_contrast", "reach_past_edges", "sharpen_mask"
            yield names, "by a circular surround; turn follow_edges on"
        if self.colour_step == "ratios":
            yield ("chroma_factor",), 'by colour ratios; set colour_step to "components"'
        else:
            ignored = ["saturation", "max_lift"]
            if self.luminance_axis == "luma":
                ignored.append("colour_restraint")
            yield tuple(ignored), 'by colour components; set colour_step to "ratios"'
