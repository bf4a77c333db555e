"""Results as Markdown tables, which also read well in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

DIFFERENT = "ANSWERS DIFFER"


class Target(NamedTuple):
    bound: float
    is_floor: bool

    def __str__(self) -> str:
        return f"{'≥' if self.is_floor else '≤'} {self.bound:g}"

    def verdict(self, ratio: float) -> str:
        return "met" if (ratio >= self.bound if self.is_floor else ratio <= self.bound) else "**missed**"


def at_least(bound: float) -> Target:
    return Target(bound, is_floor=True)


def at_most(bound: float) -> Target:
    return Target(bound, is_floor=False)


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
        widths = [max(3, *map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [self.header, ["-" * width for width in widths], *self.rows]
        return "\n".join([self.title, "", *(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)])


class Ratios(Table):
    """Each row divides its first measurement by its second, and holds that against a target."""

    def __init__(self, title: str, first: str, second: str) -> None:
        super().__init__(title, ("", first, second, "ratio", "target", "verdict"))

    def add(
        self,
        name: str,
        first: float,
        second: float,
        target: Target | None,
        agrees: bool = True,
        show: Callable[[float], str] = duration,
    ) -> None:
        verdict = DIFFERENT if not agrees else target.verdict(first / second) if target else ""
        self.rows.append((name, show(first), show(second), number(first / second), str(target or ""), verdict))

    def skip(self, name: str, target: Target | None, reason: str) -> None:
        self.rows.append((name, "", "", "", str(target or ""), reason))
