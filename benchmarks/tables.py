"""Results as Markdown tables, which also read well in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

DIFFERENT = "ANSWERS DIFFER"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(seconds * 1e9)} ns"


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    figures: dict[str, Callable[[Path], None]] = field(default_factory=dict)  # by file name, what draws it

    @property
    def is_sound(self) -> bool:
        return not any(DIFFERENT in row for row in self.rows)

    def markdown(self) -> str:
        columns = list(zip(self.header, *self.rows, strict=True))
        if not any(columns[-1]):  # a column for remarks, of which there are none
            columns.pop()
        widths = [max(3, *map(len, column)) for column in columns]
        header, *rows = zip(*columns, strict=True)
        lines = [header, ["-" * width for width in widths], *rows]
        return "\n".join([self.title, "", *(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)])


class Ratios(Table):
    """Each row divides its first measurement by its second. A remark says if their answers differ."""

    def __init__(self, title: str, first: str, second: str) -> None:
        super().__init__(title, ("", first, second, "ratio", ""))

    def add(
        self,
        name: str,
        first: float,
        second: float,
        agrees: bool = True,
        show: Callable[[float], str] = duration,
    ) -> None:
        self.rows.append((name, show(first), show(second), number(first / second), "" if agrees else DIFFERENT))

    def skip(self, name: str, reason: str) -> None:
        self.rows.append((name, "", "", "", reason))
