"""The base of an analysis's settings: a frozen dataclass that checks itself, and is a section of a study file."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sweep import checks, schema
from sweep.errors import InputError, suggest, within

if TYPE_CHECKING:
    from sweep.analyses.part import AnalysisPart
    from sweep.study.space import Space


class UnknownSetting(InputError, TypeError):
    """The error for a setting that does not exist. It is also a TypeError, as Python's own for a wrong keyword is."""


@dataclasses.dataclass(frozen=True, repr=False)
class Analysis(ABC):
    """The settings of one analysis, which are checked as they are made. `section` names them in a study file."""

    section: ClassVar[str]

    def __new__(cls, *positional: Any, **settings: Any) -> Self:
        """Refuse an unknown keyword with a suggestion, before the dataclass's `__init__` refuses it without one."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in settings:
            if name not in known:
                raise UnknownSetting(f"there is no such setting.{suggest(name, known)}", key=(cls.section, name))
        return super().__new__(cls)

    @classmethod
    def from_section(cls, table: Any) -> Self:
        """Make the settings from their section of a study file."""
        with within(cls.section):
            table = checks.table_of(table, [field.name for field in dataclasses.fields(cls)])
            for field in dataclasses.fields(cls):
                if field.default is dataclasses.MISSING and field.name not in table:
                    raise InputError(f"'{field.name}' is missing.")
        return cls(**table)

    def __post_init__(self) -> None:
        with within(self.section):
            self.check()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.describe().items())})"

    @abstractmethod
    def check(self) -> None:
        """Raise InputError for a setting that is wrong, and bring the others into one plain form."""

    @abstractmethod
    def part(self, space: Space, others: Sequence[Analysis]) -> AnalysisPart:
        """Make the part that computes this analysis over `space`. It may use the settings of the study's `others`."""

    def parts(self, space: Space, others: Sequence[Analysis]) -> list[AnalysisPart]:
        """Make all the parts of this analysis. It has more than one if its results differ in their swept dimensions."""
        return [self.part(space, others)]

    def recorded(self) -> Sequence[str]:
        """Give the names of the records that this analysis will store: those chosen, or all if there is no choice."""
        return getattr(self, "record", tuple(schema.ANALYSES[self.section].records))

    def read(
        self, name: str, reader: Callable[..., Any], *arguments: Any, optional: bool = False, **limits: Any
    ) -> None:
        """Check one setting, and replace it by `reader(value, *arguments, **limits)`.

        A setting that is `optional` may be None. An error from the reader names the setting.
        """
        if not (optional and getattr(self, name) is None):
            with within(name):
                self.put(name, reader(getattr(self, name), *arguments, **limits))

    def put(self, name: str, value: Any) -> None:
        """Set a field of this frozen dataclass, while it is being checked."""
        object.__setattr__(self, name, value)

    def describe(self) -> dict[str, Any]:
        """Return the settings as their section of a study file, in plain JSON, without those that are None."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: list(x) if isinstance(x, tuple) else x for name, x in values.items() if x is not None}
