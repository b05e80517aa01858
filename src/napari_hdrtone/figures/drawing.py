"""Draw panels with Matplotlib, which also lays them out."""

import itertools
import textwrap
from collections.abc import Sequence
from functools import partial

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, FuncNorm, LinearSegmentedColormap
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.image import AxesImage
from matplotlib.offsetbox import AnnotationBbox, DrawingArea
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from napari_hdrtone.core.colours import blend
from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.pixels.encoding import LUMA
from napari_hdrtone.figures.captions import printable
from napari_hdrtone.figures.contents import SampleView, Window, binning_of
from napari_hdrtone.figures.panels import FigurePanel, ImagePanel, PanelScale, PlotPanel
from napari_hdrtone.figures.saving import PaperFigure
from napari_hdrtone.figures.scales import scale_bar
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.operators.colour_bar import ColourBar

ONE_COLUMN, TWO_COLUMNS = 85, 180  # the usual widths of a journal's figures, in millimetres

_MM, _POINT = 1 / 25.4, 1 / 72  # in inches
_TEXT, _SMALL_TEXT = 8, 7  # in points
_NARROWEST_PANEL = 14  # in millimetres
_PANEL_HEIGHTS = 10 * _MM, 150 * _MM
_MOST_ABREAST = 5
_GAP = 1.5 * _POINT
_BAR_THICKNESS, _BAR_LENGTH = 5 * _POINT, 0.86
_INSET_SHARE = 0.4  # of a panel's shorter side
# The first that is installed is used, and the later ones supply the letters that it lacks.
_FONTS = (
    *("Arial", "Liberation Sans", "DejaVu Sans"),
    *("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"),
)

PanelGrid = list[list[FigurePanel]]


class _PanelImage(AxesImage):
    """An image that is not interpolated, unless the page has fewer dots than it has pixels.

    Matplotlib would then skip pixels, which loses spots and thin lines and draws moiré patterns.
    """

    def draw(self, renderer: RendererBase) -> None:
        box, (height, width) = self.get_window_extent(renderer), self.get_size()
        is_shrunk = abs(box.width) < width or abs(box.height) < height
        stores_pixels = renderer.option_scale_image()  # as PDF and SVG do
        if stores_pixels or not is_shrunk or self.get_interpolation() != "none":
            super().draw(renderer)
            return
        self.set_interpolation("hanning")
        try:
            super().draw(renderer)
        finally:
            self.set_interpolation("none")


def draw_figure(rows: PanelGrid, width: float | None) -> PaperFigure:
    """Draw one row of panels for each view, on a figure that is `width` millimetres wide."""
    grid, titles, row_labels = _arrange(rows)
    columns = max(map(len, grid))
    if width is None:
        width = ONE_COLUMN if columns <= 2 else TWO_COLUMNS
    label_width = 2 * _TEXT * _POINT if any(row_labels) else 0
    panel_width = (width * _MM - label_width) / columns - 2 * _GAP
    if panel_width < _NARROWEST_PANEL * _MM:
        raise ArgumentError(
            f"{columns} panels side by side leave no room for legible text at a width of "
            f"{width:g} mm; make the figure at least {(_NARROWEST_PANEL + 2) * columns + 6} mm "
            "wide, or show less."
        )
    shapes = [max(_shape(panel) for panel in row) for row in grid]
    heights = [float(np.clip(panel_width * shape, *_PANEL_HEIGHTS)) for shape in shapes]
    with matplotlib.style.context(["default", _style()]):
        # The height starts out generous, and is cut to what is needed at the end.
        size = width * _MM, sum(heights) + 1.5 * len(grid)
        figure = PaperFigure(figsize=size, dpi=150, layout="compressed")
        figure.get_layout_engine().set(w_pad=_GAP, h_pad=_GAP, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]
        cells = figure.add_gridspec(len(grid), columns, height_ratios=heights)
        placed: dict[tuple[int, int], tuple[Axes, FigurePanel]] = {}
        for row, panels in enumerate(grid):
            for column, panel in enumerate(panels):
                axes = figure.add_subplot(cells[row, column])
                placed[row, column] = axes, panel
                if isinstance(panel, PlotPanel):
                    _draw_plot(axes, panel, shapes[row])
                else:
                    _draw_image(axes, panel)
                _add_title(axes, titles[row][column], panel, panel_width)
            if row_labels[row]:
                label = _wrapped(row_labels[row], max(heights[row], 12 * _MM), _TEXT)
                placed[row, 0][0].set_ylabel(label, labelpad=2)
        figure.sample_names = {
            axes: panel.view.sample.name for axes, panel in placed.values() if axes.images
        }
        bars = _add_colour_bars(figure, placed, len(rows[0]) == 1, panel_width, heights)
        _fit_height(figure)
        for colorbar, scale in bars:
            _set_ticks(colorbar, scale)
    return figure


def _style() -> dict[str, object]:
    installed = set(fontManager.get_font_names())
    return {
        "font.family": [name for name in _FONTS if name in installed],
        "font.size": _SMALL_TEXT,
        "axes.titlesize": _TEXT,
        "axes.labelsize": _TEXT,
        "axes.titlepad": 3,
        "axes.linewidth": 0.5,
        "text.parse_math": False,  # a name with dollar signs is not a formula
    }


def _arrange(rows: PanelGrid) -> tuple[PanelGrid, list[list[str]], list[str]]:
    """Return the grid of panels, the title of each panel, and the label of each row.

    Views of a single panel stand side by side, since a column of them would not fit a page.
    """
    views = [row[0].view for row in rows]
    if len(rows[0]) > 1:
        titles = [[panel.title for panel in rows[0]]]
        titles += [[""] * len(row) for row in rows[1:]]
        labels = [", ".join(filter(None, (view.sample.name, view.time_label))) for view in views]
        return rows, titles, labels
    panels = [row[0] for row in rows]
    is_timed = any(view.time_label for view in views)
    groups = [panels]
    if is_timed:
        groups = [list(own) for _, own in itertools.groupby(panels, lambda each: each.view.sample)]
    grid: PanelGrid = []
    for group in groups:
        lines = -(-len(group) // _MOST_ABREAST)
        length = -(-len(group) // lines)
        grid += [group[start : start + length] for start in range(0, len(group), length)]
    if not is_timed:
        titles = [[panel.view.sample.name for panel in row] for row in grid]
        return grid, titles, [row[0].title for row in grid]
    labels = [", ".join(filter(None, (row[0].view.sample.name, row[0].title))) for row in grid]
    return grid, [[panel.view.time_label for panel in row] for row in grid], labels


def _shape(panel: FigurePanel) -> float:
    """Return the height of a panel's picture divided by its width."""
    sample = panel.view.sample
    return sample.pixel_shape * sample.layout.height / sample.layout.width


def _text_width(text: str, size: float) -> float:
    """Return the width of one line in inches."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0] * _POINT)


def _wrapped(text: str, room: float, size: float) -> str:
    """Break a name into lines of about `room` inches."""
    text = printable(text)
    letters = int(len(text) * room / max(_text_width(text, size), 1e-6))
    if letters >= len(text):
        return text
    return textwrap.fill(text, max(int(0.9 * letters), 4), max_lines=4, placeholder="…")


def _add_title(axes: Axes, title: str, panel: FigurePanel, room: float) -> None:
    if not title:
        return
    swatch = panel.swatch if isinstance(panel, ImagePanel) else None
    side = 0.7 * _TEXT
    if swatch is not None:
        room -= 3 * side * _POINT
    text = axes.set_title(_wrapped(title, room, _TEXT))
    if swatch is not None:
        patch = DrawingArea(side, side)
        patch.add_artist(Rectangle((0, 0), side, side, fc=tuple(swatch), ec="black", lw=0.4))
        beside = AnnotationBbox(
            patch,
            (0, 0.55),
            xybox=(-2.5, 0),
            xycoords=text,
            boxcoords="offset points",
            box_alignment=(1, 0.5),
            frameon=False,
            pad=0,
            annotation_clip=False,
        )
        beside.set_in_layout(False)
        axes.add_artist(beside)


def _colormap(table: Array) -> Colormap:
    return LinearSegmentedColormap.from_list("hdrtone", table)


def _draw_image(axes: Axes, panel: ImagePanel) -> None:
    view = panel.view
    height, width = view.sample.layout.height, view.sample.layout.width
    whole = slice(0, height), slice(0, width)
    _draw_region(axes, panel, panel.pixels, panel.outlines, whole)
    _add_scale_bar(axes, panel, panel.pixels, is_inset=False)
    # A light picture needs a frame to stand out from the page.
    ink = _ink(panel.pixels, panel.table)
    for spine in axes.spines.values():
        spine.set_visible(ink == "black")
    if panel.inset is None or view.inset is None:
        return
    rows, columns = view.inset
    corner = columns.start - 0.5, rows.start - 0.5
    sides = columns.stop - columns.start, rows.stop - rows.start
    axes.add_patch(Rectangle(corner, *sides, fill=False, ec=ink, lw=0.6))
    inset = axes.inset_axes(_inset_bounds(view, view.inset, _shape(panel)))
    inset.set_in_layout(False)
    _draw_region(inset, panel, panel.inset, panel.inset_outlines, view.inset)
    _add_scale_bar(inset, panel, panel.inset, is_inset=True)
    for spine in inset.spines.values():
        spine.set(color=ink, linewidth=0.6)


def _inset_bounds(
    view: SampleView, window: Window, shape: float
) -> tuple[float, float, float, float]:
    """Return the left, bottom, width and height of an inset, as shares of its panel.

    It takes the corner that is farthest from the boxed region, but never the scale bar's.
    """
    layout, (rows, columns) = view.sample.layout, window
    size = np.array([1, 1 / shape]) * min(1, shape)
    extent, margin = _INSET_SHARE * size, 0.02 * size
    right, top = 1 - margin - extent
    boxed = (
        (columns.start + columns.stop) / 2 / layout.width,
        1 - (rows.start + rows.stop) / 2 / layout.height,
    )
    corners = np.array([(right, top), (margin[0], top), margin])
    left, bottom = corners[np.abs((corners + extent / 2 - boxed) / size).max(axis=1).argmax()]
    return left, bottom, extent[0], extent[1]


def _draw_region(
    axes: Axes, panel: ImagePanel, pixels: Array, labels: Array | None, window: Window
) -> None:
    """Draw a part of the plane in the plane's own pixel coordinates, with outlines and points."""
    sample, (rows, columns) = panel.view.sample, window
    step = binning_of(rows.stop - rows.start, columns.stop - columns.start)
    top, left = rows.start - 0.5, columns.start - 0.5
    image = _PanelImage(axes, cmap=_colormap(panel.table), interpolation="none", resample=True)
    image.set(data=pixels, clim=(0, 1), clip_path=axes.patch)
    image.set_extent((left, left + step * pixels.shape[1], top + step * pixels.shape[0], top))
    axes.add_image(image)
    axes.set_aspect(sample.pixel_shape)
    axes.set(xticks=[], yticks=[], xlim=(left, columns.stop - 0.5), ylim=(rows.stop - 0.5, top))
    if labels is not None:
        x, y = _label_edges(labels)
        ink = _ink(pixels, panel.table)
        axes.plot(left + step * x, top + step * y, color=ink, lw=0.4, solid_capstyle="projecting")
    if panel.points is not None:
        y, x, levels = panel.points.T
        colours = blend([panel.scale.table], levels) if panel.scale else "#e69f00"
        axes.scatter(x, y, s=np.clip(2000 / max(len(x), 1), 0.3, 6), c=colours, linewidths=0)


def _add_scale_bar(axes: Axes, panel: ImagePanel, pixels: Array, is_inset: bool) -> None:
    """Add a bar in the lower right corner. An inset's has no label, which would hide too much."""
    pixel = panel.view.sample.pixel_width
    if pixel is None or not panel.has_scale_bar:
        return
    bar = scale_bar(pixel, float(np.ptp(axes.get_xlim())))
    height, width = pixels.shape[:2]
    ink = _ink(pixels[3 * height // 4 :, 2 * width // 3 :], panel.table)
    artist = AnchoredSizeBar(
        axes.transData,
        bar.pixels,
        "" if is_inset else printable(bar.label),
        "lower right",
        pad=0.25,
        borderpad=0.25,
        sep=2.5,
        color=ink,
        frameon=not is_inset,
        label_top=True,
    )
    # The bar is a line with square ends, so that its thickness adds nothing to its length.
    (rectangle,) = artist.size_bar.get_children()
    rectangle.set(linewidth=1.5, joinstyle="bevel", snap=False)
    artist.patch.set(fc="black" if ink == "white" else "white", alpha=0.5, lw=0)
    artist.set_in_layout(False)
    axes.add_artist(artist)


def _ink(pixels: Array, table: Array) -> str:
    """Return black or white, whichever stands out against these pixels."""
    step = max(1, max(pixels.shape[:2]) // 64)
    some = pixels[::step, ::step]
    colours = some if some.ndim == 3 else blend([table], some)
    return "black" if (colours @ LUMA).mean() > 0.5 else "white"


def _label_edges(labels: Array) -> tuple[Array, Array]:
    """Return x and y of the lines between pixels of different labels, parted by NaN."""
    pieces = []
    for is_turned, plane in enumerate((labels, labels.T)):
        is_edge = np.pad(plane[1:] != plane[:-1], ((0, 0), (1, 1)))
        # Neighbouring edges join into one line, which begins and ends where this changes.
        across, along = np.nonzero(is_edge[:, 1:] != is_edge[:, :-1])
        ends = np.stack([across + 1, along] if is_turned else [along, across + 1]).reshape(2, -1, 2)
        gaps = np.full((2, ends.shape[1], 1), np.nan)
        pieces.append(np.concatenate([ends, gaps], axis=2).reshape(2, -1))
    x, y = np.concatenate(pieces, axis=1)
    return x, y


def _draw_plot(axes: Axes, panel: PlotPanel, shape: float) -> None:
    names = panel.columns[1:]
    for name, values in zip(names, panel.rows.T[1:], strict=False):
        axes.plot(panel.rows[:, 0], values, lw=0.8, label=name)
    axes.set_box_aspect(shape)
    axes.locator_params(nbins=3)
    axes.tick_params(length=2, width=0.5, pad=1, labelsize=_SMALL_TEXT)
    axes.set_xlabel(panel.columns[0], fontsize=_SMALL_TEXT, labelpad=1)
    if len(names) > 1:
        axes.legend(frameon=False, handlelength=1, borderaxespad=0.2, labelspacing=0.2)
    else:
        axes.set_ylabel(names[0], fontsize=_SMALL_TEXT, labelpad=1)


def _add_colour_bars(
    figure: PaperFigure,
    placed: dict[tuple[int, int], tuple[Axes, FigurePanel]],
    is_one_channel: bool,
    panel_width: float,
    heights: Sequence[float],
) -> list[tuple[Colorbar, PanelScale]]:
    """Put a bar under each run of a channel's panels for which one bar is true."""
    runs: list[tuple[PanelScale, list[tuple[int, int]]]] = []
    order = list(placed) if is_one_channel else sorted(placed, key=lambda cell: cell[::-1])
    for before, cell in zip([None, *order], order, strict=False):
        panel = placed[cell][1]
        if not isinstance(panel, ImagePanel) or panel.scale is None:
            continue
        continues = runs and runs[-1][1][-1] == before and runs[-1][0].is_same(panel.scale)
        if continues and (is_one_channel or cell[0] > 0):
            runs[-1][1].append(cell)
        else:
            runs.append((panel.scale, [cell]))
    if is_one_channel and len(runs) > 1:  # a run that turns a corner has no place for its bar
        runs = [
            (scale, list(own))
            for scale, cells in runs
            for _, own in itertools.groupby(cells, lambda cell: cell[0])
        ]
    bars = []
    for scale, cells in runs:
        span = panel_width * len({column for _, column in cells})
        length = min(_BAR_LENGTH * span, 60 * _MM)
        height = sum(heights[row] for row in {row for row, _ in cells})
        colorbar = figure.colorbar(
            _mappable(scale),
            ax=[placed[cell][0] for cell in cells],
            location="bottom",
            shrink=length / span,
            aspect=length / _BAR_THICKNESS,
            fraction=_BAR_THICKNESS / height,
            pad=2 * _GAP / height,
        )
        colorbar.ax.tick_params(length=2, width=0.5, pad=1.5, labelsize=_SMALL_TEXT)
        colorbar.set_label(printable(scale.label), fontsize=_SMALL_TEXT, labelpad=1.5)
        colorbar.set_ticks(scale.bar.ticks[:1].tolist())
        bars.append((colorbar, scale))
    return bars


def _mappable(scale: PanelScale) -> ScalarMappable:
    """Return colours whose axis is in the data's units, so a user can set ticks by value."""
    values, levels = scale.bar.values, scale.bar.levels
    forward = partial(np.interp, xp=values, fp=levels)
    inverse = partial(np.interp, xp=levels, fp=values)
    norm = FuncNorm((forward, inverse), values[0], values[-1])
    table = blend([scale.table], np.linspace(levels[0], levels[-1], 256))
    return ScalarMappable(norm, _colormap(table))


def _set_ticks(colorbar: Colorbar, scale: PanelScale) -> None:
    """Use as many round ticks as have room for their labels."""
    figure = colorbar.ax.get_figure(root=True)
    assert figure is not None
    length = colorbar.ax.get_position().width * figure.get_figwidth()
    values = scale.bar.values
    bar = ColourBar.of_curve(values, scale.bar.levels, _text_width("0", _SMALL_TEXT) / length)
    labels = [label.replace("-", "\N{MINUS SIGN}") for label in bar.labels]
    colorbar.set_ticks(bar.ticks.clip(values[0], values[-1]).tolist(), labels=labels)


def _fit_height(figure: PaperFigure) -> None:
    """Cut the figure's height to what its contents need."""
    engine = figure.get_layout_engine()
    assert engine is not None
    for _ in range(2):
        engine.execute(figure)
        figure.set_figheight(figure.get_tightbbox().height + 2 * _GAP)
    engine.execute(figure)
