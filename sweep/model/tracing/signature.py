"""The parameters that a function `f(t, y, ...)` or `f(y, t, ...)` takes, and how to pass them."""

from __future__ import annotations

import inspect
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from inspect import Parameter
from types import CodeType
from typing import Any

import numpy as np

from sweep.checks import numbers, shown
from sweep.errors import InputError, suggest
from sweep.model.tracing.refusal import error_at

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def defaults(f: Callable) -> dict[str, float | np.ndarray]:
    """Return the default arguments of `f` that are numbers or arrays of them, unless functools.partial fixed them."""
    return Signature(f).defaults()


class Signature:
    """The arguments of a right-hand side. Making one checks that t and y come first, in either order.

    Unless `tfirst` gives that order, an argument named t or time does. Failing that it is `solve_ivp`'s, as a guess.
    """

    def __init__(self, f: Callable, tfirst: bool | None = None) -> None:
        if tfirst is not None and not isinstance(tfirst, bool | np.bool_):
            raise InputError(f"expected True, False or None, not {shown(tfirst)}.", key=("tfirst",))
        try:
            everything = list(inspect.signature(f).parameters.values())
        except (TypeError, ValueError):
            raise InputError(f"Expected a function f(t, y, ...), not {shown(f)}.") from None
        self.code = _code_of(f)
        leading = [entry for entry in everything[:2] if entry.kind <= Parameter.POSITIONAL_OR_KEYWORD]
        if len(leading) < 2 and all(entry.kind != Parameter.VAR_POSITIONAL for entry in everything):
            raise error_at("The function must take the time and the states first: f(t, y, ...).", self.code)
        self.leading = [entry.name for entry in leading]
        times = [k for k, name in enumerate(self.leading) if name.strip("_") in ("t", "time")]
        self.tfirst = times != [1] if tfirst is None else bool(tfirst)
        self.is_order_guessed = tfirst is None and not times and len(leading) == 2
        self._named = {entry.name: entry for entry in everything[len(leading) :] if entry.kind not in _VARIADIC}
        self._takes_any = any(entry.kind == Parameter.VAR_KEYWORD for entry in everything)
        self._fixed = f.keywords if isinstance(f, partial) else {}

    def defaults(self) -> dict[str, float | np.ndarray]:
        """Return the numerical default arguments, other than those that functools.partial fixed."""
        found: dict[str, float | np.ndarray] = {}
        for name, entry in self._named.items():
            if name not in self._fixed:
                with suppress(InputError):
                    value = numbers(entry.default, (0, 1, 2))
                    found[name] = value if value.ndim else float(value)
        return found

    def complete(self, given: Mapping[str, np.ndarray]) -> dict[str, np.ndarray | None]:
        """Return every parameter with its given or default value, or with None if it has neither."""
        for name in given:
            if not self._takes_any and _as_python(name) not in self._named:
                cause = f"The function has no parameter '{name}'.{suggest(name, self._named)}"
                raise InputError(cause, key=("parameters", name))
        values: dict[str, np.ndarray | None] = {
            name: None for name, entry in self._named.items() if entry.default is Parameter.empty
        }
        values |= {name: np.asarray(value) for name, value in self.defaults().items()}
        replaced = set(map(_as_python, given))
        return {name: value for name, value in values.items() if name not in replaced} | dict(given)

    def call(self, f: Callable, t: Any, y: Any, values: Mapping[str, Any]) -> Any:
        """Call `f`, which has this signature, passing each parameter by keyword unless it is positional-only."""
        keywords = {_as_python(name) if _as_python(name) in self._named else name: values[name] for name in values}
        by_position = [entry for entry in self._named.values() if entry.kind == Parameter.POSITIONAL_ONLY]
        leading = (t, y) if self.tfirst else (y, t)
        return f(*leading, *[keywords.pop(entry.name, entry.default) for entry in by_position], **keywords)


def _as_python(name: str) -> str:
    """Normalise a name as Python does in source code, where an argument typed as ϕ is called φ."""
    return unicodedata.normalize("NFKC", name)


def _code_of(f: Any) -> CodeType | None:
    """Find the code object behind a callable, for errors to point at, or None if it has none."""
    while isinstance(f, partial):
        f = f.func
    return getattr(inspect.unwrap(f), "__code__", None) or getattr(f.__call__, "__code__", None)
