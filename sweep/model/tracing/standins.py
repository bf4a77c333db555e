"""Stand-ins for numbers and arrays, which record what Python and NumPy do with them by operator overloading."""

from __future__ import annotations

import inspect
import linecache
import operator
import re
from collections.abc import Callable, Iterator
from functools import cache
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from sweep.model.tracing.branches import decide
from sweep.model.tracing.operations import RULES, Node, Value, apply, is_condition, where
from sweep.model.tracing.refusal import refuse, running_frame, running_operation

DISPATCHER = type(np.sum)
_UNKNOWN = "a state, a parameter or t"
_NUMPY_NAMES = {"pow": "power", **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2")}}
# These change or give a view of their argument, so they must not be handed a copy.
_SHARING_MEMORY = {"copyto", "fill_diagonal", "put", "putmask", "place", "reshape", "ravel", "transpose", "split"}
_NEEDING_VALUES = {"sort", "argsort", "argmax", "argmin", "median", "unique", "nonzero", "searchsorted", "piecewise"}
_NEEDING_VALUES |= {"sinc", "inv", "det", "eig", "eigvals", "isclose", "allclose", "nan_to_num", "gradient"}


class Traced:
    """A number that depends on the states, the parameters or the time."""

    __slots__ = ("node",)
    shape, ndim, size, imag = (), 0, 1, 0.0

    def __init__(self, node: Node) -> None:
        self.node = node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Callable, types: Any, arguments: tuple, options: dict) -> Any:
        return call_function(function, *arguments, **options)

    def __bool__(self) -> bool:
        return decide(self.node)

    def __float__(self) -> NoReturn:
        if running_operation().startswith("STORE"):
            _refuse_plain_array()
        frame = running_frame()
        line = linecache.getline(frame.f_code.co_filename, frame.f_lineno) if frame else ""
        if match := re.search(r"\bmath\.(\w+)\(", line):
            advice = f"In place of math.{match[1]}, write np.{_NUMPY_NAMES.get(match[1], match[1])}."
        else:
            advice = "Leave out float(...), and use NumPy's functions (np.exp, np.interp), not those of SciPy."
        raise refuse(f"This turns {_UNKNOWN} into a plain float, which cannot be traced. {advice}")

    def __index__(self) -> NoReturn:
        what = _UNKNOWN if self.node.arguments else f"'{self.node.name}'"
        raise refuse(
            f"Here {what} is used as a whole number: a size, an index or the end of a range. That cannot be traced. "
            "Take the size from len(y), or fix it with functools.partial. To sweep a size, write equations "
            "with `for i in 1..n`."
        )

    def __hash__(self) -> NoReturn:
        raise refuse(f"Looking {_UNKNOWN} up in a dict, a set or a cache cannot be traced. Compute the value instead.")

    def __round__(self, digits: int | None = None) -> Any:
        return _round(self, digits or 0)

    round = __round__

    def __divmod__(self: Any, other: Any) -> tuple[Any, Any]:
        return np.floor_divide(self, other), np.remainder(self, other)

    def __int__(self) -> NoReturn:
        if running_operation().startswith("STORE"):
            _refuse_plain_array()
        if self.node.arguments or self.node.name == "t":
            raise refuse("int(...) makes a whole number, which cannot be traced. To round down, use math.floor.")
        self.__index__()

    def __repr__(self) -> str:
        return "<traced>" if self.node.arguments else self.node.name

    def __format__(self, specification: str) -> str:
        return repr(self)

    def copy(self, memo: object = None) -> Traced:
        return self

    __deepcopy__ = item = copy
    real = property(copy)


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable:
    """Make the method of Traced that records a ufunc. A reflected one, such as `__radd__`, swaps the operands."""

    def method(self: Traced, *others: Any) -> Any:
        if ufunc is np.multiply and isinstance(others[0], list | tuple):
            return NotImplemented  # Python goes on to repeat the list
        if not all(isinstance(other, Traced | Real | np.bool_) for other in others):
            return call_ufunc(ufunc, "__call__", *((*others, self) if reflected else (self, *others)))
        values = [unwrap(operand) for operand in ((*others, self) if reflected else (self, *others))]
        return wrap(_rule(ufunc, "__call__")(*values))

    return method


def _define_operators() -> None:
    """Give Traced its arithmetic, comparison and logical operators, and methods such as `exp`."""
    binary: dict[str, np.ufunc] = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide}
    binary |= {"pow": np.power, "mod": np.remainder, "floordiv": np.floor_divide}
    binary |= {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
    others: dict[str, np.ufunc] = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
    others |= {"eq": np.equal, "ne": np.not_equal, "neg": np.negative, "pos": np.positive, "abs": np.absolute}
    others |= {"floor": np.floor, "ceil": np.ceil, "trunc": np.trunc}
    for name, ufunc in binary.items():
        setattr(Traced, f"__r{name}__", _operator(ufunc, reflected=True))
    for name, ufunc in {**binary, **others, "invert": np.invert}.items():
        setattr(Traced, f"__{name}__", _operator(ufunc))
    for name in RULES:  # on a plain array of objects, np.exp calls each entry's exp()
        if isinstance(function := getattr(np, name, None), np.ufunc):
            setattr(Traced, name, _operator(function))


_define_operators()


class TracedArray(np.ndarray):
    """An array of objects, each a Traced or a plain number."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Callable, types: Any, arguments: Any, options: Any) -> Any:
        return call_function(function, *arguments, **options)

    def __getitem__(self, key: Any) -> Any:
        if _is_traced_mask(key):
            raise refuse(f"Selecting entries by {_UNKNOWN} cannot be traced. Write np.where(condition, a, b).")
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if not _is_traced_mask(key):
            super().__setitem__(key, value)
        elif np.ndim(value) == 0 and np.shape(key) == self.shape:
            self[...] = _where(key, value, self)
        else:
            raise refuse(f"Selecting entries by {_UNKNOWN} cannot be traced. Write np.where(condition, a, b).")

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        return self.copy() if np.dtype(dtype) == np.float64 else np.asarray(self).astype(dtype, *arguments, **options)

    def any(self, *arguments: Any, **options: Any) -> Any:
        return call_function(np.any, self, *arguments, **options)

    def all(self, *arguments: Any, **options: Any) -> Any:
        return call_function(np.all, self, *arguments, **options)


def unwrap(entry: Any) -> Value:
    """Convert a stand-in to its Node, and a real number to a float. Refuse anything else."""
    if isinstance(entry, Traced):
        return entry.node
    if isinstance(entry, np.ndarray) and entry.size == 1:
        return unwrap(entry.item())
    if isinstance(entry, Real | np.bool_):
        return float(entry)
    if isinstance(entry, complex):
        raise refuse("Complex numbers cannot be traced. Make the real and the imaginary part two states.")
    raise refuse(f"Expected a number, not a value of type {type(entry).__name__}.")


def wrap(value: Value) -> Traced | float:
    """Convert a Node to a stand-in, and leave a float as it is."""
    return Traced(value) if isinstance(value, Node) else value


def call_ufunc(ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """Compute `getattr(ufunc, method)(*inputs, **options)`, for inputs that may be traced."""
    if method == "__call__" and len(inputs) > ufunc.nin:
        inputs, options["out"] = inputs[: ufunc.nin], inputs[ufunc.nin :]
    out = options.pop("out", None)
    out = out[0] if isinstance(out, tuple) else out
    if method == "at":
        target, key, *others = inputs
        _on_objects(ufunc, "__call__").at(np.asarray(target), key, *map(_objects, others))
        return None
    if options.get("dtype") in (float, np.float64, object):
        del options["dtype"]
    mask = options.pop("where", True) if method == "__call__" and out is not None else True
    if not holds_traced(inputs):
        result = getattr(ufunc, method)(*_with_float_arrays(inputs), **options)
    elif ufunc.signature:  # matmul and its relatives, which use the entries' own + and *
        result = getattr(ufunc, method)(*map(_objects, inputs), **options)
    else:
        result = getattr(_on_objects(ufunc, method), method)(*map(_objects, inputs), **options)
    if out is None:
        return _with_traced_arrays(result)
    if out.dtype != object and holds_traced((result, mask)):
        _refuse_plain_array()
    out[...] = result if mask is True else _where(mask, result, out)
    return out


def call_function(function: Callable, /, *arguments: Any, **options: Any) -> Any:
    """Call a NumPy or SciPy function on arguments that may be traced. Float arrays come back as TracedArrays."""
    name = getattr(function, "__name__", "")
    if name in ("zeros_like", "ones_like", "empty_like", "full_like") and holds_traced(arguments):
        shape = options.pop("shape", _objects(arguments[0]).shape)
        return call_function(getattr(np, name.removesuffix("_like")), shape, *arguments[1:], **options)
    if (
        name in ("empty", "empty_like")
        and (blank := function(*_with_float_arrays(arguments), **options)).dtype.kind in "fO"
    ):
        return _with_traced_arrays(np.full(blank.shape, np.nan))  # so that an entry that is never set gets noticed
    if options.get("dtype") is np.dtype(object):  # as in np.zeros(3, dtype=y.dtype)
        options["dtype"] = float
    shares = name in _SHARING_MEMORY or "out" in options
    if not shares and not holds_traced((arguments, options)):
        return _with_traced_arrays(function(*_with_float_arrays(arguments), **_with_float_arrays(options)))
    if name in _NEEDING_VALUES:
        refuse_function(name)
    if options.get("dtype") in (float, np.float64, "float", "float64"):
        del options["dtype"]
    if name in ("array", "asarray", "asanyarray", "ascontiguousarray") and arguments[1:] in ((float,), (np.float64,)):
        arguments = arguments[:1]
    if name in _OWN_VERSIONS:
        return _with_traced_arrays(_OWN_VERSIONS[name](*arguments, **options))
    without_dispatch = inspect.unwrap(function) if isinstance(function, DISPATCHER) else function
    return _with_traced_arrays(without_dispatch(*_with_object_arrays(arguments), **_with_object_arrays(options)))


def _refuse_plain_array() -> NoReturn:
    """Refuse to store a stand-in in an array of plain numbers."""
    raise refuse(
        "This array holds only plain numbers, so it cannot be traced. "
        "Make it inside the function, with np.zeros_like(y), or return a list."
    )


def refuse_function(what: str) -> NoReturn:
    """Refuse an operation that equations cannot express, which the message calls `what`."""
    raise refuse(
        f"{what} cannot be traced on {_UNKNOWN}. Build it from arithmetic, np.where, np.minimum, np.maximum "
        "and functions such as np.exp and np.sin."
    )


def _rule(ufunc: np.ufunc, method: str) -> Callable[..., Value]:
    """Return the function that records a ufunc on single values, or refuse the ufunc if there is none."""
    if ufunc.__name__ not in RULES:
        refuse_function(ufunc.__name__)
    return _add_unambiguously if ufunc is np.add and method == "__call__" else RULES[ufunc.__name__]


def _add_unambiguously(left: Value, right: Value) -> Value:
    """Record an addition, unless it is of two conditions, on which Python and NumPy disagree."""
    if is_condition(left) and is_condition(right):
        raise refuse("True + True is 2 in Python but True in NumPy. Write a | b for either, or 1.0*a + b to count.")
    return apply("+", left, right)


def _on_objects(ufunc: np.ufunc, method: str) -> np.ufunc:
    """Return the counterpart of a ufunc for arrays of stand-ins."""
    return _elementwise(_rule(ufunc, method), ufunc.nin)


@cache
def _elementwise(rule: Callable[..., Value], count: int) -> Any:
    """Make a ufunc on arrays of objects from a rule for `count` single values."""
    # An identity of None allows a reduction over several axes at once.
    return np.frompyfunc(lambda *entries: wrap(rule(*map(unwrap, entries))), count, 1, identity=None)


def _objects(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _leaves(value: Any) -> Iterator[Any]:
    """Yield the entries of nested lists, tuples, dicts and arrays of objects."""
    if isinstance(value, list | tuple | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _leaves(entry)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from value.flat
    else:
        yield value


def holds_traced(value: Any) -> bool:
    """Say whether a value is a stand-in, or holds one at any depth."""
    return any(isinstance(leaf, Traced) for leaf in _leaves(value))


def _is_traced_mask(key: Any) -> bool:
    """Say whether an array's index holds a traced condition, as in y[y > 0]."""
    return any(isinstance(leaf, Traced) and is_condition(leaf.node) for leaf in _leaves(key))


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` to each entry of nested lists, tuples and dicts."""
    if type(value) in (list, tuple):
        return type(value)(_mapped(change, entry) for entry in value)
    if type(value) is dict:
        return {key: _mapped(change, entry) for key, entry in value.items()}
    return change(value)


def _with_float_arrays(value: Any) -> Any:
    """Convert each TracedArray in a value to an array of floats. They must hold no stand-ins."""
    return _mapped(lambda entry: np.array(entry, dtype=float) if isinstance(entry, TracedArray) else entry, value)


def _with_object_arrays(value: Any) -> Any:
    """Convert each TracedArray in a value to an ordinary array of objects, on which NumPy runs its own code."""
    return _mapped(lambda entry: _objects(entry) if isinstance(entry, TracedArray) else entry, value)


def _with_traced_arrays(result: Any) -> Any:
    """Convert each array of float64 or of objects in a result to a TracedArray, which can take stand-ins."""

    def lift(entry: Any) -> Any:
        if type(entry) is not np.ndarray or entry.dtype not in (np.float64, object):
            return entry
        return _objects(entry).view(TracedArray) if entry.ndim else entry[()]

    return _mapped(lift, result)


def _where(condition: Any, *choices: Any) -> Any:
    """Trace `np.where`, in its form with three arguments."""
    if not choices:
        refuse_function("np.where with one argument")
    return _elementwise(where, 3)(*map(_objects, (condition, *choices)))


def _round(a: Any, decimals: int = 0) -> Any:
    """Trace `np.round`, which scales by a power of ten and rounds halves to even."""
    scale = 10.0 ** abs(operator.index(decimals))
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """Trace `np.select` as nested choices."""
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """Trace `np.clip` as a maximum followed by a minimum."""
    low = next(bound for bound in (a_min, min, -np.inf) if bound is not None)
    high = next(bound for bound in (a_max, max, np.inf) if bound is not None)
    return call_ufunc(np.minimum, "__call__", call_ufunc(np.maximum, "__call__", a, low), high, out=out)


def _reduction(ufunc: np.ufunc) -> Callable:
    """Make the traced form of a reduction, such as `np.sum` from `np.add`."""

    def reduce(a: Any, axis: Any = None, **options: Any) -> Any:
        return call_ufunc(ufunc, "reduce", np.atleast_1d(_objects(a)), axis=axis, **options)

    return reduce


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """Trace `np.linalg.norm`: the default norm, or the 1-, 2- or infinity-norm of a vector."""
    x = np.atleast_1d(_objects(x)).view(TracedArray)
    if ord is None or (ord == 2 and x.ndim == 1):
        return np.sqrt(np.sum(x**2, axis=axis, keepdims=keepdims))
    if ord in (1, np.inf) and x.ndim == 1:
        return (np.sum if ord == 1 else np.max)(abs(x), keepdims=keepdims)
    refuse_function("This norm")


def _solve(a: Any, b: Any) -> Any:
    """Trace `np.linalg.solve` for a matrix of plain numbers, as a product with its inverse."""
    if holds_traced(a):
        refuse_function("Inverting a matrix")
    return call_ufunc(np.matmul, "__call__", np.linalg.inv(_with_float_arrays(a)), b)


def _interp(x: Any, xp: Any, fp: Any, **options: Any) -> Any:
    """Trace `np.interp` as a sum of clipped ramps, one for each interval."""
    if options:
        refuse_function("np.interp with left, right or period")
    pieces = zip(xp[:-1], xp[1:], fp[:-1], fp[1:], strict=True)
    return sum(
        ((high - low) / (end - start) * (_clip(x, start, end) - start) for start, end, low, high in pieces), fp[0]
    )


# In place of the NumPy functions whose own code would ask for the values.
_OWN_VERSIONS: dict[str, Callable] = {
    "where": _where,
    "select": _select,
    **dict.fromkeys(("round", "around"), _round),
    "clip": _clip,
    "norm": _norm,
    "interp": _interp,
    "solve": _solve,
    "sum": _reduction(np.add),
    "any": _reduction(np.logical_or),
    "all": _reduction(np.logical_and),
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
}
