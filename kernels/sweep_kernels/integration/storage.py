"""Declared working memory for a kernel: what each lane remembers from one step to the next.

A class lists its fields as `Register`, `Vector` or `Vectors`. To read or write any other name is an error, both for
mypy and while the kernel is compiled. A field takes no memory unless some code mentions it, and it starts as zero.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.lanes.flow import zeroed_rows
from sweep_kernels.lanes.ops import where
from sweep_kernels.lanes.values import Integer, Lanes, Mask, Number, Rows


class Storage:
    """The base of a class that declares fields. Its other attributes must be annotated in the class's body."""

    allocate: Callable[[bool], Callable[[], Rows]]  # reserves a vector, with the tangent's rows or without
    allocated: dict[Any, Any]

    def __init__(self, allocate: Callable[[bool], Callable[[], Rows]]) -> None:
        self.allocate, self.allocated = allocate, {}

    def __setattr__(self, name: str, value: Any) -> None:
        is_annotated = any(name in getattr(base, "__annotations__", ()) for base in type(self).__mro__)
        if not (is_annotated or isinstance(getattr(type(self), name, None), Register)):
            raise AttributeError(f"{type(self).__name__} declares no register or attribute '{name}'")
        super().__setattr__(name, value)

    def assign(self, mask: Mask, **registers: Number) -> None:
        """Set some registers, in the lanes of `mask` only."""
        for name, value in registers.items():
            setattr(self, name, where(mask, value, getattr(self, name)))

    def assign_at(self, mask: Mask, j: Integer, **vectors: Number) -> None:
        """Set row `j` of some vectors, in the lanes of `mask` only."""
        for name, value in vectors.items():
            getattr(self, name)[j] = where(mask, value, getattr(self, name)[j])

    def _vector(self, key: Any, with_tangent: bool) -> Rows:
        """Return the rows of a vector field, and reserve them if this is its first use."""
        if key not in self.allocated:
            self.allocated[key] = self.allocate(with_tangent)
        return self.allocated[key]()


class Register:
    """A field with one number for each lane."""

    def _row(self, owner: Storage) -> Rows:
        """Return the row that holds this field for one owner, and reserve it if this is its first use."""
        if self not in owner.allocated:
            owner.allocated[self] = zeroed_rows(1)
        return owner.allocated[self]

    def __get__(self, owner: Storage | None, kind: type) -> Lanes:
        return self if owner is None else self._row(owner)[0]  # type: ignore[return-value]

    def __set__(self, owner: Storage, value: Number) -> None:
        self._row(owner)[0] = value


class Vector:
    """A field with a row for each of the model's states.

    With `with_tangent`, it has as many rows again for the tangent vector, if the kernel integrates one.
    """

    def __init__(self, with_tangent: bool = False) -> None:
        self.with_tangent = with_tangent

    def __get__(self, owner: Storage | None, kind: type) -> Rows:
        return self if owner is None else owner._vector(self, self.with_tangent)  # type: ignore[return-value]


class Vectors:
    """A numbered family of vectors, such as the stages of a step. `owner.field(k)` is the one with number k."""

    def __init__(self, with_tangent: bool = False) -> None:
        self.with_tangent = with_tangent

    def __get__(self, owner: Storage, kind: type) -> Callable[[int], Rows]:
        return lambda number: owner._vector((self, number), self.with_tangent)
