"""Find a model's conserved totals: the sums of states, with constant weights, whose derivative is zero.

They are the left null space of the matrix of the equations' terms, which in a reaction network is the stoichiometric
matrix. It is found exactly, over the rationals, with the study's fixed values written in and its swept ones as symbols.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy

from sweep.errors import Place
from sweep.model.geometry.values import StudyValues
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import Range
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.shape import Shape
from sweep.model.structure.rational import cancelled
from sweep.model.structure.terms import terms

Row: TypeAlias = dict[int, Expr]  # a sparse vector: the entries that are not zero, by the address of their state

MOST_STATES = 600
_MOST_SAMPLED_NUMBERS = 5_000_000  # states times the numbers that the parameters come to
_DEPENDENT = 1e-9  # a singular value this far below the largest may be zero
_MOST_OVER_ONE_DENOMINATOR = 8  # the most states whose slopes are also tried over a common denominator


def conserved_weights(shape: Shape, values: StudyValues, scales: np.ndarray) -> list[Row]:
    """Find a basis of the conserved totals, with nonnegative weights as far as a simple search finds them.

    A model that is too large for the algebra is taken to have none.
    """
    if shape.count > MOST_STATES or shape.count * shape.constants > _MOST_SAMPLED_NUMBERS:
        return []
    typical = values.typical(shape)
    if not (most := _numerical_nullity(typical, scales)):
        return []
    try:
        with sym.as_typed():
            written = WrittenOut(shape, values)
            slopes, jumps = written.slopes(), [changes for _, changes in written.jumps()]
            basis = _conserved_basis(slopes, jumps)
            if len(basis) < most and (split := [sym.rewrite(slope, _as_sum) for slope in slopes]) != slopes:
                basis = max(basis, _conserved_basis(split, jumps), key=len)
            if len(basis) < most and shape.count <= _MOST_OVER_ONE_DENOMINATOR:
                basis = max(basis, _conserved_basis(_over_one_denominator(slopes) or slopes, jumps), key=len)
    except (ArithmeticError, ValueError):  # a fixed value puts the equations on a pole, and every point will fail
        return []
    return _made_positive(basis, typical)


def _as_sum(expr: Expr) -> Expr:
    """Write if(c, a, b) as b + if(c, 1, 0)*(a - b), so that the terms of two choices by one condition can cancel."""
    if sym.head(expr) != "if" or sym.is_constant(expr):
        return expr
    condition, if_true, if_false = expr.args
    return if_false + sym.where(condition, sym.ONE, sym.ZERO) * (if_true - if_false)


def _numerical_nullity(point: Batch, scales: np.ndarray) -> int:
    """Bound the number of totals from above, by the numerical rank of the slopes at random states.

    A bound of 0 spares most models the exact algebra.
    """
    size, rng = len(scales), np.random.default_rng(0)
    x = scales[:, None] * np.exp(rng.uniform(-1, 1, (size, size + 4)))
    slopes = point.repeated(size + 4).slopes(x, rng.uniform(0, 1, size + 4))
    with np.errstate(all="ignore"):
        slopes = slopes / (abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    if not np.isfinite(slopes).all():
        return size
    singular = np.linalg.svd(slopes, compute_uv=False)
    return int((singular <= _DEPENDENT * max(singular[0], 1)).sum())


class WrittenOut:
    """A model's expressions with every loop written out, and every value that is not swept as an exact rational."""

    def __init__(self, shape: Shape, values: StudyValues) -> None:
        self.shape, self.values, self.scope = shape, values, values.typical(shape).scope()

    def slopes(self) -> list[Expr]:
        """Write out the slope of each state, in the order of the states."""
        slopes = [sym.ZERO] * self.shape.count
        for equation in self.shape.system.equations:
            for known in self.turns(equation.loops, {}):
                slopes[self.address(self.write(equation.state, known))] = self.write(equation.slope, known)
        return slopes

    def jumps(self) -> list[tuple[Place, Row]]:
        """Write out the changes that each event makes to the states, if the system is hybrid."""
        system, found = self.shape.system, []
        with sym.as_typed():
            for event in system.events if system.is_hybrid else ():
                for outer in self.turns(event.loops, {}):
                    changes = {
                        self.address(state := self.write(line.state, known)): self.write(line.slope, known) - state
                        for line in event.assignments
                        for known in self.turns(line.loops[len(event.loops) :], outer)
                    }
                    found += [(event.place, changes)] if changes else []
        return found

    def address(self, state: Expr) -> int:
        """Return the position in the state vector of a state whose subscripts are numbers."""
        return int(self.shape.address(state)[0])

    def turns(self, loops: Sequence[Range], outer: dict[Expr, Expr]) -> list[dict[Expr, Expr]]:
        """List the values of the indices at each turn of some loops, inside those whose indices `outer` gives."""
        turns = [{index: value for index, value in outer.items() if index.is_Symbol}]
        for counter, first, last in loops:
            turns = [
                {**known, counter: sympy.Integer(k)}
                for known in turns
                for k in range(self.write(first, dict(known)), self.write(last, dict(known)) + 1)
            ]
        return turns

    def write(self, expr: Expr, known: dict[Expr, Expr]) -> Expr:
        """Write an expression out, with its sums unrolled and its fixed values substituted.

        `known` gives the values of the open indices, and caches what has been written out for them.
        """
        if expr not in known:
            name = sym.head(expr)
            if name == "total":
                turns = self.turns([Range(*expr.args[1:])], known)
                known[expr] = sym.addition(*(self.write(expr.args[0], turn) for turn in turns))
            elif name in ("symbol", "member"):
                known[expr] = self._atom(sym.base(expr), [self.write(k, known) for k in sym.subscripts(expr)])
            else:
                known[expr] = sym.rebuild(expr, [self.write(argument, known) for argument in expr.args])
        return known[expr]

    def _atom(self, family: Expr, subscripts: list[Expr]) -> Expr:
        """Write out a symbol or a member: a fixed parameter becomes a rational, and anything else stays symbolic."""
        atom, system = sym.member(family, *subscripts), self.shape.system
        if sym.role(atom) != sym.PARAMETER:
            return atom
        key = system.name_of[family], tuple(map(int, subscripts))
        if self.values.is_swept(key) and key[0] not in system.sizes:
            return atom if key in self.values.ranges else family  # a family that is swept as a whole is one number
        # The decimal that was typed, so that 0.1 + 0.2 is 0.3.
        return sympy.Rational(*Fraction(repr(float(self.scope(atom)[0]))).as_integer_ratio())


def _over_one_denominator(slopes: list[Expr]) -> list[Expr] | None:
    """Return the slopes' numerators over their common denominator, or None if that would be costly.

    In this form, x/(x + y) + y/(x + y) shows as a constant.
    """
    fractions = [cancelled(slope) for slope in slopes]
    common = sympy.Mul(*{fraction[1] for fraction in fractions if fraction})
    numerators = [fraction and cancelled(fraction[0] * (common / fraction[1])) for fraction in fractions]
    return [fraction[0] / fraction[1] for fraction in numerators if fraction] if all(numerators) else None


def _conserved_basis(slopes: list[Expr], jumps: list[Row]) -> list[Row]:
    """Find a basis of the constant weights with which the slopes, and each event's changes, add up to zero."""
    by_monomial: dict[tuple[int, Expr], Row] = {}
    for number, changes in enumerate([dict(enumerate(slopes)), *jumps]):
        for address, change in changes.items():
            for monomial, coefficient in terms(change).items():
                by_monomial.setdefault((number, monomial), {})[address] = coefficient
    rows, everything = list(by_monomial.values()), range(len(slopes))
    # Symbolic elimination is slow, and needed only for weights that differ between two random sets of values.
    first, second = (_null_basis(rows, everything, random.Random(seed)) for seed in (1, 2))
    return first if first == second else _null_basis(rows, sorted({k for row in first + second for k in row}))


def _null_basis(rows: list[Row], columns: Sequence[int], rng: random.Random | None = None) -> list[Row]:
    """Find a basis of the null space of some columns of a matrix, with one vector for each free column.

    With `rng`, every symbol is first given a random value.
    """
    echelon = reduced_rows(rows, columns[::-1], rng)
    return [
        dict(sorted({free: sym.ONE, **{pivot: -row[free] for pivot, row in echelon.items() if free in row}}.items()))
        for free in columns
        if free not in echelon
    ]


def reduced_rows(rows: Sequence[Row], columns: Sequence[int], rng: random.Random | None = None) -> dict[int, Row]:
    """Compute the exact reduced row echelon form of some columns of a matrix, as a row for each pivot column.

    Columns that are listed earlier become pivots first. With `rng`, every symbol is first given a random value. Call it
    inside `symbolic.as_typed()`.
    """
    from sympy.polys.matrices import DomainMatrix

    places, stand_ins = {column: k for k, column in enumerate(columns)}, dict[Expr, Expr]()

    def hidden(expr: Expr) -> Expr:
        if expr.is_Rational or sym.head(expr) in ("add", "multiply", "whole_power"):
            return expr if expr.is_Rational else expr.func(*map(hidden, expr.args))
        fresh = sympy.Integer(rng.randrange(2**40, 2**41)) if rng else sympy.Symbol(f"hidden{len(stand_ins):04}")
        return stand_ins.setdefault(expr, fresh)

    with sympy.core.parameters.distribute(True):  # SymPy's polynomials rely on it
        listed = [{places[k]: hidden(entry) for k, entry in row.items() if k in places} for row in rows]
        entries = {
            i: kept for i, row in enumerate(listed) if (kept := {k: x for k, x in row.items() if x.expand() != 0})
        }
        if not entries:
            return {}
        echelon, pivots = DomainMatrix.from_dict_sympy(len(rows), len(columns), entries, field=True).rref()
        reduced = echelon.to_Matrix().todod()
    shown = {} if rng else {stand_in: expr for expr, stand_in in stand_ins.items()}
    return {
        columns[pivot]: {columns[k]: entry.xreplace(shown) for k, entry in reduced[i].items()}
        for i, pivot in enumerate(pivots)
    }


def _made_positive(basis: list[Row], typical: Batch) -> list[Row]:
    """Cancel negative weights against the totals that have none: L - R and R + C become L + C and R + C."""
    scope = typical.scope()

    def negatives(row: Row) -> list[int]:
        return [k for k, weight in row.items() if scope(weight)[0] < 0]

    basis = list(basis)
    with sym.as_typed():
        for _ in range(2):
            for number, row in enumerate(basis):
                positive = [other for other in basis if other is not row and not negatives(other)]
                while mend := next(((k, other) for k in negatives(row) for other in positive if k in other), None):
                    k, other = mend
                    sums = {j: row.get(j, 0) - other.get(j, 0) * row[k] / other[k] for j in sorted(row | other)}
                    row = {j: weight for j, weight in sums.items() if j != k and weight != 0}
                basis[number] = basis[number] if negatives(row) else row
    return basis
