"""The public functions `figure` and `caption`."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from napari_hdrtone.core.colours import Colour
from napari_hdrtone.core.errors import ArgumentError, warn
from napari_hdrtone.core.progress import Progress, ProgressCallback
from napari_hdrtone.core.recipes.recipe import Recipe, check_recipe
from napari_hdrtone.core.result import Result
from napari_hdrtone.figures.captions import figure_caption, mapping_caption
from napari_hdrtone.figures.choices import Choices, Inset, PlaneChoice
from napari_hdrtone.figures.contents import Contents, Outlines, choose_contents, name_channels
from napari_hdrtone.figures.formats import require_matplotlib
from napari_hdrtone.figures.mappings import ChannelMapping
from napari_hdrtone.figures.panels import compute_panels
from napari_hdrtone.figures.recipes import figure_notes, figure_recipe, is_figure_recipe
from napari_hdrtone.figures.samples import DISPLAY_TASKS, Results, SampleSources, gather_samples
from napari_hdrtone.figures.scales import warn_of_no_scale_bar
from napari_hdrtone.io import read_recipe
from napari_hdrtone.io.picture import FilePath

if TYPE_CHECKING:
    from napari_hdrtone.figures.saving import PaperFigure


def figure(
    results: Results,
    *,
    source: SampleSources | None = None,
    projection: Literal["max", "mean"] | None = None,
    plane: PlaneChoice | None = None,
    time: int | Sequence[int] | None = None,
    channels: Sequence[int] | None = None,
    colours: Sequence[Colour] | None = None,
    inverted: bool | None = None,
    channel_names: Sequence[str] | None = None,
    pixel_size: float | str | None = None,
    time_step: float | str | None = None,
    unit: str | None = None,
    inset: Inset | None = None,
    outlines: Outlines | None = None,
    diagnostics: str | Sequence[str] | None = None,
    width: float | None = None,
    recipe: Mapping[str, Any] | FilePath | None = None,
    progress: ProgressCallback | None = None,
) -> "PaperFigure":
    """Make a figure for a paper, with named panels, scale bars and colour bars.

    Each sample gets a row, with each channel in grey and then the composite. Samples of a single
    channel stand side by side.

    Parameters
    ----------
    results
        A result of `tonemap`, or a dictionary from the names of samples to their results. A list
        of results holds the channels of one sample.
    source
        The file, `Picture` or `Geometry` that gives the pixel size, the time step, and the names
        and colours of the channels. Give one for all samples, or a dictionary by sample name.
    projection
        "max" or "mean", along Z. A stack without a Z axis is projected along all its axes. A mean
        has colour bars only if each sample has its own source, whose values are then averaged.
    plane
        The index of the plane, counted from 0; by default the middle one. With a projection it is
        a range, such as `slice(2, 8)`. A stack with more axes takes a tuple.
    time
        The indices of the time points; by default the first, the middle and the last. If the
        source names no axes, this makes the first axis time.
    channels
        The indices of the channels that are shown, in their order; by default all.
    colours
        One colour or colormap for each channel shown, as for `composite`. A colormap is also used
        for the channel's own panel. By default they are the file's colours, or else colours that
        can be told apart with red-green colour blindness.
    inverted
        Show the grey panels as dark on white. By default only gel scans that ask for it are.
    channel_names
        One name for each channel shown, in place of the file's.
    pixel_size
        A pixel's width, in place of the file's: micrometres, or a text such as "5 nm".
    time_step
        The time between frames, in place of the file's: seconds, or a text such as "2 min".
    unit
        The unit of the data's values, for the colour bars. A FITS file gives its own.
    inset
        (row, column, width) in pixels: the centre and width of a square to show enlarged. Give
        one for all samples, or a dictionary by sample name.
    outlines
        A label image or a napari Labels layer, whose outlines are drawn over the composite. It has
        the shape of one plane or of one channel. Give one, or a dictionary by sample name.
    diagnostics
        Names from the result's `diagnostics`. Each adds a column for each channel.
    width
        The figure's width in millimetres; by default 85 for up to two columns, and else 180.
        The text is 7 or 8 points at any width.
    recipe
        An earlier figure's file or recipe, which supplies the choices that are not given here.
    progress
        Called with the fraction done and the step's name. Returning False cancels.

    Returns
    -------
    matplotlib.figure.Figure
        It also has a `caption` and a `recipe`. Its `savefig` keeps the text of PDF and SVG
        editable, and stores the recipe in PDF, SVG, PNG and TIFF.

    References
    ----------
    Schmied and others, "Community-developed checklists for publishing images and image analyses",
    Nature Methods, 2024.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_hdrtone as hdr
    >>> cells = np.random.default_rng(0).poisson(100, (2, 64, 64))
    >>> made = hdr.figure(hdr.tonemap(cells, channel_axis=0), pixel_size=0.25)
    >>> [axes.get_title() for axes in made.axes[:3]]
    ['Channel 1', 'Channel 2', 'Composite']
    """
    given = {
        "projection": projection,
        "plane": plane,
        "time": time,
        "channels": channels,
        "colours": colours,
        "inverted": inverted,
        "channel_names": channel_names,
        "pixel_size": pixel_size,
        "time_step": time_step,
        "unit": unit,
        "inset": inset,
        "diagnostics": diagnostics,
        "width": width,
    }
    earlier = {} if recipe is None else figure_notes(_opened(recipe, "recipe"))
    if earlier.get("has_outlines") and outlines is None:
        warn("The earlier figure had outlines, which its recipe does not hold; give them again.")
    choices = Choices.restored(earlier.get("choices", {}), given)
    contents = choose_contents(gather_samples(results, source, choices), choices, outlines)
    return make_figure(contents, Progress(progress))


def make_figure(contents: Contents, progress: Progress) -> "PaperFigure":
    """Compute and draw a figure whose contents are decided."""
    require_matplotlib()
    from napari_hdrtone.figures.drawing import draw_figure

    _warn_of_missing_bars(contents)
    rows = compute_panels(contents, progress.part(0, 0.8))
    progress(0.8, "Drawing the figure")
    drawn = draw_figure(rows, contents.choices.width)
    drawn.caption = figure_caption(contents)
    drawn.recipe = figure_recipe(contents, drawn.caption)
    progress(1, "Done")
    return drawn


def _warn_of_missing_bars(contents: Contents) -> None:
    if names := [each.name for each in contents.samples if each.pixel_width is None]:
        is_all = len(names) == len(contents.samples)
        warn_of_no_scale_bar("The figure" if is_all else ", ".join(names))
    if any(
        contents.is_mean(own[0]) and channel.mapping.bar and channel.values is None
        for own in contents.views
        for channel in own[0].sample.channels
    ):
        warn(
            "A mean projection has colour bars only if it is taken of the data; give each "
            "sample's own file or array, in a dictionary of sources."
        )


def caption(
    results: "Results | PaperFigure | Mapping[str, Any] | FilePath",
    *,
    source: SampleSources | None = None,
    projection: Literal["max", "mean"] | None = None,
    channel_names: Sequence[str] | None = None,
    unit: str | None = None,
) -> str:
    """Describe how images were mapped, in one paragraph for a legend or a methods section.

    It gives each channel's curve and levels, whether the samples share them, the projection, any
    evening, the method's citation and the version of napari-hdrtone. No pixels are computed.

    Parameters
    ----------
    results
        Results as `figure` takes them, a recipe, or the path of a saved result. For a figure or
        its file, the caption also describes the planes, the colours and the scale bars.
    source, projection, channel_names, unit
        As for `figure`. A figure's caption is already complete, and does not use them.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_hdrtone as hdr
    >>> ramp = np.arange(600).reshape(20, 30)
    >>> result = hdr.tonemap(ramp, "stretch", function="linear", black_level=0, white_level=500)
    >>> hdr.caption(result).split(". ")[0]
    'The image was mapped with a linear curve from 0 to 500'
    """
    choices = Choices(projection=projection, channel_names=channel_names, unit=unit)
    stored: object = results
    if hasattr(results, "savefig") or (
        isinstance(results, Result) and results.recipe["task"] not in DISPLAY_TASKS
    ):
        stored = getattr(results, "recipe", None)
    elif not _is_recipe(results):
        samples = gather_samples(results, source, choices)  # type: ignore[arg-type]
        return figure_caption(choose_contents(samples, choices), is_drawn=False)
    recipe = _opened(stored, "results")
    if is_figure_recipe(recipe):
        return str(figure_notes(recipe).get("caption", ""))
    count = len(recipe.get("mapping") or [None])
    mappings = [ChannelMapping(recipe, channel) for channel in range(count)]
    return mapping_caption({"": mappings}, name_channels([""] * count, channel_names), unit or "")


def _is_recipe(given: object) -> bool:
    """Tell a recipe or its file from a dictionary of samples."""
    if isinstance(given, Mapping):
        return isinstance(given.get("version"), int)
    return isinstance(given, str | os.PathLike)


def _opened(given: object, name: str) -> Recipe:
    if isinstance(given, str | os.PathLike):
        return read_recipe(given)
    if not isinstance(given, Mapping):
        raise ArgumentError(f"{name} must come from napari-hdrtone, and this has no recipe.")
    return check_recipe(dict(given), name)
