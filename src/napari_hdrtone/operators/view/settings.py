"""The settings of `view`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from napari_hdrtone.core.parameters import Settings, choice, file_name, number, text

STANDARD, ACES = "standard", "aces"


@dataclass(frozen=True, kw_only=True)
class ViewSettings(Settings):
    DECIDES: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "config": ("view", "display"),
        "display": ("view",),
    }

    view: str | None = text(
        None,
        (STANDARD, ACES),
        "standard is plain sRGB, aces the ACES 2 SDR view; or any view of the config. Automatic: "
        "the default view of a studio's config, else standard.",
        basic=True,
    )
    exposure: float = number(
        0.0, -20, 20, "Scales the light before the view.", unit="stops", basic=True
    )
    config: str = file_name("A studio's OpenColorIO config; by default the one that $OCIO names.")
    display: str = text("", (), "A display of the config; by default its first.")
    lut: str = file_name("A look-up table, such as a .cube file, applied after the view.")
    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "What the numbers mean. Automatic: 8-bit is sRGB, all else linear light.",
    )
    black_level: float = number(
        0.0, -float("inf"), float("inf"), "The linear value that means no light."
    )
