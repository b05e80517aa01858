"""The command that corrects bleaching, and saves data rather than a picture."""

from pathlib import Path
from typing import Any

from napari_hdrtone.batch import Item, Order
from napari_hdrtone.batch.listing import is_folder, list_files
from napari_hdrtone.cli import options
from napari_hdrtone.cli.flags import parameter_flags, resolve_settings
from napari_hdrtone.cli.options import PATH, Option
from napari_hdrtone.cli.picture_options import RGB, evened_axes, pop_stack_options
from napari_hdrtone.cli.running import check_folder, run_many, run_one
from napari_hdrtone.cli.shots import run_shot
from napari_hdrtone.stacks.even.correction import EVEN_OUT
from napari_hdrtone.stacks.even.settings import AXES_HELP

_STACKS = "Stacks and channels"
_FILE_OPTIONS = ("layer", "mask", "diagnostics", "force", "keep_location")


@options.command(
    options.InputFiles("Stacks, folders of them, or a sequence of frames such as t.####.tif."),
    options.OUTPUT,
    Option(
        "--axes",
        metavar="LIST",
        help=f"{AXES_HELP} Give numbers from 0, or the file's letters, such as z or t.",
        section=_STACKS,
    ),
    Option(
        "--channel-axis",
        metavar="N|none",
        help="An axis, from 0, whose channels are corrected separately. By default, the "
        "file's own.",
        section=_STACKS,
    ),
    RGB,
    *parameter_flags(EVEN_OUT),
    Option(
        "--mask",
        type=PATH,
        metavar="FILE",
        help="An image of the same size. The decay is measured only where it is not 0, and all "
        "pixels are corrected.",
        section="Parameters",
    ),
    Option(
        "--ignore",
        metavar="LIST|none",
        help="Values that mark missing data, such as 0,-9999. They are left as they are. By "
        "default, padding, detector gaps and the file's nodata value are found.",
        section="Parameters",
    ),
    options.RECIPE,
    options.DIAGNOSTICS,
    options.LAYER,
    options.METADATA,
    options.LOCATION,
    options.FORCE,
    Option(
        "--format",
        "suffix",
        metavar="SUFFIX",
        help="The format of the results. By default Zarr and OME files keep theirs, and others "
        "become TIFF.",
        section="Batches",
    ),
    options.SCHEDULER,
    name="even",
)
def even(
    inputs: tuple[Path, ...],
    output: options.Output,
    suffix: str | None,
    scheduler: str | None,
    recipe: Path | None,
    axes: str | None,
    strip_metadata: bool,
    **flags: Any,
) -> None:
    """Correct bleaching, the loss of light with depth, or uneven illumination.

    The result holds floats in the units of the source, with its calibration. --diagnostics also
    saves the measured and the fitted decay as a table.
    """
    files = {name: flags.pop(name) for name in _FILE_OPTIONS}
    chosen = pop_stack_options(flags)
    if axes is not None:
        chosen["axes"] = evened_axes("--axes", axes)
    _, parameters = resolve_settings(EVEN_OUT.task, None, recipe, flags)
    order = Order(
        EVEN_OUT.task, EVEN_OUT.method, parameters | chosen, metadata=not strip_metadata, **files
    )
    if run_shot(order, inputs, output, suffix, scheduler):
        return
    is_one_input = len(inputs) == 1 and not is_folder(inputs[0])
    if is_one_input and suffix is None and not output.is_folder:
        run_one(order, Item(tuple(list_files(inputs)), output.path), scheduler)
    else:
        check_folder(output)
        run_many(order, inputs, output.path, suffix, scheduler)
