"""However a model is typed, its labels stay and its numbers transform.

Each way of typing a model needs kernels of its own, so only a few models take each change, unless SWEEP_ZOO=all.
"""

import random

import pytest

from zoo import EVERYTHING, checks
from zoo.catalogue import ENTRIES
from zoo.changes import Change, drawn_units, literal_exponents

SEEDS = range(3 if EVERYTHING else 1)


def chosen(count, seed, entries=ENTRIES):
    """Each model draws its own lot, so a new model displaces at most one other."""
    by_lot = sorted(entries, key=lambda entry: random.Random(f"{entry} {seed}").random())
    return pytest.mark.parametrize("case", checks.cases(entries if EVERYTHING else by_lot[:count]), ids=str)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("which", ["states", "time", "both"])
@chosen(6, "units")
def test_units_as_parameters(case, which, seed):
    case.check(Change(drawn_units(case.entry, f"{which} {seed}", states=which != "time", time=which != "states")))


@chosen(3, "literal units")
def test_units_as_numbers(case):
    case.check(Change(drawn_units(case.entry, "literal"), literal=True))


@chosen(4, "order", [entry for entry in ENTRIES if len(entry.states) > 1])
def test_order_of_the_equations(case):
    case.check(Change(order=0))


@chosen(4, "exponents", [entry for entry in ENTRIES if literal_exponents(entry)])
def test_exponents_as_parameters(case):
    case.check(Change(exponents=True))
