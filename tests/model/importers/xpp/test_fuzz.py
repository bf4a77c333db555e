"""Seeded random files: valid formulas keep their value, and damaged files give a model or an InputError."""

import math
import os
import random
import re

import numpy as np
import pytest

import sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(int(os.environ.get("SWEEP_FUZZ", "2")))
VALUES = {"a": 0.71, "b": -1.37, "x": 2.19}
HEAD = "par a=0.71,b=-1.37 // x'=0 // init x=2.19 // f(b,u)=b-u*a"
LEVELS = [  # from the loosest. All group from the left
    {"+": lambda p, q: p + q, "-": lambda p, q: p - q, "|": lambda p, q: bool(p or q)},
    {"*": lambda p, q: p * q, "/": lambda p, q: p / q, "&": lambda p, q: bool(p and q)},
    {"^": math.pow, "<": lambda p, q: p < q, ">=": lambda p, q: p >= q},
]
CALLS = {
    "sin({})": math.sin,
    "ABS({})": abs,
    "heav({})": lambda p: p >= 0,
    "({})": lambda p: p,
    "max({},{})": max,
    "f({},{})": lambda p, q: p - q * VALUES["a"],
    "if({})then({})else({})": lambda p, q, r: q if p else r,
}


def formula(generator, depth, level=0, is_first=True):
    """Draw the text of a formula, with no more brackets than it needs, and its value."""
    if level < len(LEVELS):
        is_negated = level == 1 and is_first and generator.random() < 0.2
        text, value = formula(generator, depth, level + 1, is_first)
        text, value = ("-" + text, -value) if is_negated else (text, value)
        while generator.random() < 0.3:
            sign = generator.choices(list(LEVELS[level]), (3, 3, 1))[0]
            right, other = formula(generator, depth, level + 1, False)
            text, value = text + sign + right, float(LEVELS[level][sign](value, other))
            if abs(value) > 1e3 or 0 < abs(value) < 1e-3:
                raise ArithmeticError("too sensitive to rounding")
        return text, value
    if depth and generator.random() < 0.4:
        call = generator.choice(list(CALLS))
        texts, values = zip(*(formula(generator, depth - 1) for _ in range(call.count("{}"))), strict=True)
        return call.format(*texts), float(CALLS[call](*values))
    number = round(generator.uniform(0.1, 3), 3)
    return generator.choice([*VALUES.items(), (str(number), number)])


def random_model(seed):
    generator, drawn = random.Random(seed), []
    while len(drawn) < 30:
        try:
            text, value = formula(generator, 2)
        except (ArithmeticError, ValueError):
            continue
        drawn += [(text, value)] * (5 < len(text) < 150)
    return " // ".join([HEAD, *(f"y{k}'={text}" for k, (text, _) in enumerate(drawn))]), [value for _, value in drawn]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_formulas(ode, seed):
    text, values = random_model(seed)
    slopes = sweep.Model.from_file(ode(text)).slope([VALUES["x"], *np.zeros(len(values))])
    assert slopes[1:] == pytest.approx(values, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_xppaut_agrees_on_random_formulas(xppaut, seed):
    text, values = random_model(seed)
    assert xppaut(text, "meth=euler,dt=1,total=1")[1, 2:] == pytest.approx(values, rel=1e-6, abs=1e-12)


SAMPLES = [
    "# cell\npar a=1, b = 2\nnum c=3\n!k=a*b\nf(u,w)=u/(1+exp(-w))\nq=f(v,c)\ndv/dt=k-q\naux q=q\nv(0)=1\ndone",
    "u[0..2]'=-u[j]+sum(0,2)of(shift(u0,i'))/[j+1]\nu[0..2](0)=[j]*a\np a=2\n%[1..2]\nz[j]'=u[j-1]\n%\n@ total=5,dt=.1",
    "x'=if(t>1&x<2)then(mod(x,a))else(heav(x))\ninit x=1\npar a=2\nglobal 1 x-a {x=0;a=a+x}\nglobal 0 t {x=a;arret=0}",
    "table w % 3 -1 1 a^t\ntable g v.tab\npar a=2\nspecial k=conv(even,2,1,w,u0)\nu[0..1]'=k([j])+g(u0)+w(t)",
    "#include part.inc\nx'=sin(y)+\\\na\ny'=cos(x)\n@ fold=x,tor_per=6.2832,t0=1,meth=cvode,tol=1e-8\nset s {a=1}",
]
PIECES = re.compile(r"\w+|.", re.S)
ODD_PIECES = ["1e308", "1e-320", "999999999", "-1", "0", "..", "\t", "\r", "é", "²", "٣", "İ", "\u2028", '"', "not"]


def damaged(generator):
    pieces = PIECES.findall(generator.choice(SAMPLES))
    spare = [*PIECES.findall(generator.choice(SAMPLES)), *ODD_PIECES]
    for _ in range(generator.choice([1, 1, 2, 4])):
        k = generator.randrange(len(pieces))
        alike = [x for x in spare if (x.isalpha(), x[-1].isdigit()) == (pieces[k].isalpha(), pieces[k][-1].isdigit())]
        start = generator.randrange(len(pieces))
        changes = [[], [generator.choice(alike)], [generator.choice(spare), pieces[k]], pieces[start : start + 6]]
        pieces[k : k + 1] = generator.choices(changes, (1, 3, 1, 1))[0]
    return "".join(pieces)


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_files(ode, seed):
    ode("2 // 0 // 1 // 5 // 6", "v.tab")
    ode("par a=1", "part.inc")
    generator, accepted = random.Random(seed), 0
    for _ in range(150):
        path = ode(text := damaged(generator))
        try:
            model = sweep.Model.from_file(path)
        except sweep.InputError as error:
            assert str(path.parent) in str(error), text
            assert "translation" not in str(error), text
        else:
            accepted += 1
            assert model.slope(np.ones(len(model.states))).shape == (len(model.states),), text
    assert 10 < accepted < 140
