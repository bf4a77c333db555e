"""Arranging pictures, with their titles, legends and notes, on a figure or in a user's Axes."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from sweep.errors import InputError
from sweep.figures.colours import CHARCOAL, Swatch
from sweep.figures.view import View

Painter = Callable[[Axes, xr.Dataset], Sequence[Artist]]  # draws one panel, and returns what its legend must explain

# Sizes are in inches. A panel's width and height include room for ticks and labels.
_ALONE, _IN_A_PAIR, _AMONG_OTHERS = (4.6, 4.1), (4.1, 3.6), (3.3, 2.9)
_LEGEND_WIDTH, _COLOUR_BAR_WIDTH, _LINE_HEIGHT = 2.4, 0.9, 0.19
_LEGEND_LETTERS = 30
_STRIP_ROW, _STRIP_MARGIN = 0.3, 1.1


@dataclass(frozen=True)
class Picture:
    """One titled plot of one or more panels, ready to be drawn.

    `paint` is called once for each panel of `view`, with an Axes and that panel's data.
    """

    title: str
    view: View
    paint: Painter
    has_colour_bar: bool = False
    strip_rows: int = 0  # if it is a strip of so many rows, which needs less height than a map
    swatches: Sequence[Swatch] = ()  # if it shows categories: the meaning of the codes in the view's `maps.CODES`

    @property
    def panel_count(self) -> int:
        """The number of panels, one for each combination of the split dimensions' values."""
        return math.prod(self.view.data.sizes[dim] for dim in self.view.split)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns of panels.

        If several dimensions are split and the last has two to four values, it runs along each row.
        """
        count = self.panel_count
        last = self.view.data.sizes[self.view.split[-1]] if self.view.split else 1
        columns = last if 1 < last < count and last <= 4 else 2 if count == 4 else 4 if count > 9 else min(count, 3)
        return -(-count // columns), columns

    @property
    def size(self) -> tuple[float, float]:
        """The width and height in inches, without the legend."""
        (rows, columns), is_alone = self.shape, self.panel_count == 1
        width, height = _ALONE if is_alone else _IN_A_PAIR if self.panel_count == 2 else _AMONG_OTHERS
        if self.strip_rows:
            height = min(height, _STRIP_MARGIN + _STRIP_ROW * self.strip_rows)
        return columns * (width + _COLOUR_BAR_WIDTH * self.has_colour_bar), rows * height + 0.3 * (not is_alone)


def draw_in(ax: Axes, picture: Picture) -> Axes:
    """Draw a picture in the user's Axes, with its legend and notes. Raise InputError if it has several panels."""
    if picture.panel_count > 1:
        dims = [dim for dim in picture.view.split if picture.view.data.sizes[dim] > 1]
        example = ", ".join(f"{dim!r}: {picture.view.data[dim].values.tolist()[-1]!r}" for dim in dims)
        raise InputError(f"This takes {picture.panel_count} panels. Leave out `ax`, or choose one: at={{{example}}}.")
    _legend(ax, _draw_alone(ax, picture), is_below=picture.has_colour_bar)
    if picture.view.notes:
        text = "\n".join(textwrap.fill(note, 60) for note in picture.view.notes)
        anchor: Any = ax.get_legend() if picture.has_colour_bar and ax.get_legend() else ax.xaxis.label
        style: dict[str, Any] = {"va": "top", "fontsize": "x-small", "color": CHARCOAL, "parse_math": False}
        ax.annotate(text, (0, 0), (0, -4), xycoords=(ax, anchor), textcoords="offset points", **style)
    return ax


def draw_on(figure: Figure, pictures: Sequence[Picture]) -> Axes:
    """Draw the pictures on an empty figure, set its size, and return its first Axes.

    Pictures of one panel stand side by side in one horizontal band. Strips, and pictures of several panels, have a band
    each.
    """
    singles = [picture for picture in pictures if picture.panel_count == 1 and not picture.strip_rows]
    bands: list[list[Picture]] = []
    for picture in pictures:
        if not any(picture is single for single in singles):
            bands.append([picture])
        elif picture is singles[0]:
            bands.append(singles)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06)
    grid = figure.add_gridspec(len(bands), 1)
    sizes = []
    for row, band in enumerate(bands):
        area = figure.add_subfigure(grid[row]) if len(bands) > 1 else figure
        sizes.append(_draw_panels(area, band[0]) if band[0].panel_count > 1 else _draw_side_by_side(area, band))
    widths, heights = zip(*sizes, strict=True)
    grid.set_height_ratios(heights)
    notes = " ".join(dict.fromkeys(note for picture in pictures for note in picture.view.notes))
    lines = textwrap.wrap(notes, int(17 * max(widths)))
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize="x-small", color=CHARCOAL, parse_math=False)
    figure.set_size_inches(max(widths), sum(heights) + _LINE_HEIGHT * len(lines))
    return figure.axes[0]


def _draw_side_by_side(area: FigureBase, pictures: Sequence[Picture]) -> tuple[float, float]:
    """Draw pictures of one panel in a row, and return the width and height that they need, in inches."""
    is_below = len(pictures) > 1 or pictures[0].has_colour_bar
    lines = 0
    for ax, picture in zip(area.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True):
        lines = max(lines, _legend(ax, _draw_alone(ax, picture), is_below))
    width, height = sum(picture.size[0] for picture in pictures), max(picture.size[1] for picture in pictures)
    if is_below:
        return width, height + _LINE_HEIGHT * lines
    return width + _LEGEND_WIDTH * (lines > 0), max(height, _LINE_HEIGHT * lines + _STRIP_MARGIN)


def _draw_alone(ax: Axes, picture: Picture) -> Sequence[Artist]:
    """Paint and title a picture of one panel, and return the legend's entries."""
    label, data = next(picture.view.panels())
    entries = picture.paint(ax, data)
    details = [part for part in (label, *picture.view.caption) if part != ax.get_ylabel()]
    ax.set_title(_heading(picture.title, *details), loc="left", fontsize="medium", parse_math=False)
    return entries


def _draw_panels(area: FigureBase, picture: Picture) -> tuple[float, float]:
    """Draw a picture of several panels with one legend, and return the width and height that it needs."""
    grid, (width, height) = area.add_gridspec(*picture.shape), picture.size
    entries: list[Artist] = []
    for place, (label, data) in enumerate(picture.view.panels()):
        ax = area.add_subplot(grid[place])
        entries += picture.paint(ax, data)
        if label != ax.get_ylabel():
            ax.set_title(textwrap.fill(label, 36), loc="left", fontsize="medium", parse_math=False)
    heading = _heading(picture.title, *picture.view.caption, width=int(10 * width))
    area.suptitle(heading, x=0.01, ha="left", fontsize="large", parse_math=False)
    if not entries:
        return width, height
    lines = _fill_legend(area.legend, entries, _LEGEND_LETTERS, loc="outside center right")
    return width + _LEGEND_WIDTH, max(height, _LINE_HEIGHT * lines + 0.5)


def _heading(title: str, *details: str, width: int = 48) -> str:
    """Put the details in brackets after the title, or on further lines if that would exceed `width` letters."""
    detail = ", ".join(filter(None, details))
    whole = f"{title} ({detail})" if detail else title
    return whole if len(whole) <= width else "\n".join(textwrap.wrap(title, width) + textwrap.wrap(detail, width))


def _legend(ax: Axes, entries: Sequence[Artist], is_below: bool) -> int:
    """Put a legend beside or below the panel, where it hides nothing, and return its height in lines."""
    if not entries:
        return 0
    if not is_below:
        return _fill_legend(ax.legend, entries, _LEGEND_LETTERS, loc="upper left", bbox_to_anchor=(1.03, 1))
    under_label = ax.transAxes + ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
    labels = {str(entry.get_label()) for entry in entries}
    columns = 2 if len(labels) > 3 and max(map(len, labels)) <= 27 else 1
    place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": under_label, "ncols": columns}
    return -(-_fill_legend(ax.legend, entries, 52, **place) // columns)


def _fill_legend(make: Callable[..., Legend], entries: Iterable[Artist], width: int, **place: Any) -> int:
    """Make a legend with one entry for each label, wrapped to `width` letters, and return its number of lines."""
    by_words = {textwrap.fill(str(entry.get_label()), width, break_on_hyphens=False): entry for entry in entries}
    # The words go in afterwards, because Matplotlib drops a label that starts with an underscore.
    style = {"frameon": False, "fontsize": "small", "borderaxespad": 0, "columnspacing": 1}
    legend = make(list(by_words.values()), ["-"] * len(by_words), **style, **place)
    for text, words in zip(legend.get_texts(), by_words, strict=True):
        text.set(text=words, parse_math=False)
    return sum(words.count("\n") + 1 for words in by_words)
