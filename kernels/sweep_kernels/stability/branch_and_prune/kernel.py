"""The kernel that encloses every root of a tape's equations, for one point after another, depth first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.native.compiler import compiled
from sweep_kernels.lanes.values import Codes, Floats, Ints
from sweep_kernels.stability.branch_and_prune import asymptotics, boxes, evaluation, krawczyk
from sweep_kernels.stability.branch_and_prune.asymptotics import NO_RIVALS, Asymptotics
from sweep_kernels.stability.branch_and_prune.evaluation import (
    CONSTANTS,
    NUMERATORS,
    VALUES,
    Workspace,
    evaluate,
    read,
    write,
)
from sweep_kernels.stability.branch_and_prune.intervals import INF, hull, is_bounded, magnitude
from sweep_kernels.stability.branch_and_prune.krawczyk import Matrices
from sweep_kernels.stability.branch_and_prune.tape import Op

_EMPTY, _ROOT, _SHRUNK, _OPEN = range(4)  # what became of a bounded box
_MOST_UNRESOLVED = 24  # boxes too small to split, after which a point is given up: they may fill a continuum
_CONTRACTS, _SHRINKS = 0.6, 0.7  # the shares of a box's width below which its image promises a proof, or another round


@compiled
def _examine(space: Workspace, matrices: Matrices, stack: Any, box: int) -> int:
    """Try to rule out a bounded box, to isolate its root into `matrices.box`, or else to shrink it."""
    size = space.size
    for j in range(size):
        write(space.x, j, boxes.side(stack, box, j))
        write(matrices.box, j, boxes.side(stack, box, j))
    was_clipped = evaluate(space, VALUES, True)
    if evaluation.fails_a_test(space, VALUES):
        return _EMPTY
    evaluate(space, NUMERATORS, True)
    if evaluation.fails_a_test(space, NUMERATORS):
        return _EMPTY
    if not size:
        return _ROOT
    if not krawczyk.apply(space, matrices, not was_clipped):
        return _OPEN
    if not krawczyk.shrink(size, matrices):
        return _EMPTY
    contracts, has_shrunk = True, False
    for j in range(size):
        old, image, new = boxes.side(stack, box, j), read(matrices.image, j), read(matrices.box, j)
        is_wide = old[1] - old[0] > 2.0**-36 * magnitude(old) and magnitude(old) > 1e-200
        contracts &= image[1] - image[0] < _CONTRACTS * (old[1] - old[0]) or not is_wide
        has_shrunk |= is_wide and new[1] - new[0] < _SHRINKS * (old[1] - old[0])
        boxes.set_side(stack, box, j, new)
    if contracts and krawczyk.isolate(space, matrices):
        return _ROOT
    return _SHRUNK if has_shrunk else _OPEN


@compiled
def _side_to_split(size: int, matrices: Matrices, stack: Any, box: int, scales: Any) -> int:
    """Choose the side that accounts for most of the equations' variation (the relative smear), or -1 if none is wide.

    Where the Jacobian is unbounded, it is the side that is widest for its size.
    """
    is_smooth, chosen, best = True, -1, -1.0
    for k in range(size * size):
        is_smooth &= is_bounded(read(matrices.jacobian, k))
    for j in range(size):
        x = boxes.side(stack, box, j)
        width = (x[1] - x[0]) / (magnitude(x) + (scales[j] if x[0] <= 0 and x[1] >= 0 else 0.0))
        score = 0.05 * width  # so that no side is passed over for ever
        for i in range(size if is_smooth else 0):
            total = 0.0
            for k in range(size):
                other = boxes.side(stack, box, k)
                total += magnitude(read(matrices.jacobian, i * size + k)) * (other[1] - other[0])
            if 0 < total < INF:
                score += magnitude(read(matrices.jacobian, i * size + j)) * (x[1] - x[0]) / total
        if boxes.can_split(x, scales[j]) and score > best:
            chosen, best = j, score
    return chosen


@compiled
def _is_ruled_out(space: Workspace, forms: Asymptotics) -> bool:
    """Say whether the unbounded box that has been loaded can be shown to hold no root."""
    for section in (VALUES, NUMERATORS):
        asymptotics.evaluate(space, forms, section)
        if asymptotics.fails_a_test(space, forms, section):
            return True
    return False


@compiled
def _rivals(space: Workspace, forms: Asymptotics, turn: int) -> int:
    """Return a pair of coordinates that vie within some test. The tests take turns."""
    for k in range(space.test_count):
        pair = forms.rivals[space.tests[space.test_count - 1 - (turn + k) % space.test_count]]
        if pair != NO_RIVALS:
            return pair
    return NO_RIVALS


@compiled
def _note(space: Workspace, matrices: Matrices, results: tuple, first: int, found: int, is_proven: bool) -> int:
    """List the states' intervals for `matrices.box`, unless they are outside the domain or already listed.

    Return the new count. A root near a cut can be reached from both sides, so two proven entries that overlap are
    tested for being one root. If that fails, the later one is listed as unproven.
    """
    states, state_count, places, roots, proven, free = results
    for j in range(space.size):
        write(space.x, j, read(matrices.box, j))
    evaluate(space, VALUES, True)
    if evaluation.fails_a_test(space, VALUES):
        return found
    new = first + min(found, places - 1)
    for j in range(state_count):
        write(roots, new * state_count + j, read(space.ranges, states[j]))
    for place in range(first, new):
        overlaps = proven[place] == is_proven
        for j in range(space.size):
            x, other = read(roots, new * state_count + free[j]), read(roots, place * state_count + free[j])
            reach = 0.0 if is_proven else 1e-6 * magnitude(x)
            overlaps &= x[0] - reach <= other[1] and other[0] <= x[1] + reach
            write(matrices.box, j, hull(x, other))
        if overlaps:
            if not is_proven or krawczyk.isolate(space, matrices):
                return found
            is_proven = False
            break
    proven[new] = is_proven
    return found + 1


@compiled
def _search(
    space: Workspace, matrices: Matrices, forms: Asymptotics, memory: tuple, results: tuple, first: int
) -> tuple[int, bool, int]:
    """Search the whole domain of one point. Return the count of entries, whether that is all, and the boxes used."""
    stack, depth, pieces, counts, scales, most_boxes = memory
    size, length, rows = space.size, boxes.length(space.size), space.ends[NUMERATORS]
    found, unresolved, used, starts = 0, 0, 0, 1
    for j in range(size):
        starts *= counts[j]
    for number in range(starts):
        boxes.start(stack, size, pieces, counts, number)
        box = 0
        while box >= 0:
            if used >= most_boxes or unresolved > _MOST_UNRESOLVED or found > results[2]:
                return found, False, used
            used, top, has_room = used + 1, -1, box < (depth - 1) * length
            if stack[box + boxes.IS_UNBOUNDED] and not boxes.load(stack, size, box, forms, rows):
                if _is_ruled_out(space, forms):
                    box -= length
                    continue
                if has_room:
                    top = boxes.split_unbounded(stack, size, box, _rivals(space, forms, used), scales)
            elif not stack[box + boxes.IS_UNBOUNDED] or boxes.make_bounded(stack, size, box, forms, rows):
                outcome = _examine(space, matrices, stack, box)
                if outcome == _ROOT:
                    found = _note(space, matrices, results, first, found, True)
                if outcome != _OPEN:
                    box -= 0 if outcome == _SHRUNK else length
                    continue
                j = _side_to_split(size, matrices, stack, box, scales)
                if j >= 0 and has_room:
                    top = boxes.bisect(stack, size, box, j)
                else:
                    for j in range(size):
                        write(matrices.box, j, boxes.side(stack, box, j))
                    found = _note(space, matrices, results, first, found, False)
            unresolved += top < 0
            box = top if top >= 0 else box - length
    for place in range(first, first + min(found, results[2])):
        unresolved += not results[4][place]
    return found, unresolved == 0 and found <= results[2], used


def build() -> Callable[..., None]:
    """Make the function that Numba compiles. `enclose` in this package says what its arguments are."""

    def enclose(
        count: int,
        inputs: Floats,
        input_count: int,
        size: int,
        operations: Ints,
        ends: Ints,
        equations: Ints,
        jacobian: Ints,
        tests: Ints,
        test_count: int,
        states: Ints,
        state_count: int,
        free: Ints,
        traits: Floats,
        pieces: Floats,
        counts: Ints,
        scales: Floats,
        most_boxes: int,
        ranges: Floats,
        x: Floats,
        factors: Floats,
        exponents: Floats,
        rivals: Ints,
        slopes: Floats,
        augmented: Floats,
        box: Floats,
        image: Floats,
        stack: Floats,
        depth: int,
        places: int,
        roots: Floats,
        proven: Codes,
        found: Ints,
        complete: Codes,
        used: Ints,
    ) -> None:
        space = Workspace(size, operations, ends, equations, jacobian, tests, test_count, traits, ranges, x)
        matrices, forms = Matrices(slopes, augmented, box, image), Asymptotics(factors, exponents, rivals)
        memory, results = (stack, depth, pieces, counts, scales, most_boxes), (states, state_count, places, roots, proven, free)
        for point in range(count):
            for row in range(ends[CONSTANTS]):
                if operations[4 * row] == Op.INPUT:
                    write(ranges, row, read(inputs, point * input_count + operations[4 * row + 1]))
            evaluate(space, CONSTANTS, True)
            for row in range(ends[CONSTANTS]):
                asymptotics.as_plain(forms, size, row, read(ranges, row))
                rivals[row] = NO_RIVALS
            found[point], complete[point], used[point] = _search(space, matrices, forms, memory, results, point * places)

    return enclose
