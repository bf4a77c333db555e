"""Functions with `if`, `math`, `max` and `odeint`'s order: the model's slopes against calls of the function itself."""

import bisect
import functools
import itertools
import math
import random
import types
from math import exp, log

import numpy as np
import pytest

from sweep import InputError, Model
from sweep.model.tracing import trace

GRID = np.array(list(itertools.product([-1.5, 0, 0.5, 1, 2, 3.25], repeat=2)))  # with points on the thresholds
LATCH = {"on": False}
FLAGS = np.zeros(1)
BOX = types.SimpleNamespace(on=False)
is_on = False


def assert_same_slopes(f, points=GRID):
    model = Model.from_function(f, ["u", "v"])
    np.testing.assert_allclose(model.slope(points), [f(0.0, y.copy()) for y in points], rtol=1e-12, atol=1e-15)


def exhaustive(t, y, a=1.0):
    if y[0] < a:
        rate = 1
    elif a <= y[0] < 2:
        rate = 2
    elif y[0] >= 2:
        rate = y[1]
    return [rate * y[0], -y[1]]


def clamped(t, y):
    dy = np.zeros(2)
    for k in range(2):
        if y[k] < 0:
            y[k] = 0
        dy[k] = y[k] - y[k - 1] ** 2
    return dy


def guarded(t, y):
    with np.errstate(all="ignore"):
        if y[0] > 0 and math.log(y[0]) > -0.5:
            return math.sqrt(y[0]), y[1] ** 2
    if not y[1] or y[0] == 0:
        return 1, y[1] ** 3
    return y[0] / y[1], 0


def schedule(t, y):
    dose = 0
    for start in np.arange(-2, 4, 0.25):
        if start <= y[0] < start + 0.125:
            dose += start
    return [dose, [5, 6, 7, 8][bisect.bisect([0, 1, 2], y[1])]]


class Cell:
    def __init__(self):
        self.levels = [0.5, np.arange(3.0)]

    def gate(self, x):
        return max(x, self.levels[0])

    def __call__(self, t, y):
        return [self.gate(y[0]), self.levels[1][2] if y[1] > 1 else 0]


@pytest.mark.parametrize(
    "f",
    [
        exhaustive,
        clamped,
        guarded,
        schedule,
        Cell(),
        lambda t, y: sorted(y),
        lambda t, y: [y[0] or 7, y[0] > 0 and y[1]],
        lambda t, y: y if any(y < 0) else -y if all(x > 1 for x in y) else 2 * y,
        lambda t, y: y if (y[0] > 0) & (y[1] != 1) else y[::-1],
        lambda t, y: [1 if y[0] in (0.5, 2) else 0, 1 if y[1] < math.nan else 2 if y[1] < math.inf else 3],
        lambda t, y: [max(y[0], 0, -y[1]) + min(y), max(x * x for x in y) + min([1, 2]) + max([], default=3)],
        lambda t, y: [max(y, key=abs), min((y[0], 1), (y[1], 2))[1]],
        lambda t, y, choose=min: [choose(y[0], 1) + (choose is min), functools.reduce(max, y)],
        lambda t, y: [exp(y[0]) + log(4 + y[1], 3) + math.pi, math.hypot(*y, 2) + math.pow(y[0], 2) + math.gamma(3)],
        lambda t, y: [math.fsum(x / 3 for x in y) + math.prod(y), math.atan2(*y) + math.fmod(y[0], 2)],
    ],
)
def test_slopes(f):
    assert_same_slopes(f)


def test_every_function_of_math_is_right_or_refused():
    def f(t, y, g, n):
        return [g(*y[:n]), 0]

    traced = set()
    for name, function in vars(math).items():
        for count in (1, 2) if callable(function) and name[0] != "_" else ():
            try:
                model = Model.from_function(functools.partial(f, g=function, n=count), ["u", "v"])
            except InputError:
                continue
            for point in ([0.3, 1.7], [1.9, 0.4], [-0.6, -2.0]):
                try:
                    expected = function(*point[:count])
                except ValueError:
                    continue
                assert model.slope(point)[0] == pytest.approx(expected, rel=1e-12), name
                traced.add(name)
    assert traced > {"exp", "log", "log10", "sqrt", "sin", "tanh", "acos", "acosh", "erf", "floor", "copysign", "pow"}


@pytest.mark.parametrize("seed", range(12))
def test_random_branches(seed):
    def f(t, y):
        generator, values = np.random.default_rng(seed), [y[0], y[1], y[0] * y[1], 1.0]
        for a, b, c, d, kind in generator.integers(0, 4, (6, 5)).tolist():
            left, right = [*y, *values[:2]][a], [0.5, 1, 2, y[1]][b]
            holds = left < right if kind == 0 else left >= right if kind == 1 else right == left if kind == 2 else left
            values[c] = values[c] + values[d] if holds else values[c] * 0.5 if d else values[c]
        return [values[0] - values[2], values[1] + values[3]]

    assert_same_slopes(f)


def test_a_choice_is_written_around_what_differs():
    def f(t, y, a, b):
        rate = a if 1 < t < 2 else b
        return [y[0] * (rate - y[1]), max(y[0], 0) - math.exp(y[1])]

    assert trace(f, ["x", "z"]) == "x' = x*(if(t > 1 and t < 2, a, b) - z)\nz' = max(x, 0) - exp(z)\n"


def test_a_first_call_that_is_unlike_the_others_leaves_no_trace():
    seen = set()

    def f(t, y):
        rate = 2 if seen else 5
        seen.add("called")
        return rate * y if y[0] > 1e9 else y

    assert Model.from_function(f, ["x"]).slope([2e9]) == [4e9]


def test_the_longest_chain_of_branches():
    def f(t, y):
        return [next((k * y[0] for k in range(100) if y[0] < k), -1), 0]

    assert_same_slopes(f, np.array([[0.5, 0], [98.5, 0], [99, 0]]))


def test_a_branch_on_a_parameter_follows_its_value():
    model = Model.from_function(lambda t, y, mode=1: y if mode == 1 else -y, ["x"])
    assert [model.with_values({"mode": mode}).slope([3]) for mode in (1, 2)] == [3, -3]


@pytest.mark.parametrize(
    ("f", "tfirst"),
    [
        (lambda y, t, k: [k * y[0] + t], None),
        (lambda n, time, k: k * n + time, None),
        (lambda n, _t, k: k * n + _t, None),
        (lambda state, s, k: [k * state[0] + s], None),
        (lambda n, s, k: k * n + s, False),
        (lambda s, n, k: k * n + s, None),
        (lambda t, time, k: k * time + t, None),
        (lambda y, t, k: k * t + y, True),
    ],
)
def test_the_order_of_the_arguments(f, tfirst):
    assert Model.from_function(f, ["x"], tfirst=tfirst).equations == "x' = k*x + t\n"


@pytest.mark.parametrize("f", [lambda n, _: -n, lambda y, s: s - y])
def test_a_doubtful_order_is_warned_of(f):
    with pytest.warns(UserWarning, match="is taken for the time.*tfirst=False") as caught:
        Model.from_function(f, ["x"])
    assert caught[0].filename == __file__
    with pytest.raises(InputError, match="tfirst: expected True"):
        Model.from_function(f, ["x"], tfirst="no")


def latch_in_a_dict(t, y):
    if y[0] > 1:
        LATCH["on"] = True
    return y * LATCH["on"]


def latch_in_an_array(t, y):
    if y[0] > 1:
        FLAGS[0] = 1
    return y * FLAGS[0]


def latch_in_an_object(t, y):
    if y[0] > 1:
        BOX.on = True
    return y * BOX.on


def latch_in_a_global(t, y):
    global is_on
    if y[0] > 1:
        is_on = True
    return y * is_on


def latch_in_a_closure():
    fired = False

    def f(t, y):
        nonlocal fired
        fired = fired or bool(y[0] > 1)
        return y * fired

    return f


class Relay:
    __slots__ = ("closed",)

    def close(self):
        self.closed = True

    def slope(self, t, y):
        if y[0] > 1:
            self.close()
        return y * hasattr(self, "closed")


def wrapping(t, y):
    while t > 24:
        t -= 24
    return y * t


def overflowing(t, y):
    try:
        return y / (1 + math.exp(t))
    except OverflowError:
        return y


def with_a_gap(t, y):
    if t < 1:
        rate = 1
    elif t > 1:
        rate = 2
    return rate * y


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (latch_in_a_dict, "changes 'LATCH'"),
        (latch_in_an_array, "changes 'FLAGS'"),
        (latch_in_an_object, "changes 'on'"),
        (latch_in_a_global, "changes 'is_on'"),
        (latch_in_a_closure(), "changes 'fired'"),
        (Relay().slope, "changes 'closed'"),
        (lambda t, y, calls=itertools.count(): y if t > next(calls) else -y, "another path"),  # noqa: B008
        (lambda t, y: y if t > random.random() else -y, "Random"),
        (wrapping, r"(?s)limit of 100 branches.*while t > 24"),
        (lambda t, y: y * sum(1 if math.sin(k * t) > 0 else 0 for k in range(40)), r"1,024 paths.*np\.where"),
        (overflowing, r"(?s)with `try`.*math\.exp\(t\)"),
        (with_a_gap, r"(?s)Every branch is traced.*return rate \* y"),
        (lambda t, y: y if t < 1e9 else None, "returns None"),
        (lambda t, y: y if t < 1e9 else [1, 2], "returns 2"),
        (lambda t, y: y if t < 1e9 else [math.nan], "NaN"),
    ],
)
def test_refusals(f, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_function(f, ["x"])
