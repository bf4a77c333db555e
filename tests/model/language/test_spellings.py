"""Spellings from books and other languages are read as they are meant, or refused with advice that holds."""

import math
import re
import warnings

import mpmath
import numpy as np
import pytest
from click.testing import CliRunner

from sweep import InputError, Model
from sweep.cli import main
from sweep.model.language import functions

x, y, a, beta = 0.6, 1.7, 2.5, 0.3
words = str.split


def slope(right):
    return Model(f"x' = {right}\ny' = 0", {"a": a, "beta": beta}).slope([x, y])[0]


def refusal(text, parameters=None):
    with pytest.raises(InputError) as caught:
        Model(text, parameters).slope([1])
    return caught.value


MEANINGS = {
    "√x*y + √(x+1) - √2/y": math.sqrt(x) * y + math.sqrt(x + 1) - math.sqrt(2) / y,
    "a*sin x + cos y - ln 2": a * math.sin(x) + math.cos(y) - math.log(2),
    "ifelse(x<-1, 1, 2) + np.where((x > 0) & (y > 0), 10, 20)": 12,
    "if(x > 1 && y > 1 || a ~= 2, 1, 0) + if(!(x > 1) && ~(y > 1), 10, 20)": 21,
    "pmax(x, y) - np.minimum(x, y) + math.fabs(-a) + pow(x, y)": y - x + a + x**y,
    "np.exp(x)*math.sin(np.pi*y) + math.e + exp.(y)": math.exp(x) * math.sin(math.pi * y) + math.e + math.exp(y),
    "a.*x./y.^2 .+ 2.^x .- x.^(y.^2)": a * x / y**2 + 2**x - x ** (y**2),
    "x(t)*y[t]^2": x * y**2,
    "Exp[-x[t]] + Log[y] + If[x < 1, Max[x, y, 1], 0] + Sqrt[a*x]": math.exp(-x) + math.log(y) + y + math.sqrt(a * x),
    r"\beta \cdot x \times \left(1 - \frac{x + 1}{y + a}\right)^{2}": beta * x * (1 - (x + 1) / (y + a)) ** 2,
    r"1/\frac{x}{y} + \sqrt{x}\, - \sin\beta + \mathrm{exp}(y)": y / x + x**0.5 - math.sin(beta) + math.exp(y),
}


@pytest.mark.parametrize("typed", MEANINGS)
def test_a_right_side_means_what_it_does_at_home(typed):
    assert slope(typed) == pytest.approx(MEANINGS[typed], rel=1e-13)


@pytest.mark.parametrize(
    "left",
    [
        *("x'(t) =", "x(t)' =", "dx(t)/dt =", "d x / d t =", "d(x)/dt =", "d/dt x =", "(d/dt)(x(t)) =", "∂x/∂t ="),
        *("x' <-", "dx/dt :=", "x'[t] ==", "D(x) ~", "diff(x(t), t) ==", "D[x[t], t] ==", "ẋ =", "x\u0307(t) ="),
        *(r"\dot{x} &=", r"\dot x(t) =", r"\frac{dx}{dt} =", r"\frac{\mathrm{d}x}{\mathrm{d}t} =", r"\frac{d}{dt}x ="),
    ],
)
def test_a_derivative_on_the_left(left):
    model = Model(f"k <- -3\n{left} k*x")
    assert (model.states, model.slope([2]).tolist()) == (["x"], [-6])


@pytest.mark.parametrize("left", ["x[i]'(t)", "x'[i]", "dx[i](t)/dt", r"\dot{x}[i]", r"\frac{dx[i]}{dt}", "ẋ[i]"])
def test_the_derivative_of_a_member(left):
    assert Model(f"{left} = i*x[i](t) for i in 1..2").slope([3, 5]).tolist() == [3, 10]


def test_a_function_in_square_brackets_stays_one_where_its_argument_is_whole():
    assert Model("x[i]' = Exp[i/2] for i in 2..2").slope([1]) == pytest.approx([math.e])


def test_lines_of_latex():
    model = Model(r"$\dot{x} &= \beta_1 \cdot y \\ \dot{y} &= -x$", {"beta_1": 2})
    assert model.slope([3, 5]).tolist() == [10, -3]


def test_the_models_own_names_win():
    assert slope("ifelse(x, y, a); ifelse(u, v, w) = u + v*w") == pytest.approx(x + y * a)
    assert slope("np.exp(x) + exp(x) + np.pi; exp(u) = u; pi = 1") == pytest.approx(math.exp(x) + x + math.pi)
    assert Model("x' = Exp[k]*x", {"Exp": [2, 5], "k": 2}).slope([1]).tolist() == [5]
    assert Model("x[t]' = t*x[t] for t in 1..2").slope([3, 5]).tolist() == [3, 10]
    assert "write pmax*(" in refusal("x' = pmax(x); pmax = 2").cause
    assert "write sign*" in refusal("x' = sign x; sign = -1").cause


@pytest.mark.parametrize(
    ("typed", "before", "meanings"),
    [
        ("2x", "", [2 * x]),
        ("2√x", "", [2 * math.sqrt(x)]),
        ("a sin x", "", [a * math.sin(x)]),
        ("(a + 1)(x + y)^2", "", [(a + 1) * (x + y) ** 2]),
        ("1/2x^2", "1", [1 / (2 * x**2), x**2 / 2]),
        ("y^-2x", "y", [y ** (-2 * x), x / y**2]),
        ("sin x*y", "", [math.sin(x * y), math.sin(x) * y]),
        ("sin 2x", "", [math.sin(2 * x), math.sin(2) * x]),
        ("sin x cos y", "", [math.sin(x * math.cos(y)), math.sin(x) * math.cos(y)]),
        ("√y^3", "", [y**1.5, y**1.5]),
        ("sin²x", "", [math.sin(x) ** 2]),
        ("cos^2(x)", "", [math.cos(x) ** 2]),
        (r"\log_{10}(x)", "", [math.log10(x)]),
    ],
)
def test_each_suggested_spelling_means_one_of_the_readings(typed, before, meanings):
    advice = refusal(f"x' = {typed}").cause.partition("write ")[2]
    spellings = [re.split(" (?:to|if|for) ", part)[0] for part in re.split(",? or (?:else )?", advice)]
    assert [slope(before + spelling) for spelling in spellings] == pytest.approx(meanings)


@pytest.mark.parametrize("name", functions.FORMULAS)
def test_the_formula_for_a_missing_function_is_right(name):
    others = {"exp2": math.exp2, "square": np.square, "cbrt": np.cbrt}
    others |= dict.fromkeys(("trunc", "fix"), math.trunc)
    exact, points = others.get(name) or getattr(mpmath, name), [-1.7, 0.3]
    formula = refusal(f"x' = {name}(x)").cause.partition("write ")[2]
    found = Model(f"x' = {formula}").slope(np.array(points)[:, None])[:, 0]
    assert found == pytest.approx([float(exact(point)) for point in points])


@pytest.mark.parametrize(
    ("marked", "advice"),
    [
        ("x' = x.^y@.^a", "(a^b)^c or a^(b^c)"),
        ("x' = @np.max(x, 0)", "write max(a, b)"),
        ("x' = @log(x, 2)", "log(x)/log(b)"),
        ("x' = @Log(x)", "log10(x)"),
        ("x' = @k_{on}*x", "write k_on"),
        ("x' = Exp[-a]*@Exp[x]", "write exp(...) throughout"),
        ("x' = @r(t)*x", "r(t) = ..."),
        ("x' = @x(1 - t)", "write x*(...)"),
        ("x' = @r(t - 1)*x", "write r*(...)"),
        ("x' = 1 @if x > 0 else 2", "if(condition, a, b)"),
        ("x' = 1@d-3*x", "write 1e-3"),
        ("x' = p@.beta*x", "p_beta"),
        ("x' = @||x||", "abs(x)"),
        (r"x' = @\sqrt[3]{x}", "x^(1/n)"),
        (r"x' = @\sum_i x", "sum(x[i] for i in 1..n)"),
        ("x' = @\beta*x", "raw string"),
        ("x' = @\frac{x}{2}", "raw string"),
        ("x[i]' = @x(i) for i in 1..2", "x[i]"),
        ("x[i]' = 1 for i in 1@:2", "1..n"),
        ("tau*dx@/dt = 1", "x' = (f - x)/tau"),
        ("@d²x/dt² = -x", "x' = v and v' = ..."),
        ("@dx/dτ = 1", "dx/dt = ..."),
        ("@N(t+1) = 2*N(t)", "difference equations"),
        ("@N[t+1] = 2*N[t]", "difference equations"),
        ("x' = @dx(t)/dt", "only on the left"),
        ("x' = 1 + @dx/dt", "only on the left"),
        ("x' = -x; x(0) = @x(t)", "cannot depend on the time"),
    ],
)
def test_a_refusal_names_the_place_and_what_to_write(marked, advice):
    error = refusal(marked.replace("@", ""))
    assert advice in error.cause
    assert error.place.column == marked.index("@") + 1


@pytest.mark.parametrize("parameters", [{}, {"a": 1}, {"a": 0.5}])
def test_a_function_that_was_read_as_a_family(parameters):
    assert "write exp(...)" in refusal("x' = Exp[-a]*x", parameters).cause


@pytest.mark.parametrize(
    "right",
    [
        *words("N(t-tau) N(t-1) N(-tau+t) N[t-tau] N_{t-tau} N(t/2) N(t-N) delay(N,tau) lagvalue(t-tau)"),
        *words("lagvalue(t-tau,1) lagvalue(t-tau)[1] h(p,t-tau)[1] y[1](t-tau) y[1,t-tau] y(1,t-tau) y(t-tau)"),
        *("N(s); s = t - tau", "g(t - tau); g = N^2", "f(t - tau); f(s) = N(s)", "f(t - tau); f(t) = N(t)"),
    ],
)
def test_a_delay_is_refused_as_one(right):
    error = refusal(f"y[i]' = 1 for i in 1..2\nN' = 1 - {right}")
    assert error.cause.startswith("delays are not supported")
    assert error.place.line == 2


def test_the_suggested_chain_approximates_the_delay():
    chain = re.findall("`(.*?)`", refusal("x' = -x(t - tau)").cause)
    model = Model("\n".join(["x' = -z[n]", *chain]), {"n": 40, "tau": 0.2})
    rightmost = np.linalg.eigvals(model.jacobian(np.zeros(41))).real.max()
    assert rightmost == pytest.approx(float(mpmath.lambertw(-0.2).real) / 0.2, rel=3e-3)  # s = -exp(-s*tau)


SIR = "S' = -S*I\nI' = S*I - I\n"


@pytest.mark.parametrize(
    "left", words("dR DR d_R Ṙ R\u0307 Rdot R_dot dotR dRdt dR_dt R_prime Rprime dR(t) Ṙ(t) D(R) diff(R,t) D[R]")
)
def test_a_dropped_equation_is_warned_of(left):
    with pytest.warns(UserWarning, match=r"line 3: .* is never used.*write R' = \.\.\.") as caught:
        assert Model(f"{SIR}{left} = I").states == ["S", "I"]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("lines", "advised"),
    [
        ("dR = I; dN = dR + 1", ["R'", "N'"]),
        ("dprey = -prey", ["prey'"]),
        ("dy[i] = I for i in 1..2", ["y[i]'"]),
        ("Sddot = -S", ["x'"]),
        ("dR = I; Z' = dR", []),
        ("Ṙ = I; Z' = f(1); f(u) = u*Ṙ", []),
        ("dR = 1; S(0) = dR", []),
        ("delta = 1; death = I; dt = 0.1; d1 = 2; DOC = S; D = 1; d = 2; R_t = S; dS = 1", []),
    ],
)
def test_only_unused_names_that_look_like_derivatives_are_warned_of(lines, advised):
    with warnings.catch_warnings(record=True, action="always") as caught:
        Model(SIR + lines)
    assert [re.search(r"(\S+') = ", str(warning.message))[1] for warning in caught] == advised


@pytest.mark.parametrize("text", ["dR = -R", "dR <- -R", "Rdot = 1", "D(R) = -R", "Ṙ = 1; Ṡ = Ṙ"])
def test_a_model_without_states_is_shown_the_spelling(text):
    assert "write R' = ..." in refusal(text).cause


def test_the_command_warns_with_the_line_of_the_file(tmp_path):
    study = tmp_path / "sir.toml"
    study.write_text(f'[model]\nequations = """\n{SIR}dR = I\n"""\n[initial]\nR = 0\n[stability]\n')
    with warnings.catch_warnings(action="always"):
        result = CliRunner().invoke(main, ["run", str(study), "-o", str(tmp_path / "sir.zarr")])
    assert f"warning: {study}, line 5: 'dR' is never used" in result.output
    assert "no state 'R'" in result.output
