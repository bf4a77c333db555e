"""A Numba loop that takes one parameter set at a time, made as fast as such a loop gets.

Sizes and tableaux are compile-time constants and all arrays are on the stack, so LLVM unrolls the stages and keeps
a small model in registers. Multiplications and additions may fuse, as they do in sweep.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.integrate import DOP853, RK45

from benchmarks import rates
from benchmarks.problems import Problem

FLAGS = {"error_model": "numpy", "fastmath": {"contract"}}
_MOST_STEPS = 100_000
_SAFETY = 0.7  # sweep's, so that at one tolerance both take about the same steps
_POINTER = types.CPointer(types.float64)
_WEIGHTS = {
    "rk4": (np.diag([0.5, 0.5, 1], -1), np.array([1, 2, 2, 1]) / 6),
    "rk45": (RK45.A, RK45.B),
    "dop853": (DOP853.A, DOP853.B),
}


@intrinsic(prefer_literal=True)
def _stack(_: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        double = context.get_value_type(types.float64)
        block = cgutils.alloca_once(builder, cgutils.ir.ArrayType(double, count.literal_value))
        return builder.bitcast(block, double.as_pointer())

    return (_POINTER(count), emit) if isinstance(count, types.IntegerLiteral) else None


@intrinsic
def _shifted(_: Any, pointer: Any, offset: Any) -> Any:
    return _POINTER(pointer, types.intp), lambda context, builder, _, values: builder.gep(values[0], [values[1]])


def _inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(forceinline=True, **FLAGS)(function)


def _combination(weights: np.ndarray, size: int) -> Callable[..., float]:
    """`combine(k, j)`: the weighted sum of state j's slopes, written out without its zero terms."""
    terms = " + ".join(f"{w!r} * k[{stage * size} + j]" for stage, w in enumerate(weights.tolist()) if w)
    return _inlined(eval(f"lambda k, j: {terms or 0.0}"))


def _stages(slope: Callable[..., None], rows: list[np.ndarray], size: int) -> Callable[..., None]:
    """`step(y, h, p, u, k)`: from the slope at y in k's first row, the other rows, and the new state in u."""
    if not rows:
        return _inlined(lambda y, h, p, u, k: None)
    earlier, offset = _stages(slope, rows[:-1], size), len(rows) * size
    # The newest slope is added last and in one operation, since each stage waits for it.
    older, weight = _combination(rows[-1][: len(rows) - 1], size), rows[-1][len(rows) - 1]
    has_older = bool(rows[-1][: len(rows) - 1].any())

    def step(y: Any, h: float, p: Any, u: Any, k: Any) -> None:
        earlier(y, h, p, u, k)
        for j in range(size):
            u[j] = (y[j] + h * older(k, j) if has_older else y[j]) + h * weight * k[offset - size + j]
        slope(0.0, u, _shifted(k, offset), p)

    return _inlined(step)


def _error_norm(method: str, size: int) -> Callable[..., float]:
    """`norm(y, u, k, rtol, atol)`: SciPy's, squared, for a step of length 1."""
    has_two = method == "dop853"
    fifth, third = _combination(DOP853.E5 if has_two else RK45.E, size), _combination(DOP853.E3, size)

    def norm(y: Any, u: Any, k: Any, rtol: float, atol: float) -> float:
        high = low = 1e-300
        for j in range(size):
            weight = 1 / (atol + rtol * max(abs(y[j]), abs(u[j])))
            high += (weight * fifth(k, j)) ** 2
            if has_two:
                low += (weight * third(k, j)) ** 2
        return (high * (high / (high + 0.01 * low)) if has_two else high) * (1 / size)

    return _inlined(norm)


@cache
def compiled_loop(problem: Problem, method: str, is_adaptive: bool) -> Callable[..., np.ndarray]:
    (a, b), size = _WEIGHTS[method], len(problem.initial)
    slope = _inlined(rates.in_place(problem, math))
    step, norm = _stages(slope, [*a[1:], b], size), _error_norm(method, size)
    last, slopes, exponent = len(b) * size, (len(b) + 1) * size, -1 / (16 if method == "dop853" else 10)

    @numba.njit(**FLAGS)
    def loop(points: Any, initial: Any, t_end: float, steps: int, rtol: float, atol: float, final: Any) -> Any:
        y, u, k, p = _stack(size), _stack(size), _stack(slopes), _stack(2)
        for point in range(len(points)):
            p[0], p[1] = points[point, 0], points[point, 1]
            for j in range(size):
                y[j] = initial[j]
            slope(0.0, y, k, p)
            t, h = 0.0, 0.01 if is_adaptive else t_end / steps
            for _ in range(steps):
                step(y, h, p, u, k)
                error = h * h * norm(y, u, k, rtol, atol) if is_adaptive else 0.0
                if error <= 1:
                    t += h
                    for j in range(size):
                        y[j], k[j] = u[j], k[last + j]
                if is_adaptive:
                    if t >= t_end:
                        break
                    growth = _SAFETY * error**exponent
                    h = min(h * (min(growth, 10.0) if growth > 0.2 else 0.2), t_end - t)
            for j in range(size):
                final[point, j] = math.nan if is_adaptive and t < t_end else y[j]
        return final

    return loop


def adaptive(problem: Problem, method: str, points: np.ndarray, rtol: float) -> np.ndarray:
    final, loop = np.empty((len(points), len(problem.initial))), compiled_loop(problem, method, True)
    return loop(points, problem.initial, float(problem.t_end), _MOST_STEPS, rtol, rtol * problem.atol_share, final)


def fixed(problem: Problem, method: str, points: np.ndarray, steps: int) -> np.ndarray:
    final, loop = np.empty((len(points), len(problem.initial))), compiled_loop(problem, method, False)
    return loop(points, problem.initial, float(problem.t_end), steps, 0.0, 0.0, final)
