"""What each writable format can store."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.io import detection
from napari_hdrtone.io.picture import Outgoing


@dataclass(frozen=True)
class Target:
    """A writable format; its module has `save(path, image)`."""

    format: detection.Format
    integer_bits: tuple[int, ...] = ()
    float_bits: tuple[int, ...] = ()
    has_alpha: bool = True
    longest_side: int = 2**31 - 1
    keeps_arrays: bool = False  # takes stacks, and any numbers as they are
    has_profile: bool = False  # so it can hold colours beyond sRGB
    writer: str | None = None  # if that is not the module that reads

    def save(self, path: Path, image: Outgoing) -> None:
        module = self.writer or self.format.module
        import_module(f"napari_hdrtone.io.formats.{module}").save(path, image)

    def holds_light(self, bits: int | None) -> bool:
        """Whether linear HDR fits; AVIF has PQ for it."""
        if self is AVIF:
            return bits != 8
        return bool(self.float_bits) and bits not in self.integer_bits


TIFF = Target(detection.TIFF, (8, 16), (32,), keeps_arrays=True, has_profile=True)
FITS = Target(detection.FITS, (8, 16), (32,), has_alpha=False, keeps_arrays=True)
EXR = Target(detection.EXR, float_bits=(16, 32))
RADIANCE = Target(detection.RADIANCE, float_bits=(32,), has_alpha=False)
PNG = Target(detection.PNG, (8, 16), longest_side=1_000_000, has_profile=True, writer="png.writing")
JPEG = Target(
    detection.JPEG,
    (8,),
    has_alpha=False,
    longest_side=65_500,
    has_profile=True,
    writer="jpeg.writing",
)
AVIF = Target(detection.AVIF, (8, 10), longest_side=16_384, has_profile=True, writer="heif.writing")
_BY_SUFFIX = {
    ".exr": EXR,
    **dict.fromkeys((".hdr", ".pic", ".rgbe"), RADIANCE),
    ".pfm": Target(detection.PFM, float_bits=(32,), has_alpha=False),
    **dict.fromkeys((".tif", ".tiff"), TIFF),
    **dict.fromkeys((".fits", ".fit", ".fts"), FITS),
    ".png": PNG,
    **dict.fromkeys((".jpg", ".jpeg"), JPEG),
    ".avif": AVIF,
    ".webp": Target(detection.WEBP, (8,), longest_side=16_383, has_profile=True),
    ".bmp": Target(detection.BMP, (8,), has_alpha=False),
    ".tga": Target(detection.TGA, (8,), longest_side=65_535),
    ".ppm": Target(detection.NETPBM, (8,), has_alpha=False),
}
WRITE_SUFFIXES = tuple(_BY_SUFFIX)
LOSSY_SUFFIXES = tuple(suffix for suffix, each in _BY_SUFFIX.items() if each in (JPEG, AVIF))
"""The formats for sharing, which have a quality and can show a gain map's highlights."""


def target_of(path: Path, bits: int | None) -> Target:
    """The format that the suffix names, if it can store this many bits."""
    target = _BY_SUFFIX.get(path.suffix.lower())
    if target is None:
        raise ArgumentError(
            f"{path} does not end in a format that can be written; use one of "
            f"{', '.join(WRITE_SUFFIXES)}, or .mp4 for a film."
        )
    allowed = target.integer_bits + target.float_bits
    if bits is not None and bits not in allowed:
        raise ArgumentError(
            f"{path} cannot be saved in {bits!r} bits; {target.format.name} takes "
            f"{' or '.join(map(str, allowed))}."
        )
    return target
