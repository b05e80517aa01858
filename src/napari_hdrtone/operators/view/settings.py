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
        "The view transform: 'standard' for plain sRGB, 'aces' for the ACES 2 SDR view, or the "
        "name of any view in the config. Automatic: the config's default view, or 'standard' if "
        "there is no config.",
        basic=True,
    )
    exposure: float = number(
        0.0,
        -20,
        20,
        "Brightens the image before the view, or darkens it if negative.",
        unit="stops",
        basic=True,
    )
    config: str = file_name(
        "An OpenColorIO config file. By default it is the one that $OCIO names."
    )
    display: str = text(
        "", (), "The name of a display in the config. By default it is its first active one."
    )
    lut: str = file_name("A look-up table, such as a .cube file, applied after the view.")
    encoding: str | None = choice(
        None,
        ("linear", "srgb"),
        "Whether the values are linear light or sRGB. Automatic: 8-bit images are sRGB, and all "
        "others are linear.",
    )
    black_level: float = number(
        0.0, -float("inf"), float("inf"), "The linear value that means no light."
    )
