"""How often the search misses an equilibrium, invents one or mislabels one, against exact root isolation.

    .venv/bin/python benchmarks/miss_rate.py [--models 1000] [--seed 1]

Each family is one model whose coefficients are drawn at random. The true equilibria come from resultants over the
rationals, whose real roots are isolated in ball arithmetic. The search runs with its default settings.
"""

from __future__ import annotations

import argparse
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy

import sweep

COLUMNS = ("models", "equilibria", "missed", "spurious", "mislabelled", "complete", "wrongly complete")


class Family(NamedTuple):
    slopes: dict[str, str]
    decades: float  # coefficients are log-uniform within this many decades of 1
    is_ecological: bool = False  # then coefficients are positive, and only non-negative equilibria count


def dense(states: str, degree: int, decades: float) -> Family:
    """Every monomial up to the degree, in every equation."""
    monomials = [m for d in range(degree + 1) for m in itertools.combinations_with_replacement(states, d)]
    slopes = {x: " + ".join("*".join((f"c{x}{k}", *m)) for k, m in enumerate(monomials)) for x in states}
    return Family(slopes, decades)


FAMILIES = {
    "quintic, 1 state": dense("x", 5, 2),
    "quadratic, 2 states": dense("xy", 2, 1),
    "cubic, 2 states": dense("xy", 3, 1),
    "cubic, 2 states, wide": dense("xy", 3, 3),
    "quadratic, 3 states": dense("xyz", 2, 1),
    "rational with poles, 2 states": Family(
        {"x": "a + b*y + (c*x + d*y)/(e + x)", "y": "f + g*x + (h*x*y + i)/(j + k*x + y**2)"}, 1
    ),
    "predator and prey, Holling III": Family(
        {"x": "r*x*(1 - x/K) - a*x**2*y/(h + x**2)", "y": "y*(e*x**2/(h + x**2) + g - d*y)"}, 1.5, True
    ),
    "toggle switch": Family({"x": "a/(1 + y**3) + b - c*x", "y": "d/(1 + x**2) - e*y"}, 1, True),
}


def real_roots(numerators: list[Any], denominators: list[Any], states: Sequence[str]) -> list[list[float]]:
    """Eliminating all states but one gives its candidates. Those combinations that solve the system are the roots."""
    candidates = []
    for position, state in enumerate(states):
        remaining = numerators
        for other in (name for name in states if name != state):
            remaining = [remaining[0].resultant(polynomial, other) for polynomial in remaining[1:]]
        terms = {powers[position]: c for powers, c in remaining[0].terms()}
        roots = flint.fmpq_poly([terms.get(k, 0) for k in range(max(terms) + 1)]).numer().complex_roots()
        candidates.append([root.real for root, _ in roots if root.imag == 0])

    def vanishes(polynomial: Any, x: Sequence[Any]) -> bool:
        terms = (
            math.prod((v for v, n in zip(x, powers, strict=False) for _ in range(n)), start=flint.arb(c))
            for powers, c in polynomial.terms()
        )
        return sum(terms, flint.arb(0)).contains(0)

    return [
        list(map(float, x))
        for x in itertools.product(*candidates)
        if all(vanishes(p, x) for p in numerators) and not any(vanishes(q, x) for q in denominators)
    ]


def true_equilibria(family: Family, samples: dict[str, np.ndarray]) -> Iterator[list[tuple[np.ndarray, str]]]:
    """For each model, the position and the kind of every equilibrium."""
    states, names = list(family.slopes), [*family.slopes, *samples]
    symbols = sympy.symbols(names)
    slopes = sympy.Matrix([sympy.sympify(text) for text in family.slopes.values()])
    jacobian = sympy.lambdify(symbols, slopes.jacobian(symbols[: len(states)]))
    ring = flint.fmpq_mpoly_ctx.get(tuple(names))
    fractions = [
        [ring.from_dict({powers: int(c) for powers, c in sympy.Poly(part, symbols).terms()}) for part in parts]
        for parts in zip(*(sympy.fraction(sympy.together(slope)) for slope in slopes), strict=True)
    ]
    for row in zip(*samples.values(), strict=True):
        values = {name: flint.fmpq(*value.as_integer_ratio()) for name, value in zip(samples, row, strict=True)}
        numerators, denominators = ([polynomial.subs(values) for polynomial in part] for part in fractions)
        with flint.ctx.workprec(200):
            roots = real_roots(numerators, denominators, states)
        counted = [x for x in roots if min(x) >= 0 or not family.is_ecological]
        yield [(np.array(x), kind(np.linalg.eigvals(jacobian(*x, *row)))) for x in counted]


def kind(eigenvalues: np.ndarray) -> str:
    grows, has_pair = eigenvalues.real > 0, eigenvalues.imag.any()
    if grows.any() and not grows.all():
        return "saddle_focus" if has_pair else "saddle"
    return ("unstable" if grows.any() else "stable") + ("_focus" if has_pair else "_node")


def draw(family: Family, count: int, seed: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    used = set().union(*(sympy.sympify(text).free_symbols for text in family.slopes.values()))
    signs = [1] if family.is_ecological else [-1, 1]
    return {
        name: random.choice(signs, count) * 10 ** random.uniform(-family.decades, family.decades, count)
        for name in sorted({symbol.name for symbol in used} - set(family.slopes))
    }


def measure(family: Family, count: int, seed: int, starts: int | None = None) -> Counter[str]:
    samples = draw(family, count, seed)
    model = sweep.Model("\n".join(f"{state}' = {slope}" for state, slope in family.slopes.items()))
    ds = sweep.run(model, samples=samples, analyses=sweep.Stability(starts=starts), workers=1)
    results = zip(ds.position.values, sweep.labels(ds.kind).values, sweep.labels(ds.search).values, strict=True)

    tally: Counter[str] = Counter(models=count)
    for truth, (positions, kinds, search) in zip(true_equilibria(family, samples), results, strict=True):
        unmatched, missed = set(np.flatnonzero(kinds != "absent")), 0
        for x, true_kind in truth:
            slot = next((k for k in unmatched if np.allclose(positions[k], x, rtol=1e-8, atol=0)), None)
            unmatched.discard(slot)
            missed += slot is None
            tally["mislabelled"] += int(slot is not None and kinds[slot] != true_kind)
        is_complete = bool(search == "complete")
        tally.update(equilibria=len(truth), missed=missed, spurious=len(unmatched), complete=is_complete)
        tally["wrongly complete"] += is_complete and missed > 0
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--models", type=int, default=1000, help="of each family")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--starts", type=int, help="in place of the default")
    options = parser.parse_args()

    def show(*cells: object) -> None:
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    show("family", *COLUMNS)
    show(*["---"] * (1 + len(COLUMNS)))
    total: Counter[str] = Counter()
    for name, family in FAMILIES.items():
        total.update(tally := measure(family, options.models, options.seed, options.starts))
        show(name, *(int(tally[column]) for column in COLUMNS))
    show("all", *(int(total[column]) for column in COLUMNS))
    print(f"\nmissed: {total['missed'] / total['equilibria']:.2%} of the equilibria")


if __name__ == "__main__":
    main()
