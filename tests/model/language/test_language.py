"""What equations mean, against Python's own arithmetic in mpmath."""

import math
import random

import mpmath
import numpy as np
import pytest

import sweep
from sweep import InputError, Model

words = str.split
FUNCTIONS = {
    **{name: getattr(mpmath, name) for name in words("exp log sqrt sin cos tan sinh cosh tanh atan sign")},
    **{"abs": abs, "min": min, "max": max, "ln": mpmath.log, "arctan": mpmath.atan, "pi": mpmath.pi},
    "choose": lambda condition, a, b: a if condition else b,
}
PARAMETERS = {"a": 0.7, "b": -1.3}
POINT = [0.83, 1.21]


def evaluate(text, x, y):
    """The language has Python's precedence, so Python is the plain evaluator."""
    values = {name: mpmath.mpf(value) for name, value in {**PARAMETERS, "x": x, "y": y}.items()}
    return mpmath.mpf(eval(text.replace("^", "**").replace("if(", "choose("), {**FUNCTIONS, **values}))


def assert_agree(texts):
    lines = ["x' = 0", "y' = 0", *(f"s{k}' = {text}" for k, text in enumerate(texts))]
    model, state = Model("\n".join(lines), PARAMETERS), [*POINT, *[1] * len(texts)]
    for text, slope, row in zip(texts, model.slope(state)[2:], model.jacobian(state)[2:], strict=True):
        with mpmath.workdps(30):
            exact = [mpmath.diff(lambda x, y, text=text: evaluate(text, x, y), POINT, n) for n in [(1, 0), (0, 1)]]
            exact = [float(value) for value in (evaluate(text, *POINT), *exact)]
        assert [slope, *row[:2]] == pytest.approx(exact, rel=1e-9, abs=1e-11), text
        assert not row[2:].any()


def random_text(rng, depth):
    def operand():
        if depth == 0 or rng.random() < 0.5:
            return rng.choice(words("x y x y a b 2 3 0.5 1.5e0 .25 pi"))
        a, b, c, d = (random_text(rng, depth - 1) for _ in range(4))
        unary = rng.choice(words("exp log sqrt sin cos tan sinh cosh tanh atan abs sign"))
        test = f"{a} {rng.choice(['<', '<=', '>', '>='])} 0.9 {rng.choice(['and', 'or', 'and not'])} {b} > 0.1"
        return rng.choice([f"({a})", f"{unary}({a})", f"{unary}({b})", f"min({a}, {b})", f"if({test}, {c}, {d})"])

    text = rng.choice(["", "", "-"]) + operand()
    for _ in range(rng.randrange(4)):
        text += rng.choice([" + ", " - ", "*", "/", "*", "/", "^", "**", "*-", "^-", " - -"]) + operand()
    return text


def is_tame(text):
    """Real and of a moderate size, in every branch."""
    plain = {name: getattr(math, name, FUNCTIONS[name]) for name in FUNCTIONS} | {"abs": math.fabs}
    code = text.replace("^", "**").replace("if(", "choose(")
    try:
        return 1e-3 < abs(float(eval(code, {**plain, **PARAMETERS, "x": POINT[0], "y": POINT[1]}))) < 1e3
    except (ArithmeticError, ValueError, TypeError):
        return False


def test_random_expressions_and_their_derivatives():
    rng = random.Random(1)
    assert_agree([text for text in (random_text(rng, 2) for _ in range(150)) if is_tame(text)][:20])


def test_precedence_and_every_function():
    assert_agree(
        [
            *("-x^2", "-2^2", "2^3^2", "x^-y^2", "2**-x*y", "x/y/a", "x/y*a", "x - y - a", "x - -y", "+x*-y", "1/2*x"),
            *("(-x)^3", "b^2", "x^0", "x^100", "x^0.5", "x^(1/3)", "(-x)^(a/a)", "sqrt((-x)^2)", "1e-3*x", "5.*x"),
            *(f"{name}(x*y) + {name}(a) + {name}(2)" for name in FUNCTIONS.keys() - {"min", "max", "pi", "choose"}),
            *("min(x, y, a)", "max(a, b, y, x, 1)", "abs(b*x)", "sign(b*x)*y", "if(0 < x < 1, x, y)"),
            *("if(x > 1 and y > 1 or a > 0, x, y)", "if(not x > 1 and y < 1, x, y)", "if(x != y, x, y)"),
            *("if(a == 0.7, x, y)", "if(x >= 0.83, 1, 2)*0 + y", "if(x > 1, log(-x), y)", "if(b > 0, sqrt(b)*x, y)"),
        ]
    )


def test_any_name_is_the_users():
    names = words("lambda E I N S gamma β Λ pi sum in for and or not if exp O Q oo nan inf None x_1 _ dt é e")
    values = {name: 2.0**k for k, name in enumerate(names)}
    model = Model("d' = " + " + ".join(f"1*{name}" for name in names) + "\ndI0/dt = exp(0)*exp", values)
    assert model.states == ["d", "I0"]
    assert model.slope([0, 0]).tolist() == [2 ** len(names) - 1, values["exp"]]


@pytest.mark.parametrize("name", words("lambda E I β pi sum in if not exp for"))
def test_any_name_can_be_a_state(name):
    model = Model(f"x' = 2*{name}\n{name}' = -x")
    assert model.states == ["x", name]
    assert model.slope([3, 5]).tolist() == [10, -3]


@pytest.mark.parametrize(
    "typed",
    [
        "x’ = a₁×x − x²·µ + ln(x)⋅10⁻³",
        "dx/dt = a1*x – μ*x**2 + 1·10⁻³*log(x),",
        "x′ = 𝑎1 * x -\n   μ*x^2   # crowding\n\n   + 0.001*log(x)",
        "x' = {a1*x\r\n - μ*[x*x]} \\\r\n + log(x)/1000;",
        "g = f(x); f(x) = a1*x - μ*x^2; x' = g + h\nh = log(x)÷1000",
        "\ufeffx'\u00a0=\ta1*x - μ*x^2 + log(x)/1000.",
    ],
)
def test_pasted_text_means_what_the_plain_text_does(typed):
    assert Model(typed, {"a₁": 3, "μ": 5}).slope([2]) == pytest.approx([6 - 20 + math.log(2) / 1000], rel=1e-14)


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("x' = 2@x", "operator is missing"),
        ("x' = @a(b + c)", r"write a\*\("),
        ("x' = (a + b)@(x)", "operator is missing"),
        ("x' = @1,500*x", "ambiguous"),
        ("x' = min(x, @0,5)", "ambiguous"),
        ("x' = @expp(x)", "Did you mean 'exp'"),
        ("x' = @exp(x, 1)", "takes 1 argument"),
        ("x' = @(x + 1\ny' = 1", "never closed"),
        ("x' = x +@", "end of the line"),
        ("x' = x@ⁿ", "for a power"),
        ("x'@' = -x", "only a first one"),
        ("x' = x @> 1", "not a number"),
        ("x' = if(@x, 1, 2)", "expected a condition"),
        ("x' = 1\n@x' = 2", "defined twice"),
        ("x' = 1\n@x = 2", "already a state"),
        ("x' = a\n@a = b\nb = a", "circular"),
        ("x' = f(x)\n@f(u) = f(u - 1)", "circular"),
        ("@t' = 1", "the time"),
        ("x' = x@/0", "no real value"),
        ("x' = @log(-1)", "no real value"),
        ("x' = @1e400", "beyond the range"),
        ("x' = __import__(@'os')", "derivative"),
        ("x' = os@.exit(x)", "expected an operator"),
        ("@[1]", "expected a line like"),
        ("x' = a + @a[1]", "no subscript"),
        ("x[i]' = x[i@/2] for i in 1..4", "whole numbers"),
        ("x' = @sum(x)", "needs its range"),
        ("x' = @0·5*x", r"write 0.5 or 0\*5"),
        ("x' = max(x, @1,5e3)", "ambiguous"),
        ("x' = x@²^3", "add brackets"),
        ("x' = @exp2(x)", r"2\^x"),
        ("x' = -x\nx(@1) = 1", "initial value"),
    ],
)
def test_an_error_points_at_its_cause(marked, cause):
    before = marked.partition("@")[0].split("\n")
    with pytest.raises(InputError, match=cause) as caught:
        Model(marked.replace("@", ""))
    assert caught.value.place[:2] == (len(before), len(before[-1]) + 1)


def test_square_brackets_are_never_a_subscript_that_picks_nothing():
    with pytest.raises(InputError, match=r"write r\*\["):
        Model("x' = r[1 - d]*x", {"r": 2, "d": 3}).slope([1])
    assert Model("x' = r[1 + d]*x", {"r": [2, 5], "d": 1}).slope([1]).tolist() == [5]


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match=r"(?s)line 2: 'gama' has no value. Did you mean 'gamma'\?.*\n {9}\^"):
        Model("x' = 1\ny' = gama*y", {"gamma": 1}).slope(np.ones(2))


def test_erf_in_equilibria_and_runs_and_as_a_name_of_the_models_own():
    model = Model("x' = erf(a) - erf(x)", {"a": 0.7}, {"x": 0})
    ds = sweep.run(model, analyses=[sweep.Stability(), sweep.Integration(t_end=60)])
    assert ds.position[0].item() == pytest.approx(0.7, rel=1e-14) and ds.final.item() == pytest.approx(0.7, rel=1e-5)
    assert ds.resilience[0].item() == pytest.approx(float(mpmath.diff(mpmath.erf, 0.7)), rel=1e-13)
    assert Model("erf(u) = 2*u\nx' = erf(x)").slope([3]).tolist() == [6]
    assert Model("x' = erf*x", {"erf": 5}).slope([3]).tolist() == [15]
