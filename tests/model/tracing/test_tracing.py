"""Traced equations are read back by a small evaluator, and compared with the function they came from."""

import functools
import inspect
import math
import random
import re
import types

import numpy as np
import pytest
from numpy import exp, zeros
from scipy import linalg, special

from sweep.errors import InputError
from sweep.model.tracing import defaults, trace

STATES = ["u", "v", "w"]
MATRIX = np.array([[-1.0, 0.5, 0.0], [0.25, -2.0, 1.5], [0.0, -0.75, -0.5]])
RESPONSES = {"slow": math.atan}
BUFFER = np.zeros(3)
GENERATOR = np.random.default_rng(1)
IN_EQUATIONS = "exp log sqrt sin cos tan sinh cosh tanh atan abs sign floor ceil round"
UNARY = f"""{IN_EQUATIONS} exp2 expm1 log2 log10 log1p cbrt square reciprocal arcsin arccos arcsinh arccosh arctanh
    rint trunc fabs negative positive deg2rad degrees real"""
BINARY = "maximum minimum fmax fmin power float_power heaviside hypot arctan2 copysign logaddexp mod fmod floor_divide"


def evaluate(text, values):
    """The slopes, by Python's own grammar, which agrees with that of equations once ^ and if are respelt."""
    names = {name: getattr(np, name) for name in IN_EQUATIONS.split()}
    names |= {"min": min, "max": max, "mod": np.mod, "choose": lambda condition, a, b: a if condition else b}
    for name, value in values.items():
        names[name] = np.pad(value, (1, 0)) if np.ndim(value) else np.float64(value)  # entries count from 1
    lines = [line.replace("^", "**").replace("if(", "choose(").split(" = ") for line in text.splitlines()]
    with np.errstate(all="ignore"):
        for name, expression in lines:
            if not name.endswith("'"):
                names[name] = eval(expression, names)
        return [eval(expression, names) for name, expression in lines if name.endswith("'")]


def assert_traces(f, parameters=None, states=STATES):
    parameters = parameters or {}
    text = trace(f, states, parameters)
    rng = np.random.default_rng(7)
    for _ in range(12):
        t, y = rng.uniform(0, 10), rng.uniform(-1, 2, len(states))
        varied = {name: np.asarray(value) * rng.uniform(0.5, 2) for name, value in parameters.items()}
        with np.errstate(all="ignore"):
            expected = np.ravel(f(t, y.copy(), **varied))
        actual = evaluate(text, {"t": t, **dict(zip(states, y, strict=True)), **varied})
        np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-12)
    return text


def test_remainders_and_rounding_by_operators_and_methods():
    assert_traces(lambda t, y: y % 0.3 + 7 % y + t // 2 + math.floor(t) + math.ceil(y[0]) + sum(divmod(t, 3)))
    assert_traces(lambda t, y: np.round(y, 1) + np.around(9 * t, -1) + y.round() + round(t) + round(y[0], 2))


def test_lorenz_reads_as_it_was_typed():
    def lorenz(t, state, sigma, rho, beta=8 / 3):
        x, y, z = state
        return [sigma * (y - x), x * (rho - z) - y, x * y - beta * z]

    assert (
        trace(lorenz, ["x", "y", "z"], {"sigma": 10}) == "x' = sigma*(y - x)\ny' = x*(rho - z) - y\nz' = x*y - beta*z\n"
    )


def filled_in(t, y):
    dy = np.zeros(3)
    dy[0] = y[1]
    dy[1:] -= 2 * y[:2]
    dy += np.sin(t)
    return dy


def filled_in_by_a_helper(t, y):
    return filled_in(t, y) * 2


def imported_by_name(t, y):
    dy = zeros((3,), dtype=float)
    for i in range(len(y)):
        dy[i] = exp(-y[i - 1])
    return dy


def imported_inside(t, y):
    import numpy

    dy = numpy.empty(y.shape)
    dy[:] = y.mean()
    return dy


def clamped_in_place(t, y):
    y[y < 0] = 0
    dy = np.empty_like(y)
    np.multiply(y, -2, out=dy)
    np.add.at(dy, [0, 0, 2], y)
    return dy


def matrix_built_inside(t, y):
    matrix = np.ones((3, 3))
    np.fill_diagonal(matrix, 4)
    inverse = np.linalg.inv(matrix)
    inverse[0, 1] = y[2]
    return inverse @ y


def printing(t, y):
    print(f"{t:.3f} {y[0]:g} {y}")
    return -y


class Callable:
    rate = 0.3

    def __call__(self, t, y):
        dy = np.zeros(3)
        dy[:] = self.rate * y
        return dy


ARRAY_CODE = [
    filled_in,
    filled_in_by_a_helper,
    imported_by_name,
    imported_inside,
    clamped_in_place,
    matrix_built_inside,
    printing,
    Callable(),
    Callable().__call__,
    lambda t, y: MATRIX @ y + y @ MATRIX + MATRIX.dot(y) + np.dot(y, y) + y.dot(MATRIX),
    lambda t, y: np.roll(y, 1) * np.sum(y) - np.prod(y) + sum(y) + y.sum() + np.cumsum(y) + np.mean(y) + np.std(y),
    lambda t, y: np.concatenate([y[1:], [t]]) + np.hstack((1.0, np.diff(y))) + np.append(y[:2], 3) + np.r_[y[2], y[:2]],
    lambda t, y: (np.outer(y, y) + np.diag(y)).sum(axis=1) + np.einsum("ij,j", MATRIX, y) + np.cross(y, MATRIX[0]),
    lambda t, y: np.sin(y[:, None] - y).sum(axis=0) + np.subtract.outer(y, y).max(axis=1),
    lambda t, y: np.exp(np.array([y[0], 1.0, t / 9])) + np.maximum([y[1], 0, 1], np.asarray(y, dtype=float)),
    lambda t, y: np.array([y[0], 2, y[1] * y[2]], float) + y.astype(float) + np.full(3, t) + np.ones_like(y),
    lambda t, y: np.where(y > 0.5, y, -(y**2)) + np.where((t > 2) & ~(y[0] > 1) | (y[1] <= 0), 1, 2),
    lambda t, y: (y > 0) * y + np.sum(y > 1) + np.any(y < 0) + 2.0 * (y > -0.5).all() + np.logical_xor(y > 0, t > 5),
    lambda t, y: np.clip(y, 0, 1) + y.clip(0.2) + np.clip(y[0], None, 1) + np.clip(y, -np.inf, t) + (y < np.inf),
    lambda t, y: np.select([y < 0, y < 1], [-y, y], 5) + np.max(y) - y.min() + np.linalg.norm(y),
    lambda t, y: np.interp(t, [1, 4, 6], [0.0, 2.0, -1.0]) * y + np.polyval([1, -2, 3], y) + special.expit(y),
    lambda t, y: [-(y[0] ** 2), (-y[1]) ** 2, 2 ** -y[2] - (y[0] - y[1]) / (y[2] * -3) + (2 ** y[0]) ** y[1]],
    lambda t, y: np.diag([t, 1.0, y[0]]) @ np.hstack((t, y[:2])) + np.dot([t, 1], [2, y[1]]) + np.zeros_like(t),
    lambda t, y: np.linalg.solve(MATRIX, y) + linalg.expm(np.eye(3)) @ y + linalg.norm(y) + special.gamma(2.5),
    lambda t, y: (0, 1.5e-20, -np.negative(y[0])),
    lambda t, y: np.linalg.matrix_power(MATRIX, 2) @ y.reshape(3, 1),
    lambda t, y: np.random.default_rng(3).normal(size=3) * y,
]


@pytest.mark.parametrize("f", ARRAY_CODE)
def test_array_code(f):
    assert_traces(f)


@pytest.mark.parametrize("name", UNARY.split())
def test_functions_of_one_argument(name):
    assert_traces(lambda t, y: [*getattr(np, name)(y[:2]), getattr(np, name)(y[2])])


@pytest.mark.parametrize("name", BINARY.split())
def test_functions_of_two_arguments(name):
    ufunc = getattr(np, name)
    assert_traces(lambda t, y: [ufunc(y[0], y[1]), ufunc(y[1], 2), ufunc(0.5, y[2])])


def test_array_parameters_count_from_one():
    text = assert_traces(lambda t, y, r, A: y * (r + A @ y), {"r": [1, 2, 3], "A": MATRIX})
    assert text.splitlines()[0] == "u' = u*(r[1] + (A[1,1]*u + A[1,2]*v + A[1,3]*w))"


def test_the_function_and_numpy_are_left_as_they_were():
    trace(filled_in_by_a_helper, STATES)
    assert filled_in.__globals__["np"] is np
    assert type(filled_in(0.0, np.ones(3))) is np.ndarray


def test_closures_recursion_and_modules_of_the_user():
    module = types.ModuleType("my_models")
    module.filled_in = filled_in

    def power(x, n):
        return 1 if n == 0 else x * power(x, n - 1)

    assert_traces(lambda t, y: power(module.filled_in(t, y), 3))


def test_function_compiled_by_numba():
    numba = pytest.importorskip("numba")
    assert trace(numba.njit(lambda t, y, a: -a * y), ["x"]) == "x' = -a*x\n"


def test_defaults_are_parameters_unless_fixed_or_not_numbers():
    def f(t, y, a, b=2, r=(1, 2), n=2, verbose=False, response=np.tanh, label=None):
        return [a * response(y[0]) + b * sum(r[i] for i in range(n))]

    fixed = functools.partial(f, n=2)
    assert {name: np.asarray(value).tolist() for name, value in defaults(fixed).items()} == {"b": 2, "r": [1, 2]}
    assert trace(fixed, ["x"]) == "x' = a*tanh(x) + b*(r[1] + r[2])\n"
    with pytest.raises(InputError, match="'n' is used as a whole number"):
        trace(f, ["x"])


def test_keywords_positional_parameters_and_names_that_python_folds():
    assert trace(lambda t, y, a, /, **p: a * p["lambda"] * y, ["x"], {"lambda": 1}) == "x' = a*lambda*x\n"
    assert trace(lambda t, y, φ: φ * y[0], ["x"], {"ϕ": 1}) == "x' = ϕ*x\n"


def test_shared_and_deep_expressions_get_names_that_are_free():
    def iterated(t, y, _1):
        x, inside = y[0], y[0] > 0
        for _ in range(80):
            x = np.sin(x) * np.cos(x) + _1
        for _ in range(40):
            inside = ~(inside & (y[1] > 0) | inside & (y[2] > 1))
        return [x, functools.reduce(lambda inner, _: np.tanh(1 - inner), range(200), y[1]), inside]

    text = assert_traces(iterated, {"_1": 0.1})
    assert "\n_1 =" not in text
    assert len(text) < 30_000
    for line in text.splitlines():
        assert max(np.cumsum([(c == "(") - (c == ")") for c in line])) < 50


def test_a_long_sum_is_cut_into_lines():
    text = assert_traces(lambda t, y: [sum(np.sin(k * y[0]) for k in range(1500))], states=["x"])
    assert max(map(len, text.splitlines())) < 10_000


def test_zeros_of_a_fixed_matrix_leave_no_terms():
    assert trace(lambda t, y: np.eye(3)[::-1] @ y, STATES) == "u' = w\nv' = v\nw' = u\n"


def test_cancellation_is_not_taken_for_a_difference():
    weights = np.random.default_rng(0).normal(size=(30, 30)) * 1e8
    trace(lambda t, y: weights @ y - (weights * y)[:, ::-1].sum(axis=1), [f"x{k}" for k in range(30)])


def catching(t, y):
    try:
        return y * float(t)  # here
    except Exception:
        return y


def buffered(t, y):
    BUFFER[0] = y[1]  # here
    return BUFFER


def partly_set(t, y):  # here
    dy = np.empty(3)
    dy[:2] = y[1:]
    return dy


def counting(t, y, calls=[]):  # noqa: B006  # here
    calls.append(None)
    return y * len(calls)


def forgetful(t, y):  # here
    y * 2


REFUSED = [
    (catching, r"float\("),
    (buffered, "zeros_like"),
    (partly_set, "'w'.*never set"),
    (counting, "kept between calls"),
    (forgetful, "returns None"),
    (lambda t, y: y * math.gamma(t), r"math\.gamma"),
    (lambda t, y: y * math.remainder(t, 2), r"math\.remainder"),
    (lambda t, y: y * RESPONSES["slow"](t), r"np\.exp"),
    (lambda t, y: y * float(y[0]), r"float\("),
    (lambda t, y: y * MATRIX[0, int(t)], "whole number"),
    (lambda t, y: np.sort(y), "sort cannot"),
    (lambda t, y: special.gamma(y), "gamma"),
    (lambda t, y: linalg.solve(MATRIX * t, y), "Inverting"),
    (lambda t, y: linalg.expm(MATRIX * t) @ y, "SciPy"),
    (lambda t, y: np.add(y, 1, out=BUFFER), "zeros_like"),
    (lambda t, y: y[y > 0], r"np\.where"),
    (lambda t, y: y ^ 2, r"\*\*"),
    (lambda t, y: 1j * y, "Complex"),
    (lambda t, y: (y > 1e6) + (y > 1e7), r"True \+ True"),
    (lambda t, y: y * {0.0: 1}.get(t, 2), "dict"),
    (lambda t, y: y + (np.random.rand() < 1e-9), "Random"),
    (lambda t, y: y + (random.random() < 1e-9), "Random"),
    (lambda t, y: y + GENERATOR.normal(), "Random"),
    (lambda t, y: y + np.random.default_rng().normal(), "Random"),
    (lambda t, y: y * (2 if isinstance(t, float) else 2.000001), "isinstance"),
    (lambda t, y: y[:2], "3 derivatives.*returns 2"),
    (lambda t, y: y * y[3], "IndexError"),
    (lambda t, y, p: y * p[0], "one number: p"),
    (lambda t, y, A: A @ y, "one number: A"),
    (lambda t, y, **p: y * p["a"], "needs a value"),
    (lambda y, s: -y, "tfirst=False"),
    (lambda y: y, r"f\(t, y"),
]


@pytest.mark.parametrize(("f", "advice"), REFUSED)
def test_what_cannot_be_traced_is_refused_at_its_line(f, advice):
    with pytest.raises(InputError, match=advice) as caught:
        trace(f, STATES)
    assert re.search(advice, caught.value.cause)
    lines, first = inspect.getsourcelines(f)
    line = first + next((k for k, text in enumerate(lines) if "# here" in text), 0)
    assert (caught.value.place.file, caught.value.place.line) == (__file__, line)


def test_functions_without_source():
    names = {"np": np}
    exec(compile("def f(t, y):\n    return -y\ndef g(t, y):\n    return float(y[0])", "<cell>", "exec"), names)
    assert trace(names["f"], ["x"]) == "x' = -x\n"
    with pytest.raises(InputError, match=r"<cell>, line 4, in g: .*plain float"):
        trace(names["g"], ["x", "y"])


@pytest.mark.parametrize(
    ("states", "parameters", "cause"),
    [
        ("xy", {}, "list of names"),
        ([], {}, "list of names"),
        (["x\nz' = 1"], {}, "letters, digits"),
        (["t"], {}, "meaning of its own"),
        (["x", "x"], {}, "twice"),
        (["rate"], {}, "twice"),
        (["x"], {"rte": 1}, "Did you mean 'rate'"),
        (["x"], {"rate": math.nan}, "parameters.rate: .*NaN"),
    ],
)
def test_bad_names_and_values(states, parameters, cause):
    with pytest.raises(InputError, match=cause):
        trace(lambda t, y, rate: rate * y, states, parameters)
