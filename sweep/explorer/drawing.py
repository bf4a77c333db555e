"""The use of Matplotlib from the explorer's threads."""

from __future__ import annotations

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.figures import style
from sweep.figures.layout import Picture

LOCK = threading.RLock()  # Matplotlib's settings and fonts are shared by all threads
_WIDTH, _PANEL_HEIGHT, _LEGEND_ROW = 4.3, 2.6, 0.2  # inches
_DPI = 200


@contextmanager
def scratch_figure() -> Iterator[Figure]:
    """Give an empty figure, which only this thread may draw on until the block ends."""
    with LOCK, style.settings():
        figure = Figure()
        try:
            yield figure
        finally:
            figure.clear()


def narrow_png(picture: Picture, decorate: Callable[[Axes], list[Artist]] = lambda ax: []) -> bytes:
    """Draw a picture for a narrow column: its panels above one another, and its legend below them.

    `decorate` draws something more on each panel, and returns its legend entries.
    """
    with scratch_figure() as figure:
        figure.set_layout_engine("constrained")
        column, entries = figure.subplots(picture.panel_count, squeeze=False)[:, 0], list[Artist]()
        for ax, (label, data) in zip(column, picture.view.panels(), strict=True):
            entries += [*picture.paint(ax, data), *decorate(ax)]
            if label and label != ax.get_ylabel():
                ax.set_title(label, loc="left", fontsize="medium", parse_math=False)
        by_words = {str(entry.get_label()): entry for entry in entries}
        longest = max(map(len, by_words), default=0)
        columns = 4 if longest < 10 else 2 if longest < 25 else 1
        if by_words:  # the words go in afterwards, because Matplotlib drops a label that starts with an underscore
            options: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
            legend = figure.legend(list(by_words.values()), ["-"] * len(by_words), **options)
            for text, words in zip(legend.get_texts(), by_words, strict=True):
                text.set(text=words, parse_math=False)
        panels = _PANEL_HEIGHT * (1 if len(column) == 1 else 0.68 * len(column))
        figure.set_size_inches(_WIDTH, panels + _LEGEND_ROW * -(-len(by_words) // columns))
        style.finish(figure)
        figure.savefig(content := io.BytesIO(), format="png", dpi=_DPI, facecolor="white")
        return content.getvalue()
