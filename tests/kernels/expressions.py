"""Random expressions in x and y, and their values in any kind of number, in NumPy arrays or in a kernel.

An expression is "x", "y", a float, or a tuple of an operation's name and its operands.
"""

import operator
import random

import mpmath
import numpy as np

from sweep_kernels.functions import FUNCTIONS
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import each
from sweep_kernels.lanes.numbers import Numbers
from sweep_kernels.lanes.ops import as_rows
from sweep_kernels.native.compiler import compile_kernel
from sweep_kernels.native.loader import Kernel
from sweep_kernels.native.target import host

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "1/": lambda x: 1 / x}
EACH_FUNCTION = {name: (name, *"xy"[: function.arguments]) for name, function in FUNCTIONS.items()}
# The functions that mpmath lacks, or has under another name.
IN_MPMATH = {
    **{"abs": abs, "min": min, "max": max, "pow": mpmath.power, "round": mpmath.nint},
    "log2": lambda x: mpmath.log(x, 2),
    "mod": lambda x, y: mpmath.mpf(x) % y,
    "exprel": lambda x: mpmath.expm1(x) / x if x else mpmath.mpf(1),
    "bernoulli": lambda x: x / mpmath.expm1(x) if x else mpmath.mpf(1),
}


def in_mpmath(name):
    return IN_MPMATH.get(name) or getattr(mpmath, name)


def random_expressions(seed, count, operators, depth):
    rng = random.Random(seed)

    def grow(depth):
        if depth == 0:
            return rng.choice(["x", "y", "x", "y", rng.choice([0.3, 2.0, -1.25])])
        name = rng.choice(operators if rng.random() < 0.5 else list(FUNCTIONS))
        arity = FUNCTIONS[name].arguments if name in FUNCTIONS else 1 if name == "1/" else 2
        return (name, grow(depth - 1), *(grow(rng.randrange(depth)) for _ in range(arity - 1)))

    return [grow(depth) for _ in range(count)]


def evaluate(expression, x, y, exact, call):
    """Evaluate with `exact(number)` for each number, and `call(name, *arguments)` for each function."""
    if not isinstance(expression, tuple):
        return {"x": x, "y": y}[expression] if isinstance(expression, str) else exact(expression)
    name, operands = expression[0], [evaluate(operand, x, y, exact, call) for operand in expression[1:]]
    return OPERATORS[name](*operands) if name in OPERATORS else call(name, *operands)


def in_arrays(algebra, expressions, inputs):
    """Map the parts of x and y, (2, parts, points), to those of each expression, (expressions, parts, points)."""
    x, y = map(algebra.join, inputs)
    with np.errstate(all="ignore"):
        results = [algebra.split(evaluate(one, x, y, algebra.exact, algebra.call)) for one in expressions]
    return np.array([[np.broadcast_to(part, inputs.shape[-1]) for part in parts] for parts in results])


def in_lanes(algebra, expressions, inputs):
    """Do the same in one kernel. The number of points must be a multiple of 8."""

    @formula
    def body(groups, given, results):
        given, results = Numbers(algebra, as_rows(given, 0), 2), Numbers(algebra, as_rows(results, 0), len(expressions))
        for group in each(groups):
            for k, one in enumerate(expressions):
                results[group, k] = evaluate(one, given[group, 0], given[group, 1], algebra.exact, algebra.call)

    def kernel(groups, given, results):
        body(groups, given, results)

    kernel.__annotations__ = {"groups": "int", "given": "Floats", "results": "Floats"}
    width = host().doubles
    given = np.moveaxis(inputs.reshape(2, algebra.parts, -1, width), 2, 0).copy()
    results = np.empty((len(given), len(expressions), algebra.parts, width))
    # Not through the disk cache, whose key does not cover this file.
    Kernel(compile_kernel(lambda: kernel, width), width)(groups=len(given), given=given, results=results)
    return np.moveaxis(results, 0, 2).reshape(len(expressions), algebra.parts, -1)
