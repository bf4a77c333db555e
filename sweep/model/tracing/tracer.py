"""Trace a function into equations: record its calls, verify the record numerically, and write it as text."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.checks import numbers, shown, table_of
from sweep.errors import InputError, within
from sweep.model.language.names import normal
from sweep.model.tracing.branches import Explorer
from sweep.model.tracing.operations import Node, Value, as_number
from sweep.model.tracing.program import Program, program_for
from sweep.model.tracing.rebinding import Rebinder
from sweep.model.tracing.refusal import error_at, error_from, refusing
from sweep.model.tracing.side_effects import Snapshot
from sweep.model.tracing.signature import Signature
from sweep.model.tracing.standins import Traced, TracedArray, unwrap
from sweep.model.tracing.verification import labels, verify
from sweep.model.tracing.writing import equations

_RESERVED = ("t", "if", "for", "and", "or", "not")
_NAMES_OF_STATES = ("y", "state", "states")
_OTHER_ORDER = " If the states come first, as for odeint, give tfirst=False."


def trace(
    f: Callable, states: Sequence[str], parameters: Mapping[str, Any] | None = None, tfirst: bool | None = None
) -> str:
    """Return the equations of `f(t, y, **parameters)`, or of `f(y, t, **parameters)`, as text.

    Only the shapes of the parameters enter the equations, not their values.
    """
    signature = Signature(f, tfirst)
    states = _state_names(states)
    given = {}
    with within("parameters"):
        for name, value in table_of({} if parameters is None else parameters).items():
            with within(name):
                given[name] = numbers(value, (0, 1, 2))
    values = signature.complete(given)
    _check_names(states, values)
    try:
        program = program_for(_record(f, signature, states, values))
    except InputError as error:
        if not signature.is_order_guessed:
            raise
        if _took_number_for_array(error.__cause__):  # which, if it was the first argument, settles the order
            with suppress(InputError):
                return trace(f, states, parameters, tfirst=False)
        error.cause += _OTHER_ORDER
        raise
    _check_constants(program, states, signature)
    verify(f, signature, program, states, values)
    _warn_of_doubtful_order(program, states, signature)
    return equations(program, states, {normal(name) for name in (*states, *values)})


def _state_names(states: Any) -> list[str]:
    """Return the states' names as a list, refusing a string, a set or an empty collection."""
    if isinstance(states, str | set | frozenset) or not isinstance(states, Iterable) or not (names := list(states)):
        raise InputError(
            f'Expected a list of names in the order of y, like ["x", "y"], not {shown(states)}.', key=("states",)
        )
    return names


def _check_names(states: Iterable[str], parameters: Iterable[str]) -> None:
    """Check that the names of the states and parameters are distinct, and can stand in equations."""
    seen = set()
    for key, names in (("states", states), ("parameters", parameters)):
        for name in names:
            if not isinstance(name, str) or not name.isidentifier() or "·" in name:
                raise InputError(f"Expected a name of letters, digits and underscores, not {shown(name)}.", key=(key,))
            if name in _RESERVED:
                raise InputError(f"'{name}' has a meaning of its own in equations. Choose another name.", key=(key,))
            if normal(name) in seen:
                raise InputError(f"The name '{name}' is used twice among the states and parameters.", key=(key,))
            seen.add(normal(name))


def _record(
    f: Callable, signature: Signature, states: Sequence[str], values: Mapping[str, np.ndarray | None]
) -> list[Value]:
    """Call a copy of `f` with stand-ins, once for each path through it, and return the calculation of each slope."""
    copy = Rebinder().entry_point(f)
    at_first_branch: list[Snapshot] = []

    def call() -> list[Value]:
        slopes = _record_call(copy, signature, states, values)
        if len(slopes) != (count := len(states)):
            cause = f"The function must return {count} derivatives, one for each state, but it returns {len(slopes)}."
            raise error_at(cause, signature.code)
        if at_first_branch and (name := at_first_branch[0].change()):
            raise error_at(
                f"The function changes '{name}', which is kept between calls, so its branches cannot be traced. "
                "Leave that out. For a switch that stays on, write equations with an event.",
                signature.code,
            )
        return slopes

    slopes = Explorer(call, lambda: at_first_branch.append(Snapshot(f, copy))).results()
    # The very first call may have set something up before its first branch, and so be unlike the others.
    return Explorer(call, lambda: None).results() if at_first_branch else slopes


def _record_call(
    copy: Callable, signature: Signature, states: Sequence[str], values: Mapping[str, np.ndarray | None]
) -> list[Value]:
    """Call the copy once with new stand-ins, and return the recorded calculation of what it returns."""
    shapes = {name: () if value is None else value.shape for name, value in values.items()}
    stand_ins = {name: _stand_in(labels(name, shape), shape) for name, shape in shapes.items()}
    with refusing(), np.errstate(all="ignore"):
        try:
            result = signature.call(copy, _stand_in(["t"], ()), _stand_in(states, (len(states),)), stand_ins)
        except Exception as failure:
            cause = f"Tracing the function raised {type(failure).__name__}: {failure}.{_hint(failure, values)}"
            raise error_from(cause, failure, signature.code) from failure
    entries = [
        entry
        for part in (result if isinstance(result, list | tuple) else [result])
        for entry in np.asarray(part, dtype=object).flat
    ]
    try:
        return [as_number(unwrap(entry)) for entry in entries]
    except InputError as error:
        cause = "It returns None." if result is None else error.cause
        raise error_at(
            f"The function must return the derivatives as a list or an array. {cause}", signature.code
        ) from None


def _stand_in(names: Sequence[str], shape: tuple[int, ...]) -> Any:
    """Make the stand-in for an input of this shape, whose entries have these names in C order."""
    entries = np.array([Traced(Node(name)) for name in names], dtype=object).reshape(shape)
    return entries.view(TracedArray) if shape else entries[()]


def _hint(failure: Exception, values: Mapping[str, np.ndarray | None]) -> str:
    """Guess why a function failed on stand-ins, in a sentence that starts with a space. Else return ""."""
    if isinstance(failure, KeyError):
        return " A parameter that is read from **keywords needs a value in `parameters`."
    if isinstance(failure, IndexError) and not values:
        return " Parameters are passed by name, so give each an argument of its own, in place of *args."
    if isinstance(failure, UnboundLocalError | AssertionError):
        return " Every branch is traced, so each must give the derivatives, even one that no solution reaches."
    if _took_number_for_array(failure):
        missing = ", ".join(name for name, value in values.items() if value is None)
        return (
            f" With no value in `parameters`, each of these is taken as one number: {missing}."
            if missing
            else " A parameter is one number, unless its value in `parameters` is a list or an array."
        )
    if "object" in str(failure) or "dtype('O')" in str(failure) or "not supported for the input" in str(failure):
        return " Compiled code, such as SciPy's, cannot be traced. Use NumPy's array operations, or np.interp."
    return ""


def _took_number_for_array(failure: BaseException | None) -> bool:
    """Say whether a function failed by indexing, unpacking or multiplying a single stand-in as if it were an array."""
    return not isinstance(failure, AttributeError) and ("Traced" in str(failure) or "matmul" in str(failure))


def _warn_of_doubtful_order(program: Program, states: Sequence[str], signature: Signature) -> None:
    """Warn where the argument that was taken for the time may be the state. With one state, either can be traced."""
    if signature.is_order_guessed:
        first, second = signature.leading
        used = {step.what for step in program.steps if not step.arguments}
        if "t" in used and (used.isdisjoint(states) or first.lower() in _NAMES_OF_STATES):
            cause = f"'{first}' is taken for the time, and '{second}' for the states: tfirst=True confirms that."
            warnings.warn(str(error_at(cause + _OTHER_ORDER, signature.code)), stacklevel=4)


def _check_constants(program: Program, states: Sequence[str], signature: Signature) -> None:
    """Raise InputError if some slope is computed from a constant that is NaN or infinite."""
    spoiled: set[int] = set()
    for position, (what, arguments) in enumerate(program.steps):
        if spoiled.intersection(arguments) or (isinstance(what, float) and not math.isfinite(what)):
            spoiled.add(position)
    for state, result in zip(states, program.results, strict=True):
        if result in spoiled:
            cause = f"The derivative of '{state}' holds NaN or infinity, or an entry of np.empty that was never set."
            raise error_at(cause, signature.code)
