"""The state of an integration kernel: the fields that its stepper, its controller and its observers share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sweep_kernels.equations.program import STATES, TRIGGERS, Program
from sweep_kernels.equations.switches import Modes
from sweep_kernels.integration.configuration import MOST_VECTORS, TRIGGER_ROWS, Configuration, Settings, Trait
from sweep_kernels.integration.storage import Register, Storage, Vector, Vectors
from sweep_kernels.lanes.flow import each, zeroed_rows
from sweep_kernels.lanes.ops import all_lanes, as_rows, floats_at, no_lanes, smaller, where
from sweep_kernels.lanes.values import Floats, Integer, Ints, Lanes, Mask, Number, Rows, lanes


class Step(NamedTuple):
    """An attempt to go from `State.y` at `t` to `State.trial` at `t_next`."""

    t: Lanes
    h: Lanes
    t_next: Lanes
    accepted: Mask


class State(Storage):
    """Each lane's point and how far it has got, with the kernel's arguments.

    A small model's fields are all on the stack, from where LLVM lifts them into hardware registers.
    """

    # Progress
    point = Register()  # its number in the batch
    t = Register()
    h = Register()  # the next step to try, if steps adapt
    stop_time = Register()  # with a tangent: the next time at which a step must end, for an observer's sake
    steps = Register()  # those that were accepted
    attempts = Register()
    fault = Register()  # NaN if the last attempt computed anything that is not finite
    dense_fault = Register()  # NaN once a dense output that was used is not finite

    # The solution. These vectors hold a rare state's logarithm in place of its value: see `populations`.
    y = Vector(with_tangent=True)
    slope = Vector(with_tangent=True)
    trial = Vector(with_tangent=True)  # the end of the step that is being tried
    trial_slope = Vector(with_tangent=True)
    spare = Vector(with_tangent=True)  # for any use that ends before the next step
    polynomial = Vectors()  # the coefficients of θ, θ², ... of the dense output, if they are kept
    _x, _trial_x = Vector(), Vector()

    # For `populations`
    form = Vector()
    floor, ceiling = Vector(), Vector()  # the range within which a state keeps its form
    death = Vector()  # the threshold of extinction, in that form
    absolute, relative = Vector(), Vector()  # the tolerances of that form
    logarithms, listed = Register(), Vector()  # in a large model: how many states are logarithms in any lane, and which

    # For `siphons`. Each siphon uses the row of its first member.
    alarm = Vector()  # the value below which it is time to see whether all members are minute
    highest = Vector()  # the largest of its logarithms
    is_large, has_risen = Vector(), Vector()

    # For `discontinuities`
    end, has_stopped = Register(), Register()  # t_end, unless an event has stopped the run
    verdict = Register()  # the status with which the run must end now, or 0
    event_time = Register()  # when the next event at a set time fires
    pulse_width = Register()  # of the narrowest Gaussian pulse that is under way, or infinity
    firings, steps_at_restart = Register(), Register()
    interval = Register()  # the longest that any event of this restart had waited since it last fired
    has_crossed = Register()  # 1 if the last step was cut short at a switch
    tried_step = Register()  # how long that step would have been
    since_restart = Register()  # the sum of the steps, which may be too small to show in the time
    overshoot = Register()  # how long after the switch it may have ended. After a restart: only if an event fired
    rebound_time = Register()  # how soon after the restart a state that an event turned back must cross again
    repeats, delay = Register(), Register()  # brief crossings in a row, and how long the next step must last
    is_escaping = Register()  # 1 while steps may be too short for the time to move
    has_slid, has_corner, has_grazed = Register(), Register(), Register()  # 1 if it has, since the window opened
    blur = Vector()  # how far beyond a switch at zero a state has been left, which is no motion of its own
    values = Vector()  # the states themselves, at a restart or for the outputs
    directions = Vectors()

    # For `positivity`
    undershoot = Vector()  # how far below zero the last attempt ended

    # For `tolerances`
    memory = Vector()  # the least size that an error is relative to, such as a share of a signed state's largest
    onset = Register()  # the time up to which states are still being born, or 0 after that
    slack = Register()
    rounding = Vector()  # what is added to a tolerance for the slope's rounding error
    inspection = Register()  # the attempt at which that error is next looked at
    is_noisy, was_noisy = Register(), Register()
    inspected, noise = Vector(), Vector()
    jacobian_diagonal = Vector()  # left by an implicit stepper

    # For `tangent`
    greatest = Vector()  # the largest size that a state has had, up to the last mark
    per_unit = Vector()  # the inverse of the unit in which each of its components is measured
    stretching = Register()  # the logarithm of its growth since the window opened
    normalised = Register()  # 1 once it has been brought to length 1

    config: Configuration
    program: Program
    settings: Settings
    size: Any  # the number of states: an int if the kernel is unrolled, and otherwise an Index
    layout: Ints
    times: Floats
    scales: Floats
    inputs: Rows  # the constants, then the initial state, then the totals
    initial: Rows
    temporaries: Rows
    workspace: Rows  # the stepper's own, and then an observer's
    modes: Modes
    triggers: Rows
    trigger_count: Any
    pattern: Ints  # for an implicit method on a large model: see `linear.pattern`
    outputs: dict[str, Floats]
    in_same_form: list[Rows]  # the observers' vectors that must be converted whenever a state changes its form
    _flags: Ints
    _leaders: Ints
    _heap: Rows
    _heap_vectors: int

    def __init__(
        self,
        config: Configuration,
        layout: Ints,
        heap: Floats,
        workspace: Floats,
        pattern: Ints,
        settings: Floats,
        times: Floats,
        traits: tuple[Ints, Ints, Floats],
        outputs: Ints,
    ) -> None:
        super().__init__(self._reserve)
        self._flags, self._leaders, self.scales = traits
        self.config, self.program, self.layout, self.times = config, config.program, layout, times
        self.outputs = {name: floats_at(outputs[k]) for k, name in enumerate(config.outputs)}
        self.settings = Settings(*(settings[k] for k in range(len(Settings._fields))))
        self.size = self.program.states if config.unrolled else layout[STATES]
        self.in_same_form, self._heap_vectors, self.workspace = [], 0, as_rows(workspace, 0)
        if config.unrolled:
            constants = self.program.constants or 0
            self.inputs, self.temporaries = zeroed_rows(config.input_count(constants, self.size)), zeroed_rows(1)
            self.initial = self.inputs + constants
            self.trigger_count = len(self.program.events)
            modes = zeroed_rows(config.mode_rows(self.program.count_of("switch")))
            self.triggers = zeroed_rows(TRIGGER_ROWS * self.trigger_count)
        else:
            self.inputs, self.trigger_count = as_rows(heap, 0), layout[TRIGGERS]
            self.initial, self.temporaries, modes, self.triggers, self._heap = (
                self.inputs + k for k in config.heap_offsets(layout)
            )
        self.modes, self.pattern = Modes(modes), pattern

    def _reserve(self, with_tangent: bool) -> Callable[[], Rows]:
        """Find room for a vector, and return a function that gives its rows.

        An address on the heap is computed at each use, since any branch may be the first to run.
        """
        length, place = 2 if with_tangent and self.config.has_tangent else 1, self._heap_vectors
        self._heap_vectors += length
        if self._heap_vectors > MOST_VECTORS:
            raise MemoryError("this kernel needs more than MOST_VECTORS")
        if not self.config.unrolled:
            return lambda: self._heap + self.size * place
        rows = zeroed_rows(length * self.size)
        return lambda: rows

    @property
    def x(self) -> Rows:
        """The states' values at `t`, where `y` may hold logarithms."""
        return self._x if self.config.has_logarithms else self.y

    @property
    def trial_x(self) -> Rows:
        """The states' values at the end of the step, where `trial` may hold logarithms."""
        return self._trial_x if self.config.has_logarithms else self.trial

    @property
    def goal(self) -> Lanes:
        """The time beyond which the next step must not go."""
        goal = smaller(self.stop_time, self.end_time) if self.config.has_tangent else self.end_time
        return smaller(self.event_time, goal) if self.config.has_schedule else goal

    @property
    def end_time(self) -> Lanes:
        """The time at which the run ends, as far as is known by now."""
        if self.config.hands_over:
            return self.settings.transient
        return self.end if any(event.stops for event in self.program.events) else self.settings.t_end

    def tangent_of_values(self, j: Integer) -> dict[int, Lanes]:
        """Return the tangent's change in `values[j]`, where it may hold that of a logarithm, as the slope of a dual."""
        change = self.y[self.size + j]
        return {0: where(self.form[j] > 0, change * self.values[j], change) if self.may_be_logarithm(j) else change}

    def indices(self) -> Iterable[Integer]:
        """Loop over the model's states."""
        return each(self.size)

    def rows(self) -> Iterable[Integer]:
        """Loop over the model's states, and then over the rows of the tangent if there is one."""
        return each(self.size * (2 if self.config.has_tangent else 1))

    def may_be_population(self, j: Integer) -> bool:
        """Say whether a state can be a population, as far as that is known while compiling."""
        populations = self.program.populations
        return populations[j] if populations and isinstance(j, int) else self.program.has_populations

    def populations(self) -> Iterable[Integer]:
        """Loop over the populations. In a large model, the loop runs at run time and visits every state."""
        return filter(self.may_be_population, self.indices()) if self.program.has_populations else ()

    def may_have(self, j: Integer, trait: Trait) -> bool:
        """Say whether a state can have a trait, as far as that is known while compiling."""
        return bool(self.config.flags[j if isinstance(j, int) and self.config.unrolled else 0] & trait)

    def _surely_has(self, j: Integer, trait: Trait) -> bool:
        """Say whether a state is known to have a trait while compiling."""
        return self.may_have(j, trait) if self.config.unrolled else bool(self.config.flags[1] & trait)

    def has(self, j: Integer, trait: Trait) -> Mask:
        """Return a mask of all lanes if a state has a trait, and of none if it has not."""
        if self._surely_has(j, trait) or not self.may_have(j, trait):
            return all_lanes() if self.may_have(j, trait) else no_lanes()
        return (self._flags[j] & int(trait) > 0).in_every_lane()

    def if_has(self, j: Integer, trait: Trait, yes: Number, no: Number) -> Lanes:
        """Return `yes` if a state has a trait and `no` if not, deciding while compiling where that is possible."""
        if self._surely_has(j, trait) or not self.may_have(j, trait):
            return lanes(yes if self.may_have(j, trait) else no)
        return where(self.has(j, trait), yes, no)

    def states_with(self, trait: Trait) -> Iterable[Integer]:
        """Loop over the states with a trait. In a large model, the loop runs at run time and visits every state."""
        is_any = any(flags & trait for flags in self.config.flags)
        return (j for j in self.indices() if self.may_have(j, trait)) if is_any else ()

    def siphon_members(self) -> Iterable[Integer]:
        """Loop over the members of siphons, if this kernel follows them."""
        return self.states_with(Trait.SIPHON) if self.config.has_siphons else ()

    def leader(self, j: Integer) -> Integer:
        """Return the first member of a state's siphon."""
        return self.config.leaders[j] if isinstance(j, int) else self._leaders[j]

    def may_be_logarithm(self, j: Integer) -> bool:
        """Say whether a lane may hold a state's logarithm in place of its value."""
        is_in_siphon = self.config.has_siphons and self.may_have(j, Trait.SIPHON)
        return is_in_siphon or (self.config.adaptive and self.may_be_population(j))

    def states_with_forms(self) -> Iterable[Integer]:
        """Loop over the populations and the members of siphons, which are the states that have a `form`."""
        if not (self.program.has_populations or self.config.has_siphons):
            return ()
        return (j for j in self.indices() if self.may_be_population(j) or self.may_be_logarithm(j))
