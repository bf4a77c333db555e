"""Each state's order of magnitude, from the equations themselves, so that no result depends on the choice of units.

The method is dominant balance. The terms of a sum matter to each other only where they are of like size, and so is the
argument of a function such as exp to 1. In the logarithms of the states these conditions are linear, and are solved by
least squares. A change of units then changes the scales by exactly the same factors.
"""

from __future__ import annotations

import math

import numpy as np

from sweep.model.geometry.variables import Variables
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Scope

# The weights of the weaker conditions: that a state is near its initial or assigned value, that all states change at
# one rate, and, where nothing else decides, that a scale is 1.
_INITIAL, _COMMON_RATE, _LAST_RESORT = 0.3, 0.03, 1e-5
_MOST_BALANCED = 300  # variables. A larger model goes by its initial values alone.
_WIDEST = 300.0  # the bound on the absolute value of a scale's natural logarithm

# The logarithm of a size, as an affine function of the unknown logarithms. It holds a coefficient for each variable,
# then one for the common rate, and last the constant term.
Form = np.ndarray


def scales(variables: Variables, typical: Batch) -> np.ndarray:
    """Estimate the scale of each state at one typical point of a study. The members of a large family share theirs."""
    shape, initial = typical.shape, typical.initial_state()[:, 0]
    starts = [_mean_log_magnitude(initial[shape.members_of(variable)]) for variable in variables.all]
    if len(variables.all) <= _MOST_BALANCED:
        logarithms = _DominantBalance(variables, typical).solve(starts)
    else:
        logarithms = np.array([start or 0.0 for start in starts])
    result = np.ones(shape.count)
    for variable, logarithm in zip(variables.all, np.clip(logarithms, -_WIDEST, _WIDEST), strict=True):
        result[shape.members_of(variable)] = math.exp(logarithm)
    return result


def _mean_log_magnitude(values: np.ndarray) -> float | None:
    """Return the mean of log|x| over the values that are finite and not zero, or None if there are none."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.log(sizes).mean()) if sizes.size else None


class _DominantBalance:
    """The linear least-squares problem for the logarithms of the scales, and of one rate common to all states."""

    def __init__(self, variables: Variables, typical: Batch) -> None:
        self.variables, self.outer = variables, typical.scope()
        self.units = np.eye(len(variables.all) + 2)
        self.columns = dict(zip(variables.all, self.units, strict=False))
        self.conditions: list[Form] = []  # each should be zero
        self.known: dict[Expr, Form | None] = {}

    def solve(self, starts: list[float | None]) -> np.ndarray:
        """Return the logarithm of each variable's scale. `starts` holds those of the initial values, or None."""
        rate, one = self.units[-2:]
        for equation in self.variables.system.equations:
            if (size := self.size(equation.slope, self.outer.enter(equation.loops))) is not None:
                self.conditions.append(_COMMON_RATE * (size - self.columns[self.variables.of(equation.state)] - rate))
        for line in self.variables.system.jumps:
            if (size := self.size(line.slope, self.outer.enter(line.loops))) is not None:
                self.conditions.append(_INITIAL * (size - self.columns[self.variables.of(line.state)]))
        for column, start in zip(self.units, starts, strict=False):
            self.conditions.append(_LAST_RESORT * column if start is None else _INITIAL * (column - start * one))
        matrix = np.array(self.conditions)
        return np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1], rcond=1e-12)[0][:-1]

    def size(self, expr: Expr, scope: Scope) -> Form | None:
        """Return the logarithm of an expression's size as a Form, or None if it is zero or is a condition."""
        if expr not in self.known:
            self.known[expr] = self._size(expr, scope)
        return self.known[expr]

    def _size(self, expr: Expr, scope: Scope) -> Form | None:
        """Work out `size` for the outermost operation, and add the conditions of balance that it implies."""
        name, one = sym.head(expr), self.units[-1]
        if sym.is_constant(expr):
            logarithm = _mean_log_magnitude(scope(expr).astype(float))
            return None if logarithm is None or name in (*sym.COMPARISONS, "and", "or", "not") else logarithm * one
        if expr == sym.TIME:
            return -self.units[-2]
        if name in ("symbol", "member"):
            return self.columns.get(self.variables.of(expr))
        if name == "total":
            return self.size(expr.args[0], scope.enter([self.variables.system.ranges[expr.args[1]]]))
        if name in ("whole_power", "pow") and sym.is_constant(expr.args[1]):
            base, exponent = self.size(expr.args[0], scope), scope(expr.args[1]).mean()
            return None if base is None or not np.isfinite(exponent) else base * exponent
        parts = [self.size(argument, scope) for argument in expr.args]
        sizes = [size for size in parts if size is not None]
        if name == "multiply":
            return sum(sizes, 0 * one) if len(sizes) == len(parts) else None
        if not sizes or name in ("and", "or", "not"):
            return None
        if name in ("add", "min", "max", "mod", "atan2", "if", "abs", "sqrt", *sym.COMPARISONS):
            mean = sum(sizes, 0 * one) / len(sizes)
            self.conditions += [size - mean for size in sizes] if len(sizes) > 1 else []
            return None if name in sym.COMPARISONS else mean * {"sqrt": 0.5, "atan2": 0.0}.get(name, 1.0)
        if name in ("floor", "ceil", "round"):  # as large as its argument, which may be a count of any size
            return sizes[0]
        self.conditions += sizes if name != "sign" else []
        return 0 * one


def generic_state(scales: np.ndarray) -> np.ndarray:
    """Return a state of ordinary size whose entries stand in no simple ratio, so that no terms cancel by accident."""
    return scales / (1.3 + 0.618 * np.arange(len(scales)) % 1)
