"""An entry's equilibria and bifurcations, with their eigenvalues.

The entry's algebra gives the positions. Newton's method in mpmath confirms that each is a root of the equations as
they are typed, so a slip in either shows here and is not blamed on sweep.
"""

import itertools
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.sparse.csgraph import connected_components

from zoo.algebra import only_zero
from zoo.entry import About

# Differences are one-sided, as u^1.2 has no value below 0. So short a step leaves an error of 1e-20 even there.
_DIGITS, _STEP = 160, "1e-100"


class Equilibrium(NamedTuple):
    position: np.ndarray
    eigenvalues: np.ndarray  # on the level set, by falling real part

    @property
    def resilience(self):
        return -self.eigenvalues[0].real

    @property
    def is_stable(self):
        return self.resilience > 0

    @property
    def kind(self):
        signs, is_focus = set(np.sign(self.eigenvalues.real)), self.eigenvalues.imag.any()
        if 0 in signs:
            return "center" if 1 not in signs and self.eigenvalues.all() else "non_hyperbolic"
        if len(signs) == 2:
            return "saddle_focus" if is_focus else "saddle"
        return ("stable" if self.is_stable else "unstable") + ("_focus" if is_focus else "_node")


def _linearised(f, x):
    """f(x) and its Jacobian, as arrays of mpmath numbers."""
    step, value = mpmath.mpf(_STEP), np.array(f(0, x), object)
    columns = [(np.array(f(0, x + step * unit), object) - value) / step for unit in np.eye(len(x), dtype=int)]
    return value, np.array(columns).T


def _polished(entry, point, guess):
    """The root next to a guess, on the level set of the initial state. The guess's zeros are taken as exact."""
    slopes = entry.equations.function(point, library=mpmath)
    totals = entry.equations.function(point, entry.totals, mpmath)
    levels = totals(0, [mpmath.mpf(value) for value in entry.equations.start(point)])

    def residual(t, x):
        return slopes(t, x) + [total - level for total, level in zip(totals(t, x), levels, strict=True)]

    x, free = np.array([mpmath.mpf(float(value)) for value in guess]), np.flatnonzero(guess)
    for _ in range(2 if len(free) else 0):
        value, jacobian = _linearised(residual, x)
        part = jacobian[:, free]
        x[free] -= list(mpmath.lu_solve((part.T @ part).tolist(), (part.T @ value).tolist()))
    value, jacobian = _linearised(residual, x)
    assert (abs(value) <= 1e-10 * (abs(jacobian) @ abs(x))).all(), f"{entry}: {guess} is not an equilibrium"
    assert np.allclose(x.astype(float), guess, rtol=1e-6, atol=0), f"{entry}: {guess} is not an equilibrium"
    return x, jacobian[: len(x)], jacobian[len(x) :]


def _on_level_set(jacobian, gradients):
    """The Jacobian of the states that remain when each total has been used to eliminate one."""
    while len(gradients):
        gradient, gradients = gradients[0], gradients[1:]
        if gradient.any():
            k = np.argmax(abs(gradient))
            basis = np.delete(np.eye(len(gradient), dtype=int).astype(object), k, axis=1)
            basis[k] = -np.delete(gradient, k) / gradient[k]
            jacobian, gradients = np.delete(jacobian, k, axis=0) @ basis, gradients @ basis
    return jacobian


def _eigenvalues(jacobian):
    """Block by block, so that the repeated eigenvalue of a chain stays exact."""
    count, blocks = connected_components(jacobian != 0, connection="strong")
    found = []
    for members in (np.flatnonzero(blocks == block) for block in range(count)):
        with mpmath.workdps(50):
            block = mpmath.matrix(jacobian[np.ix_(members, members)].tolist())
            found += [block[0, 0]] if len(members) == 1 else mpmath.eig(block, right=False)
    values = np.array([complex(value) for value in found])
    values[abs(values) < 1e-25 * abs(values).max()] = 0
    values.real[abs(values.real) < 1e-14 * abs(values)] = 0
    values.imag[abs(values.imag) < 1e-14 * abs(values)] = 0
    return values[np.argsort(-values.real)]


def equilibria(entry, point, absent=()):
    """Every equilibrium that means something, but for `entry.singular`.

    `absent` lists the indices of states that stay at zero. The equilibria and eigenvalues are then those of that face.
    """
    is_quantity, face = np.equal(entry.sizes, 0), np.setdiff1d(range(len(entry.states)), absent)
    found = []
    for guess in (np.array(guess, float) for guess in entry.answer(entry.equilibria, point)):
        if not (guess[is_quantity] < 0).any() and not guess[list(absent)].any():
            with mpmath.workdps(_DIGITS):
                x, jacobian, gradients = _polished(entry, point, guess)
                reduced = _on_level_set(jacobian[np.ix_(face, face)], gradients[:, face])
                found.append(Equilibrium(x.astype(float), _eigenvalues(reduced)))
    return found


def _hopf_near(entry, axis, value):
    def nearest_real_part(at):
        spectrum = itertools.chain(*(e.eigenvalues for e in equilibria(entry, entry.values | {axis: at})))
        return min((z.real / abs(z) for z in spectrum if z.imag), key=abs)

    return only_zero(nearest_real_part, value * (1 - About.within), value * (1 + About.within))


def bifurcations(entry):
    """(kind, value) of each event between the ends of the axis, by rising value."""
    ((axis, values),) = entry.grid.items()
    listed = entry.answer(entry.bifurcations, entry.points()[0])
    exact = [(kind, _hopf_near(entry, axis, at) if isinstance(at, About) else float(at)) for kind, at in listed]
    return sorted(((kind, at) for kind, at in exact if min(values) <= at <= max(values)), key=lambda event: event[1])


def difference(entry, a, b):
    """a - b, with angles the short way round. States lie along the last axis."""
    gap = np.subtract(a, b)
    return np.where(np.isin(entry.states, entry.equations.angles), (gap + np.pi) % (2 * np.pi) - np.pi, gap)
