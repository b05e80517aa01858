"""Save a result and its diagnostics, and check beforehand that this will be possible."""

import csv
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.core.errors import ArgumentError, FileError
from napari_hdrtone.core.messages import Message, OptionName
from napari_hdrtone.core.pixels.blocks import as_dask, each_plane, load
from napari_hdrtone.core.pixels.layout import layout_of
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.core.result import DiagnosticSpec, Result
from napari_hdrtone.io import Picture, atomic_path, write
from napari_hdrtone.io.atomic import check_destination, check_folder_of
from napari_hdrtone.io.fitting import check_frames, check_shape
from napari_hdrtone.io.formats.zarr import is_zarr
from napari_hdrtone.io.options import WriteOptions
from napari_hdrtone.io.targets import PNG, ZARR, target_of
from napari_hdrtone.numerics.arrays import Array

_LOCATION_LEFT_OUT = Message(
    "The GPS position was left out of the saved pictures; to keep it, use ",
    OptionName("keep_location", True),
    ".",
)


class Remark(NamedTuple):
    """Something that was decided for the user, and how to decide otherwise."""

    decision: str
    advice: str = ""

    def in_full(self) -> str:
        """Return the decision together with the advice."""
        return Message(self.decision, "; ", self.advice) if self.advice else self.decision


@dataclass(frozen=True)
class Product:
    """A result, with what saving it needs and what there is to say about it.

    Attributes
    ----------
    source
        The picture whose metadata and calibration go along.
    rgb
        Whether the result's last axis is colour, or None if its length tells.
    needs_16_bits
        True if it was made from a photo of more than 8 bits, so that a PNG should have 16.
    details
        Findings that would be too many lines in a batch, such as each frame's shift.
    """

    result: Result
    source: Picture
    rgb: bool | None
    needs_16_bits: bool = False
    remarks: tuple[Remark, ...] = ()
    details: tuple[str, ...] = ()


def check_format(order: Order, item: Item) -> None:
    """Refuse a format, an option or a folder that suits no result of this order."""
    if order.gain_map and item.numbers:
        raise ArgumentError("Frames that are mapped together get no gain map; leave it out.")
    order.write_options.check_format(item.output, order.declaration().gives_linear_light)
    check_folder_of(item.output)


def check_outputs(order: Order, item: Item, files: Collection[Path]) -> None:
    """Refuse now what saving these of the item's `files` would refuse later."""
    check_format(order, item)
    if order.diagnostics is not None:
        make_folder(order.diagnostics)
    for path in files:
        if path.suffix == ".csv":
            check_destination(path, order.force)
        else:
            target_of(path).check_destination(path, order.force)


def check_result_shape(item: Item, shape: tuple[int, ...], rgb: bool | None) -> None:
    """Refuse a result of this shape if the item's format, or the memory, could not hold it."""
    if item.numbers:
        check_frames(item.output, layout_of(shape, rgb))
    else:
        check_shape(item.output, target_of(item.output), shape, rgb)


def output_files(order: Order, item: Item) -> list[Path]:
    """Return every file that an item may write: its result, and any diagnostics."""
    specs = order.declaration().diagnostics if order.diagnostics is not None else ()
    return list(dict.fromkeys([*item.files, *diagnostic_files(order, item, specs)]))


def diagnostic_files(order: Order, item: Item, specs: Collection[DiagnosticSpec]) -> list[Path]:
    """Return where these diagnostics go, if any are wanted: such as DIR/church.guidance.tif."""
    if order.diagnostics is None:
        return []
    image_suffix = "zarr" if item.target is ZARR else "tif"
    suffixes = (image_suffix if spec.kind in ("image", "labels") else "csv" for spec in specs)
    return [
        order.diagnostics / f"{item.stem}.{spec.name}.{suffix}"
        for spec, suffix in zip(specs, suffixes, strict=True)
    ]


def save(
    order: Order, item: Item, product: Product, files: Collection[Path], progress: Progress
) -> None:
    """Write the result and then its diagnostics.

    Parameters
    ----------
    order, item
        How the result is saved, and where.
    product
        What `make` returned.
    files
        The files to write. Any others are left as they are, which is how a batch resumes.
    progress
        Is told how much has been written.
    """
    specs = list(product.result.diagnostics.specs.values()) if order.diagnostics else []
    pairs = zip(specs, diagnostic_files(order, item, specs), strict=True)
    diagnostics = [(spec, path) for spec, path in pairs if path in files]
    steps = 1 + len(diagnostics)
    if item.numbers:
        _save_frames(order, item, product, files, progress.part(0, 1 / steps))
    elif item.output in files:
        _save_picture(item.output, order.write_options, product, progress.part(0, 1 / steps))
    for done, (spec, path) in enumerate(diagnostics, 1):
        share = progress.part(done / steps, (done + 1) / steps)
        _save_diagnostic(path, product, spec, order.force, share)


def notices(order: Order, item: Item, product: Product) -> tuple[str, ...]:
    """Return what the user should know about the saved file."""
    metadata = product.source.metadata
    could_pass = order.metadata and metadata.has_location and target_of(item.output).has_location
    return (_LOCATION_LEFT_OUT,) if could_pass and not order.keep_location else ()


def _save_picture(path: Path, options: WriteOptions, product: Product, progress: Progress) -> None:
    if options.bits is None and product.needs_16_bits and target_of(path) is PNG:
        options = replace(options, bits=16)
    keywords = asdict(options)
    keywords["gain_map"] = product.source if options.gain_map else None
    write(
        path, product.result, rgb=product.rgb, source=product.source, progress=progress, **keywords
    )


def _save_frames(
    order: Order, item: Item, product: Product, files: Collection[Path], progress: Progress
) -> None:
    """Write a stack as numbered files, computing only the frames that are among `files`."""
    wanted = {index: path for index, path in enumerate(item.files) if path in files}
    if not wanted:
        return
    stack = as_dask(product.result.image, product.rgb)
    layout = layout_of(stack.shape, product.rgb)
    stack = stack.reshape(len(item.files), *stack.shape[len(layout.leading) :])
    if len(wanted) < len(stack):
        stack = stack.rechunk({0: 1}).blocks[list(wanted)]
    frames = each_plane(stack, bool(layout.channels), np.asarray, progress, "Writing frames")
    for path, frame in zip(wanted.values(), frames, strict=True):
        alone = replace(product, result=replace(product.result, image=frame))
        _save_picture(path, order.write_options, alone, Progress())


def _save_diagnostic(
    path: Path, product: Product, spec: DiagnosticSpec, overwrite: bool, progress: Progress
) -> None:
    """Write an image or labels by value, and points or a curve as a table."""
    progress(0, f"Saving {spec.name}")
    values = product.result.diagnostics[spec.name]
    if spec.kind in ("image", "labels"):
        values = values.astype(np.uint8) if values.dtype == np.bool_ else values
        source, geometry = None, product.source.geometry
        if geometry is not None and values.shape == product.result.image.shape:
            # It lies over the result, so it gets the result's axes and pixel size.
            geometry = replace(geometry, nodata=None, wcs=None)
            source = Picture(spec.name, values, False, "linear", geometry=geometry)
        write(
            path,
            values,
            rgb=False,
            linear=True,
            source=source,
            overwrite=overwrite,
            progress=progress,
        )
    else:
        save_table(path, spec, load(values, progress), overwrite)


def save_table(path: Path, spec: DiagnosticSpec, values: Array, overwrite: bool) -> None:
    """Write a diagnostic's points or curves as CSV.

    Parameters
    ----------
    path, overwrite
        The file, and whether an existing one may be replaced.
    spec
        The diagnostic's kind and the names of its columns.
    values
        (..., N, columns). The leading indices of a stack's curves become further columns.
    """
    rows = values.reshape(-1, values.shape[-1])
    if spec.kind == "curve":  # the curves of a stack follow one another
        indices = np.indices(values.shape[:-1]).reshape(values.ndim - 1, -1)
        rows = np.column_stack([*indices[:-1], rows])
    coordinates = [f"axis {axis}" for axis in range(rows.shape[1] - len(spec.columns))]
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        temporary.open("w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file, lineterminator="\n").writerow([*coordinates, *spec.columns])
        np.savetxt(file, rows, "%.9g", delimiter=",")


def make_folder(folder: Path) -> None:
    """Create `folder` if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"The folder {folder} cannot be made ({error.strerror}); choose another name."
        ) from error


def identity(path: Path) -> object:
    """Return a value that is equal for all the names of one file, through whatever link."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


class ProtectedFiles:
    """A job's inputs. Checking an output takes the same time however many of them there are."""

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._by_identity: dict[object, Path] = {}
        self._by_real_path: dict[Path, Path] = {}
        self._by_ancestor: dict[Path, Path] = {}
        for path in inputs:
            real = Path(os.path.realpath(path))
            self._by_identity[identity(path)] = self._by_real_path[real] = path
            if real.parent not in self._by_ancestor:
                self._by_ancestor |= dict.fromkeys(real.parents, path)

    def check(self, output: Path) -> None:
        """Refuse an output that is an input, lies inside one, or is a folder that holds one."""
        real = Path(os.path.realpath(output))
        harmed = [self._by_identity.get(identity(output))]
        harmed.append(self._by_real_path.get(real.parent))  # a DICOM series is a folder
        around = map(self._by_real_path.get, real.parents)
        harmed += [folder for folder in around if folder and is_zarr(folder)]
        if is_zarr(output):
            harmed.append(self._by_ancestor.get(real))
        if source := next(filter(None, harmed), None):
            raise FileError(f"{output} would change the input {source}; choose another output.")
