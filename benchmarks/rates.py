"""A problem's equations as Python functions for the peers, made without any of sweep's own translation.

Expressions stay as they were typed. Parameters that are not swept become literals, which compilers can fold.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from benchmarks.problems import Problem


def _translated(problem: Problem) -> tuple[list[str], list[str]]:
    """Statements that read the states from `_y` and the swept parameters from `_p`, and then each state's rate."""
    text = (problem.written_out or problem.model.equations).replace("^", "**")
    values = {name: f"({value!r})" for name, value in problem.model.parameters.items()}
    values |= {name: f"_p[{index}]" for index, name in enumerate(problem.ranges)}
    text = re.sub(r"\b[A-Za-z]\w*", lambda name: values.get(name[0], name[0]), text)
    equations = re.findall(r"^(\w+)' = (.*)$", text, re.MULTILINE)
    states = [f"{state} = _y[{index}]" for index, (state, _) in enumerate(equations)]
    return states + re.findall(r"^\w+ = .*$", text, re.MULTILINE), [rate for _, rate in equations]


def _defined(arguments: str, body: list[str], library: Any) -> Callable[..., Any]:
    namespace: dict[str, Any] = {name: getattr(library, name) for name in ("exp", "tanh", "cosh")}
    exec("\n    ".join([f"def rates({arguments}):", *body]), namespace)
    return namespace["rates"]


def returning(problem: Problem, library: Any) -> Callable[..., list[Any]]:
    """`rates(t, y, p)`, for numbers or symbols of any kind that the functions of `library` take."""
    statements, rates = _translated(problem)
    return _defined("_t, _y, _p", [*statements, f"return [{', '.join(rates)}]"], library)


def in_place(problem: Problem, library: Any) -> Callable[..., None]:
    """`rates(t, y, out, p)`. Every rate is computed before one is stored, as a store might alias `p`."""
    statements, rates = _translated(problem)
    computed = [f"_rate{index} = {rate}" for index, rate in enumerate(rates)]
    stored = [f"_out[{index}] = _rate{index}" for index in range(len(rates))]
    return _defined("_t, _y, _out, _p", [*statements, *computed, *stored], library)
