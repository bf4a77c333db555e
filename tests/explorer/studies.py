"""What the explorer's tests share. They keep to built-in models, whose kernels other tests compile too."""

from dataclasses import replace

import numpy as np

import sweep
from sweep.explorer.frames import Frame
from sweep.explorer.mapping import Mapper
from sweep.explorer.requests import Request

VALUES = {"d1": 0.5, "d2": 1, "a21": 4, "a22": 0.05, "a23": 1, "a31": 0.1, "a32": 4, "a33": 0.05}
WEB = sweep.Model.builtin("omnivory", VALUES)
GRID = {"a21": {"from": 0.05, "to": 8, "points": 40}, "a32": {"from": 0.01, "to": 5, "points": 30}}


def results(subject, kind=object, **changes):
    """All results of one kind that a tab is given for the first scene, with some changes."""
    scene = replace(subject.start, **{"points": (20, 15)} | changes)
    return [result for result in Mapper(subject).draw(scene, Request()) if isinstance(result, kind)]


def last_frame(subject, **changes):
    return results(subject, Frame, **changes)[-1]


def words(frame):
    """The words of each pixel, as (row, column)."""
    return np.array([*(swatch.words for swatch in frame.raster.swatches), ""])[frame.raster.codes]


def lose_chunks(store):
    """Make a store unfinished, by taking the first of its chunks out of the ledger. Return a way to put it back."""
    entry = min((store / "ledger" / "stability").glob("c.*"))
    content = entry.read_bytes()
    entry.unlink()
    return lambda: entry.write_bytes(content)
