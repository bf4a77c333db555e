"""Whatever is typed gives a model or an InputError, all the way to what a kernel is handed."""

import random
import re
import warnings
from contextlib import suppress

import numpy as np

import sweep
from sweep.model.language import resolve
from sweep.model.numeric.binding import bind
from sweep.running import plan
from sweep.study.space import Space

words = str.split
SEEDS = [
    "x' = r*x*(1 - x/K) - f(x)*y\ny' = gain*y - d*y\nf(u) = a*u/(1 + a*u)\ngain = r*f(x)",
    "x' = r*x - sum(a[i]*y[i]*x for i in 1..n)\ny[i]' = y[i]*(x - m[i]) for i in 1..n\nm[i] = (i - 1)/n for i in 1..n",
    "x[1]' = r - x[1]\nx[i]' = x[i-1] - if(i < n, x[i+1], 0)*x[i] for i in 2..n",
    "x[i]' = x[i]*(r + sum(A[i,j]*x[j] for j in 1..i)) for i in 1..3",
    "x[i,j]' = m[i]*x[j,i] for i in 1..n for j in 1..n\nm[1] = d\nm[i] = sum(k for k in 1..i) for i in 2..n",
    "dx/dt = if(x > 0 and not y <= K, min(x, 2), −x²)\ndy/dt = exp(-t)*sqrt(abs(y)) + pi",
    r"\frac{dx}{dt} = \beta \cdot x(t) - \frac{x^{2}}{\left(K + y\right)} \\ \dot{y} = \sin x - √y",
    "g <- ifelse(x<-1 && y ~= 2, pmax(x, 0), np.exp(-x.^2))\ndx(t)/dt <- g./K\ny'[t] == Exp[-x[t]] - y[t]\ndz = y",
    "ẋ = r*x - f(t)\nẏ[i] = x - y[i](t) for i in 1..n\nf(s) = x(s)*math.pi",
]
PIECES = [
    *words("x y r K n a i j t f m A + - * / ^ ( ) [ ] , = ' .. < == for in and or not if sum exp min log"),
    *words("0 1 2 3 64 0.5 1e308 1e-308 999999999 x[1] x[0] a[i] A[1,2] [1] (x-x) ² √ ; # \\ é"),
    *words(
        r"\frac \dot \beta \left \cdot \sqrt \\ \, \mathrm{d} { } $ ∂ d dt dx ẋ xdot D x_ <- := ~ ~= ! & && || .* .^ .("
    ),
    *words("sin ifelse pmax pow np.exp np.where np.pi Exp If Max delay lagvalue (t) [t] (t-1) [t-1] (0) else"),
    " ",
    "\n",
    "for i in 1..n",
    "for j in i..2",
]
LEAVES = words("x x x y y r K t 0 1 2 0.5 64 1e308 1e200 1e-200 (x-x) ((x+1)^2-x^2-2*x-1) (x*(1+y)-x-x*y)")
FORMS = [
    *("({} + {})", "({} - {})", "{}*{}", "x*({} - {})", "{}/{}", "({})^{}", "({})^64", "({})^-39", "-{}"),
    *("exp({})", "log({})", "sqrt({})", "min({}, {})", "if({} < {}, {}, {})", "sum({} for k in 1..2)"),
    *("√{}", "sin {}", "Exp[{}]", "If[{} < {}, {}, {}]", "pow({}, {})", "{}.^{}", r"\frac{{{}}}{{{}}}", "x({})"),
]
OVERFLOWING = [  # only once they are rearranged
    "x' = sum((0.5 + x*(x - 1e-200)*(1e-200 - 1e308)) for k in 1..2)\ny' = y*(-t)",
    "x' = x*(min(log(-t), (sqrt(0.5) + sum((x-x) for k in 1..2))) - sum((sqrt(x) - y*1e308) for k in 1..2))"
    "\ny' = y*((t)^64)",
    "x' = (((64)^64 - ((x+1)^2-x^2-2*x-1)) + min((x*(1+y)-x-x*y)*(x*(1+y)-x-x*y), y*1))"
    "*((K + 1e-200) - x/1e-200)*x*(x*(0.5 - 1e200) - -x)\ny' = y*((x-x)*2)",
]
VALUES = [1.0, 2.0, 3.0, 2.0, 3.0, 0.0, -1.0, 0.5, [1.0], [1.0, 2.0, 3.0], [[1.0, 2.0], [3.0, 4.0]], None]


def mutated(rng):
    pieces = re.findall(r"\w+|\.\.|.", rng.choice(SEEDS), re.DOTALL)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3])):
        at, new = rng.randrange(len(pieces)), rng.choice(PIECES)
        if rng.random() < 0.6:  # a value for a value, which usually still parses
            at = rng.choice([k for k, piece in enumerate(pieces) if piece[-1:].isalnum()])
            new = rng.choice([piece for piece in PIECES if piece[-1] in "])" or piece.isalnum()])
        pieces[at : at + rng.choice([0, 1, 1, 1, 2])] = [new]
    return "".join(pieces)


def grown(rng, depth=4):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES)
    form = rng.choice(FORMS)
    return form.format(*(grown(rng, depth - 1) for _ in range(form.count("{}"))))


def text_for(rng):
    return mutated(rng) if rng.random() < 0.7 else f"x' = {grown(rng)}\ny' = y*({grown(rng, 1)})"


def accepted(text, rng):
    """How many of the two analyses take this text, with values that may or may not suit it."""
    count = 0
    with suppress(sweep.InputError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "line .* is never used")
        system = sweep.Model(text)._system
        given = {name: rng.choice(VALUES) if rng.random() < 0.15 else 3 for name in system.parameters}
        given |= {f"{name}[{rng.randrange(4)}]": 2 for name in system.parameters if rng.random() < 0.04}
        initial = {name: rng.choice(VALUES) if rng.random() < 0.15 else 1 for name in system.states}
        model = sweep.Model(text, *({k: v for k, v in table.items() if v is not None} for table in (given, initial)))
        space = Space(model, {name: [rng.randrange(3), 3] for name in system.sizes[:1]})
        for analysis in (sweep.Stability(), sweep.Integration(t_end=1)):
            with suppress(sweep.InputError):
                plan(space, analysis)
                with np.errstate(all="ignore"):
                    for shape in space.shapes:
                        bind(space.example(shape), with_initial=True)
                count += 1
    return count


def test_any_run_of_tokens_is_read_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(5000):
        left, right = (rng.choice(["", " "]).join(rng.choices(PIECES, k=rng.randrange(1, 5))) for _ in range(2))
        text = rng.choice([f"x' = {right}", f"x' = x{right}", f"{left} = x", f"x' = 1; {left} = {right}", left])
        try:
            resolve.read(text)
            list(resolve.likely_mistakes(text))
            outcomes.add("read")
        except sweep.InputError:
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(text) from error
    assert outcomes == {"read", "refused"}


def test_every_text_gives_a_model_or_an_input_error():
    counts = []
    for seed in range(400 + len(OVERFLOWING)):
        rng = random.Random(seed)
        text = OVERFLOWING[seed] if seed < len(OVERFLOWING) else text_for(rng)
        try:
            counts.append(accepted(text, rng))
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{text}") from error
    assert counts.count(0) > 50
    assert counts.count(2) > 50
