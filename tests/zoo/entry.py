"""What the zoo knows of a model.

An answer that depends on the point is a function. It is called with the parameters that it names as arguments:
`S_0` is the initial value of `S`, and `lambda_` is `lambda`. States come in the order of the equations.
"""

import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from zoo.translation import Equations, family_of


class About(float):
    """A published value with few digits. The exact one is computed, and must lie within 0.5% of it."""

    within = 5e-3


@dataclass(eq=False)
class Run:
    """An integration. Without `attractor` it has the default records, and all four are compared."""

    t_end: float
    attractor: str | list | None = None  # one label for all points, or one for each
    grid: dict | None = None  # in place of the entry's
    values: dict = field(default_factory=dict)  # in place of some of the entry's
    transient: float | None = None
    exact: Callable | None = None  # the states at the time `t`. Left out, SciPy gives them
    final: list | None = None  # as published
    period: Callable | None = None  # in closed form or as published; None at a point without one
    exponent: float | None = (
        None  # for chaos, as published or by Benettin's method; or of a cycle too stable to measure
    )
    neutral: bool = False  # the cycles are closed orbits around a center, or of a conservative system
    tolerance: float = 1e-4  # relative, for each state
    negligible: float = 1e-60  # a quantity that is truly below this need only be below it, and not negative

    @property
    def window_start(self):
        return self.t_end / 2 if self.transient is None else self.transient

    def label(self, k):
        return self.attractor[k] if isinstance(self.attractor, list) else self.attractor


@dataclass(eq=False)
class Entry:
    name: str
    source: str  # with the units
    text: str
    values: dict  # parameters and initial values
    grid: dict
    equilibria: Callable | None = None  # all of them. Those with a negative quantity are dropped for you
    bifurcations: Callable | None = None  # all (kind, value) along the grid's only axis. Those off its ends are dropped
    runs: list = field(default_factory=list)
    signed: dict = field(default_factory=dict)  # a typical size of each state that is not a quantity, angles aside
    totals: list = field(default_factory=list)  # expressions that the flow conserves, or that a constraint fixes
    poles: list = field(default_factory=list)  # expressions that are positive on this side of a pole, where it matters
    singular: list = field(default_factory=list)  # points without a Jacobian that repel. They may be listed or not
    continuum: bool = False  # the equilibria are not isolated, even on the level set
    warning: str | None = None  # words of a warning that [stability] must give, and other analyses may

    def __str__(self):
        return self.name

    @cached_property
    def equations(self):
        return Equations(self.text, self.values)

    @property
    def states(self):
        return self.equations.states

    @cached_property
    def sizes(self):
        """For each state, its typical size if it is signed, and 0 if it is a quantity."""
        signed = dict.fromkeys(self.equations.angles, 1) | self.signed
        return [signed.get(family_of(label), 0) for label in self.states]

    def is_state(self, name):
        return family_of(name) in map(family_of, self.states)

    def grid_of(self, run=None):
        return self.grid if run is None or run.grid is None else run.grid

    def points(self, run=None):
        """All values at each point of the grid, with the last axis running fastest."""
        grid, fixed = self.grid_of(run), self.values | (run.values if run else {})
        return [fixed | dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]

    def answer(self, function, point, **more):
        start = zip(self.states, self.equations.start(point), strict=True)
        known = self.equations.numbers | point | {f"{label}_0": value for label, value in start} | more
        return function(**{name: known[name.removesuffix("_")] for name in inspect.signature(function).parameters})
