"""A brief account of how two studies differ."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

_SHOWN = 5
_WIDTH = 60
_ABSENT = object()


def differences(stored: Any, wanted: Any) -> list[str]:
    """Describe the first few places where two JSON values differ, in one line each.

    The list is empty if the values are equal.
    """
    lines = list(islice(_compare(stored, wanted, ""), _SHOWN + 1))
    return lines if len(lines) <= _SHOWN else [*lines[:_SHOWN], "and more"]


def _compare(stored: Any, wanted: Any, path: str) -> Iterator[str]:
    """Yield a line for each difference between two JSON values that lie at `path`."""
    if stored == wanted or (stored != stored and wanted != wanted):  # NaN is the same setting as NaN
        return
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            yield from _compare(stored.get(key, _ABSENT), wanted.get(key, _ABSENT), f"{path}.{key}" if path else key)
    elif isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        entries = enumerate(zip(stored, wanted, strict=True))
        # The first entry that differs speaks for the list: a changed axis differs nearly everywhere.
        yield from islice((line for i, pair in entries for line in _compare(*pair, f"{path}[{i}]")), 1)
    else:
        texts = [_text(stored), _text(wanted)]
        agreed = next((i for i, (a, b) in enumerate(zip(*texts, strict=False)) if a != b), 0)
        old, new = (_excerpt(text, agreed) for text in texts)
        yield f"{path}: {old} in the store, {new} now"


def _text(value: Any) -> str:
    """Write a value as JSON, with its length in front if it is a long list."""
    if value is _ABSENT:
        return "not set"
    text = json.dumps(value, ensure_ascii=False)
    return f"{len(value)} values {text}" if isinstance(value, list) and len(text) > _WIDTH else text


def _excerpt(text: str, position: int) -> str:
    """Shorten `text` to a stretch that includes `position`."""
    start = position - _WIDTH // 2 if position > _WIDTH * 3 // 4 else 0
    return ("..." if start else "") + text[start : start + _WIDTH] + ("..." if len(text) > start + _WIDTH else "")
