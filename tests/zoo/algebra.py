"""Helpers for writing a model's equilibria and bifurcations, once algebra has left one unknown."""

import itertools

import numpy as np
from scipy.optimize import brentq, minimize_scalar

X = np.polynomial.Polynomial([0, 1])


def real_roots(polynomial):
    return [float(root.real) for root in polynomial.roots() if root.imag == 0]


def positive_roots(polynomial):
    return [root for root in real_roots(polynomial) if root > 0]


def only_zero(f, low, high):
    """The zero of a function that is known to change its sign once."""
    return brentq(f, low, high, xtol=1e-300, rtol=1e-14, maxiter=2000)


def _turns(f, low, high):
    nodes = np.geomspace(low, high, 1000) if low > 0 else np.linspace(low, high, 1000)
    rises = np.sign(np.diff([f(x) for x in nodes]))
    for k in np.flatnonzero(rises[:-1] * rises[1:] < 0):
        a, b = nodes[k], nodes[k + 2]
        options = {"bounds": (a, b), "options": {"xatol": 1e-9 * (b - a)}}
        yield minimize_scalar(lambda x, sign=rises[k]: -sign * f(x), **options).x


def turning_values(f, low, high):
    """The local extremes of f. Where f gives the parameter at which x is an equilibrium, they are the folds."""
    return [f(x) for x in _turns(f, low, high)]


def zeros(f, low, high):
    """Every zero of a continuous function, with at most one between each two of its extremes."""
    ends = [low, *_turns(f, low, high), high]
    return [only_zero(f, a, b) for a, b in itertools.pairwise(ends) if f(a) * f(b) < 0]


def folds(f, low, high):
    return [("fold", value) for value in turning_values(f, low, high)]


def lotka_volterra(r, A):
    """The equilibrium of x' = x*(r + A x) for each set of species that has one, feasible or not."""
    r, A = np.array(r, float), np.array(A, float)
    for present in map(np.array, itertools.product([False, True], repeat=len(r))):
        x, block = np.zeros(len(r)), A[np.ix_(present, present)]
        if np.linalg.det(block) != 0:
            x[present] = np.linalg.solve(block, -r[present])
            yield x


def switched_share(on, off, K_on, K_off):
    """Goldbeter and Koshland's function: the w in (0, 1) at which on*(1 - w)/(K_on + 1 - w) = off*w/(K_off + w)."""
    b = off - on + off * K_on + on * K_off
    return 2 * on * K_off / (b + np.sqrt(b**2 - 4 * (off - on) * on * K_off))
