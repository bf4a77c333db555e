"""The kernel that encloses every root of a tape's equations, for one point after another, depth first."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sweep_kernels.lanes.values import Codes, Floats, Ints
from sweep_kernels.native.compiler import compiled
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
from sweep_kernels.stability.branch_and_prune.intervals import INF, NAN, hull, is_bounded, magnitude, meet
from sweep_kernels.stability.branch_and_prune.krawczyk import Matrices
from sweep_kernels.stability.branch_and_prune.tape import Op

_EMPTY, _ROOT, _SHRUNK, _OPEN = range(4)  # what became of a bounded box
_MOST_UNRESOLVED = 24  # boxes too small to split, after which a point is given up: they may fill a continuum
_FAR = 2.0**40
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
    is_exact = True  # a box that is one point, at which every equation is exactly 0, needs no Jacobian
    for j in range(size):
        is_exact &= read(space.x, j) == (0.0, 0.0) and read(space.ranges, space.equations[j]) == (0.0, 0.0)
    if is_exact:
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
def _split_unbounded(space: Workspace, forms: Asymptotics, stack: Any, box: int, scales: Any) -> int:
    """Split an unbounded top box that could not be ruled out, and return the new top, or -1 if that is in vain.

    If its far part can be ruled out, the box gives up its nearest stretch. Otherwise the leading terms themselves may
    vanish, and it takes a blow-up, or narrower bounded sides, to tell them apart.
    """
    size, rivals = space.size, NO_RIVALS
    far, near = boxes.next_side(stack, size, box, True, scales), boxes.next_side(stack, size, box, False, scales)
    boxes.load(stack, size, box, forms, space.ends[NUMERATORS], _FAR)
    if far >= 0 and _is_ruled_out(space, forms):
        return boxes.split(stack, size, box, far)
    turn = int(stack[box + boxes.BLOW_UPS]) // size  # the tests take turns
    for k in range(space.test_count):
        pair = forms.rivals[space.tests[(turn + k) % space.test_count]]
        rivals = pair if pair != NO_RIVALS else rivals
    ranking = asymptotics.rivals_among_unknowns(space, forms)
    if rivals != NO_RIVALS and ranking != NO_RIVALS:
        rivals = ranking  # once the unknowns are ranked, so are all monomials of one degree
    blow_ups = stack[box + boxes.BLOW_UPS]
    is_due = near < 0 or boxes.split_count(stack, size, box, near) >= blow_ups - size
    if rivals != NO_RIVALS and blow_ups < 4 * size and is_due:
        return boxes.blow_up(stack, size, box, rivals // size, rivals % size)
    if near >= 0 and (
        far < 0 or boxes.split_count(stack, size, box, near) < 12 + boxes.split_count(stack, size, box, far)
    ):
        return boxes.split(stack, size, box, near)
    return boxes.split(stack, size, box, far) if far >= 0 else -1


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
def _confine(space: Workspace, forms: Asymptotics, memory: tuple, most_boxes: int) -> tuple[bool, int]:
    """Rule out the far parts of the box at the bottom of the stack, and gather the hull of the rest in `bounds`.

    Return whether all far parts could be ruled out, and how many boxes that took.
    """
    stack, depth, bounds, scales = memory
    size, length, rows = space.size, boxes.length(space.size), space.ends[NUMERATORS]
    box, used, unresolved = 0, 0, 0
    for j in range(size):
        write(bounds, j, (NAN, NAN))
    while box >= 0 and used < most_boxes and unresolved <= _MOST_UNRESOLVED:
        used += 1
        if boxes.load(stack, size, box, forms, rows, 1.0):
            for j in range(size):
                unresolved += not is_bounded(read(forms.factors, rows + j))  # it is beyond float64
                write(bounds, j, meet(hull(read(bounds, j), read(forms.factors, rows + j)), (-1e300, 1e300)))
            box -= length
        elif _is_ruled_out(space, forms):
            box -= length
        else:
            top = _split_unbounded(space, forms, stack, box, scales) if box < (depth - 1) * length else -1
            unresolved += top < 0
            box = top if top >= 0 else box - length
    return box < 0 and unresolved == 0, used


@compiled
def _prune(
    space: Workspace, matrices: Matrices, memory: tuple, results: tuple, first: int, found: int, most_boxes: int
) -> tuple[int, bool, int]:
    """Search the bounded box `bounds`. Return the new count of entries, whether all was settled, and the boxes used."""
    stack, depth, bounds, scales = memory
    size, length = space.size, boxes.length(space.size)
    box, used, unresolved = 0, 0, 0
    stack[boxes.IS_UNBOUNDED] = 0.0
    for j in range(size):
        boxes.set_side(stack, box, j, read(bounds, j))
        if math.isnan(bounds[2 * j]):
            return found, True, 0
    while box >= 0 and used < most_boxes and unresolved <= _MOST_UNRESOLVED and found <= results[2]:
        used += 1
        outcome = _examine(space, matrices, stack, box)
        if outcome == _ROOT:
            found = _note(space, matrices, results, first, found, True)
        elif outcome == _OPEN:
            j = _side_to_split(size, matrices, stack, box, scales)
            if j >= 0 and box < (depth - 1) * length:
                box = boxes.bisect(stack, size, box, j)
                continue
            for j in range(size):
                write(matrices.box, j, boxes.side(stack, box, j))
            found, unresolved = _note(space, matrices, results, first, found, False), unresolved + 1
        box -= 0 if outcome == _SHRUNK else length
    return found, box < 0 and unresolved == 0, used


@compiled
def _search(
    space: Workspace, matrices: Matrices, forms: Asymptotics, memory: tuple, cover: tuple, results: tuple, first: int
) -> tuple[int, bool, int]:
    """Search the whole domain of one point. Return the count of entries, whether that is all, and the boxes used.

    Each box of the cover may take a share of the boxes that are left, so that one which is hard hides no other's roots.
    """
    pieces, counts, most_boxes = cover
    found, is_complete, used, starts = 0, True, 0, 1
    for j in range(space.size):
        starts *= counts[j]
    for number in range(starts):
        boxes.start(memory[0], space.size, pieces, counts, number)
        share = (most_boxes - used) // (1 if number == starts - 1 else 2 if is_complete else starts - number)
        is_confined, outer = _confine(space, forms, memory, share // 2 + 1)
        found, is_settled, inner = _prune(space, matrices, memory, results, first, found, share - outer + 1)
        is_complete, used = is_complete and is_confined and is_settled, used + outer + inner
    for place in range(first, first + min(found, results[2])):
        is_complete &= results[4][place] != 0
    return found, is_complete and found <= results[2], used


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
        weights: Floats,
        slopes: Floats,
        augmented: Floats,
        box: Floats,
        image: Floats,
        stack: Floats,
        bounds: Floats,
        depth: int,
        places: int,
        roots: Floats,
        proven: Codes,
        found: Ints,
        complete: Codes,
        used: Ints,
    ) -> None:
        space = Workspace(size, operations, ends, equations, jacobian, tests, test_count, traits, ranges, x)
        matrices, forms = Matrices(slopes, augmented, box, image), Asymptotics(factors, exponents, rivals, weights)
        memory, results = (stack, depth, bounds, scales), (states, state_count, places, roots, proven, free)
        for point in range(count):
            for row in range(ends[CONSTANTS]):
                if operations[4 * row] == Op.INPUT:
                    write(ranges, row, read(inputs, point * input_count + operations[4 * row + 1]))
            evaluate(space, CONSTANTS, True)
            for row in range(ends[CONSTANTS]):
                asymptotics.as_plain(forms, size, row, read(ranges, row))
                rivals[row] = NO_RIVALS
            found[point], complete[point], used[point] = _search(
                space, matrices, forms, memory, (pieces, counts, most_boxes), results, point * places
            )

    return enclose
