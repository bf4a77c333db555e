"""A model: equations, with values for their parameters and initial states."""

from __future__ import annotations

import copy
import itertools
import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep import checks, library
from sweep.errors import InputError, suggest, warn_at, within
from sweep.model.language import calls, limits, names, resolve
from sweep.model.language.system import System
from sweep.model.numeric import validation
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.model.numeric.scope import Key
from sweep.model.numeric.shape import shape_of

_PI = {"pi", "π"}
_MOST_WARNINGS = 20


class Model:
    """An ODE model, written in the equation language. Nothing in it is ever run as Python.

    `parameters` and `initial` map names to numbers. A family takes one number for all members or a list, and
    "A[1,2]" names one member. `initial` may also be one number for all states, or a list in their order. A value
    that a grid or samples supply can be left out.
    """

    def __init__(self, equations: str, parameters: Mapping[str, Any] | None = None, initial: Any = None) -> None:
        if not isinstance(equations, str):
            hint = " For a function, use Model.from_function." if callable(equations) else ""
            raise InputError(f"expected text, not {checks.shown(equations)}.{hint}", key=("model", "equations"))
        self._equations = equations
        used = resolve.read(equations).parameters
        for cause, place in itertools.islice(resolve.likely_mistakes(equations), _MOST_WARNINGS):
            warn_at(cause, place, stacklevel=2)
        self._values: dict[Key, np.ndarray] = {
            (name, ()): np.array([math.pi]) for name in sorted(_PI) if name in used and not used[name].rank
        }
        self._set(parameters, initial, known_only=False)

    @classmethod
    def builtin(cls, name: str, parameters: Mapping[str, Any] | None = None, initial: Any = None) -> Model:
        """A model that comes with the package, with any of its values replaced."""
        with within("model", "name"):
            data = tomllib.loads(library.text("models", name))
        model = cls(data["equations"], data["parameters"], data["initial"])
        model._set(parameters, initial, known_only=True)
        return model

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        initial: Any = None,
    ) -> Model:
        """Trace `f(t, y, **parameters)`, a right-hand side as `solve_ivp` takes it, into equations."""
        from sweep.model.tracing import defaults, trace

        with within("parameters"):
            given = checks.table_of({} if parameters is None else parameters)
        values = defaults(f) | given
        model = cls(trace(f, states, given), values, initial)
        for name in _PI - values.keys() - set(model._system.states):  # a trace has the constant as a number
            model._values.pop((name, ()), None)
        return model

    @classmethod
    def lotka_volterra(cls, r: Any, A: Any, initial: Any = None) -> Model:
        """x' = x*(r + A @ x). The states are "x[1]", "x[2]", ..., and entries sweep as "r[1]" and "A[1,2]"."""
        with within("r"):
            r = checks.numbers(r)
        with within("A"):
            A = checks.numbers(A.toarray() if hasattr(A, "toarray") else A, dimensions=(2,))
            if A.shape != (len(r), len(r)):
                raise InputError(f"expected {len(r)} rows of {len(r)}, to go with r, not {len(A)} of {A.shape[1]}.")
        equations = f"x[i]' = x[i]*(r[i] + sum(A[i,j]*x[j] for j in 1..{len(r)}))  for i in 1..{len(r)}"
        return cls(equations, {"r": r, "A": A}, initial)

    @property
    def equations(self) -> str:
        return self._equations

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy. To change a value, use `with_values`."""
        return self._listed(states=False)

    @property
    def initial(self) -> dict[str, Any]:
        return self._listed(states=True)

    @property
    def states(self) -> list[str]:
        """The states' labels, such as "x" and "y[2]", at the model's own sizes."""
        return list(shape_of(self._system, self._sizes()).labels)

    @property
    def is_autonomous(self) -> bool:
        return self._system.is_autonomous

    def with_values(self, values: Mapping[str, Any]) -> Model:
        """A copy with other values. A state's name sets its initial value.

        One number for a family leaves the members that have values of their own, as sweeping it does. A list does not.
        """
        model = copy.copy(self)
        model._put_all(checks.table_of(values), self._known_key)
        return model

    def slope(self, x: Any) -> np.ndarray:
        """The right-hand side at t = 0, for states along the last axis of `x`."""
        flat = self._flat(x)
        field = bind(self._batch(len(flat)))
        return (field.rates(flat)[0] * np.where(field.populations, flat, 1)).reshape(np.shape(x))

    def jacobian(self, x: Any) -> np.ndarray:
        """The exact derivatives of `slope`: an equation a row, on the last two axes."""
        flat = self._flat(x)
        return bind(self._batch(len(flat))).jacobian(flat).reshape(*np.shape(x), flat.shape[1])

    def __repr__(self) -> str:
        return f"Model({self._equations!r}, parameters={self.parameters!r}, initial={self.initial!r})"

    # What follows is for the package. Only the text and the values are kept, so a model pickles small.

    @property
    def _system(self) -> System:
        return resolve.read(self._equations, (name for name, member in self._values if not member))

    def _listed(self, states: bool) -> dict[str, Any]:
        known = self._system.states
        chosen = {key: x for key, x in self._values.items() if (key[0] in known) == states}
        return {names.join(*key): x[..., 0].tolist() for key, x in chosen.items()}

    def _known_key(self, label: str) -> Key:
        key, system = names.split(label), resolve.read(self._equations)
        validation.check_form(system, key, 0)
        if not system.knows(key[0]) and all(name != key[0] for name, _ in self._values):
            known = [*system.parameters, *system.numbers, *system.states, *(name for name, _ in self._values)]
            raise InputError(f"the model has no parameter or state '{key[0]}'.{suggest(key[0], dict.fromkeys(known))}")
        return key

    def _set(self, parameters: Any, initial: Any, known_only: bool) -> None:
        states = self._system.states

        def parameter_key(label: str) -> Key:
            key = self._known_key(label) if known_only else names.split(label)
            if key[0] in states:
                raise InputError(f"'{key[0]}' is a state: give its value among the initial values.")
            return key

        def state_key(label: str) -> Key:
            if (key := names.split(label))[0] not in states:
                raise InputError(f"the model has no state '{key[0]}'.{suggest(key[0], states)}")
            return key

        with within("parameters"):
            self._put_all(checks.table_of({} if parameters is None else parameters), parameter_key)
        with within("initial"):
            self._put_all(self._by_state(initial), state_key)

    def _by_state(self, initial: Any) -> dict[str, Any]:
        states = self._system.states
        if initial is None or hasattr(initial, "keys"):
            return checks.table_of({} if initial is None else dict(initial))
        if not _is_list(initial):
            return dict.fromkeys(states, initial)
        values, labels = checks.numbers(initial), self.states
        if len(values) != len(labels):
            raise InputError(f"expected {len(labels)} values, one for each state, not {len(values)}.")
        families = shape_of(self._system, self._sizes()).families
        return {name: values[f.start :][: math.prod(f.lengths)].reshape(f.lengths)[()] for name, f in families.items()}

    def _put_all(self, table: Mapping[str, Any], key_of: Callable[[str], Key]) -> None:
        new: dict[Key, np.ndarray] = {}
        for label, value in table.items():
            with within(label):
                if (key := key_of(label)) in new:
                    raise InputError(f"'{names.join(*key)}' is given twice, in two spellings.")
                new[key] = self._checked(key, value)
        listed = {name for (name, _), x in new.items() if x.ndim > 1}
        self._values = {key: x for key, x in self._values.items() if key[0] not in listed} | new

    def _checked(self, key: Key, value: Any) -> np.ndarray:
        array = checks.numbers(value, dimensions=(1, 2)) if _is_list(value) else np.array(checks.number(value))
        validation.check_form(resolve.read(self._equations), key, array.ndim)
        if key[0] in (system := resolve.read(self._equations, key[:1])).sizes:
            try:
                checks.whole(value, least=-limits.TERMS, most=limits.TERMS)
            except InputError as error:
                error.cause += calls.misreading_hint(system, key[0])
                raise
        return array[..., None]

    def _sizes(self) -> tuple[int, ...]:
        validation.check_all_given(self._system, {name for name, _ in self._values}, only_sizes=True)
        return tuple(int(self._values[name, ()][0]) for name in self._system.sizes)

    def _batch(self, count: int) -> Batch:
        validation.check_all_given(self._system, {name for name, _ in self._values})
        shape = shape_of(self._system, self._sizes())
        validation.check_parameters([shape], self._values)
        return Batch(shape, self._values, count)

    def _flat(self, x: Any) -> np.ndarray:
        x, count = np.asarray(x, dtype=float), len(self.states)
        if x.shape[-1:] != (count,):
            raise InputError(f"expected the model's {count} states along the last axis, but the shape is {x.shape}.")
        return x.reshape(-1, count)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
