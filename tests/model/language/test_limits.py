"""What is too large is refused within a cap on memory and processor time, and what is not costs about its size."""

import cProfile
import json
import os
import pstats
import subprocess
import sys

import pytest

import sweep
from sweep.model.language import expressions
from sweep.model.numeric.binding import bind
from sweep.running import plan
from sweep.study.space import Space


def tower(step, levels):
    return "x' = f0(x)\n" + "".join(f"f{k}(u) = {step.replace('F', f'f{k + 1}')}\n" for k in range(levels))


REFUSED = {
    "power tower": "x' = 9^9^9^9",
    "powers of powers": "x' = " + "(" * 30 + "3*x" + ")^64" * 30,
    "sum past float64": "x' = 1e308*x + 1e308*x",
    "exponent": "x' = 1e999999999",
    "digits": "x' = " + "9" * 10_000,
    "brackets": "x' = " + "(" * 10_000 + "x" + ")" * 10_000,
    "signs": "x' = " + "-" * 10_000 + "x",
    "powers": "x' = x" + "^x" * 10_000,
    "conditions": "x' = if(" + "not " * 10_000 + "x > 0, 1, 0)",
    "subscripts": "x' = " + "a[" * 5000 + "1" + "]" * 5000,
    "long statement": "x' = x" + "+x" * 100_000,
    "long text": "x' = x\n" + "#" * 2_000_000,
    "nesting helpers": tower("F(F(u))", 40) + "f40(u) = sin(u)",
    "doubling helpers": tower("sin(F(u)) + cos(F(u))", 25) + "f25(u) = u",
    "branching helpers": tower("F(u + 1) + F(2*u)", 40) + "f40(u) = u*u + 1",
    "chained helpers": tower("F(u)", 2000) + "f2000(u) = u",
    "doubling names": "x' = a50\na0 = x\n" + "".join(f"a{k + 1} = sin(a{k})*cos(a{k})\n" for k in range(50)),
    "squaring numbers": "x' = a50\na0 = 3\n" + "".join(f"a{k + 1} = a{k}*a{k}\n" for k in range(50)),
    "huge family": "x[i]' = 1 for i in 1..999999999",
    "large family": "x[i]' = 1 for i in 1..20000000",
    "huge square": "x[i,j]' = 1 for i in 1..100000 for j in 1..100000",
    "far members": "x[1]' = 1\nx[999999999]' = 1",
    "huge sum": "x' = sum(x^i for i in 1..999999999)",
    "huge nested sum": "x' = sum(sin(x + i*j*k) for i in 1..5000 for j in 1..5000 for k in 1..5000)",
    "many large sums": "x' = " + " + ".join(f"sum(x*(i + {k}) for i in 1..20000000)" for k in range(200)),
    "huge short sums": "x' = " + "sum(" * 40 + "x" + " for i in 1..7)" * 40,
}
ACCEPTED = {
    "long chain of names": "x' = a2000\na0 = x\n" + "".join(f"a{k + 1} = a{k} + 1\n" for k in range(2000)),
    "helpers whose terms combine": tower("F(u) + F(u)", 40) + "f40(u) = sin(u)",
    "deepest brackets": "x' = " + "sin(1 + 2*" * 28 + "x" + ")" * 28,
    "high power": "x' = (x + y + 1)^60 - (y + 1)^60\ny' = y*((x + y)^64)^64",
    "many factors": "x' = x*" + "*".join(f"(x + y + {k})" for k in range(300)) + "\ny' = -y",
    "rate past float64": "x' = sum(0.5 + x*(x - 1e-200)*(1e-200 - 1e308) for k in 1..2)\ny' = 1e200*y*(1e200*x + 1)",
    "hidden pole": "x' = x/((x + 1)^2 - x^2 - 2*x - 1)",
}
CAPPED = """
import json, resource, sys
import sweep
from sweep.running import plan
from sweep.study.space import Space
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
if sys.platform == "linux":
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 2**30
    resource.setrlimit(resource.RLIMIT_AS, (size, size))
for name, text in json.load(sys.stdin).items():
    try:
        plan(Space(sweep.Model(text, initial=1)), [sweep.Stability(), sweep.Integration(t_end=1)])
        print(name, "accepted", sep=": ", flush=True)
    except sweep.InputError:
        print(name, "refused", sep=": ", flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="the caps need setrlimit")
def test_limits_hold_under_a_cap():
    texts = json.dumps(REFUSED | ACCEPTED)
    done = subprocess.run([sys.executable, "-c", CAPPED], input=texts, capture_output=True, text=True)
    expected = [f"{name}: refused" for name in REFUSED] + [f"{name}: accepted" for name in ACCEPTED]
    assert done.stdout.splitlines() == expected, done.stderr[-2000:]


def operations_written_out(monkeypatch, text):
    """How many parts of helpers and equations are visited before the text is refused."""
    visit, visits = expressions.Resolver.visit, []
    monkeypatch.setattr(expressions.Resolver, "visit", lambda *arguments: visits.append(1) or visit(*arguments))
    with pytest.raises(sweep.InputError, match="limit of 500,000 operations") as caught:
        sweep.Model(text)
    assert caught.value.place.line == 1
    return len(visits)


@pytest.mark.parametrize("levels", [14, 40])  # the first is only just beyond the limit
def test_branching_helpers_are_refused_long_before_they_are_written_out(monkeypatch, levels):
    text = tower("F(u + 1) + F(2*u)", levels) + f"f{levels}(u) = u*u + 1"
    assert operations_written_out(monkeypatch, text) < 25_000


def test_helpers_whose_terms_combine_are_accepted_however_large_the_estimate():
    walk = sweep.Model(tower("F(u + 1) + F(u - 1)", 30) + "f30(u) = u^2")
    assert walk.slope([0.5]) == pytest.approx([2**30 * (0.5**2 + 30)])  # the second moment of a random walk
    lines = ["f1(u) = u", "f2(u) = u", *(f"f{k}(u) = f{k - 1}(u) + f{k - 2}(u)" for k in range(3, 31))]
    fibonacci = sweep.Model("\n".join([*lines, *(f"x{k}' = f30(x{k})" for k in range(200))]))
    assert fibonacci.slope([1] * 200).tolist() == [832040] * 200


def calls_to_prepare(count, form):
    text = "\n".join(form.format(k=k, j=(k + 1) % count, n=count) for k in range(count))
    profile = cProfile.Profile()
    with profile:
        model = sweep.Model(text, dict.fromkeys((f"a{k}" for k in range(count)), 1), initial=1)
        space = Space(model)
        plan(space, sweep.Integration(t_end=1))
        bind(space.example(space.shapes[0]), with_initial=True)
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("form", ["x{k}' = x{k}*(a{k} - x{j}/({n} + x{k}))", "x[{k}]' = a{k}*x[{j}] - {n}*x[{k}]"])
def test_cost_is_about_linear_in_the_number_of_equations(form):
    assert calls_to_prepare(500, form) < 15 * calls_to_prepare(50, form)
