"""The metadata that photo formats embed beside their pixels, before it is parsed."""

from dataclasses import dataclass, field, replace
from typing import Any

from napari_hdrtone.io.colour.conversion import is_identity
from napari_hdrtone.io.colour.spaces import (
    REFERENCE_WHITE,
    ColourSpace,
    Encoding,
    decode_pq,
    to_standard,
)
from napari_hdrtone.io.framing import turn_upright
from napari_hdrtone.io.metadata.blocks import from_exif
from napari_hdrtone.io.metadata.description import (
    HDRTONE_NAMESPACE,
    read_sphere,
)
from napari_hdrtone.io.metadata.exif import parse_exif
from napari_hdrtone.io.metadata.photo import PhotoMetadata
from napari_hdrtone.io.metadata.xmp import xmp_values
from napari_hdrtone.io.photometry import WHITE_KEY
from napari_hdrtone.io.picture import ONLY_LAYER, Picture
from napari_hdrtone.numerics.arrays import Array

_DUBLIN_CORE = "http://purl.org/dc/elements/1.1/"


@dataclass(frozen=True)
class EmbeddedMetadata:
    """A file's EXIF block, XMP packet and resolution.

    `own` holds entries that the format stores in its own way, such as PNG's text chunks. In `tags`,
    they take precedence over EXIF.
    """

    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    own: dict[str, Any] = field(default_factory=dict)

    def tags(self) -> dict[str, Any]:
        """Return the EXIF tags, this package's XMP tags and the format's own entries, by name."""
        return parse_exif(self.exif) | xmp_values(self.xmp, HDRTONE_NAMESPACE) | self.own

    def metadata(self) -> PhotoMetadata:
        """Return the photograph's metadata. Credits that EXIF lacks are taken from XMP or `own`."""
        credits = xmp_values(self.xmp, _DUBLIN_CORE)
        elsewhere = PhotoMetadata.of(
            artist=credits.get("creator") or self.own.get("Author"),
            copyright=credits.get("rights") or self.own.get("Copyright"),
        )
        return replace(elsewhere | from_exif(self.exif, self.dpi), sphere=read_sphere(self.xmp))

    def picture(
        self, pixels: Array, encoding: Encoding, header: dict[str, Any] | None = None
    ) -> Picture:
        """Return the file's picture, turned upright, with `header` added to its tags.

        `pixels` is (H, W) or (H, W, C), in the orientation in which the file stores it.
        """
        header = self.tags() | (header or {})
        rgb = pixels.ndim == 3
        pixels = turn_upright(pixels, header.get("Orientation"), rgb)
        return Picture(ONLY_LAYER, pixels, rgb, encoding, header, metadata=self.metadata())

    def converted(
        self, pixels: Array, space: ColourSpace, header: dict[str, Any] | None = None
    ) -> Picture:
        """Return `picture` for pixels that are still in the file's own colour space."""
        picture = self.picture(*to_standard(pixels, pixels.ndim == 3, space), header)
        picture.to_rec709 = None if is_identity(space.matrix) else space.matrix
        if space.curve is decode_pq:
            picture.header[WHITE_KEY] = float(REFERENCE_WHITE)
        return picture
