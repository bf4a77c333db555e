"""Drawing under a user's Matplotlib settings: their style is kept, apart from what the pictures cannot work with."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from sweep.figures import fonts

# These keep Matplotlib's defaults. An entry that ends in a dot stands for its whole group.
_FIXED = (
    "text.usetex",  # LaTeX may be missing, and would read a name such as k_1 or β as code
    "text.parse_math",  # without it, logarithmic ticks show their markup
    "pdf.use14corefonts",  # these fonts have no Greek
    "svg.image_inline",  # or else maps go into further files, under names that the user did not give
    "figure.subplot.",  # the pictures choose these for themselves
    "image.cmap",
    "legend.numpoints",
    "pcolor.shading",
)


@contextmanager
def settings() -> Iterator[None]:
    """Override, for a while, those of the user's Matplotlib settings that the pictures cannot work with.

    Create and save figures inside this. It does not use `rc_context`, which would also undo what a notebook's backend
    sets as the first figure loads it.
    """
    current: Any = matplotlib.rcParams
    defaults: Any = matplotlib.rcParamsDefault
    changes = {name: defaults[name] for name in defaults if name.startswith(_FIXED)}
    changes["font.family"] = fonts.installed(current["font.family"])
    before = {name: current[name] for name in changes}
    current.update(changes)
    try:
        yield
    finally:
        current.update(before)


@contextmanager
def default_settings() -> Iterator[None]:
    """Use Matplotlib's defaults for a while, in place of the user's settings."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def finish(drawn: Figure | Axes) -> None:
    """Make the text of a picture safe to render later, under any settings.

    Call it inside `settings`. Ticks that are added later copy the first, which this creates.
    """
    texts = drawn.findobj(Text)
    if isinstance(drawn, Axes):  # a user's own, so its colour bar is a neighbour
        bars = [artist.colorbar for artist in drawn.collections if artist.colorbar]
        texts += [text for bar in bars for text in bar.ax.findobj(Text)]
    for text in texts:
        text.set_usetex(False)
    fonts.add_fallbacks(texts)
