"""Keep populations positive and accurate however rare they get.

A population is a state whose slope is itself times a rate. While it is positive its error is measured against its
own size, with no atol. While it is rare, its lane holds its logarithm, whose slope is the rate: it then cannot
cross zero or underflow, and a steady decline costs no steps.
"""

from __future__ import annotations

import math

from sweep_kernels.equations.emit import if_population
from sweep_kernels.integration import positivity
from sweep_kernels.integration.configuration import LIFTED_LOGARITHM, Trait
from sweep_kernels.integration.state import State
from sweep_kernels.lanes.elementary.exponential import exp_in_range
from sweep_kernels.lanes.elementary.logarithm import log
from sweep_kernels.lanes.flow import Cell, choose, each, subroutine, when
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import any_lane, equal, finite, lane_as_index, larger, no_lanes, smaller, where
from sweep_kernels.lanes.values import Index, Integer, Lanes, Mask, Rows, index, lanes

# The values of `State.form`.
ZERO, ORDINARY, LOGARITHM = -1.0, 0.0, 1.0

LEAST_LOGARITHM = -700.0  # anything rarer acts on the equations, and is reported, as e^-700
_RARE, _COMMON = 1e-12, 1e-8  # where a population enters and leaves logarithms. Only the cost depends on these.
_TINY = 1e-300


def exponential(logarithm: Lanes) -> Lanes:
    """Turn a logarithm back into a value, after clamping it to within ±700 so that the value is a normal float."""
    return exp_in_range(smaller(-LEAST_LOGARITHM, larger(LEAST_LOGARITHM, logarithm)))


def convert_to_values(state: State, held: Rows) -> None:
    """Turn the logarithms among all of `held` into the states' values, in place.

    Logarithms that would underflow are first raised together, where their ratios matter. A large model visits only the
    states that `list_logarithms` found.
    """
    if state.config.unrolled:
        _keep_ratios(state, held)
        _lift_siphons(state, held)
        for j in state.states_with_forms():
            held[j] = value_of(state, j, held[j])
    elif state.config.has_logarithms:

        def body(count: Index, listed: Rows, form: Rows, held: Rows) -> None:
            for k in each(count):
                j = lane_as_index(listed[k], 0)
                held[j] = where(form[j] > 0, exponential(held[j]), held[j])

        with when((count := lane_as_index(state.logarithms, 0)) > 0):
            _keep_ratios(state, held)
            _lift_siphons(state, held)
            subroutine("convert_to_values", False, body, count, state.listed, state.form, held)


def update_values(state: State) -> None:
    """Put the states themselves, at the start of the next step, into `state.values`."""
    for j in state.indices():
        state.values[j] = state.y[j]
    convert_to_values(state, state.values)


def _keep_ratios(state: State, held: Rows) -> None:
    """Raise the logarithms of all vanishing states together, so that x/(x + y) has its true value after they underflow.

    Those that are not raised exceed them by a factor of e^100 or more, both before and after.
    """
    if not (state.config.has_ratios and state.config.has_logarithms):
        return

    def is_vanishing(j: Integer) -> Mask:
        return is_logarithm(state, j) & (held[j] < LIFTED_LOGARITHM + 100)

    highest = Cell(-math.inf)
    for j in state.states_with_forms():
        highest.value = where(is_vanishing(j), larger(held[j], highest.value), highest.value)
    for j in state.states_with_forms():
        held[j] = where(is_vanishing(j), held[j] + larger(LIFTED_LOGARITHM - highest.value, 0), held[j])


def _lift_siphons(state: State, held: Rows) -> None:
    """Raise the logarithms of each siphon's members together, so that the largest does not underflow."""
    if not state.config.has_siphons:
        return
    highest, is_any = state.highest, Cell(no_lanes())
    for j in state.siphon_members():
        is_any.value |= state.has(j, Trait.SIPHON) & is_logarithm(state, j)
    with when(any_lane(is_any.value)):
        for j in state.siphon_members():
            highest[j] = -math.inf
        for j in state.siphon_members():
            leader = state.leader(j)
            highest[leader] = where(is_logarithm(state, j), larger(held[j], highest[leader]), highest[leader])
        for j in state.siphon_members():
            lifted = held[j] + larger(LIFTED_LOGARITHM - highest[state.leader(j)], 0)
            held[j] = where(state.has(j, Trait.SIPHON) & is_logarithm(state, j), lifted, held[j])


def list_logarithms(state: State) -> None:
    """List, in `state.listed`, the states of a large model that some lane holds as a logarithm."""
    if state.config.has_logarithms and not state.config.unrolled:
        count = Cell(index(0))
        for j in state.indices():
            state.listed[count.value] = j
            count.value += choose(any_lane(is_logarithm(state, j)), 1, 0)
        state.logarithms = count.value


def value_of(state: State, j: Integer, held: Lanes) -> Lanes:
    """Return a state's value, given what its lane holds: the value itself, or its logarithm."""
    if not state.may_be_logarithm(j):
        return held
    return _value(is_logarithm(state, j), held)


def _value(is_held_so: Mask, held: Lanes) -> Lanes:
    """Take the exponential in some lanes. It is not computed for a population that is long gone."""
    value = Cell(held)
    with when(any_lane(is_held_so)):
        value.value = where(is_held_so, math.exp(LEAST_LOGARITHM), held)
        with when(any_lane(is_in_range := is_held_so & ~(held <= LEAST_LOGARITHM))):
            value.value = where(is_in_range, exponential(held), value.value)
    return value.value


def reported(state: State, j: Integer, held: Lanes) -> Lanes:
    """Give a state's value for a record: as `value_of`, and never negative if the state cannot be."""
    return positivity.reported(state, j, value_of(state, j, held))


def is_logarithm(state: State, j: Integer) -> Mask:
    """Say which lanes hold a state's logarithm in place of its value."""
    return state.form[j] > 0 if state.may_be_logarithm(j) else no_lanes()


def value_derivative(state: State, j: Integer, value: Lanes) -> Lanes:
    """Return the derivative of a state's value by what its lane holds: the value for a logarithm, and else 1."""
    return where(is_logarithm(state, j), value, 1)


def _may_be_alive(state: State, j: Integer) -> bool:
    """Say whether `is_alive` can hold for a state, as far as that is known while compiling."""
    return state.may_be_population(j) or (state.may_have(j, Trait.NONNEGATIVE) and not state.config.has_atol)


def is_alive(state: State, j: Integer, held: Lanes | None = None) -> Mask:
    """Say in which lanes a state is positive, and is followed to a relative accuracy however small it gets.

    `held` is what the lanes hold of it, by default at the start of the step.
    """
    held = state.y[j] if held is None else held
    alive = is_logarithm(state, j)
    if state.may_be_population(j):
        alive |= state.floor[j] > 0
    return alive if state.config.has_atol else alive | (state.has(j, Trait.NONNEGATIVE) & (held > 0))


def level(state: State, j: Integer, held: Lanes) -> Lanes:
    """Return the logarithm of a state that is alive, and NaN for any other."""
    if not _may_be_alive(state, j):
        return lanes(math.nan)
    return where(is_logarithm(state, j), held, where(is_alive(state, j, held), log(held), math.nan))


def start(state: State, fresh: Mask) -> None:
    """Set each state's form and tolerances in the lanes that have just taken a point."""
    for j in state.states_with_forms():
        choose_form(state, j, fresh)


def choose_form(state: State, j: Integer, mask: Mask) -> None:
    """Set one state's form and tolerances, in some lanes that have just been given its value."""
    y, settings = state.y[j], state.settings
    is_population = if_population(state.program, state.layout, PLAIN, j, lambda: lanes(1.0), lanes(0.0)) > 0
    form = where(is_population & equal(y, 0), ZERO, ORDINARY)
    state.assign_at(mask, j, form=form, floor=-math.inf, ceiling=math.inf, death=-math.inf)
    state.assign_at(mask, j, absolute=settings.atol, relative=settings.rtol)
    _hold_plainly(state, j, mask & is_population & (y > 0))


def _hold_plainly(state: State, j: Integer, mask: Mask) -> None:
    """Mark a positive population as held by its value, with the range and the tolerances of that form."""
    death = state.settings.extinction if state.config.has_extinction else lanes(-math.inf)
    floor = larger(death, _RARE if state.config.has_logarithms else 5e-324)
    state.assign_at(mask, j, form=ORDINARY, floor=floor, ceiling=math.inf, death=death)
    state.assign_at(mask, j, absolute=_TINY, relative=state.settings.rtol)


def crosses_zero(state: State, j: Integer) -> Mask:
    """Say in which lanes the attempted step takes a positive population below zero, or if steps adapt, to zero."""
    if not state.may_be_population(j):
        return no_lanes()
    trial = state.trial[j]
    return (state.floor[j] > 0) & (trial <= 0 if state.config.adaptive else trial < 0)


def needs_change(state: State) -> Mask:
    """Say in which lanes some population has left the range of its form."""
    outside = Cell(no_lanes())
    for j in state.states_with_forms() if state.config.has_logarithms or state.config.has_extinction else ():
        outside.value |= (state.y[j] < state.floor[j]) | (state.y[j] > state.ceiling[j])
    return outside.value


def change_forms(state: State, lanes_due: Mask) -> None:
    """Move populations into logarithms, out of them, or to extinction.

    Afterwards `state.slope` is out of date.
    """
    for j in state.populations():
        if state.config.has_extinction:
            dies = lanes_due & (state.y[j] < state.death[j])
            convert(state, j, dies & is_logarithm(state, j), to_logarithm=False)
            state.assign_at(dies, j, y=0, form=ZERO, floor=-math.inf, ceiling=math.inf, death=-math.inf)
            state.assign_at(dies, j, absolute=state.settings.atol)
            if state.config.has_tangent:
                state.assign_at(dies, state.size + j, y=0)
        if state.config.has_logarithms:
            convert(state, j, lanes_due & (state.y[j] < state.floor[j]), to_logarithm=True)
            has_risen = ~state.has(j, Trait.SIPHON) & (state.y[j] > state.ceiling[j])
            convert(state, j, lanes_due & has_risen, to_logarithm=False)


def convert(state: State, j: Integer, mask: Mask, to_logarithm: bool) -> None:
    """Change what the lanes in `mask` hold of a state, and with it its tolerance and the range that it may keep."""
    if not state.config.has_logarithms:
        return
    function, before = log if to_logarithm else exponential, state.y[j]
    with when(any_lane(mask)):
        state.assign_at(mask, j, y=function(before))
        for kept in state.in_same_form:
            kept[j] = where(mask & finite(kept[j]), function(kept[j]), kept[j])
        if state.config.has_tangent:
            tangent = state.y[state.size + j]
            state.assign_at(mask, state.size + j, y=tangent / before if to_logarithm else tangent * state.y[j])
        if not to_logarithm:
            _hold_plainly(state, j, mask)
            return
        # An extinction threshold that applies here is below _RARE, so its logarithm is negative, as a floor must be.
        death = log(state.settings.extinction) if state.config.has_extinction else lanes(-math.inf)
        state.assign_at(mask, j, form=LOGARITHM, floor=death, ceiling=math.log(_COMMON), death=death)
        state.assign_at(mask, j, absolute=state.settings.rtol, relative=0)
