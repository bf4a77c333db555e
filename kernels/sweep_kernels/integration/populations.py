"""Keep populations positive and accurate however rare they get.

A population is a state whose slope is itself times a rate. While it is positive its error is measured against its
own size, with no atol. While it is rare, its lane holds its logarithm, whose slope is the rate: it then cannot
cross zero or underflow, and a steady decline costs no steps.
"""

from __future__ import annotations

import math

from sweep_kernels.equations.emit import if_population
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import LIFTED_LOGARITHM, Trait
from sweep_kernels.lanes.elementary import FUNCTIONS, exp_in_range
from sweep_kernels.lanes.flow import Cell, choose, each, subroutine, when
from sweep_kernels.lanes.numbers import PLAIN
from sweep_kernels.lanes.ops import any_lane, equal, finite, larger, no_lanes, smaller, where, whole_number
from sweep_kernels.lanes.values import Index, Integer, Lanes, Mask, Rows, index, lanes

# The block "form".
ZERO, ORDINARY, LOGARITHM = -1.0, 0.0, 1.0

LEAST_LOGARITHM = -700.0  # anything rarer acts on the equations, and is reported, as e^-700
_RARE, _COMMON = 1e-12, 1e-8  # where a population enters and leaves logarithms. Only the cost depends on these.
_TINY = 1e-300


def exponential(logarithm: Lanes) -> Lanes:
    return exp_in_range(smaller(-LEAST_LOGARITHM, larger(LEAST_LOGARITHM, logarithm)))


def make_natural(frame: Frame, held: Rows) -> None:
    """`value_of` for a whole block, in place. A large model visits only the states that `list_logarithms` found."""
    if frame.recipe.unrolled:
        _keep_ratios(frame, held)
        _lift_siphons(frame, held)
        for j in frame.states_with_forms():
            held[j] = value_of(frame, j, held[j])
    elif frame.recipe.has_logarithms:

        def body(count: Index, listed: Rows, form: Rows, held: Rows) -> None:
            for k in each(count):
                j = whole_number(listed[k], 0)
                held[j] = where(form[j] > 0, exponential(held[j]), held[j])

        with when((count := whole_number(frame["logarithms"], 0)) > 0):
            _keep_ratios(frame, held)
            _lift_siphons(frame, held)
            subroutine("make_natural", False, body, count, frame.block("listed"), frame.block("form"), held)


def _keep_ratios(frame: Frame, held: Rows) -> None:
    """Raise the logarithms of all vanishing states together, so that x/(x + y) has its true value after they underflow.

    Those that are not raised exceed them by a factor of e^100 or more, both before and after.
    """
    if not (frame.recipe.has_ratios and frame.recipe.has_logarithms):
        return

    def is_vanishing(j: Integer) -> Mask:
        return is_logarithm(frame, j) & (held[j] < LIFTED_LOGARITHM + 100)

    highest = Cell(-math.inf)
    for j in frame.states_with_forms():
        highest.value = where(is_vanishing(j), larger(held[j], highest.value), highest.value)
    for j in frame.states_with_forms():
        held[j] = where(is_vanishing(j), held[j] + larger(LIFTED_LOGARITHM - highest.value, 0), held[j])


def _lift_siphons(frame: Frame, held: Rows) -> None:
    """Raise the logarithms of each siphon's members together, so that the largest does not underflow."""
    if not frame.recipe.has_siphons:
        return
    highest, is_any = frame.block("highest"), Cell(no_lanes())
    for j in frame.siphon_members():
        is_any.value |= frame.has(j, Trait.SIPHON) & is_logarithm(frame, j)
    with when(any_lane(is_any.value)):
        for j in frame.siphon_members():
            highest[j] = -math.inf
        for j in frame.siphon_members():
            leader = frame.leader(j)
            highest[leader] = where(is_logarithm(frame, j), larger(held[j], highest[leader]), highest[leader])
        for j in frame.siphon_members():
            lifted = held[j] + larger(LIFTED_LOGARITHM - highest[frame.leader(j)], 0)
            held[j] = where(frame.has(j, Trait.SIPHON) & is_logarithm(frame, j), lifted, held[j])


def list_logarithms(frame: Frame) -> None:
    """The states that some lane holds as a logarithm."""
    if frame.recipe.has_logarithms and not frame.recipe.unrolled:
        count = Cell(index(0))
        for j in frame.states():
            frame.block("listed")[count.value] = j
            count.value += choose(any_lane(is_logarithm(frame, j)), 1, 0)
        frame["logarithms"] = count.value


def value_of(frame: Frame, state: Integer, held: Lanes) -> Lanes:
    """A state's value, from what its lane holds."""
    if not frame.may_be_logarithm(state):
        return held
    is_held_so, value = is_logarithm(frame, state), Cell(held)
    with when(any_lane(is_held_so)):
        value.value = where(is_held_so, exponential(held), held)
    return value.value


def is_logarithm(frame: Frame, state: Integer) -> Mask:
    return frame.block("form")[state] > 0 if frame.may_be_logarithm(state) else no_lanes()


def stretch(frame: Frame, state: Integer, value: Lanes) -> Lanes:
    """The derivative of a state's value by what its lane holds."""
    return where(is_logarithm(frame, state), value, 1)


def _may_be_alive(frame: Frame, state: Integer) -> bool:
    return frame.may_be_population(state) or (frame.may_have(state, Trait.NONNEGATIVE) and not frame.recipe.has_atol)


def is_alive(frame: Frame, state: Integer) -> Mask:
    """Where a state is positive, and is followed to a relative accuracy however small it gets."""
    alive = is_logarithm(frame, state)
    if frame.may_be_population(state):
        alive |= frame.block("floor")[state] > 0
    return alive if frame.recipe.has_atol else alive | (frame.has(state, Trait.NONNEGATIVE) & (frame.y[state] > 0))


def level(frame: Frame, state: Integer, held: Lanes) -> Lanes:
    """The logarithm of a state that is alive, and NaN for any other."""
    if not _may_be_alive(frame, state):
        return lanes(math.nan)
    return where(is_logarithm(frame, state), held, where(is_alive(frame, state), FUNCTIONS["log"](held), math.nan))


def start(frame: Frame, fresh: Mask) -> None:
    for j in frame.states_with_forms():
        y, settings = frame.y[j], frame.settings
        is_population = if_population(frame.program, frame.layout, PLAIN, j, lambda: lanes(1.0), lanes(0.0)) > 0
        form = where(is_population & equal(y, 0), ZERO, ORDINARY)
        frame.assign_state(fresh, j, form=form, floor=-math.inf, ceiling=math.inf, death=-math.inf)
        frame.assign_state(fresh, j, absolute=settings.atol, relative=settings.rtol)
        _hold_plainly(frame, j, fresh & is_population & (y > 0))


def _hold_plainly(frame: Frame, j: Integer, mask: Mask) -> None:
    death = frame.settings.extinction if frame.recipe.has_extinction else lanes(-math.inf)
    floor = larger(death, _RARE if frame.recipe.has_logarithms else 5e-324)
    frame.assign_state(mask, j, form=ORDINARY, floor=floor, ceiling=math.inf, death=death)
    frame.assign_state(mask, j, absolute=_TINY, relative=frame.settings.rtol)


def crosses_zero(frame: Frame, state: Integer) -> Mask:
    if not frame.may_be_population(state):
        return no_lanes()
    trial = frame.trial[state]
    return (frame.block("floor")[state] > 0) & (trial <= 0 if frame.recipe.adaptive else trial < 0)


def needs_change(frame: Frame) -> Mask:
    """The lanes in which some population has left the range of its form."""
    outside = Cell(no_lanes())
    for j in frame.states_with_forms() if frame.recipe.has_logarithms or frame.recipe.has_extinction else ():
        outside.value |= (frame.y[j] < frame.block("floor")[j]) | (frame.y[j] > frame.block("ceiling")[j])
    return outside.value


def change_forms(frame: Frame, lanes_due: Mask) -> None:
    """Move populations into logarithms, out of them, or to extinction. Afterwards, the first stage is out of date."""
    for j in frame.populations():
        if frame.recipe.has_extinction:
            dies = lanes_due & (frame.y[j] < frame.block("death")[j])
            convert(frame, j, dies & is_logarithm(frame, j), to_logarithm=False)
            frame.assign_state(dies, j, y=0, form=ZERO, floor=-math.inf, ceiling=math.inf, death=-math.inf)
            frame.assign_state(dies, j, absolute=frame.settings.atol)
            if frame.recipe.has_tangent:
                frame.assign_state(dies, frame.size + j, y=0)
        if frame.recipe.has_logarithms:
            convert(frame, j, lanes_due & (frame.y[j] < frame.block("floor")[j]), to_logarithm=True)
            has_risen = ~frame.has(j, Trait.SIPHON) & (frame.y[j] > frame.block("ceiling")[j])
            convert(frame, j, lanes_due & has_risen, to_logarithm=False)


def convert(frame: Frame, j: Integer, mask: Mask, to_logarithm: bool) -> None:
    """Change what the lanes in `mask` hold of a state, and with it its tolerance and the range that it may keep."""
    if not frame.recipe.has_logarithms:
        return
    function, before = FUNCTIONS["log"] if to_logarithm else exponential, frame.y[j]
    with when(any_lane(mask)):
        frame.assign_state(mask, j, y=function(before))
        for name in {"minimum", "maximum"}.intersection(frame.recipe.records) and ("minimum", "maximum"):
            extreme = frame.block(name)[j]  # kept in the same form as the state
            frame.assign_state(mask & finite(extreme), j, **{name: function(extreme)})
        if frame.recipe.has_tangent:
            tangent = frame.y[frame.size + j]
            frame.assign_state(mask, frame.size + j, y=tangent / before if to_logarithm else tangent * frame.y[j])
        if not to_logarithm:
            _hold_plainly(frame, j, mask)
            return
        # An extinction threshold that applies here is below _RARE, so its logarithm is negative, as a floor must be.
        death = FUNCTIONS["log"](frame.settings.extinction) if frame.recipe.has_extinction else lanes(-math.inf)
        frame.assign_state(mask, j, form=LOGARITHM, floor=death, ceiling=math.log(_COMMON), death=death)
        frame.assign_state(mask, j, absolute=frame.settings.rtol, relative=0)
