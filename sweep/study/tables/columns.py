"""Which columns of a table give a model its values, and which only label the samples."""

from __future__ import annotations

import difflib
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sweep.errors import InputError, suggest
from sweep.study.labels import Label
from sweep.study.tables.cells import is_number
from sweep.study.tables.table import MISSING_VALUES, Table

# A column of numbers whose name consists of these words is plainly a label.
_LABEL_WORDS = re.compile(
    "id|idx|index|label|name|no|nr|num|number|code|row|rowname|rownames|rowid|sample|set|run|rep|replicate|trial|case|"
    "scenario|group|block|batch|site|plot|station|location|subject|patient|individual|treatment|year|month|day|date"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")
# How alike two names must be for a near miss, as difflib measures it. 'd3' is 0.5 like 'd1', and 'id' 0.67 like 'd'.
_NEAR, _NEAR_FOR_A_LABEL = 0.5, 0.8
_ROW = "row"
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合计|合計|mean|average):?"
)


class Vocabulary(NamedTuple):
    """The names of a model, as far as they are needed to read a table."""

    quantities: Collection[str]  # the parameters and states
    taken: Collection[str]  # the other names that have a meaning in it, such as its helpers
    swept: Collection[tuple[str, tuple[int, ...]]]  # what the grid varies
    split: Callable[[str], tuple[str, tuple[int, ...]]]  # a name in its normal spelling, and its subscripts

    def knows(self, label: str) -> bool:
        """Say whether a column of this name is meant for the model, which must then take it or refuse it."""
        name, subscripts = self.split(label)
        return bool(subscripts) or name in self.quantities or name in self.taken


def classify_columns(table: Table, model: Vocabulary) -> tuple[dict[str, np.ndarray], list[Label]]:
    """Separate the columns that give a parameter's or a state's values from those that label the samples.

    Return the first as arrays by name, and the others as labels. Raise InputError, or warn, where a column or a row
    looks like a mistake.
    """
    seen: set[str] = set()
    for position, name in enumerate(table.headings):
        if name and position >= table.index_levels:
            if name in seen:
                raise table.error(f"There are two columns named '{name}'.", position)
            seen.add(name)
    table.check_layout(model.knows)
    positions = [k for k, name in enumerate(table.headings) if k >= table.index_levels and name and model.knows(name)]
    positions = [*_sampled_levels(table, model, positions), *positions]
    labels: list[Label] = []
    doubts: list[str] = []
    first_named = next((k for k, name in enumerate(table.headings) if name and k >= table.index_levels), 0)
    for position in sorted(set(range(len(table.headings))) - set(positions)):
        name, texts = table.headings[position], table.texts(position)
        is_index = position < table.index_levels
        if not name:
            if not is_index:
                _check_row_names(table, position, texts, is_leading=position < first_named)
            if any(texts) and any(text != str(row) for row, text in enumerate(texts)):
                labels.append(Label(_ROW, texts, in_study=not is_index and not all(map(_is_whole, texts))))
        elif model.knows(name):  # a level of the index that cannot be sampled
            labels.append(Label(f"{_ROW} {name}", texts, in_study=False))
        else:
            doubts += _doubts(table, position, texts, model)
            labels.append(Label(name, texts, in_study=not is_index))
    if not positions:
        hint = suggest("", model.quantities)
        raise table.error(f"No column is named after a parameter or a state of the model.{hint}", first_named)
    values = dict(zip((table.headings[k] for k in positions), table.numbers(positions), strict=True))
    doubts += _summary_row(table, [label for label in labels if label.in_study], values.values())
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)
    return values, labels


def _sampled_levels(table: Table, model: Vocabulary, columns: Sequence[int]) -> Iterator[int]:
    """Yield the levels of a DataFrame's index that hold values of a parameter or state that nothing else varies."""
    swept = {*model.swept, *(model.split(table.headings[position]) for position in columns)}
    for position in range(table.index_levels):
        key = model.split(table.headings[position])
        if key[0] in model.quantities and key not in swept:
            with suppress(InputError):  # an index may hold anything
                table.numbers([position])
                swept.add(key)
                yield position


def _is_whole(text: str) -> bool:
    """Say whether a cell is empty or a whole number."""
    try:
        return not text or float(text).is_integer()
    except ValueError:
        return False


def _check_row_names(table: Table, position: int, texts: Sequence[str], is_leading: bool) -> None:
    """Refuse a column without a name, unless it is empty or names the rows.

    Row names, as R and pandas write them, come before the named columns and are text or whole numbers.
    """
    is_numeric = is_leading and all(map(is_number, filter(_is_given, texts)))
    for row, text in enumerate(texts):
        if text and (not is_leading or (is_numeric and _is_given(text) and not _is_whole(text))):
            raise table.error("This column has no name, but it holds data. Name it, or remove it.", position, row)


def _doubts(table: Table, position: int, texts: Sequence[str], model: Vocabulary) -> Iterator[str]:
    """Check that a column of labels is not a misspelt parameter or state.

    Refuse a near miss of a name in the model. Yield a warning if the column may still be meant to vary something.
    """
    name = table.headings[position]
    words = [word.lower() for word in _WORD.findall(name)]
    is_marked = len(words) > 1 and words[-1] in ("id", "label")
    is_label = is_marked or all(map(_LABEL_WORDS.fullmatch, words)) or not any(map(_could_be_value, texts))
    near = _nearest(name, model.quantities, 1 if is_marked else _NEAR_FOR_A_LABEL if is_label else _NEAR)
    renaming = f"If it is meant as a label, call it '{name[:40]} label'."
    if near and position >= table.index_levels:
        cause = f"The model has no parameter or state '{name[:40]}'. Did you mean '{near}'? {renaming}"
        raise table.error(cause, position)
    if near or (not is_label and all(map(is_number, filter(_is_given, texts)))):
        hint = f" Did you mean '{near}'?" if near else ""
        yield f"{name[:40]!r} is no parameter or state, so its values only label the samples.{hint} {renaming}"


def _summary_row(table: Table, labels: Sequence[Label], columns: Iterable[np.ndarray]) -> Iterator[str]:
    """Refuse a last row that adds up the others. Yield a warning if it only has the name of a summary."""
    name = next((text for label in labels if _SUMMARY.fullmatch((text := label.texts[-1]).lower())), None)
    if name is None or table.count < 2:
        return
    with np.errstate(all="ignore"):
        is_sum = all(np.isclose(column[:-1].sum(), column[-1], rtol=1e-3, atol=0) for column in columns)
    if is_sum:
        raise table.error(f"The row '{name}' is the sum of the others, and no sample. Remove it.", 0, table.count - 1)
    yield f"The last row of the table, '{name}', is taken as a sample. Remove it if it only sums up the others."


def _is_given(text: str) -> bool:
    return bool(text) and text.lower() not in MISSING_VALUES


def _could_be_value(text: str) -> bool:
    """Say whether a cell starts like a quantity, such as 0.5, 5% or 2 mg, and unlike 007 or a date."""
    return bool(re.match(r"[-+−<>~]?(?!0\d|\d+[-/.]\d+[-/.]\d)[.,]?\d", text))


def _nearest(name: str, quantities: Collection[str], cutoff: float) -> str | None:
    """Return the quantity whose name is most like `name`, or None if none reaches the similarity `cutoff`.

    At the usual cutoff, `_NEAR`, a quantity whose name is one of the words in `name` counts too.
    """
    by_spelling = {_spelling(quantity): quantity for quantity in reversed(list(quantities))}
    if near := difflib.get_close_matches(_spelling(name), by_spelling, n=1, cutoff=cutoff):
        return by_spelling[near[0]]
    # Such as "K (mg/L)", "initial x" or "x10".
    parts = (_spelling(part) for pattern in (r"\w+", r"[^\W_]+", r"[^\W\d_]+") for part in re.findall(pattern, name))
    return next((by_spelling[part] for part in parts if part in by_spelling), None) if cutoff == _NEAR else None


def _spelling(name: str) -> str:
    """Reduce a name for comparison: to lower case, without punctuation, and with Greek letters spelt out."""
    letters = (letter for letter in unicodedata.normalize("NFKC", name[:100]).casefold() if letter.isalnum())
    greek = re.compile("GREEK SMALL LETTER ([A-Z]+)")
    spelt = ((match[1] if (match := greek.fullmatch(unicodedata.name(x, ""))) else x) for x in letters)
    return "".join(spelt).lower().replace("lamda", "lambda")
