"""Detect constants such as exp(-800) that are too small for float64, and so would pass for zero."""

from __future__ import annotations

import numpy as np
import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Scope
from sweep_kernels.functions import FUNCTIONS

_UNDERFLOWING = {"whole_power", "pow", *(name for name, function in FUNCTIONS.items() if function.underflows)}

_SMALLEST = 1e-290  # below this, a number's error bound underflows


def underflows(batch: Batch) -> np.ndarray:
    """Say, for each point, whether a product, power or exponential of parameters that are not 0 is below 1e-290."""
    lost, seen = np.zeros(batch.count, bool), set[tuple[Scope, Expr]]()

    def visit(scope: Scope, expr: Expr) -> None:
        name = sym.head(expr)
        if name in ("number", "symbol", "member") or (scope, expr) in seen:
            return
        seen.add((scope, expr))
        if name == "total":
            return visit(scope.enter([Range(*expr.args[1:])]), expr.args[0])
        for argument in expr.args:
            visit(scope, argument)
        operands = [argument for argument in expr.args if sym.is_constant(argument)]
        if name == "multiply" or (name in _UNDERFLOWING and sym.is_constant(expr)):
            is_small = scope.mask & (abs(scope(sympy.Mul(*operands) if name == "multiply" else expr)) < _SMALLEST)
            for operand in operands:
                is_small = is_small & (scope(operand) != 0)
            lost[:] |= is_small.any(axis=tuple(range(is_small.ndim - 1)))

    outer = batch.scope()
    with sym.as_typed():
        for equation in batch.system.equations:
            visit(outer.enter(equation.loops), equation.slope)
    return lost
