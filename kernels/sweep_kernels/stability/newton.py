"""The kernel that looks for the equilibria on one face, by Newton's method from a fixed list of starts.

It only proposes. `verification` decides what is a root.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.arithmetic.algebra import Algebra
from sweep_kernels.arithmetic.dual import Duals
from sweep_kernels.equations.emit import Inputs, Seeds, rates, small_size
from sweep_kernels.equations.program import Program
from sweep_kernels.equations.workspace import offsets
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each, when, while_any
from sweep_kernels.lanes.groups import groups
from sweep_kernels.lanes.numbers import PLAIN, Numbers
from sweep_kernels.lanes.ops import (
    all_lanes,
    any_lane,
    as_rows,
    equal,
    finite,
    is_raised,
    larger,
    nearest_whole,
    no_lanes,
    smaller,
    where,
)
from sweep_kernels.lanes.values import Array, Codes, Floats, Integer, Ints, Lanes, Mask, Rows, Shorts, index, lanes
from sweep_kernels.linear.elimination import eliminate, equilibrate
from sweep_kernels.stability import SEARCH_MEMORY
from sweep_kernels.stability.denominators import Quotient, Quotients
from sweep_kernels.stability.level_set import LevelSetRows

_MOST_ITERATIONS = 64
_CONVERGED, _SAME_ROOT, _EXACTLY, _FLOOR = 1e-7, 2e-6, 1e-11, 1e-8  # shares of |x| + _FLOOR*scale
_LONGEST_STEP = 100.0  # in units of |x| + scale
_ESCAPED = 1e30  # times its scale: an iteration is given up once a state is this large
_CLEAR = 1e-2  # the distance to a root may be at most this share of that to a pole
_MARGIN = 1e-4  # around the box, for proposals that refinement may yet bring inside
_CUT = 1.234e-3  # angles are kept within half a turn of this, so that a root at pi is found on one side only
PIVOT_FLOOR = 1e-4  # of its scale: the least size that a state counts with when equations are scaled
_MOST_SINGULAR = 3  # singular roots that are kept for one point: a continuum would otherwise fill every place


def hold_absent(matrix: Numbers, size: Integer, present: Ints) -> None:
    """Make a Newton system leave the states alone that the face holds at 0."""
    algebra: Algebra = matrix.algebra
    for i in each(size):
        with when(present[i].equals(0)):
            for k in each(size):
                matrix[i, k] = matrix[k, i] = algebra.exact(0.0)
            matrix[i, i], matrix[i, size] = algebra.exact(1.0), algebra.exact(0.0)


def build(program: Program, has_totals: bool, has_angles: bool) -> Callable[..., None]:
    """Make the kernel that `stability.propose` calls, for a model with or without conserved totals and angles."""

    @formula
    def body(points: tuple, layout: Ints, heap: Floats, plan: tuple, stop: Codes, roots: Floats, found: Shorts) -> None:
        present, totals, scales, weights, turns, starts, factors, blends, clears, floors, start_count, *rest = plan
        low, high, enough, places = rest
        rows, size = offsets(layout, *SEARCH_MEMORY), small_size(program, layout)
        constants, *vectors, matrix, temporaries, kept = (as_rows(heap, 0) + start for start in rows)
        if isinstance(size, int):
            vectors = [Numbers.on_stack(PLAIN, size).rows for _ in vectors]
            matrix = Numbers.on_stack(PLAIN, size, size + 1).rows
        x, latest = vectors[0], vectors.pop()
        inputs = Inputs(layout, temporaries, lanes(0.0), constants.__getitem__, x.__getitem__)
        newton = _Newton(program, inputs, size, present, scales, vectors, Numbers(PLAIN, matrix, size + 1))
        newton.weights, newton.turns = weights, turns if has_angles else None
        newton.level_set = LevelSetRows(totals, Numbers(PLAIN, constants), size) if has_totals else None
        for group in groups(points, constants, rows[1]):
            count, regular, used = Cell(0.0), Cell(0.0), Cell(index(0))
            searching = Cell(group.live)
            for j in each(size):
                latest[j] = 0.0
            for start in while_any(start_count, searching):
                for j in each(size):
                    beside = latest[j] * factors[start * size + j]
                    x[j] = where(equal(beside, 0), starts[start * size + j], beside)
                with when((used.value > 1) & any_lane(blends[start] > 0)):
                    for j in each(size):
                        x[j] = where(count.value > 1, kept[j] + blends[start] * (latest[j] - kept[j]), x[j])
                own_floors = Array(floors.address(start * size))
                converged, singular = newton.converge(searching.value, clears[start] > 0, own_floors)
                new = Cell(converged & (~singular | (count.value - regular.value < _MOST_SINGULAR)))
                for j in each(size):
                    margin = _MARGIN * (abs(x[j]) + scales[j])
                    new.value &= (x[j] + margin > low[j]) & (x[j] - margin < high[j])
                for place in each(used.value):
                    same, differs = Cell(new.value & (count.value > lanes(place))), Cell(no_lanes())
                    for j in each(size):
                        gap = abs(x[j] - kept[place * size + j])
                        same.value &= gap <= _SAME_ROOT * newton.magnitude(j)
                        differs.value |= gap > _EXACTLY * newton.magnitude(j)
                    # Keep the later of two limits that nearly agree. The first may have been exact by luck, and an
                    # error is the sign that a second root may lie close by.
                    with when(any_lane(same.value & differs.value)):
                        for j in each(size):
                            kept[place * size + j] = where(same.value & differs.value, x[j], kept[place * size + j])
                    new.value &= ~same.value
                with when(any_lane(new.value)):
                    with when(any_lane(new.value & equal(count.value, lanes(used.value))) & (used.value < places)):
                        used.value += 1
                    for place in each(used.value):
                        here = new.value & equal(count.value, lanes(place))
                        for j in each(size):
                            kept[place * size + j] = where(here, x[j], kept[place * size + j])
                    for j in each(size):
                        latest[j] = where(new.value & (abs(x[j]) > 0), x[j], latest[j])
                    count.value += where(new.value, 1, 0)
                    regular.value += where(new.value & ~singular, 1, 0)
                searching.value &= (regular.value < lanes(enough)) & (count.value <= lanes(places))
                searching.value &= (~is_raised(stop)).in_every_lane()
            group.write_rows(roots, places * size, 0, kept, used.value * size)
            group.write((found, 1, 0, count.value))

    def search(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        layout: Ints,
        heap: Floats,
        present: Ints,
        totals: Ints,
        scales: Floats,
        weights: Floats,
        turns: Floats,
        starts: Floats,
        factors: Floats,
        blends: Floats,
        clears: Floats,
        floors: Floats,
        start_count: int,
        low: Floats,
        high: Floats,
        enough: int,
        places: int,
        stop: Codes,
        roots: Floats,
        found: Shorts,
    ) -> None:
        plan = (present, totals, scales, weights, turns, starts, factors, blends, clears, floors, start_count)
        limits = (low, high, enough, places)
        body((count, fixed, varying_count, varying_rows, varying), layout, heap, plan + limits, stop, roots, found)

    return search


class _Newton:
    """Newton's method with a bounded step, on one face and from one start in each lane."""

    weights: Floats  # bring each rate to the unit of 1/time
    turns: Floats | None  # 2*pi for an angle, and 0 for any other state
    level_set: LevelSetRows | None

    def __init__(
        self,
        program: Program,
        inputs: Inputs,
        size: Integer,
        present: Ints,
        scales: Floats,
        vectors: list[Rows],
        matrix: Numbers,
    ) -> None:
        self.program, self.inputs, self.size, self.present, self.scales = program, inputs, size, present, scales
        (self.x, self.step, self.free), self.matrix = vectors, matrix

    def magnitude(self, j: Integer) -> Lanes:
        """Return the size that changes in state j are measured against: |x|, plus a minute share of its scale."""
        return abs(self.x[j]) + _FLOOR * self.scales[j]

    def linearise(self, clears: Mask) -> Mask:
        """Fill `matrix` for a Newton step, and return the lanes in which a root is much nearer than a pole.

        The step is for the rates, or in the lanes of `clears` for their numerators.
        """
        duals, size = Duals(PLAIN), self.size
        slopes, corrections = Cell(0.0), Cell(0.0)

        def fill(columns: list[Integer], seeds: Seeds) -> None:
            def write(i: Integer, rate: Quotient) -> None:
                self.matrix[i, size], log_slopes = rate.dual.value, rate.log_slopes()
                for direction, j in enumerate(columns):
                    self.matrix[i, j] = slope = duals.slope(rate.dual, direction)
                    if log_slopes:
                        correction = rate.dual.value * log_slopes.get(direction, 0.0)
                        self.matrix[i, j] = where(clears, slope + correction, slope)
                        counts = ((self.present[i] > 0) & (self.present[j] > 0)).in_every_lane()
                        weight = self.weights[i] * self.magnitude(j)
                        slopes.value += where(counts, abs(slope) * weight, 0)
                        corrections.value += where(counts, abs(correction) * weight, 0)

            inputs = self.inputs.differentiated(seeds)
            wrapped = inputs._replace(
                time=Quotient(inputs.time),
                constant=lambda k: Quotient(inputs.constant(k)),
                state=lambda j: Quotient(inputs.state(j)),
            )
            rates(self.program, Quotients(duals), wrapped, write)

        if isinstance(size, int):
            fill(list(range(size)), lambda j: {j: lanes(1.0)})
        else:
            for column in each(size):
                fill([column], lambda j: {0: where(index(j).equals(column).in_every_lane(), 1, 0)})  # noqa: B023
        return corrections.value <= _CLEAR * slopes.value

    def converge(self, wanted: Mask, clears: Mask, floors: Floats) -> tuple[Mask, Mask]:
        """Iterate on x, and return the lanes that converged and those whose Jacobian was singular there.

        Where `floors` is above 0, no step takes that state below this share of its value, and so it stays positive.
        """
        x, step, matrix, size = self.x, self.step, self.matrix, self.size
        active, converged, singular = Cell(wanted), Cell(no_lanes()), Cell(no_lanes())
        for j in each(size):
            step[j] = 0.0
        for turn in while_any(_MOST_ITERATIONS, active):
            is_clear_of_poles = self.linearise(clears)
            if self.level_set:
                self.level_set.restrict_equations(matrix, x.__getitem__)
            hold_absent(matrix, size, self.present)
            equilibrate(matrix, size, lambda j: abs(x[j]) + PIVOT_FLOOR * self.scales[j])
            terms = Cell(0.0)  # the size of what cancels in a residual
            for i in each(size):
                for j in each(size):
                    terms.value += abs(matrix[i, j] * x[j])
            eliminate(matrix, size, self.free)

            sound, small, consistent = Cell(finite(terms.value)), Cell(all_lanes()), Cell(all_lanes())
            deficient, length, growth = Cell(no_lanes()), Cell(1.0), Cell(0.0)
            # Near a triple root, rounding noise keeps the steps from ever getting small.
            tolerance = where((turn < _MOST_ITERATIONS - 1).in_every_lane(), _CONVERGED, 1e-4)
            for j in each(size):
                is_free = self.free[j] > 0
                consistent.value &= ~is_free | (abs(matrix[j, size]) <= _CONVERGED * terms.value)
                deficient.value |= is_free
                matrix[j, size] = change = where(is_free, 0, matrix[j, size])
                sound.value &= finite(change)
                small.value &= abs(change) <= tolerance * self.magnitude(j)
                per_unit = 1 / (_LONGEST_STEP * (abs(x[j]) + self.scales[j]))
                growth.value += (abs(change) - abs(step[j])) * per_unit
                length.value = larger(abs(change) * per_unit, length.value)
            shortening, bounded = 1 / length.value, Cell(all_lanes())
            for j in each(size):  # a step that left the equations' domain is taken back by half
                step[j] = where(sound.value, matrix[j, size] * shortening, 0.5 * step[j])
                step[j] = where(sound.value & (floors[j] > 0), smaller(step[j], (1 - floors[j]) * abs(x[j])), step[j])
                moved = where(sound.value, x[j] - step[j], x[j] + step[j])
                if self.turns is not None:
                    moved -= self.turns[j] * nearest_whole((moved - _CUT) * (1 / math.tau))
                x[j] = where(active.value, moved, x[j])
                bounded.value &= abs(x[j]) < _ESCAPED * self.scales[j]
            arrived = active.value & sound.value & small.value & (growth.value <= 0)  # beside a pole, steps grow
            arrived &= is_clear_of_poles
            converged.value |= arrived & consistent.value
            singular.value |= arrived & deficient.value
            active.value &= ~arrived & bounded.value & (sound.value | (turn > 0).in_every_lane())
        return converged.value, singular.value
