"""MathML means what it does in mpmath and in Python."""

import math
import operator
import random

import mpmath
import numpy as np
import pytest

from .documents import document, function, load, parameter, rate, slopes

X, Y = 0.3, 2.5


def value_of(formula, *more):
    given = parameter("x", X), parameter("y", Y), parameter("p", 0)
    with np.errstate(all="ignore"):
        return slopes(load(document(*given, rate("p", formula), *more)))["p"]


CIRCULAR = ["sin", "cos", "tan", "sec", "csc", "cot", "sinh", "cosh", "tanh", "sech", "csch", "coth"]


@pytest.mark.parametrize("name", CIRCULAR)
def test_circular_functions_and_their_inverses(name):
    assert value_of(f"{name}(x)") == pytest.approx(float(getattr(mpmath, name)(X)), rel=1e-14)
    argument, value = ("y", Y) if name in ("sec", "csc", "cosh", "coth") else ("x", X)
    assert value_of(f"arc{name}({argument})") == pytest.approx(float(getattr(mpmath, f"a{name}")(value)), rel=1e-14)


TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">x</csymbol>'


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ln(y) + 10*log10(y) + 100*log(3, y)", math.log(Y) + 10 * math.log10(Y) + 100 * math.log(Y, 3)),
        ("<apply><log/><ci>y</ci></apply>", math.log10(Y)),
        ("root(3, y) + sqrt(y)", Y ** (1 / 3) + Y**0.5),
        ("floor(-y) + 10*ceil(-y)", -23),
        ("quotient(-3*y, 2)", -3),
        ("rem(-3*y, 2)", -1.5),
        ("factorial(4*y) + factorial(3)", 3628806),
        ("max(x, y, 1) - min(y, x, 1)", Y - X),
        ("piecewise(1, x > 1, 2, y > 1, 3, y > 2, 4)", 2),
        ("piecewise(1, x > 1)", math.nan),
        (f"piecewise({', '.join(f'{k}, y < {k / 10}' for k in range(40))}, -1)", 26),
        ("piecewise(1, lt(0, x, 1, y), 0) + piecewise(2, lt(0, y, 1), 0)", 1),
        ("piecewise(1, xor(x > 0, y > 0, y > x), 0) + piecewise(2, xor(x > 0, y > 0), 0)", 1),
        ("piecewise(1, implies(x > 1, y > 9), 0) + piecewise(2, implies(x > 0, y > 9), 0)", 1),
        ("(x > 0) + 2*(y < 0) + piecewise(4, x, 0)", 5),
        ("exponentiale^x + pi + avogadro/1e23", math.exp(X) + math.pi + 6.02214179),
        ("-INF*x", -math.inf),
        ("delay(x, 0)", X),
        ('<cn type="rational">3<sep/>8</cn>', 0.375),
        ('<cn type="e-notation">1.1<sep/>-3</cn>', 0.0011),
        ("<apply><times/></apply>", 1),
        (TIME, 0),  # whatever it is called
        ("<semantics><ci>y</ci><annotation>words</annotation></semantics>", Y),
    ],
    ids=lambda x: str(x)[:30],
)
def test_formulas(formula, expected):
    assert value_of(formula) == pytest.approx(expected, rel=1e-14, nan_ok=True)


def test_functions_take_their_own_arguments_and_may_be_conditions():
    defined = [
        function("f", "lambda(y, t, y - 2*t)"),
        function("is_large", "lambda(u, f(u, 0.5) > 0)"),
        function("five", "lambda(5)"),
        function("exp_", "lambda(exp, exp*2)"),
    ]
    formula = "f(x, y) + piecewise(10, is_large(y), 0) + piecewise(100, is_large(x), 0) + five() + exp_(exp(x))"
    assert value_of(formula, *defined) == pytest.approx(X - 2 * Y + 15 + 2 * math.exp(X))


OPERATORS = {"plus": operator.add, "minus": operator.sub, "times": operator.mul, "divide": operator.truediv}


def random_formula(generator, depth):
    """MathML, with its value."""
    if not depth:
        return generator.choice([("<ci>x</ci>", X), ("<ci>y</ci>", Y), ("<cn>-1.7</cn>", -1.7), ("<cn>3</cn>", 3)])
    word = generator.choice([*OPERATORS, "negate", "power"])
    left, a = random_formula(generator, depth - 1)
    if word == "negate":
        return f"<apply><minus/>{left}</apply>", -a
    if word == "power":
        exponent = generator.choice([-1, 2, 3])
        return f"<apply><power/>{left}<cn>{exponent}</cn></apply>", a**exponent
    right, b = random_formula(generator, generator.randrange(depth))
    left, a, right, b = (left, a, right, b) if generator.random() < 0.5 else (right, b, left, a)
    value = OPERATORS[word](a, b)
    return (f"<apply><{word}/>{left}{right}</apply>", value) if abs(value) > 1e-3 else (left, a)


def test_random_arithmetic_keeps_its_brackets_and_signs():
    generator = random.Random(1)
    formulas = [random_formula(generator, 4) for _ in range(200)]
    rules = [x for k, (text, _) in enumerate(formulas) for x in (parameter(f"p{k}", 0), rate(f"p{k}", text))]
    found = slopes(load(document(parameter("x", X), parameter("y", Y), *rules)))
    np.testing.assert_allclose(list(found.values()), [value for _, value in formulas], rtol=1e-9)
