"""The one table of problems, and the grids they are swept over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import sweep

if TYPE_CHECKING:
    import xarray as xr

Grid = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    model: sweep.Model
    ranges: Mapping[str, tuple[float, float]]  # of the two swept parameters
    t_end: float
    side: int = 225  # of the grid that sweep is timed on against the peers
    atol_share: float = 1e-3  # atol, as a share of rtol
    is_stiff: bool = False
    written_out: str | None = None  # for the peers, if the model has families: one equation a state, in its order

    @property
    def initial(self) -> np.ndarray:
        """Every member of a family starts from the same value."""
        return np.array([self.model.initial[state.partition("[")[0]] for state in self.model.states], dtype=float)

    def grid(self, side: int) -> Grid:
        """The centres of side × side cells. A grid holds every grid whose side divides its own an odd number."""
        centres = (np.arange(side) + 0.5) / side
        return {name: low + (high - low) * centres for name, (low, high) in self.ranges.items()}

    def points(self, side: int) -> np.ndarray:
        """The same grid, with a row for each point."""
        return np.stack(np.meshgrid(*self.grid(side).values(), indexing="ij"), axis=-1).reshape(-1, 2)

    def integrate(self, side: int, **settings: Any) -> xr.Dataset:
        settings = {"t_end": self.t_end, "record": ["final"]} | settings
        return run(self.model, self.grid(side), sweep.Integration(**settings))


def run(model: sweep.Model, grid: Grid, analysis: Any, workers: int = 1, store: str | None = None) -> xr.Dataset:
    return sweep.run(model, grid, [analysis], store=store, workers=workers, progress=False)


def coarsened(values: np.ndarray, side: int) -> np.ndarray:
    """From values on a grid, (side, side, ...), those at the points of a coarser one."""
    stride, rest = divmod(len(values), side)
    if rest or stride % 2 == 0:
        raise ValueError(f"a grid of side {len(values)} does not hold one of side {side}")
    return values[stride // 2 :: stride, stride // 2 :: stride]


def _web(n: int) -> str:
    chains = range(1, n + 1)
    return "\n".join(
        [
            f"x' = x*(r - r/K*x - lam*({' + '.join(f'y{i}' for i in chains)}))",
            *(f"y{i}' = y{i}*(e*lam*x - (m0 + spread*{(i - 1) / n}) - Lam*z{i})" for i in chains),
            *(f"z{i}' = z{i}*(E*Lam*y{i} - M)" for i in chains),
        ]
    )


def shared_resource(n: int) -> Problem:
    """The web of n food chains on one resource, which has 2n + 1 states."""
    model, ranges = sweep.Model.builtin("shared_resource", {"n": n}), {"K": (9, 12), "M": (0.001, 0.004)}
    return Problem("shared_resource", model, ranges, t_end=100, side=135 if n < 100 else 45, written_out=_web(n))


_IVLEV = """
eaten = a*(1 - exp(-b*R))
R' = r*R*(1 - R/K) - eaten*C
C' = C*(e*eaten - d)
"""

_ROBERTSON = """
x' = -k1*x + k2*y*z
y' = k1*x - k2*y*z - k3*y*y
z' = k3*y*y
"""

_HODGKIN_HUXLEY = """
V' = I - gNa*m^3*h*(V - 50) - gK*n^4*(V + 77) - gL*(V + 54.387)
m' = 0.1*(V + 40)/(1 - exp(-0.1*(V + 40)))*(1 - m) - 4*exp(-(V + 65)/18)*m
h' = 0.07*exp(-0.05*(V + 65))*(1 - h) - h/(1 + exp(-0.1*(V + 35)))
n' = 0.01*(V + 55)/(1 - exp(-0.1*(V + 55)))*(1 - n) - 0.125*exp(-0.0125*(V + 65))*n
"""

_SEIRS = """
S' = w*R - b*S*I
E' = b*S*I - s*E
I' = s*E - g*I
R' = g*I - w*R
"""

_BRUSSELATOR = """
x' = a + x^2*y - (b + 1)*x
y' = b*x - x^2*y
"""

_MORRIS_LECAR = """
V' = (I - 2*(V + 60) - gCa*0.5*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20
w' = 0.04*(0.5*(1 + tanh((V - 2)/30)) - w)*cosh((V - 2)/60)
"""

_REPRESSILATOR = "\n".join(
    [f"m{i}' = a/(1 + p{i % 3 + 1}^n) + a0 - m{i}" for i in (1, 2, 3)] + [f"p{i}' = b*(m{i} - p{i})" for i in (1, 2, 3)]
)

_OMNIVORY = {"d1": 0.5, "d2": 1, "a22": 0.05, "a23": 1, "a31": 0.1, "a33": 0.05}  # as in the example

PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("lorenz", sweep.Model.builtin("lorenz"), {"rho": (20, 50), "sigma": (8, 12)}, t_end=10),
        Problem(
            "omnivory", sweep.Model.builtin("omnivory", _OMNIVORY), {"a21": (0.05, 8), "a32": (0.01, 5)}, t_end=200
        ),
        Problem(
            "hastings_powell", sweep.Model.builtin("hastings_powell"), {"b1": (2, 3.2), "d2": (0.008, 0.012)}, t_end=500
        ),
        Problem(
            "ivlev",
            sweep.Model(_IVLEV, {"r": 1, "K": 4, "a": 1, "b": 1, "e": 0.5, "d": 0.3}, {"R": 1, "C": 0.5}),
            {"K": (2, 6), "d": (0.2, 0.4)},
            t_end=200,
        ),
        shared_resource(20),
        Problem(
            "hodgkin_huxley",
            sweep.Model(_HODGKIN_HUXLEY, {"I": 10, "gNa": 120, "gK": 36, "gL": 0.3}, [-65, 0.053, 0.596, 0.318]),
            {"I": (5, 25), "gK": (28, 40)},
            t_end=50,
            side=135,
        ),
        Problem(
            "seirs",
            sweep.Model(_SEIRS, {"b": 0.5, "s": 0.2, "g": 0.14, "w": 0.01}, [0.999, 0, 0.001, 0]),
            {"b": (0.2, 1), "w": (0.002, 0.02)},
            t_end=730,
        ),
        Problem(
            "brusselator",
            sweep.Model(_BRUSSELATOR, {"a": 1, "b": 3}, [1.5, 3]),
            {"a": (0.8, 1.4), "b": (2, 4)},
            t_end=50,
        ),
        Problem(
            "morris_lecar",
            sweep.Model(_MORRIS_LECAR, {"I": 100, "gCa": 4.4}, [-60, 0.015]),
            {"I": (80, 200), "gCa": (4, 4.8)},
            t_end=500,
        ),
        Problem(
            "repressilator",
            sweep.Model(_REPRESSILATOR, {"a": 216, "a0": 0.216, "b": 0.2, "n": 2.4}, [1, 2, 3, 5, 1, 15]),
            {"a": (50, 300), "b": (0.1, 1)},
            t_end=100,
            side=135,
        ),
        Problem(
            "robertson",
            sweep.Model(_ROBERTSON, {"k1": 0.04, "k2": 1e4, "k3": 3e7}, [1, 0, 0]),
            {"k1": (0.02, 0.08), "k2": (5e3, 2e4)},
            t_end=1e5,
            side=135,
            atol_share=1e-6,
            is_stiff=True,
        ),
        Problem(
            "rosenzweig_macarthur",
            sweep.Model.builtin("rosenzweig_macarthur"),
            {"K": (0.5, 20), "d": (0.05, 0.5)},
            t_end=500,
        ),
    )
}
