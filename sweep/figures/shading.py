"""Giving each point a colour and words: for its category, or for the reason that it has no value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.categories import meanings
from sweep.figures import colours
from sweep.figures.colours import Swatch
from sweep.figures.records import record

UNSHADED = -1
_SUCCESSFUL = ("ok", "complete", "heuristic", "degenerate", "overflow")  # outcomes that leave results
_MOST_COUNTS = 8


class Shading(NamedTuple):
    """A swatch, or none, for each point."""

    codes: xr.DataArray  # indices into `swatches`, or UNSHADED
    swatches: list[Swatch]

    def overlaid(self, where: xr.DataArray, swatch: Swatch) -> Shading:
        """Return a copy with `swatch` painted over the points `where`."""
        swatches = self.swatches if swatch in self.swatches else [*self.swatches, swatch]
        if where.sizes == self.codes.sizes and not where.values.any():
            return Shading(self.codes, swatches)
        return Shading(self.codes.where(~where, swatches.index(swatch)), swatches)

    def showing(self, *swatches: Swatch) -> xr.DataArray:
        """Return a mask of the points that have one of these swatches."""
        return _is_among(self.codes, [code for code, swatch in enumerate(self.swatches) if swatch in swatches])

    def occurring(self) -> list[Swatch]:
        """Return the swatches that at least one point has."""
        return [self.swatches[code] for code in np.unique(self.codes.values) if code != UNSHADED]


def blank(like: xr.DataArray) -> Shading:
    """Make a shading with the shape of `like`, in which no point is shaded."""
    return Shading(xr.full_like(like, UNSHADED, np.int16), [])


def has(array: xr.DataArray, *words: str) -> xr.DataArray:
    """Return a mask of where an array of category codes means one of `words`."""
    return _is_among(array, [code for code, meaning in enumerate(meanings(array)) if meaning in words])


def _is_among(array: xr.DataArray, codes: Sequence[int]) -> xr.DataArray:
    """Do as `array.isin`, which for a few codes in memory takes several times as long."""
    if array.chunks:
        return array.isin(codes)
    values, mask = array.values, np.zeros(array.shape, bool)
    for code in codes:
        mask |= values == code
    return array.copy(deep=False, data=mask).drop_attrs(deep=False)


def is_category(array: xr.DataArray) -> bool:
    """Say whether a variable holds categories, counts or booleans, which get a colour for each value."""
    return "flag_meanings" in array.attrs or array.name in colours.COUNTS or array.dtype == bool


def shade(data: xr.Dataset, name: str) -> Shading:
    """Shade each point by its category or count in the variable `name`, or by the reason that it has none."""
    array = data[name]
    if "flag_meanings" not in array.attrs:
        return with_gaps(_counts(array), data, name, array.isnull())
    # xarray's `where` leaves floats, with NaN at the points that the user has masked.
    codes = array.fillna(UNSHADED).astype(np.int16)
    shading = _regimes(codes, meanings(array)) if name == "regime" else _categories(codes, meanings(array), name)
    shading = shading.overlaid(array.isnull(), Swatch("masked", "#FFFFFF"))
    if name in record(name).outcomes:
        return shading
    return with_failures(shading, data, name, shading.showing(colours.ABSENT))


def with_gaps(shading: Shading, data: xr.Dataset, name: str, missing: xr.DataArray) -> Shading:
    """Shade the points `missing` by the reason that the variable `name` has no value there."""
    words = record(name).missing
    shading = shading.overlaid(
        missing, Swatch(words, colours.GREY if words in ("cannot tell", "undecided") else colours.PALE)
    )
    return with_failures(shading, data, name, missing, only_missing=True)


def with_failures(
    shading: Shading, data: xr.Dataset, name: str, missing: xr.DataArray, only_missing: bool = False
) -> Shading:
    """Paint over the points that failed or were not computed, so that neither passes for absence.

    With `only_missing`, only points among `missing` are painted. For a variable of equilibria, `missing` points whose
    equilibria form a continuum are shown as such.
    """
    for outcome in (data[w] for w in record(name).outcomes if w in data and set(data[w].dims) <= set(missing.dims)):
        if outcome.name == "search" and "equilibrium" in record(name).inner:
            shading = shading.overlaid(missing & has(outcome, "degenerate"), colours.CONTINUUM)
        if has(outcome, *_SUCCESSFUL).values.all():
            continue
        pending = has(outcome, "not_computed")
        failed = outcome.notnull() & ~pending & ~has(outcome, *_SUCCESSFUL)
        failure = colours.FAILED
        if outcome.name == "status":
            causes = [
                s.words for word, s in colours.CATEGORIES["status"].items() if (failed & has(outcome, word)).any()
            ]
            failure = failure._replace(words=f"failed: {', '.join(causes)}")
        for where, swatch in ((failed, failure), (pending, colours.NOT_COMPUTED)):
            shading = shading.overlaid(where & missing if only_missing else where, swatch)
    return shading


def search_notes(data: xr.Dataset) -> list[str]:
    """Return notes on the points whose list of equilibria is incomplete, through a continuum or lack of slots."""
    if "search" not in data:
        return []
    cases = {"degenerate": "A continuum of equilibria exists", "overflow": "There are more equilibria than were stored"}
    counts = {words: int(has(data["search"], case).sum()) for case, words in cases.items()}
    size = data["search"].size
    return [
        f"{words} at {count:,} of {size:,} points." if size > 1 else f"{words}."
        for words, count in counts.items()
        if count
    ]


def _categories(codes: xr.DataArray, words: Sequence[str], name: str) -> Shading:
    """Give each category its fixed swatch, or a spare colour if it has none."""
    known = colours.SHARED | colours.CATEGORIES.get(name, {})
    spare = iter(colours.line_colours(sum(word not in known for word in words)))
    return Shading(codes, [known.get(word) or Swatch(word.replace("_", " "), next(spare)) for word in words])


def _regimes(codes: xr.DataArray, words: Sequence[str]) -> Shading:
    """Give a swatch to each regime, that is, to each set of states present at the stable equilibrium.

    A set has the same colour in every figure of its model, unless there are more sets than colours. Then the commonest
    sets get a colour each, and the rest share one.
    """
    known = colours.SHARED | colours.CATEGORIES["regime"]
    sets = [code for code, word in enumerate(words) if word not in known]
    if len(sets) > len(colours.SPARE):
        counts = np.bincount(codes.values[codes.values >= 0], minlength=len(words))
        sets = sorted(sorted((c for c in sets if counts[c]), key=lambda c: -counts[c])[: len(colours.SPARE)])
    spare = [colour for colour in colours.SPARE if "boundary" not in words or colour != known["boundary"].colour]
    chosen = {
        code: Swatch(words[code].replace("+", " + ") if "+" in words[code] else f"{words[code]} only", colour)
        for code, colour in zip(sets, spare, strict=False)
    }
    others = Swatch("other sets of states", colours.OLIVE)
    return Shading(codes, [known.get(word) or chosen.get(code, others) for code, word in enumerate(words)])


def _counts(array: xr.DataArray) -> Shading:
    """Give a swatch to each count or truth value. Counts from `_MOST_COUNTS` upwards share one."""
    swatches = list(colours.COUNTS.get(str(array.name), [Swatch("no", colours.SAND), Swatch("yes", colours.BLUE)]))
    swatches += [Swatch(str(count), colours.SPARE[count - 1]) for count in range(len(swatches), _MOST_COUNTS)]
    swatches.append(Swatch(f"{_MOST_COUNTS} or more", colours.SPARE[0]))
    return Shading(array.astype(np.float32).clip(max=_MOST_COUNTS).fillna(UNSHADED).astype(np.int16), swatches)
