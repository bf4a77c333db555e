"""A study's geometry: what its equations and the ranges of its values say about the space that its states move in.

The search for equilibria, the control of the integration's error, the labels and the figures all use these facts.
docs/geometry.md explains them to users.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np

from sweep.errors import InputError
from sweep.model.geometry import constraints, evidence, invariance, poles
from sweep.model.geometry.conservation import WrittenOut, conserved_weights, reduced_rows
from sweep.model.geometry.exponents import with_known_exponents
from sweep.model.geometry.intervals import NONNEGATIVE, REAL, ZERO, Intervals
from sweep.model.geometry.scales import scales
from sweep.model.geometry.totals import Total, Totals
from sweep.model.geometry.values import StudyValues
from sweep.model.geometry.variables import Variables, variables_of
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.system import System
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import populations
from sweep.model.numeric.shape import Shape, shape_of
from sweep_kernels.integration.configuration import Trait, Traits

_SMALLEST_SHAPES = 3  # if none of these has a conserved total, the larger ones are taken to have none
_JUST_POSITIVE = 1e-30  # times a state's scale: the start of a quantity that has no initial value

Result = TypeVar("Result")


def _cached_per_shape(method: Callable[[Geometry, Shape], Result]) -> Callable[[Geometry, Shape], Result]:
    """Make a method compute its result once for each shape, with NumPy's floating-point warnings off."""

    @wraps(method)
    def remembered(self: Geometry, shape: Shape) -> Result:
        key = method.__name__, shape.sizes
        if key not in self._by_shape:
            with np.errstate(all="ignore"):
                self._by_shape[key] = method(self, shape)
        return self._by_shape[key]

    return remembered


class Geometry:
    """The signs, invariant sets, angles, scales, poles and conserved totals of one study.

    Each fact is worked out when first needed. Sets of states are sets of `variables`. `sizes` lists the study's
    combinations of sizes, the smallest first.
    """

    def __init__(self, system: System, values: StudyValues, sizes: Sequence[tuple[int, ...]]) -> None:
        self.system, self.values, self.sizes = with_known_exponents(system, values), values, sizes
        self._study = Intervals(self.system, values)
        self._by_shape: dict[tuple, Any] = {}

    @cached_property
    def variables(self) -> Variables:
        """The states, or whole families, that the facts are about."""
        return variables_of(self.system)

    @property
    def smallest_shapes(self) -> list[Shape]:
        """The study's first few shapes, which stand for all of them in numerical tests."""
        return [shape_of(self.system, sizes) for sizes in self.sizes[:_SMALLEST_SHAPES]]

    def mask(self, shape: Shape, chosen: Collection[Expr]) -> np.ndarray:
        """Say, for each state of a shape, whether it belongs to one of the chosen variables."""
        return self.variables.mask(shape, chosen)

    def check(self) -> None:
        """Raise InputError if a statement about the states is at odds with the equations or the values."""
        if self.system.domains:
            _ = self.nonnegative, self.angles
        for shape in self.smallest_shapes if self.system.constraints else ():
            self.totals(shape)

    # Signs

    @cached_property
    def nonnegative(self) -> frozenset[Expr]:
        """The variables that no trajectory of the study takes below 0."""
        return invariance.nonnegative_variables(self.variables, self._study)

    @cached_property
    def siphons(self) -> list[frozenset[Expr]]:
        """The sets, other than single populations, that stay at zero together."""
        return invariance.siphons(self.variables, self._study, self.nonnegative)

    @cached_property
    def _surely_quantities(self) -> frozenset[Expr]:
        """The variables with direct evidence of being quantities.

        They are declared `nonnegative`, or the equations are singular at their negative values, or they belong to a
        total of nonnegative states with positive weights.
        """
        undefined = evidence.undefined_below_zero(self.variables, self._study, self.nonnegative)
        totalled = set()
        for shape in self.smallest_shapes:
            scope, is_nonnegative = self.values.typical(shape).scope(), self.mask(shape, self.nonnegative)
            for total in self.conserved(shape) + self.stated(shape):
                if len(total.weights) > 1 and all(
                    is_nonnegative[k] and scope(x)[0] > 0 for k, x in total.weights.items()
                ):
                    totalled |= {
                        x for x in self.nonnegative if not total.weights.keys().isdisjoint(shape.members_of(x))
                    }
        return self.variables.declared("nonnegative") | undefined | totalled

    @cached_property
    def quantities(self) -> frozenset[Expr]:
        """The variables whose negative values mean nothing, so that equilibria are sought from 0 up.

        These are all the nonnegative ones, if there is evidence that the model is one of amounts, and otherwise none.
        """
        variables, nonnegative = self.variables, self.nonnegative
        has_evidence = (
            not nonnegative.isdisjoint(variables.populations)
            or any(siphon <= nonnegative for siphon in self.siphons)
            or self._surely_quantities
            or (len(nonnegative) == len(variables.all) and evidence.reactants(variables))
        )
        return nonnegative if has_evidence else frozenset()

    @cached_property
    def doubtful_quantities(self) -> frozenset[Expr]:
        """The quantities that may well have meaningful negative values, as x has in x' = r*x - x^3."""
        if not (left := self.quantities - evidence.interacting(self.variables)):
            return left
        sure = self.quantities - left | self._surely_quantities
        return self.quantities - evidence.with_followers(self.variables, sure, self.quantities)

    @_cached_per_shape
    def traits(self, shape: Shape) -> Traits:
        """Return what the integration kernel needs to know of each state: its flags, its siphon and its scale."""
        is_other, leaders = ~populations(shape), np.arange(shape.count)
        is_nonnegative, is_angle = self.mask(shape, self.nonnegative), self.mask(shape, self.angles)
        is_in_siphon, may_return = np.zeros((2, shape.count), bool)
        for siphon in self.siphons:
            members = self.mask(shape, siphon) & is_other
            if siphon <= self.nonnegative:
                is_in_siphon[members], leaders[members] = True, members.argmax()
            # Once a whole autonomous system is near its origin, nothing is left to change its course.
            may_return[members] = len(siphon) < len(self.variables.all) or not self.system.is_autonomous
        flags = Trait.NONNEGATIVE * is_nonnegative + Trait.SIPHON * is_in_siphon + Trait.ANGLE * is_angle
        flags += Trait.SIGNED * (~is_nonnegative & (is_angle | ~may_return))
        flags += Trait.DISCRETE * self.mask(shape, self.system.discrete)
        return Traits((flags * is_other).astype(np.int64), leaders, self.scales(shape))

    # Angles

    @cached_property
    def angles(self) -> frozenset[Expr]:
        """The variables declared `angle`."""
        declared = self.variables.declared("angle")
        for variable in declared:
            if not self._is_periodic(variable):
                place = next(x.place for x in self.system.domains if x.state in (variable, sym.base(variable)))
                name = self.variables.labels([variable])[0]
                raise InputError(f"'{name}' is no angle: the equations change when 2*pi is added to it", place)
        return declared

    @cached_property
    def undeclared_angles(self) -> frozenset[Expr]:
        """The variables that enter the equations as angles do, but of which no statement speaks."""
        parts = sym.subexpressions(equation.slope for equation in self.system.equations)
        inside = self.variables.within(part for part in parts if sym.head(part) in ("sin", "cos", "tan"))
        stated = self.angles | self.variables.declared("real") | self.variables.declared("nonnegative")
        return frozenset(filter(self._is_periodic, inside - stated))

    def _is_periodic(self, variable: Expr) -> bool:
        """Test numerically whether the equations have the period 2*pi in a variable."""
        shape = self.smallest_shapes[-1]
        with np.errstate(all="ignore"):
            return constraints.is_2pi_periodic(
                shape.members_of(variable), self.values.examples(shape), self.scales(shape)
            )

    # Scales and poles

    @_cached_per_shape
    def _balanced_scales(self, shape: Shape) -> np.ndarray:
        """Estimate each state's scale by dominant balance alone. An angle has the scale 1."""
        found = scales(self.variables, self.values.typical(shape))
        return np.where(self.mask(shape, self.variables.declared("angle")), 1.0, found)

    @_cached_per_shape
    def scales(self, shape: Shape) -> np.ndarray:
        """Estimate each state's order of magnitude: by dominant balance, but no more than a conserved total allows."""
        found, typical = self._balanced_scales(shape).copy(), self.values.typical(shape)
        # The search for totals is slow, and a family repeats it at every size. Its members share a unit, so a total can
        # hardly lower a scale that is below the sum of the initial values.
        if not self.system.is_written_out and found.max() <= np.nansum(abs(typical.initial_state()[:, 0])):
            return found
        for total in self.conserved(shape):
            members, scope = list(total.weights), typical.scope()
            weights = np.array([scope(weight)[0] for weight in total.weights.values()])
            level = weights @ typical.initial_state()[members, 0]
            if level > 0 and (weights > 0).all() and self.mask(shape, self.nonnegative)[members].all():
                found[members] = np.minimum(found[members], level / weights)
        return found

    @cached_property
    def has_ratios(self) -> bool:
        """Whether a denominator vanishes with the states in it, as that of ratio-dependent predation does."""
        at_origin = self._study.given(lambda atom: ZERO)
        return any(
            len(part.args) == 2 and at_origin(part.args[1])[0] < 0 and at_origin(argument) == ZERO
            for part, argument in evidence.singular_arguments(self.system)
        )

    @cached_property
    def poles(self) -> list[Expr]:
        """The denominators whose sign an equilibrium must share with the initial state."""
        variables, shape, quantities = self.variables, self.smallest_shapes[-1], self.quantities
        domain = self._study.given(lambda atom: NONNEGATIVE if variables.of(atom) in quantities else REAL)
        free = variables.declared("real") | self.angles
        with np.errstate(all="ignore"):
            found = poles.denominators_with_poles(
                domain, self.values.typical(shape), self.scales(shape), ~self.mask(shape, quantities)
            )
            return [denominator for denominator in found if free.isdisjoint(variables.within([denominator]))]

    @cached_property
    def edges(self) -> list[Expr]:
        """The sums under a root or a fractional power that may reach zero, where the equations' domain ends."""
        variables, quantities = self.variables, self.quantities
        domain = self._study.given(lambda atom: NONNEGATIVE if variables.of(atom) in quantities else REAL)
        bases = [
            argument
            for part, argument in evidence.singular_arguments(self.system)
            if sym.head(part) == "sqrt" or (sym.head(part) == "pow" and domain(part.args[1])[1] > 0)
        ]
        return [
            base
            for base in dict.fromkeys(bases if self.system.is_written_out else ())
            if domain(base)[0] < 0 < domain(base)[1]
            and any(part.is_Add and not sym.is_constant(part) for part in sym.subexpressions([base]))
        ]

    def beyond_a_pole(self, denominators: Sequence[Expr], batch: Batch, x: np.ndarray) -> np.ndarray:
        """Say whether each point's state `x`, (states, points), lies beyond one of these poles from its start.

        A quantity that has no initial value is taken to start just above 0. Any other such state is not restricted.
        """
        return poles.beyond_a_pole(denominators, batch, self._reference_state(batch), x)

    def side_of_pole(self, denominator: Expr, batch: Batch) -> np.ndarray:
        """Give the sign that a denominator without indices must have at each point's equilibria, or 0 for any sign."""
        return np.nan_to_num(np.sign(batch.at(self._reference_state(batch))(denominator)))

    def _reference_state(self, batch: Batch) -> np.ndarray:
        """Return the initial state, with a minute positive value for each quantity that has none."""
        shape, initial = batch.shape, batch.initial_state()
        small = np.where(self.mask(shape, self.quantities), _JUST_POSITIVE * self.scales(shape), np.nan)
        return np.where(np.isnan(initial), small[:, None], initial)

    # Totals

    @_cached_per_shape
    def conserved(self, shape: Shape) -> list[Total]:
        """Find the totals that the equations conserve, whether or not the study gives them a value."""
        smallest = self.smallest_shapes
        if shape not in smallest and not any(map(self.conserved, smallest)):
            return []
        return [Total(weights) for weights in conserved_weights(shape, self.values, self._balanced_scales(shape))]

    @_cached_per_shape
    def stated(self, shape: Shape) -> list[Total]:
        """Return the model's `constraint` lines as totals, after checking them against the equations."""
        if not self.system.constraints:
            return []
        stated = list(constraints.read_constraints(written := WrittenOut(shape, self.values)))
        if stated:
            constraints.check_constraints(stated, written, self.values.examples(shape), self.scales(shape))
        return stated

    @_cached_per_shape
    def totals(self, shape: Shape) -> Totals:
        """Choose independent relations that fix a point's level set: constraints, and totals with initial values."""
        typical, is_population = self.values.typical(shape), populations(shape)
        if not (listed := self.stated(shape) + self.conserved(shape)):
            return Totals([], [], is_population)
        is_given = ~np.isnan(typical.initial_state()[:, 0])
        listed = [total for total in listed if total.level is not None or is_given[list(total.weights)].all()]
        transposed = [{c: x.weights[k] for c, x in enumerate(listed) if k in x.weights} for k in range(shape.count)]
        with sym.as_typed():
            listed = [listed[c] for c in reduced_rows(transposed, range(len(listed)))]
        # Of the equations in a total, that with the largest terms loses least by being left to follow from the others.
        scope, weights = typical.scope(), np.zeros(shape.count)
        for total in listed:
            weights[list(total.weights)] = [abs(scope(weight)[0]) for weight in total.weights.values()]
        flux = np.nan_to_num(weights * typical.slopes_with_error(self.scales(shape)[:, None]).radius[:, 0])
        return Totals(listed, np.lexsort([-flux, is_population]).tolist(), is_population)

    @cached_property
    def unstated_constraints(self) -> list[tuple[np.ndarray, float]]:
        """The addresses and the sum of each set of states that looks like a simplex without its `constraint`."""
        shape = self.smallest_shapes[-1]
        is_free = self.mask(shape, self.nonnegative)
        for total in self.conserved(shape) + self.stated(shape):
            is_free[list(total.weights)] = False
        if is_free.sum() < 2 or shape.count * shape.constants > 100_000:
            return []
        with np.errstate(all="ignore"):
            return constraints.unstated_simplices(self.values.examples(shape), np.flatnonzero(is_free))


geometry_of = lru_cache(maxsize=32)(Geometry)
