"""The kernel that refines a proposed equilibrium, proves it a root by an interval Newton step, and labels it."""

from __future__ import annotations

import math
from collections.abc import Callable

from sweep_kernels.arithmetic.ball import EPSILON, Ball
from sweep_kernels.codes import Kind
from sweep_kernels.equations.emit import Inputs, if_population, rates_and_jacobian, small_size
from sweep_kernels.equations.program import Program
from sweep_kernels.equations.workspace import offsets
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each, subroutine, when, while_any
from sweep_kernels.lanes.groups import groups
from sweep_kernels.lanes.numbers import BALLS, Numbers
from sweep_kernels.lanes.ops import all_lanes, any_lane, as_rows, equal, is_given, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Codes, Floats, Index, Integer, Ints, Lanes, Mask, Rows, Shorts, lanes
from sweep_kernels.linear.elimination import eliminate, equilibrate
from sweep_kernels.stability import VERIFY_MEMORY, Proof
from sweep_kernels.stability.labelling import Classifier, Labels, branch_on_size
from sweep_kernels.stability.level_set import LevelSetRows
from sweep_kernels.stability.newton import PIVOT_FLOOR, hold_absent
from sweep_kernels.stability.polynomial import capacity
from sweep_kernels.stability.sizes import LARGEST

_MOST_ITERATIONS = 80  # at a double root, each gains one bit
_WIDEST = 1e-6  # of the box around a root, as a share of its size or scale
_VAGUE = 1e-2  # a root that rounding could move by this share is not reported


def build(program: Program, has_totals: bool) -> Callable[..., None]:
    """Make the kernel that `stability.verify` calls, for a model with or without conserved totals."""

    @formula
    def body(points: tuple, layout: Ints, heap: Floats, face: tuple, outputs: tuple) -> None:
        present, totals, order, block_size, scales = face
        position, radius, proof, nullity, jacobian, *label_arrays = outputs
        root = _Verifier(program, layout, heap, present, scales, totals if has_totals else None)
        size = root.size
        for group in groups(points, root.constants, offsets(layout, *VERIFY_MEMORY)[2]):
            settled = root.refine(group.live)
            outcome, deficiency = root.enclose(settled)
            group.write_rows(position, size, 0, root.x, size)
            group.write_rows(radius, size, 0, root.width, size)
            labels = root.label(order, block_size, settled)
            labels = labels._replace(kind=where(outcome > Proof.REGULAR, Kind.NOT_COMPUTED, labels.kind))
            items = zip((proof, nullity, *label_arrays), (outcome, deficiency, *labels), strict=True)
            group.write(*((array, 1, 0, value) for array, value in items))
            with when(is_given(jacobian)):
                group.write_rows(jacobian, 2 * size * (size + 1), 0, root.matrix.rows, 2 * size * (size + 1))

    def verify(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        layout: Ints,
        heap: Floats,
        present: Ints,
        totals: Ints,
        order: Ints,
        block_size: int,
        scales: Floats,
        position: Floats,
        radius: Floats,
        proof: Codes,
        nullity: Shorts,
        jacobian: Floats,
        kind: Codes,
        verdict: Codes,
        resilience: Floats,
        directions: Shorts,
    ) -> None:
        outputs = (position, radius, proof, nullity, jacobian, kind, verdict, resilience, directions)
        face = (present, totals, order, block_size, scales)
        body((count, fixed, varying_count, varying_rows, varying), layout, heap, face, outputs)

    return verify


class _Verifier:
    """The working memory and the steps with which one proposed root in each lane is refined, proven and labelled."""

    def __init__(
        self, program: Program, layout: Ints, heap: Floats, present: Ints, scales: Floats, totals: Ints | None
    ) -> None:
        self.scales, self.totals = scales, totals
        self.program, self.layout, self.present, self.size = program, layout, present, small_size(program, layout)
        rows = [as_rows(heap, 0) + start for start in offsets(layout, *VERIFY_MEMORY)]
        self.constants, self.x, self.width, self.free, residual, _, matrix, system, self.temporaries, _ = rows
        self.residual = Numbers(BALLS, residual)
        self.matrix, self.system = Numbers(BALLS, matrix, self.size + 1), Numbers(BALLS, system, self.size + 1)

    def linearise(self, share: float = 1.0) -> None:
        """Fill `matrix` with the equations to be solved and their Jacobian, over the box x ± share*width."""
        self.linearise_rates(share)
        if self.totals is not None:

            def body(
                layout: Ints, totals: Ints, constants: Rows, x: Rows, width: Rows, matrix: Rows, share: Lanes
            ) -> None:
                size = small_size(self.program, layout)
                level_set = LevelSetRows(totals, Numbers(BALLS, constants), size)
                level_set.restrict_equations(Numbers(BALLS, matrix, size + 1), lambda j: Ball(x[j], share * width[j]))

            rows = self.constants, self.x, self.width, self.matrix.rows
            subroutine("restrict", False, body, self.layout, self.totals, *rows, lanes(share))

    def linearise_rates(self, share: float) -> None:
        """Fill `matrix` with the model's own rates and their Jacobian over that box, ignoring any totals."""

        def body(
            layout: Ints, constants: Rows, temporaries: Rows, x: Rows, width: Rows, matrix: Rows, share: Lanes
        ) -> None:
            size, read = small_size(self.program, layout), Numbers(BALLS, constants).__getitem__
            inputs = Inputs(layout, temporaries, BALLS.exact(0.0), read, lambda j: Ball(x[j], share * width[j]))
            rates_and_jacobian(self.program, inputs, size, Numbers(BALLS, matrix, size + 1))

        rows = self.constants, self.temporaries, self.x, self.width, self.matrix.rows
        subroutine("linearise", False, body, self.layout, *rows, lanes(share))

    def solve(self) -> None:
        """Solve matrix * step = residual on the face, into the last column of `system`."""

        def body(
            layout: Ints, present: Ints, scales: Floats, x: Rows, matrix: Rows, residual: Rows, into: Rows, free: Rows
        ) -> None:
            size = small_size(self.program, layout)
            system = Numbers(BALLS, into, size + 1)
            for i in each(size):
                for j in each(size):
                    system[i, j] = Numbers(BALLS, matrix, size + 1)[i, j]
                system[i, size] = Numbers(BALLS, residual)[i]
            hold_absent(system, size, present)
            equilibrate(system, size, lambda j: abs(x[j]) + PIVOT_FLOOR * scales[j])
            eliminate(system, size, free)

        rows = self.x, self.matrix.rows, self.residual.rows, self.system.rows, self.free
        subroutine("solve", False, body, self.layout, self.present, self.scales, *rows)

    def is_present(self, j: Integer) -> Mask:
        return (self.present[j] > 0).in_every_lane()

    def refine(self, live: Mask) -> Mask:
        """Apply Newton's method until every residual is within its rounding error, and return where that happened."""
        x, size, active, settled = self.x, self.size, Cell(live), Cell(no_lanes())
        for _ in while_any(_MOST_ITERATIONS, active):
            for j in each(size):
                self.width[j] = EPSILON * abs(x[j])
            self.linearise()
            vanishes, sound = Cell(all_lanes()), Cell(all_lanes())
            for i in each(size):
                self.residual[i] = residual = self.matrix[i, size]
                vanishes.value &= ~self.is_present(i) | residual.contains_zero
                sound.value &= ~self.is_present(i) | residual.finite
            self.solve()
            settled.value |= active.value & vanishes.value & sound.value
            active.value &= ~vanishes.value & sound.value
            for j in each(size):
                moved = Ball(x[j]) - self.system[j, size]
                x[j] = where(active.value & ~(self.free[j] > 0), where(moved.contains_zero, 0, moved.value), x[j])
        return settled.value

    def enclose(self, settled: Mask) -> tuple[Lanes, Lanes]:
        """Apply the interval Newton test to a small box around x, and return the `Proof` and the Jacobian's nullity.

        If the Newton step for every Jacobian over a box stays in that box, the box holds exactly one root.
        """
        size, scales, vague = self.size, self.scales, Cell(no_lanes())
        for j in each(size):
            step, magnitude = self.system[j, size], abs(self.x[j])
            needed = where(self.free[j] > 0, 0, 2 * (abs(step.value) + step.radius)) + EPSILON * magnitude
            vague.value |= self.is_present(j) & (needed > _VAGUE * larger(magnitude, scales[j]))
            self.width[j] = where(self.is_present(j), smaller(needed, _WIDEST * larger(magnitude, scales[j])), 0)
        self.linearise()
        self.solve()
        self.inflate(settled)
        inside, nullity, flat = Cell(all_lanes()), Cell(0.0), Cell(no_lanes())
        for i in each(size):
            step, vanishes = self.system[i, size], Cell(self.is_present(i) & (self.residual[i].radius > 0))
            inside.value &= abs(step.value) + step.radius <= self.width[i]
            nullity.value += self.free[i]
            for j in each(size):
                slope = self.matrix[i, j]  # one that has underflowed may have no radius
                vanishes.value &= ~self.is_present(j) | slope.contains_zero | equal(slope.value, 0)
            flat.value |= vanishes.value
        singular = where(flat.value, Proof.FLAT, Proof.SINGULAR)
        unproven = where(vague.value, Proof.VAGUE, Proof.UNPROVEN)
        outcome = where(nullity.value > 0, singular, where(inside.value, Proof.REGULAR, unproven))
        is_root = Cell(settled)
        with when(any_lane(settled & (nullity.value > 0))):
            is_root.value &= ~((nullity.value > 0) & self.is_refuted())
        return where(is_root.value, outcome, Proof.NO_ROOT), nullity.value

    def inflate(self, settled: Mask) -> None:
        """Widen the box where the Newton step leaves it, and take the step again (ε-inflation).

        A state that is exactly zero needs this if the others' uncertainty enters its equation only to second order.
        """
        is_narrow, is_regular = Cell(no_lanes()), Cell(settled)
        for j in each(self.size):
            is_regular.value &= equal(self.free[j], 0) & self.system[j, self.size].finite
        for j in each(self.size):
            step = self.system[j, self.size]
            needed, limit = abs(step.value) + step.radius, _WIDEST * larger(abs(self.x[j]), self.scales[j])
            widens = is_regular.value & self.is_present(j) & (needed > self.width[j]) & (4 * needed < limit)
            self.width[j], is_narrow.value = where(widens, 4 * needed, self.width[j]), is_narrow.value | widens
        with when(any_lane(is_narrow.value)):
            self.linearise()
            self.solve()

    def is_refuted(self) -> Mask:
        """Say where the Newton step from x itself is surely long, so that x is no root.

        The test over a box can miss this, because there a huge term can drown all the others.
        """
        size, scales, refuted = self.size, self.scales, Cell(no_lanes())
        self.linearise(share=0.0)
        for i in each(size):
            self.residual[i] = self.matrix[i, size]
        self.solve()
        for j in each(size):
            step, limit = self.system[j, size], _VAGUE * larger(abs(self.x[j]), scales[j])
            refuted.value |= equal(self.free[j], 0) & (abs(step.value) - step.radius > limit)
        self.linearise()
        return refuted.value

    def label(self, order: Ints, block_size: Index, wanted: Mask) -> Labels:
        """Turn `matrix` into the Jacobian of the slopes, as far as its eigenvalues go, and label that."""
        matrix, size, classifier = self.matrix, self.size, Classifier()
        if self.totals is not None:
            self.linearise_rates(1.0)
        for i in each(size):
            density, rate = Ball(self.x[i], self.width[i]), matrix[i, size]
            with when(self.present[i] > 0):
                for j in each(size):
                    entry = matrix[i, j]
                    matrix[i, j] = if_population(self.program, self.layout, BALLS, i, lambda: density * entry, entry)  # noqa: B023
            with when(self.present[i].equals(0)):
                # If the slope jumps at 0, as sign(x) does, its derivative beside the jump decides nothing.
                own = Ball(matrix[i, i].value, where(equal(rate.radius, math.inf), math.inf, matrix[i, i].radius))
                matrix[i, i] = if_population(self.program, self.layout, BALLS, i, lambda: rate, own)  # noqa: B023
                classifier.add_real(matrix[i, i])
        if self.totals is not None:
            LevelSetRows(self.totals, Numbers(BALLS, self.constants), size).restrict_jacobian(matrix)
        classifier.doubtful.value |= (block_size > LARGEST).in_every_lane()
        with when(block_size < LARGEST + 1):
            for count in branch_on_size(block_size, self.program.states or LARGEST):
                block = Numbers.on_stack(BALLS, capacity(count), capacity(count))
                for i in each(count):
                    for j in each(count):
                        block[i, j] = matrix[order[i], order[j]]
                classifier.add_block(block, count, wanted)
        return classifier.labels()
