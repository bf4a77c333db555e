"""Evaluate a tape over a box that reaches to infinity, or that comes arbitrarily near to zero.

Plain intervals make x² - x unbounded on both sides for x from 10 up. So each number is also carried as I·s₁^k₁·s₂^k₂…,
with an interval I, real exponents k, and one variable s from 1 to infinity for each unbounded side of the box. With
x = 10 s, that difference is [90, 100]·s², which cannot vanish. A sum takes the larger of each pair of exponents, and
the other term is multiplied by [0, 1]. Exponents that agree to within rounding error count as equal.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from sweep_kernels.native.compiler import compiled
from sweep_kernels.stability.branch_and_prune import intervals
from sweep_kernels.stability.branch_and_prune.evaluation import Workspace, range_of, read, write
from sweep_kernels.stability.branch_and_prune.intervals import INF, Pair, has_zero, is_bounded
from sweep_kernels.stability.branch_and_prune.tape import EXP, Op

_SAME = 1e-12  # exponents that differ by less are equal
_STEEPEST = 40.0  # the highest power that stands for an exponential
NO_RIVALS = -1


class Asymptotics(NamedTuple):
    """The form I·s^k of each row of the tape, followed by that of each unknown, and by a spare row."""

    factors: Any  # the intervals I
    exponents: Any  # (rows, size)
    # Two variables a and b, as a*size + b, of which each made a different term of some sum the largest. Or NO_RIVALS.
    rivals: Any
    weights: Any  # (size,): slightly above 1, and more so for a variable that enters more unknowns. They break ties


@compiled
def as_plain(forms: Asymptotics, size: int, row: int, x: Pair) -> None:
    """Give a row the form of a plain interval, with no power of s."""
    write(forms.factors, row, x)
    for i in range(size):
        forms.exponents[row * size + i] = 0.0


@compiled
def _scaled(forms: Asymptotics, size: int, row: int, a: int, power: float, factor: Pair) -> None:
    """Give a row a factor, and `power` times the exponents of row a."""
    write(forms.factors, row, factor)
    for i in range(size):
        forms.exponents[row * size + i] = power * forms.exponents[a * size + i]


@compiled
def _aligned(forms: Asymptotics, size: int, row: int, a: int, b: int) -> tuple[Pair, Pair]:
    """Give a row the larger of the exponents of a and b, and return their factors for those exponents."""
    x, y, a_leads, b_leads = read(forms.factors, a), read(forms.factors, b), -1, -1
    most, least = 0.0, 0.0
    for i in range(size):
        first, second = forms.exponents[a * size + i], forms.exponents[b * size + i]
        first, second = second if x == (0.0, 0.0) else first, first if y == (0.0, 0.0) else second
        forms.exponents[row * size + i] = max(first, second)
        lead = (first - second) * forms.weights[i] if abs(first - second) > _SAME else 0.0
        a_leads, b_leads = i if lead > most else a_leads, i if lead < least else b_leads
        most, least = max(most, lead), min(least, lead)
    if a_leads >= 0 and b_leads >= 0:
        forms.rivals[row] = a_leads * size + b_leads
    elif max(a_leads, b_leads) >= 0:
        forms.rivals[row] = forms.rivals[a if a_leads >= 0 else b]
    zero = (0.0, 0.0)
    return intervals.hull(x, zero) if b_leads >= 0 else x, intervals.hull(y, zero) if a_leads >= 0 else y


@compiled
def rivals_among_unknowns(space: Workspace, forms: Asymptotics) -> int:
    """Return the rivals in a sum of two unknowns, if there are two of which either may outgrow the other."""
    first, spare = space.ends[3], space.ends[3] + space.size
    for a in range(first, spare):
        for b in range(first, a):
            forms.rivals[a], forms.rivals[b], forms.rivals[spare] = NO_RIVALS, NO_RIVALS, NO_RIVALS
            _aligned(forms, space.size, spare, a, b)
            if forms.rivals[spare] != NO_RIVALS:
                return forms.rivals[spare]
    return NO_RIVALS


@compiled
def _directions(forms: Asymptotics, size: int, row: int) -> tuple[bool, bool]:
    """Say whether a row's power of s can grow without bound, and whether it can tend to zero."""
    grows, shrinks = False, False
    for i in range(size):
        grows |= forms.exponents[row * size + i] > _SAME
        shrinks |= forms.exponents[row * size + i] < -_SAME
    return grows, shrinks


@compiled
def plain_range(forms: Asymptotics, size: int, row: int) -> Pair:
    """Return the range of a row's form over all s."""
    grows, shrinks = _directions(forms, size, row)
    factor = read(forms.factors, row)
    return intervals.multiply(factor, (0.0 if shrinks else 1.0, INF if grows else 1.0)) if grows or shrinks else factor


@compiled
def _sign(space: Workspace, forms: Asymptotics, row: int) -> int:
    """Return the strict sign that a row has throughout the box, or 0 if it has none."""
    factor, plain = read(forms.factors, row), read(space.ranges, row)
    return 1 if factor[0] > 0 or plain[0] > 0 else -1 if factor[1] < 0 or plain[1] < 0 else 0


@compiled
def _operate(space: Workspace, forms: Asymptotics, row: int) -> bool:
    """Find a row's form from those of its operands, and say whether that was possible."""
    size, operations = space.size, space.operations
    op, a, b, c = operations[4 * row], operations[4 * row + 1], operations[4 * row + 2], operations[4 * row + 3]
    x = read(forms.factors, a)
    forms.rivals[row] = forms.rivals[a]
    if op == Op.WHOLE_POWER:
        _scaled(forms, size, row, a, b, intervals.whole_power(x, b))
    elif op == Op.MONOTONE:
        # For t >= 1 and c > 0, exp(c*t) >= exp(c)*t^c.
        grows, shrinks = _directions(forms, size, a)
        if b != EXP or shrinks or not grows or has_zero(x):
            return False
        rate = float(math.floor(min(intervals.absolute(x)[0], _STEEPEST)))
        factor = intervals.monotone(EXP, (x[0], INF) if x[0] > 0 else (-INF, x[1]), space.traits)
        _scaled(forms, size, row, a, rate if x[0] > 0 else -rate, factor)
    elif op == Op.RECIPROCAL:
        _scaled(forms, size, row, a, -1.0, intervals.reciprocal(x))
    elif op == Op.ABS:
        _scaled(forms, size, row, a, 1.0, intervals.absolute(x))
    elif op == Op.WITHIN:
        low, high = space.ranges[2 * b], space.ranges[2 * c + 1]
        _scaled(forms, size, row, a, 1.0, intervals.meet(x, (0.0 if low >= 0 else -INF, 0.0 if high <= 0 else INF)))
    elif op == Op.MEET:
        _scaled(forms, size, row, a, 1.0, x)
    elif op == Op.POWER:
        p = read(space.ranges, b)
        if b >= space.ends[0] or not p[1] - p[0] < 0.1 * _SAME:
            return False
        _scaled(forms, size, row, a, 0.5 * (p[0] + p[1]), intervals.power(x, p))
    elif op == Op.IF:
        sign = _sign(space, forms, a)
        chosen = b if sign < 0 else c
        _scaled(forms, size, row, chosen, 1.0, read(forms.factors, chosen))
        return sign != 0
    elif op == Op.MULTIPLY:
        write(forms.factors, row, intervals.multiply(x, read(forms.factors, b)))
        for i in range(size):
            forms.exponents[row * size + i] = forms.exponents[a * size + i] + forms.exponents[b * size + i]
        forms.rivals[row] = max(forms.rivals[a], forms.rivals[b])
    elif op == Op.ADD or op == Op.SUBTRACT or op == Op.MAX:
        forms.rivals[row] = min(forms.rivals[a], forms.rivals[b])  # unless one leads: see `_aligned`
        x, y = _aligned(forms, size, row, a, b)
        total = intervals.add(x, y if op == Op.ADD else intervals.negate(y))
        write(forms.factors, row, (max(x[0], y[0]), max(x[1], y[1])) if op == Op.MAX else total)
        if op == Op.MAX and x[1] <= 0 and y[1] <= 0:  # a minimum of positive numbers is of the order of the smaller
            return _of_minimum(forms, size, row, a, b)
    else:
        return False
    return True


@compiled
def _of_minimum(forms: Asymptotics, size: int, row: int, a: int, b: int) -> bool:
    """Find the form of the larger of two numbers that are not positive, if one has the lower exponents throughout."""
    for lower, higher in ((a, b), (b, a)):
        is_lower = True
        for i in range(size):
            is_lower &= forms.exponents[lower * size + i] <= forms.exponents[higher * size + i] + _SAME
        if is_lower:
            x, y = read(forms.factors, lower), read(forms.factors, higher)
            _scaled(forms, size, row, lower, 1.0, (x[0], max(x[1], y[1])))
            return True
    return False


@compiled
def evaluate(space: Workspace, forms: Asymptotics, section: int) -> None:
    """Evaluate one section of the tape in both ways, each of which tightens the other."""
    size, operations, ranges = space.size, space.operations, space.ranges
    for row in range(space.ends[section - 1], space.ends[section]):
        if operations[4 * row] == Op.UNKNOWN:
            given = space.ends[3] + operations[4 * row + 1]
            _scaled(forms, size, row, given, 1.0, read(forms.factors, given))
            write(ranges, row, plain_range(forms, size, row))
            forms.rivals[row] = NO_RIVALS
            continue
        plain = range_of(operations, ranges, space.traits, row, True)
        write(ranges, row, plain)
        if not math.isnan(plain[0]) and _operate(space, forms, row):
            factor = read(forms.factors, row)
            plain = factor if math.isnan(factor[0]) else intervals.meet(plain, plain_range(forms, size, row))
            write(ranges, row, plain)
            grows, shrinks = _directions(forms, size, row)
            is_plain_better = is_bounded(plain) and (grows or not is_bounded(factor) or not has_zero(plain))
            if (grows or shrinks) and not is_plain_better and not math.isnan(plain[0]):
                continue
        as_plain(forms, size, row, plain)


@compiled
def fails_a_test(space: Workspace, forms: Asymptotics, section: int) -> bool:
    """Say whether a test in this section, or an earlier one, shows that the box just evaluated holds no root."""
    for k in range(space.test_count):
        row = space.tests[k]
        if row < space.ends[section] and not (has_zero(read(space.ranges, row)) and has_zero(read(forms.factors, row))):
            return True
    return False
