"""Remove the singularities at which a product reads 0/0 but has a limit, as x/(exp(x) - 1) has at 0.

A factor g(u) that vanishes with u is written as u*h(u), where h is smooth and is 1 at 0. That is done only if u then
cancels against another factor. It is an identity wherever the product has a value, so a true pole stays one.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import sympy

from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr

_MOST_TERMS = 16  # of a factor that is multiplied out to be compared with another


def _twice_even_part(name: str, u: Expr) -> Expr:
    return sym.addition(sym.call(name, u), sym.call(name, -u))


# For each g: g(u)/u and its reciprocal, from the argument of g. For log, u is that argument less 1.
_Form = Callable[[Expr], Expr]
_QUOTIENTS: dict[str, tuple[_Form, _Form | None]] = {
    "expm1": (lambda x: sym.call("exprel", x), lambda x: sym.call("bernoulli", x)),
    "log1p": (
        lambda x: sym.call("bernoulli", sym.call("log1p", x)),
        lambda x: sym.call("exprel", sym.call("log1p", x)),
    ),
    "log": (lambda x: sym.call("bernoulli", sym.call("log", x)), lambda x: sym.call("exprel", sym.call("log", x))),
    "sin": (lambda x: sym.call("sinc", x), None),
    "tan": (lambda x: sym.call("sinc", x) / sym.call("cos", x), None),
    "sinh": (lambda x: _twice_even_part("exprel", x) / 2, None),
    "tanh": (lambda x: 2 / _twice_even_part("bernoulli", 2 * x), None),
}
VANISHING = tuple(_QUOTIENTS)
_SLOPES = {"expm1": sympy.S.Half, "log1p": -sympy.S.Half}  # of g(u)/u at 0, where it is not even


def without_removable_singularities(product: Expr) -> Expr:
    """Rewrite a product so that it gives its limit where it would read 0/0. Call it inside `symbolic.as_typed()`."""
    while (better := next(_rewritings(product), None)) is not None:
        product = better
    return product


def _rewritings(product: Expr) -> Iterator[Expr]:
    """Yield the product with one of its singularities removed, in each way that is found."""
    powers = _powers(product)
    for g, power in powers.items():
        if sym.head(g) not in _QUOTIENTS:
            continue
        u, opposite = _zero_of(g), [w for w, own in powers.items() if own * power < 0]
        zeros = [f for f, own in _powers(u).items() if own > 0]
        # A constant zero is no reason to change the form of a function that moves.
        eligible = [f for f in zeros if sym.is_constant(u) or not sym.is_constant(f)]
        quotient, reciprocal = _QUOTIENTS[sym.head(g)]
        for f, w in itertools.product(eligible, opposite):
            if (ratio := _ratio(w, f)) is not None:
                cancelling = [u**power, w ** -powers[w], (f * ratio) ** powers[w]]
            elif (ratio := _ratio(f, w)) is not None:
                cancelling = [(u * (w * ratio / f) ** _powers(u)[f]) ** power]
            elif sym.head(w) in _QUOTIENTS and _powers(_zero_of(w)).get(f, 0) > 0:  # as in sin(2*x)/sin(x)
                cancelling = [u**power]
            else:
                continue
            smooth = reciprocal(*g.args) ** -power if reciprocal and power < 0 else quotient(*g.args) ** power
            yield sym.product(product, g**-power, smooth, *cancelling)
        for f in zeros:
            if f not in eligible and sym.head(f) != "if" and powers.get(f) == -power * _powers(u)[f] and g.args[0] == u:
                yield sym.product(product, (_over_constant(g, f) / g) ** power, f ** -powers[f])


def _over_constant(g: Expr, f: Expr) -> Expr:
    """Divide g(u) by the power of a constant f that u holds, as in (1 - exp(-k*x))/k.

    The limit is a branch of its own, for f = 0, because the derivative of x*exprel(-k*x) cancels where k*x is large.
    That branch keeps the term of first order, for the derivative by f.
    """
    name, (u,), is_zero = sym.head(g), g.args, sym.compare("equal", f, sym.ZERO)
    order = _powers(u)[f]
    rest, divisor = u / f**order, sym.where(is_zero, sym.ONE, f) ** order
    return sym.where(is_zero, rest * (1 + _SLOPES.get(name, 0) * u), sym.call(name, rest * divisor) / divisor)


def _zero_of(g: Expr) -> Expr:
    """Return the u with which a call of one of the _QUOTIENTS vanishes."""
    return g.args[0] - 1 if sym.head(g) == "log" else g.args[0]


def _powers(product: Expr) -> dict[Expr, int]:
    """Map each factor of a product, except its number, to its whole power."""
    pairs = (x.args if x.is_Pow else (x, 1) for x in sympy.Mul.make_args(product) if not x.is_Rational)
    return {base: int(power) for base, power in pairs}


def _ratio(whole: Expr, part: Expr) -> Expr | None:
    """Return whole/part if `part` is plainly a factor of `whole`, as V + 40 is of 0.1*V + 4, and otherwise None."""
    if whole == part:
        return sym.ONE
    if not whole.is_Add or not sym.symbols_in(whole) & sym.symbols_in(part):
        return None
    above, below = _multiplied_out(whole), _multiplied_out(part)
    if len(below) == 1:
        is_common = all(_powers(term).get(part, 0) > 0 for term in above)
        return sym.addition(*(term / part for term in above)) if is_common else None
    ratios = (above[0] / term for term in below) if len(above) == len(below) else ()
    return next((ratio for ratio in ratios if {ratio * term for term in below} == set(above)), None)


def _multiplied_out(expr: Expr) -> tuple[Expr, ...]:
    """List the terms of an expression, with its brackets multiplied out as far as that leaves few."""
    if not (expr.is_Add or expr.is_Mul):
        return (expr,)
    parts = [_multiplied_out(argument) for argument in expr.args]
    terms = itertools.chain(*parts) if expr.is_Add else itertools.starmap(sym.product, itertools.product(*parts))
    few = list(itertools.islice(terms, _MOST_TERMS + 1))
    return sympy.Add.make_args(expr if len(few) > _MOST_TERMS else sym.addition(*few))
