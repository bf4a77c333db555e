"""Step functions, remainders and inverse functions as they are typed, and the names that they leave free."""

import math

import numpy as np
import pytest

from sweep import Model
from sweep.errors import InputError

x, y = 7.3, -0.4


def in_numpy(text, states, parameters=None):
    return Model(text, parameters)._batch(1).slopes(np.array(states)[:, None])[:, 0]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("2*x % 3*y", 2 * x % 3 * y),
        ("1 + -x/2 % 3 % y^2", 1 + -x / 2 % 3 % y**2),
        ("x %% y + Mod[x, y] + np.mod(x, y) + np.remainder(x, y)", 4 * (x % y)),
        ("x % -2 + 7 % (-2) + mod(-7, 3) + mod(49, 49)", x % -2 - 1 + 2),
        ("round(2.5) + 10*round(7/2) + 100*round(-1.5) + floor(-1/2) + ceil(1/3)", 2 + 40 - 200),
        ("floor x + Ceiling[x] + ceiling(y) + np.rint(x)", 7 + 8 + 0 + 7),
        ("heaviside(x - 7.3) + 2*UnitStep[y] + 4*heaviside(0) + 8*np.heaviside(x - 7.3, 0.25)", 7),
        ("arctan2(y, x) + atan2(1, -1) + atan2(0, 0)", math.atan2(y, x) + 0.75 * math.pi),
        (r"arcsin(y) + ArcCos[y] + \arccos y", math.asin(y) + 2 * math.acos(y)),
        ("np.arcsinh(x) + ArcCosh[x] + artanh(y)", math.asinh(x) + math.acosh(x) + math.atanh(y)),
        (r"log10(x) + Log2[x] + \log_10(1000)", math.log10(x) + math.log2(x) + 3),
    ],
)
def test_spellings(typed, value):
    assert in_numpy(f"x' = {typed}\ny' = 0", [x, y])[0] == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "parameters", "value"),
    [
        ("floor' = -floor(t)", {}, -x),
        ("mod' = mod % 2", {}, x % 2),
        ("log10 = 2*x\nx' = log10(t) + log10", {}, 4 * x),
        ("round(u) = 3*u\nmod(u) = u\nx' = round(x) + mod(1) + round x", {}, 6 * x + 1),
        ("x' = round*round(x) - round", {"round": 2}, 12),
        ("x' = sum(floor[i] for i in 1..2) + mod[1,2]", {"floor": [0.5, 0.25], "mod": [[1, 2]]}, 2.75),
        ("x' = sum(floor[i] for i in 1..ceil)", {"floor": [0.5, 0.25], "ceil": 2}, 0.75),
        ("exprel(u) = u\nx' = exprel(x) + sinc + sin(x)/x", {"sinc": 1}, x + 1 + math.sin(x) / x),
    ],
)
def test_a_model_keeps_its_own_names(text, parameters, value):
    assert in_numpy(text, [x], parameters) == pytest.approx([value])


def test_indices_and_sizes_are_arguments():
    model = Model("x[i]' = mod(i, n - 2) + 10*floor(i/3) + 100*(i % 2)*x[i] for i in 1..n", {"n": 51})
    i = np.arange(1, 52)
    assert model.slope(np.ones(51)).tolist() == (i % 49 + 10 * (i // 3) + 100 * (i % 2)).tolist()


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        *((f"x' = {typed}", "/100 for a percentage") for typed in ("5%", "5%*x", "5% - x", "(5%)", "x %*% x")),
        ("x' = -x % the decay", "'#' to start a comment"),
        ("x' = -x\n% decay", "'#' to start a comment"),
        ("x' = x mod 2", r"mod\(a, b\)"),
        *((f"x' = {name}(x, 2)", "the sign of b") for name in ("fmod", "rem")),
        ("x' = math.remainder(x, 2)", "the sign of b"),
        ("x' = Math.round(x)", "halves up"),
        ("x' = ArcTan[x, 1]", r"atan2\(y, x\)"),
        ("x' = mod(x)", "takes 2 arguments"),
        *((f"x' = {typed}", "no real value") for typed in ("1 % 0", "asin(2)", "atanh(1)", "acosh(0)", "log10(0)")),
        ("x' = exprel(x)", "not a function"),
        ("x[i]' = x[mod(i, n) + 1] for i in 1..n", "On a ring"),
    ],
)
def test_refusals(text, advice):
    with pytest.raises(InputError, match=advice):
        Model(text)
