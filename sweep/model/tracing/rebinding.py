"""A copy of the user's function in which `np` makes arrays that can hold stand-ins.

`dy = np.zeros(3); dy[0] = ...` needs this, as NumPy offers no hook where no stand-in is an argument. Only the
copy sees the change: NumPy, the user's function and other threads are left alone.
"""

from __future__ import annotations

import builtins
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NoReturn

import numpy as np

from sweep.model.tracing.plain_python import VERSIONS
from sweep.model.tracing.refusal import is_library, refuse
from sweep.model.tracing.standins import DISPATCHER, call_function, call_ufunc

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_CLOCKS = (time.time, time.monotonic, time.perf_counter)


class Rebinder:
    """The maker of the copy. Called with a value, it returns what the copy sees in its place.

    The functions of NumPy, SciPy and `math`, and `max` and `min`, become versions that accept stand-ins. The user's own
    functions are copied in turn, and random numbers and clocks are refused.
    """

    def __init__(self) -> None:
        self._copies: dict[FunctionType, FunctionType] = {}
        self._globals: dict[int, dict[str, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _Attributes(value, self) if _needs_rebinding(value.__name__) else value
        if isinstance(value, np.ufunc):
            return _Ufunc(value)
        if isinstance(value, _GENERATORS):
            return _Attributes(value, self)
        if value is np.random.default_rng:
            return lambda seed=None: _refuse_randomness() if seed is None else np.random.default_rng(seed)
        if isinstance(value, partial):
            return partial(self(value.func), *map(self, value.args), **{k: self(v) for k, v in value.keywords.items()})
        if isinstance(value, type) or not callable(value):
            return value
        if isinstance(getattr(value, "__self__", None), _GENERATORS) or any(value is clock for clock in _CLOCKS):
            return _refuse_randomness
        if isinstance(value, BuiltinFunctionType) and value in VERSIONS:
            return VERSIONS[value]
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), value.__self__)
        if isinstance(getattr(value, "py_func", None), FunctionType):  # compiled by Numba
            return self(value.py_func)
        if isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__")):
            return self._copies.get(value) or self._copy(value)
        is_function = isinstance(value, FunctionType | BuiltinFunctionType | DISPATCHER)
        if is_function and str(value.__module__).partition(".")[0] in ("numpy", "scipy"):
            return partial(call_function, value)
        return value

    def entry_point(self, f: Any) -> Any:
        """Return the copy of the function to be traced or, for a callable object, of its `__call__`.

        That is safe only for the outermost callable, since nothing will ask it for the object's attributes.
        """
        return self(f.__call__ if isinstance(f.__call__, MethodType) and self(f) is f else f)

    def _copy(self, function: FunctionType) -> FunctionType:
        """Copy a function, with its globals, its defaults and its closure rebound."""
        original = function.__globals__
        if id(original) not in self._globals:
            replaced = {"__import__": self._import, "max": self(max), "min": self(min)}
            self._globals[id(original)] = {**original, "__builtins__": vars(builtins) | replaced}
        names, cells = self._globals[id(original)], function.__closure__ or ()
        copy = FunctionType(function.__code__, names, function.__name__, None, tuple(CellType() for _ in cells))
        self._copies[function] = copy  # before its references are followed, which may lead back to it
        copy.__defaults__ = tuple(map(self, function.__defaults__ or ()))
        copy.__kwdefaults__ = {name: self(value) for name, value in (function.__kwdefaults__ or {}).items()}
        vars(copy).update(vars(function))
        for new, old in zip(copy.__closure__ or (), cells, strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                new.cell_contents = self(old.cell_contents)
        for name in set(names_in(function.__code__)) & original.keys():
            names[name] = self(original[name])
        return copy

    def _import(self, *arguments: Any, **options: Any) -> Any:
        """Stand in for `__import__`, so that a module imported inside the function is rebound too."""
        return self(builtins.__import__(*arguments, **options))


class _Attributes:
    """A module or a random generator, whose attributes are rebound as they are used."""

    def __init__(self, owner: object, rebinder: Rebinder) -> None:
        self.__owner, self.__rebinder = owner, rebinder

    def __getattr__(self, name: str) -> Any:
        return self.__rebinder(getattr(self.__owner, name))


class _Ufunc:
    """A ufunc whose calls and methods go through `call_ufunc`, even where no argument is traced."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc = ufunc

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(self._ufunc, "__call__", *inputs, **options)

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "accumulate", "outer", "at"):
            return partial(call_ufunc, self._ufunc, name)
        return getattr(self._ufunc, name)


def _needs_rebinding(module: str) -> bool:
    """Say whether a module may lead to NumPy, SciPy, math, random numbers or a clock, as the user's own may."""
    return module.partition(".")[0] in ("numpy", "scipy", "math", "random", "time") or not is_library(module)


def names_in(code: CodeType) -> Iterator[str]:
    """Yield the global and attribute names that some code uses, including its nested functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _refuse_randomness(*arguments: Any, **options: Any) -> NoReturn:
    """Stand in for a random generator or a clock, and refuse the call."""
    raise refuse(
        "Random numbers and clocks cannot be traced: the result must depend only on t, y and the parameters. "
        "Draw the numbers outside the function, and pass them as a parameter."
    )
