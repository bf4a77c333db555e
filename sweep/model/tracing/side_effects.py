"""Notice when a function changes anything outside itself, such as a flag that one branch sets for later calls."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sweep.model.tracing.rebinding import names_in
from sweep.model.tracing.refusal import is_library

_Parts = Iterator[tuple[str, Any]]


class Snapshot:
    """All that some functions can reach through their globals, closures, defaults and objects, as it is now."""

    def __init__(self, *functions: Any) -> None:
        self._contents: list[tuple[str, Any, frozenset[str], list[tuple[str, Any]]]] = []
        self._arrays: list[tuple[str, np.ndarray, bytes]] = []
        seen: set[tuple[int, frozenset[str] | None]] = set()
        pending: list[tuple[str, Any, frozenset[str]]] = [("self", f, frozenset()) for f in functions]
        while pending:
            label, owner, names = pending.pop()
            key = id(owner), names if isinstance(owner, ModuleType) else None
            if isinstance(owner, int | float | str | np.generic) or key in seen:
                continue
            seen.add(key)
            if isinstance(owner, np.ndarray):
                self._arrays.append((label, owner, owner.tobytes()))
                continue
            names = frozenset(names_in(owner.__code__)) if isinstance(owner, FunctionType) else names
            self._contents.append((label, owner, names, parts := list(_parts(owner, names))))
            pending += [(name or label, part, names) for name, part in parts]

    def change(self) -> str | None:
        """Return the name of something that has changed since, if anything has."""
        for label, owner, names, before in self._contents:
            now = list(_parts(owner, names))
            for (name, old), (_, new) in zip(before, now, strict=False):
                if old is not new:
                    return name or label
            if len(now) != len(before):
                return label
        return next((label for label, array, content in self._arrays if array.tobytes() != content), None)


def _parts(owner: Any, names: frozenset[str]) -> _Parts:
    """Yield what an object holds, each with its name or "". Of a module, only the `names` that the code uses count."""
    if isinstance(owner, FunctionType):
        yield from _parts_of_function(owner, names)
    elif isinstance(owner, ModuleType):
        yield from ((name, vars(owner).get(name)) for name in names if not is_library(owner.__name__))
    elif isinstance(owner, MethodType):
        yield from (("self", owner.__self__), ("", owner.__func__))
    elif isinstance(owner, partial):
        yield from (("", part) for part in (owner.func, owner.args, owner.keywords))
    elif isinstance(owner, dict):
        yield from (("", part) for pair in owner.items() for part in pair)
    elif isinstance(owner, list | tuple | set | deque | bytearray):
        yield from (("", part) for part in owner)
    elif isinstance(owner, staticmethod | classmethod):
        yield "", owner.__func__
    elif isinstance(owner, type):
        if not is_library(owner.__module__):
            yield from (*vars(owner).items(), ("", owner.__bases__))
    elif isinstance(owner, SimpleNamespace) or not is_library(type(owner).__module__):
        yield from (("", type(owner)), *getattr(owner, "__dict__", {}).items())
        for name, slot in (pair for base in type(owner).__mro__ for pair in vars(base).items()):
            if isinstance(slot, MemberDescriptorType):
                yield name, getattr(owner, name, None)


def _parts_of_function(function: FunctionType, names: frozenset[str]) -> _Parts:
    yield from (("its defaults", function.__defaults__), ("its defaults", function.__kwdefaults__))
    yield from vars(function).items()
    if not is_library(function.__globals__.get("__name__")):
        yield from ((name, function.__globals__.get(name)) for name in names)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                yield name, cell.cell_contents
