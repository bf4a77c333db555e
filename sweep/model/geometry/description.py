"""A study's geometry in words, for `sweep point`, the summary and the results' attributes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy

from sweep import schema
from sweep.model.geometry import Geometry
from sweep.model.geometry.totals import Total
from sweep.model.language import names
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.shape import Shape

_MOST_LISTED = 12


@lru_cache(maxsize=32)
def describe(geometry: Geometry) -> dict[str, str]:
    """Put each fact that applies to a study into a few words, under its heading."""
    variables, shape = geometry.variables, geometry.smallest_shapes[-1]
    sets = [[x] for x in variables.all if x in variables.populations and x not in variables.jumps]
    sets += [list(x) for x in geometry.siphons]
    totals, scales = geometry.totals(shape), geometry.scales(shape)
    in_use = {k for total in totals.listed for k in total.weights}
    at_size = "".join(f" (for {name} = {n})" for name, n in zip(geometry.system.sizes, shape.sizes, strict=True))
    facts = {
        "quantities, never negative": listed(variables.labels(geometry.quantities)),
        "never negative from this start (negative equilibria count, unless declared `nonnegative`)": listed(
            variables.labels(geometry.nonnegative - geometry.quantities)
        ),
        "of either sign": listed(variables.labels(set(variables.all) - geometry.nonnegative - geometry.angles)),
        "angles": listed(variables.labels(geometry.angles)),
        schema.UNDECLARED_ANGLES: listed(variables.labels(geometry.undeclared_angles)),
        schema.ZERO_SETS: listed([" with ".join(variables.labels(x)) for x in sets[: _MOST_LISTED + 1]]),
        "constraints": listed([_relation(x, shape) for x in totals.listed if x.level is not None], at_size),
        "conserved": listed([_relation(x, shape) for x in totals.listed if x.level is None], at_size),
        schema.UNFIXED_TOTALS: listed(
            [_relation(x, shape) for x in geometry.conserved(shape) if not in_use >= x.weights.keys()], at_size
        ),
        "poles, never crossed": listed([f"{text(x, geometry.system)} = 0" for x in geometry.poles]),
        "scales": listed(
            [
                f"{variables.labels([x])[0]} {scales[members[0]]:.1g}".replace("e+0", "e").replace("e-0", "e-")
                for x in variables.all[: _MOST_LISTED + 1]
                if len(members := shape.members_of(x)) and x not in geometry.system.discrete
            ]
        ),
    }
    return {heading: words for heading, words in facts.items() if words}


def missing_constraints(geometry: Geometry) -> Iterator[str]:
    """Yield a warning for each sum of states that looks like a simplex, but has no `constraint` line."""
    shape = geometry.smallest_shapes[-1]
    for addresses, level in geometry.unstated_constraints:
        total, keys = " + ".join(shape.labels[k] for k in addresses), [shape.keys[k] for k in addresses]
        if len({name for name, _ in keys}) == 1 and len(keys[0][1]) == 1 and not geometry.system.is_written_out:
            family = geometry.system.states[keys[0][0]].symbol
            loops = next(x.loops for x in geometry.system.equations if sym.base(x.state) == family)
            if loops and len(keys) == len(shape.members_of(family)):
                ends = (text(end, geometry.system) for end in loops[0][1:])
                total = f"sum({keys[0][0]}[i] for i in {'..'.join(ends)})"
        yield (
            f"The equations keep {total} at {level:.12g}, but at no other value. If these states are shares of a "
            f"whole, add the line `constraint {total} = {level:.12g}`. Without it, stability counts the disturbances "
            "that change the sum, and an integration can drift away from it."
        )


def listed(items: Sequence[str], suffix: str = "") -> str:
    """Join items with commas, cutting a long list short. The suffix is added only if there are items."""
    shown = [*items[:_MOST_LISTED], *["..."] * (len(items) > _MOST_LISTED)]
    return ", ".join(shown) + suffix if shown else ""


def _relation(total: Total, shape: Shape) -> str:
    """Write a total as a weighted sum of states, followed by its level if it is a constraint."""
    weights, factor = total.weights, sym.ONE
    if total.level is None and all(weight.is_Rational and weight.q <= 12 for weight in weights.values()):
        factor = sympy.Integer(math.lcm(*(weight.q for weight in weights.values())))
    parts = []
    for address, weight in list(weights.items())[:_MOST_LISTED]:
        with sym.as_typed():
            sign, size = ("-", -weight * factor) if weight.could_extract_minus_sign() else ("+", weight * factor)
            above, below = (size, sym.ONE) if size.is_Rational else sympy.fraction(size)
        term = "*".join([_factor(above, shape.system)] * (above != 1) + [shape.labels[address]])
        parts.append(f"{sign} {term}" + f"/{_factor(below, shape.system)}" * (below != 1))
    words = " ".join(parts).removeprefix("+ ") + " + ..." * (len(weights) > _MOST_LISTED)
    return words if total.level is None else f"{words} = {text(total.level, shape.system)}"


def _factor(expr: Expr, system: System) -> str:
    """Write an expression as a factor: in brackets, unless it is a single symbol or number."""
    return text(expr, system) if expr.is_Atom else f"({text(expr, system)})"


def text(expr: Expr, system: System) -> str:
    """Write an expression in the user's names, with numbers to six digits. It is for reading, and is never parsed."""

    def shown(part: Expr) -> Expr:
        name = sym.head(part)
        if name == "number":
            return part if part.is_Integer and abs(part) < 10**6 else sympy.Float(f"{sym.as_float(part):.6g}", 6)
        if name in ("symbol", "member"):
            family = system.name_of.get(sym.base(part), "t" if part == sym.TIME else "i")
            return sympy.Symbol(names.join(family, tuple(map(shown, sym.subscripts(part)))))
        return part.func(*map(shown, part.args))

    with sym.as_typed():
        return sympy.sstr(shown(expr), full_prec=False).replace("**", "^")
