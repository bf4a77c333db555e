"""Points on bifurcation curves, the units in which distances between them are measured, and interpolation."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sweep.analyses.curves.declaration import CurveEnd
from sweep.analyses.curves.plane import KAPPA, PARAMETERS, STATES, Planes

SLACK = 1e-9  # in units of the scale: an entry of z that is this far beyond its bound still counts as on it


class System(IntEnum):
    """The defining system of a curve. `corrector` explains each."""

    FOLD = 0
    INVASION = 1
    CROSSING = 2
    HOPF = 3


class CurvePoints(NamedTuple):
    """Points on curves, with a row for each. `z` is NaN where the corrector failed."""

    plane: np.ndarray
    system: np.ndarray  # a `System` code
    present: np.ndarray  # (points, states): the face
    detail: np.ndarray  # for an invasion, the state that invades; for a crossing, the rank that F's derivative loses
    typical: np.ndarray  # the size of each entry of z where the curve was first met
    z: np.ndarray
    tangent: np.ndarray  # the direction in which z moves, of any length
    scale: np.ndarray  # the unit of distance for each entry of z

    def direction(self, scale: np.ndarray) -> np.ndarray:
        """Return the unit tangent in the units of `scale`."""
        return unit(self.tangent / scale)

    @property
    def family(self) -> np.ndarray:
        """A row of integers for each point, which is the same for all points that can lie on one curve."""
        return np.column_stack([self.plane, self.system, self.detail, self.present])


class Curve(NamedTuple):
    """One curve: its vertices in order, and why it goes no further at the first and at the last."""

    vertices: CurvePoints
    ends: tuple[CurveEnd, CurveEnd]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Divide vectors, which lie along the last axis, by their lengths."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rescaled(planes: Planes, points: CurvePoints) -> CurvePoints:
    """Give each point the units of distance that suit it.

    That of a state is its size, plus its change while the parameters move by one unit. So a state that spans many
    orders of magnitude is resolved in each, and one that passes through zero does not hold the curve up. A state that
    stays at zero keeps its typical size.
    """
    parameters, size, typical = planes.parameter_scales(points.z[:, PARAMETERS]), abs(points.z), points.typical
    speed = np.linalg.norm(points.tangent[:, PARAMETERS] / parameters, axis=1, keepdims=True)
    change, least = abs(points.tangent) / (speed + 1e-300), 1e-4 * typical
    stays_zero = (size < 1e-9 * typical) & (change < 1e-5 * typical)
    least[:, KAPPA], stays_zero[:, KAPPA] = 1e-10 * typical[:, KAPPA], points.system != System.HOPF
    scale = np.where(stays_zero, typical, size + np.clip(change, least, typical))
    scale[:, PARAMETERS], scale[:, planes.angles] = parameters, 1
    return points._replace(scale=scale)


def is_inside(planes: Planes, z: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Say whether each z keeps to its bounds."""
    return ((z >= planes.bounds[0] - SLACK * scale) & (z <= planes.bounds[1] + SLACK * scale)).all(axis=-1)


def has_vanishing_state(planes: Planes, points: CurvePoints) -> np.ndarray:
    """Say whether, at each point, a population is passing through zero or a state is arriving at its bound."""
    x, scale = points.z[:, STATES], points.scale[:, STATES]
    is_at_zero = (abs(x) < 1e-5 * scale) & planes.problems[0].populations & points.present
    is_at_bound = (abs(x - planes.bounds[:, None, STATES]) < 1e-5 * scale).any(axis=0)
    moves = abs(unit((points.tangent / points.scale)[:, :KAPPA])[:, : planes.size]) > 1e-4
    return (is_at_zero | (is_at_bound & moves)).any(axis=1)


def interpolate(a: CurvePoints, b: CurvePoints, share: np.ndarray) -> CurvePoints:
    """Interpolate between neighbours on a curve by Hermite's cubic. `share` runs from 0 at `a` to 1 at `b`."""
    chord, t = b.z - a.z, share[:, None]
    length = np.linalg.norm(chord / a.scale, axis=1, keepdims=True)
    first, last = (length * x.direction(a.scale) * a.scale for x in (a, b))
    square, cube = 3 * chord - 2 * first - last, first + last - 2 * chord
    z, tangent = a.z + t * (first + t * (square + t * cube)), first + t * (2 * square + 3 * t * cube)
    return a._replace(z=z, tangent=tangent, scale=a.scale + t * (b.scale - a.scale))


def project(planes: Planes, a: CurvePoints, b: CurvePoints, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the point nearest to `z` on each interpolant from `a` to `b`.

    Returns its share of the way, and its distance from `z` in units of the scale.
    """
    chord, share, nearest = (b.z - a.z) / a.scale, np.zeros(len(z)), a.z
    for _ in range(3):
        ahead = (planes.wrapped(z - nearest) / a.scale * chord).sum(axis=1) / (chord**2).sum(axis=1)
        share = np.clip(share + ahead, 0, 1)
        nearest = interpolate(a, b, share).z
    return share, np.linalg.norm(planes.wrapped(z - nearest) / a.scale, axis=1)
