"""Check a program against real calls of the function it was traced from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep.model.tracing.operations import NUMERIC
from sweep.model.tracing.program import Program
from sweep.model.tracing.refusal import error_at, error_from
from sweep.model.tracing.signature import Signature

# The size of the states at each test point. Where it is negative, the states get random signs.
_SCALES = np.array([1, 1, 0.3, 0.3, 3, 0.01, 30, 1000, -1, -1, -0.1, -50])
_PERTURBATION = 1e-13  # the relative error put into each step, to measure the sensitivity to rounding
_PERTURBED_COPIES = 3


def labels(name: str, shape: tuple[int, ...]) -> list[str]:
    """List the names that equations give to the entries of a parameter, such as "A[1,2]", in C order."""
    return [f"{name}[{','.join(str(k + 1) for k in index)}]" if index else name for index in np.ndindex(shape)]


def verify(
    f: Callable, signature: Signature, program: Program, states: Sequence[str], values: Mapping[str, np.ndarray | None]
) -> None:
    """Raise an InputError unless `f` and the program agree, to rounding, at a dozen seeded points."""
    random = np.random.default_rng(0)
    times, points, parameters = _test_points(random, len(states), values)
    inputs = {"t": times, **dict(zip(states, points.T, strict=True))}
    for name, cases in parameters.items():
        inputs.update(zip(labels(name, cases.shape[1:]), cases.reshape(len(cases), -1).T, strict=True))
    real, failures = np.full(points.shape, np.nan), []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for case, (time, point) in enumerate(zip(times, points, strict=True)):
            arguments = {name: cases[case].copy() for name, cases in parameters.items()}
            try:
                real[case] = _flat(signature.call(f, time, point.copy(), arguments))
            except Exception as failure:  # a random point may lie where f is not defined
                failures.append(failure)
        traced, tolerance = _evaluate(program, inputs, random)
        wrong = np.isfinite(real) & np.isfinite(traced) & (np.abs(real - traced) > tolerance)
    if len(failures) == len(points):
        cause = f"Called with numbers, the function raised {type(failures[0]).__name__}: {failures[0]}"
        raise error_from(cause, failures[0], signature.code) from failures[0]
    wrong |= np.isfinite(real) & ~np.isfinite(traced).any(axis=0)
    for case, state in np.argwhere(wrong)[:1]:
        raise error_at(
            f"At a test point the function gives {states[state]}' = {real[case, state]:.12g}, but its trace gives "
            f"{traced[case, state]:.12g}. The result must depend only on the values of t, y and the parameters: "
            "not on random numbers, on anything kept between calls, on isinstance, or on integer or float32 arrays.",
            signature.code,
        )


def _flat(slopes: Any) -> np.ndarray:
    """Flatten what the user's function returned into one vector."""
    if isinstance(slopes, list | tuple):
        return np.concatenate([np.ravel(slope) for slope in slopes])
    return np.ravel(slopes)


def _test_points(
    random: np.random.Generator, size: int, values: Mapping[str, np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Draw the times, the states (cases, states) and the parameters of the test cases.

    Every third case has the parameters' own values, and the others vary them. A parameter without one is taken as 1.
    """
    cases = len(_SCALES)
    signs = np.where(_SCALES[:, None] < 0, random.choice([-1, 1], (cases, size)), 1)
    points = signs * np.abs(_SCALES[:, None]) * random.lognormal(0, 0.5, (cases, size))
    parameters = {}
    for name, value in values.items():
        value = np.array(1.0) if value is None else value
        varied = np.where(value == 0, 0.1, value) * random.lognormal(0, 0.3, (cases, *value.shape))
        varied[::3] = value
        parameters[name] = varied
    return 10 ** random.uniform(-2, 3, cases), points, parameters


def _evaluate(
    program: Program, inputs: Mapping[str, np.ndarray], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Run the program, and return its results, (cases, states), and how far rounding may move them.

    NumPy sums in another order than the program, and a slope near zero has lost its digits to cancellation. So
    the tolerance is measured, by repeating the calculation with a small random error in every step.
    """
    shape = (1 + _PERTURBED_COPIES, len(_SCALES))
    factors = 1 + _PERTURBATION * random.standard_normal((101, *shape))
    factors[:, 0] = 1
    last_use = {argument: position for position, step in enumerate(program.steps) for argument in step.arguments}
    last_use |= dict.fromkeys(program.results, -1)
    known: dict[int, Any] = {}
    for position, (what, arguments) in enumerate(program.steps):
        if arguments:
            known[position] = NUMERIC[str(what)](*(known[k] for k in arguments)) * factors[position % len(factors)]
        else:
            known[position] = inputs[what] if isinstance(what, str) else what
        for finished in {k for k in arguments if last_use[k] == position}:
            del known[finished]
    results = np.stack([np.broadcast_to(known[k], shape) for k in program.results], axis=-1)
    return results[0], 100 * np.abs(results[1:] - results[0]).max(axis=0) + 1e-11 * np.abs(results[0]) + 1e-300
