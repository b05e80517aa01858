"""Save a result and its diagnostics, having refused beforehand what could not be saved."""

import csv
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.errors import ArgumentError, FileError, HDRToneError
from napari_hdrtone.core.memory import require_memory
from napari_hdrtone.core.pixels.blocks import load
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.io import Picture, atomic_path, check_writable, split_name, write
from napari_hdrtone.io.atomic import check_destination
from napari_hdrtone.io.beyond_srgb import warn_if_cut_to_srgb
from napari_hdrtone.io.film import each_frame, frame_layout, names_film, write_film
from napari_hdrtone.io.formats.zarr import check_zarr_writable, is_zarr, names_zarr, write_zarr
from napari_hdrtone.io.numbered import frame_path
from napari_hdrtone.io.recipes import makes_linear
from napari_hdrtone.io.sources import keeps_place
from napari_hdrtone.io.writing import keeps_stacks
from napari_hdrtone.numerics.arrays import Array

_PLACE = "The GPS position goes along into saved pictures; --strip-metadata leaves it out."
_SAVING_BYTES = 16  # for each value: the float, and the copies that encoding makes


@dataclass(frozen=True)
class Product:
    """A result, with what saving it needs and what there is to say about it."""

    result: Result
    source: Picture  # whose metadata and calibration go along
    rgb: bool | None
    is_deep: bool = False  # made from a photo of more than 8 bits, so a PNG gets 16
    remarks: tuple[str, ...] = ()  # a batch leaves out the advice that follows a semicolon
    details: tuple[str, ...] = ()  # too many lines for a batch


@dataclass(frozen=True)
class Destination:
    """Where one result goes. Diagnostics are named after it: DIR/church.guidance.tif."""

    path: Path
    bits: int | None = None
    diagnostics: Path | None = None
    force: bool = False
    metadata: bool = True
    gain_map: bool = False
    headroom: float | None = None
    quality: int | None = None
    fps: float | None = None
    numbers: tuple[int, ...] = ()  # of the frames, if `path` is a pattern for a file of each

    @property
    def holds_stacks(self) -> bool:
        return keeps_stacks(self.path) and not self.numbers

    @property
    def takes_frames(self) -> bool:
        return names_film(self.path) or bool(self.numbers)

    @property
    def files(self) -> list[Path]:
        return [frame_path(self.path, number) for number in self.numbers] or [self.path]

    def check(self, declaration: Declaration[Any], inputs: Iterable[Path]) -> None:
        """Refuse now what `save` would refuse, and any output that is one of the `inputs`."""
        inputs = list(inputs)
        is_linear = declaration.gives_linear_light
        extras = self.gain_map, self.headroom, self.quality, self.fps
        if self.gain_map and self.numbers:
            raise ArgumentError("Frames that are mapped together get no gain map; leave it out.")
        for path in self.files:
            if not self.numbers or path.exists():
                refuse_inputs(path, inputs)
            check_writable(path, is_linear, self.bits, self.force, *extras)
        if self.diagnostics is None:
            return
        make_folder(self.diagnostics)
        for path in map(self.diagnostic_path, declaration.diagnostics):
            refuse_inputs(path, inputs)
            if names_zarr(path):
                check_zarr_writable(path, False, None, self.force)
            else:
                check_destination(path, self.force)

    def check_format(self, declaration: Declaration[Any]) -> None:
        """Refuse a format, a number of bits or a folder that suits no result of this method."""
        unused = self.path.with_name(os.urandom(8).hex() + split_name(self.path)[1])
        try:
            replace(self, path=unused, diagnostics=None).check(declaration, [])
        except HDRToneError as error:
            raise type(error)(str(error).replace(str(unused), str(self.path))) from None

    def check_shape(self, shape: tuple[int, ...], rgb: bool | None) -> None:
        """Refuse a result that the format, or the memory that saving takes, cannot hold."""
        if self.takes_frames:
            frame_layout(self.path, shape, rgb)
            return
        planes = math.prod(layout_of(shape, rgb).leading)
        if planes > 1 and not self.holds_stacks:
            raise ArgumentError(
                f"{self.path} can hold one picture and this is a stack of {planes} planes; save "
                "it as .tif, .zarr or .mp4 (in a batch, with --format), or use "
                "--max-projection."
            )
        if not names_zarr(self.path):
            need = _SAVING_BYTES * math.prod(shape)
            require_memory(need, f"Saving {self.path}", "save it as .zarr, which is streamed")

    def save(self, product: Product, progress: Progress) -> None:
        """Write the result, then its diagnostics."""
        result, bits = product.result, self.bits
        if bits is None and product.is_deep and self.path.suffix.lower() == ".png":
            bits = 16
        specs = [] if self.diagnostics is None else list(result.diagnostics.specs.values())
        share = 1 / (1 + len(specs))
        linear = bool(makes_linear(result.recipe))
        keywords: dict[str, Any] = {"rgb": product.rgb, "linear": linear, "bits": bits}
        keywords.update(recipe=result.recipe, source=product.source)
        if self.gain_map:
            keywords.update(gain_map=product.source, headroom=self.headroom)
        if self.quality is not None:
            keywords.update(quality=self.quality)
        if names_film(self.path) or names_zarr(self.path):
            warn_if_cut_to_srgb(self.path, result.recipe, product.source)
        self._save_image(self.path, result.image, progress.part(0, share), **keywords)
        self.save_diagnostics(result, specs, progress.part(share, 1))

    def notices(self, product: Product) -> tuple[str, ...]:
        """What the user should know before passing the saved file on."""
        has_place = self.metadata and keeps_place(self.path, product.source.metadata)
        return (_PLACE,) if has_place else ()

    def save_diagnostics(
        self, result: Result, specs: list[DiagnosticSpec], progress: Progress
    ) -> None:
        """Write images and labels by value, and points and curves as tables."""
        for done, spec in enumerate(specs):
            share = progress.part(done / len(specs), (done + 1) / len(specs))
            share(0, f"Saving {spec.name}")
            path, values = self.diagnostic_path(spec), result.diagnostics[spec.name]
            if spec.kind in ("image", "labels"):
                values = values.astype(np.uint8) if values.dtype == np.bool_ else values
                self._save_image(path, values, share, rgb=False, linear=True)
            else:
                save_table(path, spec, load(values, share), self.force)

    def diagnostic_path(self, spec: DiagnosticSpec) -> Path:
        assert self.diagnostics is not None
        suffix = "csv"
        if spec.kind in ("image", "labels"):
            suffix = "zarr" if names_zarr(self.path) else "tif"
        return self.diagnostics / f"{split_name(self.path)[0]}.{spec.name}.{suffix}"

    def _save_image(self, path: Path, image: Any, progress: Progress, **keywords: Any) -> None:
        if path is self.path and self.numbers:
            frames = each_frame(
                image, frame_layout(path, image.shape, keywords["rgb"]), np.asarray, progress
            )
            for file, frame in zip(self.files, frames, strict=True):
                self._save_image(file, frame, Progress(), **keywords)
        elif names_film(path):
            del keywords["linear"], keywords["bits"]
            write_film(path, image, progress, fps=self.fps, overwrite=self.force, **keywords)
        elif names_zarr(path):
            write_zarr(path, image, progress, overwrite=self.force, **keywords)
        else:
            pixels = load(image, progress, "Mapping")
            write(path, pixels, overwrite=self.force, metadata=self.metadata, **keywords)


def save_table(path: Path, spec: DiagnosticSpec, values: Array, overwrite: bool) -> None:
    """Write points or curves as CSV."""
    rows = values.reshape(-1, values.shape[-1])
    if spec.kind == "curve":  # the curves of a stack follow one another
        places = np.indices(values.shape[:-1]).reshape(values.ndim - 1, -1)
        rows = np.column_stack([*places[:-1], rows])
    coordinates = [f"axis {axis}" for axis in range(rows.shape[1] - len(spec.columns))]
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        temporary.open("w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file, lineterminator="\n").writerow([*coordinates, *spec.columns])
        np.savetxt(file, rows, "%.9g", delimiter=",")


def refuse_inputs(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write over an input, under whatever name or link, or into or around one."""
    real = Path(os.path.realpath(output))
    for source in inputs:
        real_source = Path(os.path.realpath(source))
        overlaps = (is_zarr(output) and real in real_source.parents) or (
            is_zarr(source) and real_source in real.parents
        )
        overlaps = overlaps or real.parent == real_source  # a DICOM series is a folder
        with suppress(OSError):  # a missing file is not the same file
            overlaps = overlaps or output.samefile(source)
        if overlaps:
            raise FileError(f"{output} would change the input {source}; choose another output.")


def make_folder(folder: Path) -> None:
    """Create `folder` if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"The folder {folder} cannot be made ({error.strerror}); choose another name."
        ) from error
