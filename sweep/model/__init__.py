"""A model: equations, with values for their parameters and initial states."""

from __future__ import annotations

import copy
import itertools
import math
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep import checks, library
from sweep.errors import InputError, suggest, warn_at, within
from sweep.model import importers
from sweep.model.importers.imported import ImportedModel, translation_of
from sweep.model.language import calls, limits, names, resolve
from sweep.model.language.system import System
from sweep.model.numeric import validation
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.model.numeric.scope import Key
from sweep.model.numeric.shape import shape_of
from sweep.stages import stage

_PI = {"pi", "π"}
_MOST_WARNINGS = 20


class Model:
    """An ODE model: equations in the equation language, with values for their parameters and initial states.

    Nothing in the equations is ever run as Python. A model never changes, and it can be pickled.

    Parameters
    ----------
    equations : str
        One statement a line, such as ``x' = r*x*(1 - x/K)``. A name that no line defines is a parameter, apart from
        the time ``t``. The parameter ``pi`` has its usual value unless it is given another.
    parameters : mapping, optional
        The parameters' values, by name. A family, such as ``r[i]`` or ``A[i,j]``, takes one number for all its
        members, or a list (of rows, for two subscripts), and the key ``"A[1,2]"`` names one member. A value that a
        grid or samples supply can be left out.
    initial : mapping, float or sequence of float, optional
        The initial values: a mapping as for `parameters`, one number for all states, or a list in the order of
        `states`. An integration needs them, and so does a conserved total.

    Raises
    ------
    InputError
        If the equations cannot be read, or a value does not suit its name.

    Warns
    -----
    UserWarning
        For a line such as ``dR = g*I``, which defines an unused name where an equation was probably meant.

    See Also
    --------
    Model.builtin, Model.from_file, Model.from_function, Model.lotka_volterra : Other ways to make a model.

    Examples
    --------
    >>> import sweep
    >>> model = sweep.Model("x' = r*x*(1 - x/K)", parameters={"r": 1, "K": 10}, initial=0.5)
    >>> model.parameters, model.initial
    ({'r': 1.0, 'K': 10.0}, {'x': 0.5})

    A family of states, whose size is a parameter:

    >>> decay = sweep.Model("x[i]' = -k[i]*x[i] for i in 1..n", {"n": 3, "k": [1, 2, 4]})
    >>> decay.states
    ['x[1]', 'x[2]', 'x[3]']
    """

    def __init__(self, equations: str, parameters: Mapping[str, Any] | None = None, initial: Any = None) -> None:
        if not isinstance(equations, str):
            hint = " For a function, use Model.from_function." if callable(equations) else ""
            raise InputError(f"expected text, not {checks.shown(equations)}.{hint}", key=("model", "equations"))
        self._take(equations)
        for cause, place in itertools.islice(resolve.likely_mistakes(equations), _MOST_WARNINGS):
            warn_at(cause, place, stacklevel=2)
        self._set(parameters, initial, known_only=False)

    @classmethod
    def builtin(cls, name: str, parameters: Mapping[str, Any] | None = None, initial: Any = None) -> Model:
        """Load a model that comes with the package, with any of its values replaced.

        Parameters
        ----------
        name : str
            The model's name, such as ``"lorenz"`` or ``"rosenzweig_macarthur"``.
        parameters : mapping, optional
            Values in place of the model's own, as for `Model`. The other parameters keep theirs.
        initial : mapping, float or sequence of float, optional
            Initial values in place of the model's own, as for `Model`.

        Returns
        -------
        Model
            The built-in model.

        Raises
        ------
        InputError
            If there is no such model, if it has no parameter or state of a given name, or if a value is unsuitable.

        Examples
        --------
        >>> import sweep
        >>> model = sweep.Model.builtin("lorenz", parameters={"rho": 14})
        >>> model.states
        ['x', 'y', 'z']
        >>> model.parameters["rho"], model.parameters["sigma"]
        (14.0, 10.0)
        """
        with within("model", "name"):
            data = tomllib.loads(library.text("models", name))
        model = cls(data["equations"], data["parameters"], data["initial"])
        model._set(parameters, initial, known_only=True)
        return model

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None, initial: Any = None
    ) -> Model:
        """Read a model from an SBML, Antimony or XPPAUT file, with its values and its initial state.

        The file is translated into the equation language, and the model does not need it afterwards. SBML and Antimony
        need the extra ``sbml``.

        Parameters
        ----------
        path : str or path
            The file, whose suffix gives its format: ``.xml`` or ``.sbml``, ``.ant``, or ``.ode``.
        parameters : mapping, optional
            Values in place of the file's, by name. The others keep theirs.
        initial : mapping, float or sequence of float, optional
            Initial values in place of the file's, as for `Model`. Whether a species is a state or a parameter depends
            on the file, so either mapping may name either.

        Returns
        -------
        Model
            A model whose `equations` are the translation.

        Raises
        ------
        InputError
            If the file cannot be read, or uses what cannot be honoured, such as a delay; if the model has no parameter
            or state of a given name; or if a value is unsuitable.

        Warns
        -----
        UserWarning
            If the file leaves out a value, such as a compartment's size, and the usual one is taken.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import sweep
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "decay.ant")
        ...     _ = path.write_text("J: A -> B; k*A;  k = 0.5;  A = 10")
        ...     model = sweep.Model.from_file(path, parameters={"k": 2})
        >>> model.initial
        {'A': 10.0, 'B': 0.0}
        >>> model.slope([10, 0])
        array([-20.,  20.])
        """
        with stage("Reading the model", None):
            return cls._from_imported(importers.read(path), os.fspath(path), parameters, initial)

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        initial: Any = None,
        *,
        tfirst: bool | None = None,
    ) -> Model:
        """Make a model by tracing a right-hand side that is written for SciPy's `solve_ivp` or `odeint`.

        The function is called with stand-ins for its numbers, once for each path through its branches, and what it
        computes is written down as equations. These are then checked against calls with real numbers. The model does
        not keep the function.

        Parameters
        ----------
        f : callable
            ``f(t, y, **parameters)`` or ``f(y, t, **parameters)``, which returns one derivative for each state. It may
            use arithmetic, the functions of NumPy and `math`, `max`, `min`, and ``if`` on any of its arguments.
        states : sequence of str
            The states' names, in the order of ``y``.
        parameters : mapping, optional
            Values for the arguments of `f`: numbers, vectors or matrices. An argument that is left out has its default,
            if that is numerical. One with no default is taken as a single number, which a study must supply.
        initial : mapping, float or sequence of float, optional
            The initial values, as for `Model`.
        tfirst : bool, optional
            Whether the time is the first argument, as in `odeint`. Left out, the time is the argument named ``t`` or
            ``time``. Without one it is the first, unless `f` indexes or unpacks that.

        Returns
        -------
        Model
            A model whose `equations` are the traced text.

        Raises
        ------
        InputError
            If `f` cannot be traced or disagrees with its trace, or if a name or a value is unsuitable.

        Warns
        -----
        UserWarning
            If the argument that is taken for the time looks like the state.

        Examples
        --------
        >>> import sweep
        >>> def oscillator(t, y, k=4.0):
        ...     return [y[1], -k * y[0]]
        >>> model = sweep.Model.from_function(oscillator, states=["x", "v"], initial=[1, 0])
        >>> model.equations.splitlines()
        ["x' = v", "v' = -k*x"]
        >>> model.parameters
        {'k': 4.0}
        """
        from sweep.model.tracing import defaults, trace

        with within("parameters"):
            given = checks.table_of({} if parameters is None else parameters)
            for name in (name for name, value in given.items() if isinstance(value, Mapping)):
                cause = "a dict of parameters cannot be traced. Pass a wrapper that takes each by name, and builds it."
                raise InputError(cause, key=(name,))
        values = defaults(f) | given
        model = cls(trace(f, states, given, tfirst), values, initial)
        for name in _PI - values.keys() - set(model._system.states):  # in a trace, np.pi is already a number
            model._values.pop((name, ()), None)
        return model

    @classmethod
    def lotka_volterra(cls, r: Any, A: Any, initial: Any = None) -> Model:
        """Make the generalised Lotka-Volterra model ``x' = x*(r + A @ x)``.

        The states are ``"x[1]"``, ``"x[2]"`` and so on. Entries are swept under names such as ``"r[1]"`` and
        ``"A[1,2]"``, which also count from 1.

        Parameters
        ----------
        r : array_like, shape (n,)
            The intrinsic growth rates.
        A : array_like or sparse matrix, shape (n, n)
            The interactions: ``A[i,j]`` is the effect of species j on the per-capita growth rate of species i.
        initial : mapping, float or sequence of float, optional
            The initial values, as for `Model`.

        Returns
        -------
        Model
            A model with the parameters ``r`` and ``A``.

        Raises
        ------
        InputError
            If the shapes do not match, or an entry is not a finite number.

        Examples
        --------
        >>> import sweep
        >>> model = sweep.Model.lotka_volterra(r=[1, -0.5], A=[[-0.1, -1], [1, 0]])
        >>> model.states
        ['x[1]', 'x[2]']
        >>> model.parameters["r"]
        [1.0, -0.5]
        """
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
        """The model's text in the equation language.

        Returns
        -------
        str
            The text as it was given, or as it was generated from a function or a matrix.
        """
        return self._equations

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters' values.

        Returns
        -------
        dict
            A float or a list for each name or member that has a value. It is a copy: to change a value, use
            `with_values`.
        """
        return self._listed(states=False)

    @property
    def initial(self) -> dict[str, Any]:
        """The initial values that were given as numbers.

        Returns
        -------
        dict
            A float or a list for each state or member that was given a value. It is a copy, and leaves out what the
            lines ``x(0) = ...`` of the equations define.
        """
        return self._listed(states=True)

    @property
    def states(self) -> list[str]:
        """The states' labels, at the model's own sizes.

        Returns
        -------
        list of str
            Labels such as ``"x"`` and ``"y[2]"``, in the order of the state vector.

        Raises
        ------
        InputError
            If a size has no value, or the equations are not valid at these sizes, as when a subscript is out of range.
        """
        return list(shape_of(self._system, self._sizes()).labels)

    @property
    def is_autonomous(self) -> bool:
        """Whether the equations are free of the time ``t``.

        Returns
        -------
        bool
            False if an equation or a constraint depends on ``t``.
        """
        return self._system.is_autonomous

    def with_values(self, values: Mapping[str, Any]) -> Model:
        """Return a copy of the model with other parameters or initial values.

        Parameters
        ----------
        values : mapping
            The new values, by name. A state's name sets its initial value. One number for a family leaves the members
            that have values of their own, as sweeping the family does. A list replaces those too.

        Returns
        -------
        Model
            The copy. This model is unchanged.

        Raises
        ------
        InputError
            If the model has no parameter or state of a given name, or a value does not suit its name.

        Examples
        --------
        >>> import sweep
        >>> model = sweep.Model("x' = r*x*(1 - x/K)", {"r": 1, "K": 10}, initial=0.5)
        >>> other = model.with_values({"K": 5, "x": 2})
        >>> other.parameters, other.initial
        ({'r': 1.0, 'K': 5.0}, {'x': 2.0})
        >>> model.parameters["K"]
        10.0
        """
        model = copy.copy(self)
        model._put_all(checks.table_of(values), self._known_key)
        return model

    def slope(self, x: Any) -> np.ndarray:
        """Evaluate the right-hand side at t = 0, with the model's own parameters.

        Parameters
        ----------
        x : array_like, shape (..., n)
            One or more state vectors, with the n states along the last axis in the order of `states`.

        Returns
        -------
        numpy.ndarray, shape (..., n)
            The time derivative of each state.

        Raises
        ------
        InputError
            If a parameter has no value, or the last axis of `x` does not have n entries.

        Examples
        --------
        >>> import sweep
        >>> model = sweep.Model("x' = v; v' = -k*x^3", {"k": 2})
        >>> model.slope([1, 3])
        array([ 3., -2.])
        >>> model.slope([[1, 3], [2, 5]])
        array([[  3.,  -2.],
               [  5., -16.]])
        """
        flat = self._flat(x)
        field = bind(self._batch(len(flat)))
        return (field.rates(flat)[0] * np.where(field.populations, flat, 1)).reshape(np.shape(x))

    def jacobian(self, x: Any) -> np.ndarray:
        """Evaluate the Jacobian matrix of `slope`, by automatic differentiation and so exactly, up to rounding.

        Parameters
        ----------
        x : array_like, shape (..., n)
            One or more state vectors, with the n states along the last axis in the order of `states`.

        Returns
        -------
        numpy.ndarray, shape (..., n, n)
            Entry ``[..., i, j]`` is the derivative of equation i with respect to state j.

        Raises
        ------
        InputError
            If a parameter has no value, or the last axis of `x` does not have n entries.

        Examples
        --------
        >>> import sweep
        >>> model = sweep.Model("x' = v; v' = -k*x^3", {"k": 2})
        >>> model.jacobian([1, 3])
        array([[ 0.,  1.],
               [-6.,  0.]])
        """
        flat = self._flat(x)
        return bind(self._batch(len(flat))).jacobian(flat).reshape(*np.shape(x), flat.shape[1])

    def __repr__(self) -> str:
        return f"Model({self._equations!r}, parameters={self.parameters!r}, initial={self.initial!r})"

    # What follows is for the package. Only the text and the values are kept, so a model pickles small.

    @classmethod
    def _from_imported(cls, imported: ImportedModel, file: str, parameters: Any = None, initial: Any = None) -> Model:
        """Make the model of a translated file, with some values replaced. No line of it is suspected of a slip."""
        model = cls.__new__(cls)
        with translation_of(file):
            model._take(imported.equations)
            model._set(imported.parameters, imported.initial, known_only=False)
        with within("parameters"):
            model._put_all(checks.table_of({} if parameters is None else parameters), model._known_key)
        with within("initial"):
            model._put_all(model._by_state(initial), model._known_key)
        return model

    def _take(self, equations: str) -> None:
        """Take the equations, with no values yet but that of pi and those of the named numbers that events change."""
        self._equations = equations
        used = resolve.read(equations).parameters
        self._values: dict[Key, np.ndarray] = {
            (name, ()): np.array([math.pi]) for name in sorted(_PI) if name in used and not used[name].rank
        }
        self._values |= {(name, ()): np.array([x]) for name, x in resolve.assigned_numbers(equations).items()}
        resolve.read(equations, hybrid=True)  # some mistakes show only once the events take effect

    @property
    def _system(self) -> System:
        """The parsed equations, in which each given value replaces the line that defines it."""
        return self._read()

    def _read(self, outputs: Sequence[Key] = (), hybrid: bool = False) -> System:
        """Return `_system` with some outputs and, if `hybrid`, with events that take effect."""
        return resolve.read(self._equations, (name for name, member in self._values if not member), outputs, hybrid)

    def _listed(self, states: bool) -> dict[str, Any]:
        """Return the initial values if `states` is true, and else the parameters, as numbers and lists by label."""
        known = self._system.states
        chosen = {key: x for key, x in self._values.items() if (key[0] in known) == states}
        return {names.join(*key): x[..., 0].tolist() for key, x in chosen.items()}

    def _known_key(self, label: str) -> Key:
        """Split a label into its name and subscripts, refusing one that the model cannot give a value."""
        key, system = names.split(label), resolve.read(self._equations)
        validation.check_form(system, key, 0)
        if not system.knows(key[0]) and all(name != key[0] for name, _ in self._values):
            known = [*system.parameters, *system.numbers, *system.states, *(name for name, _ in self._values)]
            raise InputError(f"the model has no parameter or state '{key[0]}'.{suggest(key[0], dict.fromkeys(known))}")
        return key

    def _set(self, parameters: Any, initial: Any, known_only: bool) -> None:
        """Store parameters and initial values. With `known_only`, refuse a parameter that the model does not know."""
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
        """Convert any accepted form of `initial` to a table of values by label."""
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
        """Check and store a table of values. A list for a family replaces the earlier values of all its members."""
        new: dict[Key, np.ndarray] = {}
        for label, value in table.items():
            with within(label):
                if (key := key_of(label)) in new:
                    raise InputError(f"'{names.join(*key)}' is given twice, in two spellings.")
                new[key] = self._checked(key, value)
        listed = {name for (name, _), x in new.items() if x.ndim > 1}
        self._values = {key: x for key, x in self._values.items() if key[0] not in listed} | new

    def _checked(self, key: Key, value: Any) -> np.ndarray:
        """Check one value, and return it as an array with a last axis of length 1, for the points."""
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
        """Return the values of the model's sizes, all of which must be given."""
        validation.check_all_given(self._system, {name for name, _ in self._values}, only_sizes=True)
        return tuple(int(self._values[name, ()][0]) for name in self._system.sizes)

    def _batch(self, count: int) -> Batch:
        """Return a batch of `count` points that all have the model's own values."""
        validation.check_all_given(self._system, {name for name, _ in self._values})
        shape = shape_of(self._system, self._sizes())
        validation.check_parameters([shape], self._values)
        return Batch(shape, self._values, count)

    def _flat(self, x: Any) -> np.ndarray:
        """Reshape states along the last axis of `x` to an array (points, states)."""
        x, count = np.asarray(x, dtype=float), len(self.states)
        if x.shape[-1:] != (count,):
            raise InputError(f"expected the model's {count} states along the last axis, but the shape is {x.shape}.")
        return x.reshape(-1, count)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
