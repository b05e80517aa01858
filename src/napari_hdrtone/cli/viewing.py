"""`hdrtone view`: open files in napari."""

from pathlib import Path

from napari_hdrtone.batch.listing import list_files
from napari_hdrtone.cli import options
from napari_hdrtone.core.errors import HDRToneError
from napari_hdrtone.io.detection import check_is_file
from napari_hdrtone.io.guards import brief, reading_errors
from napari_hdrtone.io.numbered import first_file


@options.command(options.InputFiles("Files or folders.", "[IN]..."))
def view(inputs: tuple[Path, ...]) -> None:
    """Open files in napari. Without any, open a sample scene."""
    files = list_files(inputs) if inputs else []
    for file in files:  # napari takes seconds to start
        with reading_errors(file):
            if not file.is_dir():
                check_is_file(first_file(file))
    try:
        from napari_hdrtone.plugin.launch import view as show
    except ImportError as error:  # what qtpy raises without a binding is one too
        raise HDRToneError(
            f"The viewer needs napari and Qt ({brief(error)}); install them with: pip install "
            "PyQt6 napari"
        ) from error
    show(files)
