"""The choices that a user makes about how an image is saved."""

from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.io.guards import import_extra
from napari_hdrtone.io.highlights import MAX_HEADROOM
from napari_hdrtone.io.samples import tone_map_first
from napari_hdrtone.io.targets import Target, target_of

DEFAULT_FPS = 24
SLOWEST_FPS, FASTEST_FPS = 0.01, 1000


@dataclass(frozen=True, kw_only=True)
class WriteOptions:
    """The options of `write`, which explains them. Here `gain_map` says only if there is one."""

    bits: int | None = None
    quality: int | None = None
    gain_map: bool = False
    headroom: float | None = None
    fps: float | None = None
    metadata: bool = True
    keep_location: bool = False
    overwrite: bool = True

    def check(self, path: Path, is_light: bool = False) -> Target:
        """Return the format of `path`, if it suits these options and a result can be put there.

        `is_light` says that the image will be floats of linear light.
        """
        target = self.check_format(path, is_light)
        target.check_destination(path, self.overwrite)
        return target

    def check_format(self, path: Path, is_light: bool = False) -> Target:
        """Run the checks of `check` that need only the suffix of `path`, and return its format."""
        target = target_of(path)
        self._check_bits(path, target)
        self._check_gain_map(path, target, is_light)
        self._check_quality(path, target)
        self._check_fps(path, target)
        if is_light and not target.holds_light(self.bits):
            raise tone_map_first(path, "linear HDR")
        if self.keep_location and not self.metadata:
            raise ArgumentError(
                "The GPS position is part of the metadata, so it cannot be kept while the "
                "metadata is left out; choose one of the two."
            )
        if target.extra is not None:
            import_extra(*target.extra, path)
        return target

    def _check_bits(self, path: Path, target: Target) -> None:
        allowed = target.integer_bits + target.float_bits
        if self.bits is not None and self.bits not in allowed:
            raise ArgumentError(
                f"{path} cannot be saved in {self.bits!r} bits; {target.name} takes "
                f"{' or '.join(map(str, allowed))}."
            )

    def _check_gain_map(self, path: Path, target: Target, is_light: bool) -> None:
        headroom = self.headroom
        if not self.gain_map:
            if headroom is not None:
                raise ArgumentError(
                    f"headroom applies only to a gain map; ask for a gain map in {path}, or leave "
                    "headroom out."
                )
            return
        if not target.has_gain_map:
            raise ArgumentError(f"{path} cannot hold a gain map; save it as .jpg or .avif.")
        if is_light:
            raise ArgumentError(f"A gain map in {path} needs an ordinary picture; tone-map first.")
        if target.holds_light(None) and not target.holds_light(self.bits):
            raise ArgumentError(f"{path} cannot hold HDR in 8 bits; save it in 10.")
        if headroom is not None and not (_is_a(Real, headroom) and 0 < headroom <= MAX_HEADROOM):
            raise ArgumentError(
                f"headroom must be above 0 and at most {MAX_HEADROOM} stops, not {headroom!r}."
            )

    def _check_quality(self, path: Path, target: Target) -> None:
        if (quality := self.quality) is None:
            return
        if not target.has_quality:
            raise ArgumentError(f"{path} has no quality setting; save it as .jpg or .avif.")
        if not (_is_a(Integral, quality) and 1 <= quality <= 100):
            raise ArgumentError(f"quality must be a whole number from 1 to 100, not {quality!r}.")

    def _check_fps(self, path: Path, target: Target) -> None:
        if (fps := self.fps) is None:
            return
        if target.holds != "frames":
            raise ArgumentError(
                f"{path} is not a film, so it has no frame rate; save it as .mp4, or leave fps out."
            )
        if not (_is_a(Real, fps) and SLOWEST_FPS <= fps <= FASTEST_FPS):
            raise ArgumentError(
                f"fps must be a number from {SLOWEST_FPS} to {FASTEST_FPS}, not {fps!r}."
            )


def _is_a(kind: type, number: object) -> bool:
    return isinstance(number, kind) and not isinstance(number, bool)
