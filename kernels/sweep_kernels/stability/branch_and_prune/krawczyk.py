"""Krawczyk's operator, which shrinks a box around its roots and can prove that it holds exactly one.

For a box X with centre m, and any matrix Y, K(X) = m - Y f(m) + (I - Y J(X))(X - m) holds every root in X. If it lies
in the interior of X, then X holds exactly one. See Neumaier, Interval Methods for Systems of Equations. With kinks,
J(X) holds the slopes of both sides, and the same is true.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from sweep_kernels.native.compiler import compiled
from sweep_kernels.stability.branch_and_prune.evaluation import DERIVATIVES, VALUES, Workspace, evaluate, read, write
from sweep_kernels.stability.branch_and_prune.intervals import (
    INF,
    TINY,
    add,
    has_zero,
    hull,
    is_bounded,
    magnitude,
    meet,
    multiply,
    negate,
    reciprocal,
)

_INFLATIONS, _REFINEMENTS = 4, 12


class Matrices(NamedTuple):
    """The working memory of Krawczyk's operator."""

    jacobian: Any  # (size, size) intervals
    augmented: Any  # (size, 2*size): the Jacobian's midpoint beside the identity, and then the identity beside Y
    box: Any  # X
    image: Any  # K(X)


@compiled
def _invert(size: int, matrices: Matrices) -> bool:
    """Invert the Jacobian's midpoint by Gauss-Jordan elimination. Any Y is valid, so rounding does no harm here."""
    a, width = matrices.augmented, 2 * size
    for i in range(size):
        largest = 0.0  # rows are equilibrated, with each unknown measured by its width
        for j in range(size):
            entry = read(matrices.jacobian, i * size + j)
            a[i * width + j], a[i * width + size + j] = 0.5 * entry[0] + 0.5 * entry[1], 0.0
            largest = max(abs(a[i * width + j]) * max(matrices.box[2 * j + 1] - matrices.box[2 * j], 1e-100), largest)
        a[i * width + size + i] = 1.0
        for j in range(width):
            a[i * width + j] /= largest
    for column in range(size):
        pivot = column
        for i in range(column + 1, size):
            if abs(a[i * width + column]) > abs(a[pivot * width + column]):
                pivot = i
        factor = 1 / a[pivot * width + column]
        for j in range(width):
            scaled = a[pivot * width + j] * factor
            a[pivot * width + j] = a[column * width + j]
            a[column * width + j] = scaled
        for i in range(size):
            factor = a[i * width + column] if i != column else 0.0
            for j in range(width):
                a[i * width + j] -= factor * a[column * width + j]
    is_finite = True
    for k in range(size * width):
        is_finite &= abs(a[k]) < INF
    return is_finite


@compiled
def apply(space: Workspace, matrices: Matrices, has_values: bool) -> bool:
    """Compute the image of `matrices.box`, and say whether that was possible. `matrices.jacobian` is set in any case.

    `has_values` says that the tape's values over that box are at hand. The image is empty if the mean value form rules
    out a root.
    """
    size, box, is_smooth = space.size, matrices.box, True
    if not has_values:
        for j in range(size):
            write(space.x, j, read(box, j))
        evaluate(space, VALUES, False)
    evaluate(space, DERIVATIVES, False)
    for k in range(size * size):
        write(matrices.jacobian, k, read(space.ranges, space.jacobian[k]))
        is_smooth &= is_bounded(read(matrices.jacobian, k))
    if not is_smooth:
        return False
    for j in range(size):
        centre = min(max(0.5 * box[2 * j] + 0.5 * box[2 * j + 1], box[2 * j]), box[2 * j + 1])
        write(space.x, j, (centre, centre))
    evaluate(space, VALUES, False)
    for i in range(size):
        total = read(space.ranges, space.equations[i])
        if not is_bounded(total):
            return False
        for j in range(size):
            total = add(total, multiply(read(matrices.jacobian, i * size + j), _offset(space, box, j)))
        if not has_zero(total):
            for j in range(size):
                write(matrices.image, j, (INF, -INF))
            return True
    if size == 1:  # the interval Newton step is never wider
        slope = read(matrices.jacobian, 0)
        step = multiply(read(space.ranges, space.equations[0]), reciprocal(slope))
        write(matrices.image, 0, add(read(space.x, 0), negate(step)))
        return not has_zero(slope)
    if not _invert(size, matrices):
        return False
    for i in range(size):
        y, change = (2 * i + 1) * size, (0.0, 0.0)
        for j in range(size):
            weight = -matrices.augmented[y + j]
            change = add(change, multiply((weight, weight), read(space.ranges, space.equations[j])))
            entry = (1.0, 1.0) if i == j else (0.0, 0.0)
            for k in range(size):
                weight = -matrices.augmented[y + k]
                entry = add(entry, multiply((weight, weight), read(matrices.jacobian, k * size + j)))
            change = add(change, multiply(entry, _offset(space, box, j)))
        write(matrices.image, i, add(read(space.x, i), change))
    return True


@compiled
def _offset(space: Workspace, box: Any, j: int) -> tuple[float, float]:
    """Return one component of X - m, where `space.x` holds m."""
    return add(read(box, j), negate(read(space.x, j)))


@compiled
def shrink(size: int, matrices: Matrices) -> bool:
    """Replace the box by its intersection with its image, and say whether anything is left."""
    is_left = True
    for j in range(size):
        both = meet(read(matrices.box, j), read(matrices.image, j))
        write(matrices.box, j, both)
        is_left &= both[0] <= both[1]
    return is_left


@compiled
def isolate(space: Workspace, matrices: Matrices) -> bool:
    """Try to prove that a box a little larger than `matrices.box` holds exactly one root, by Rump's ε-inflation.

    On success that root is the only one that the box given could hold, and `matrices.box` is tight around it.
    """
    size, box = space.size, matrices.box
    for _ in range(_INFLATIONS):
        for j in range(size):
            x = read(box, j)
            margin = 0.125 * (x[1] - x[0]) + 2.0**-46 * magnitude(x) + 1e40 * TINY
            write(box, j, (x[0] - margin, x[1] + margin))
        if not apply(space, matrices, False):
            return False
        is_inside = True
        for j in range(size):
            x, image = read(box, j), read(matrices.image, j)
            is_inside &= x[0] < image[0] and image[0] <= image[1] and image[1] < x[1]
        if is_inside:
            _refine(space, matrices)
            return True
        for j in range(size):
            write(box, j, hull(read(box, j), read(matrices.image, j)))
            if not is_bounded(read(box, j)):
                return False
    return False


@compiled
def _refine(space: Workspace, matrices: Matrices) -> None:
    """Shrink a box that holds one root, until it stops shrinking or is narrow enough for Newton's method to finish."""
    for _ in range(_REFINEMENTS):
        progress, is_narrow = 1.0, True
        for j in range(space.size):
            x = read(matrices.box, j)
            both = meet(x, read(matrices.image, j))
            if both[1] - both[0] > 2.0**-24 * magnitude(both):
                progress, is_narrow = min(progress, (both[1] - both[0]) / (x[1] - x[0])), False
            write(matrices.box, j, both)
        if is_narrow or progress > 0.97 or not apply(space, matrices, False):
            return
