"""The integration kernel: every lane steps its own point, and takes the next one as soon as that ends.

The inner loop only steps. It pauses when any lane needs something rarer, which the outer loop then sees to.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.equations.program import CONSTANTS
from sweep_kernels.integration import outcome, populations, records, recurrence, siphons, stepper, tolerances
from sweep_kernels.integration.frame import Frame
from sweep_kernels.integration.recipe import Recipe
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.flow import Cell, each, repeat_while, when
from sweep_kernels.lanes.ops import any_lane, equal, first_lane, is_raised, no_lanes, only_lane, where
from sweep_kernels.lanes.values import Codes, Floats, Ints, Mask, index


def _run(frame: Frame, points: Any, stop: Codes) -> None:
    count, fixed = points[:2]
    for row in each(frame.recipe.input_count(frame.layout[CONSTANTS], frame.size)):
        frame.inputs[row] = fixed[row]
    busy, changed, taken = Cell(no_lanes()), Cell(no_lanes()), Cell(index(0))
    with repeat_while(lambda: ~(~(taken.value < count) & ~any_lane(busy.value)) & ~is_raised(stop)):
        fresh = _refill(frame, points, busy, taken)
        with when(any_lane(fresh)):
            for part in (stepper, tolerances, populations, siphons, outcome, records):
                part.start(frame, fresh)
        outside = busy.value & _needs_change(frame)
        with when(any_lane(outside)):
            siphons.change_forms(frame, outside & ~fresh)
            populations.change_forms(frame, outside)
        with when(any_lane(changed.value | fresh | outside)):
            populations.list_logarithms(frame)
            stepper.refresh(frame, changed.value | fresh | outside, fresh)

        paused = _step_until_needed(frame, busy.value, stop)

        changed.value = no_lanes()
        if frame.recipe.has_tangent:
            with repeat_while(lambda: any_lane(paused & (frame["t"] >= frame["mark"]))):
                changed.value |= recurrence.pass_mark(frame, paused & (frame["t"] >= frame["mark"]))
        status = outcome.status(frame, paused)
        with when(any_lane(~equal(status, 0))):
            records.finish(frame, ~equal(status, 0), status)
        busy.value &= equal(status, 0)


def _needs_change(frame: Frame) -> Mask:
    return populations.needs_change(frame) | siphons.needs_change(frame)


def _refill(frame: Frame, points: Any, busy: Cell, taken: Cell) -> Mask:
    """With fixed steps all points take equally long, so lanes start together and stay in step."""
    count, _, varying_count, varying_rows, varying = points
    fresh = Cell(no_lanes())
    idle = ~busy.value if frame.recipe.adaptive else (~any_lane(busy.value)).in_every_lane()
    with repeat_while(lambda: (taken.value < count) & any_lane(idle & ~fresh.value)):
        lane = only_lane(first_lane(idle & ~fresh.value))
        for k in each(varying_count):
            row = varying_rows[k]
            frame.inputs[row] = where(lane, varying[k * count + taken.value], frame.inputs[row])
        frame.assign(lane, point=taken.value)
        fresh.value |= lane
        taken.value += 1
    busy.value |= fresh.value
    return fresh.value


def _step_until_needed(frame: Frame, busy: Mask, stop: Codes) -> Mask:
    mark = frame["mark"] if frame.recipe.has_tangent else frame.settings.t_end
    paused = Cell(busy & (frame["t"] >= mark))
    with repeat_while(lambda: ~any_lane(paused.value) & ~is_raised(stop)):
        if not frame.recipe.adaptive and (unwatched := records.unwatched_steps(frame)) is not None:
            stepper.bursts(frame, busy, unwatched, stop)
        step = stepper.attempt(frame, busy)
        records.observe(frame, step)
        stepper.commit(frame, step)
        paused.value = busy & ((frame["t"] >= mark) | outcome.is_in_trouble(frame) | _needs_change(frame))
    return paused.value


def build(recipe: Recipe) -> Callable[..., None]:
    @formula
    def body(points: tuple, memory: tuple, stop: Codes, outputs: tuple) -> None:
        _run(Frame(recipe, *memory, outputs), points, stop)  # type: ignore[call-arg]

    def integrate(
        count: int,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        layout: Ints,
        heap: Floats,
        settings: Floats,
        times: Floats,
        flags: Ints,
        leaders: Ints,
        scales: Floats,
        stop: Codes,
        status: Codes,
        steps: Floats,
        final: Floats,
        minimum: Floats,
        maximum: Floats,
        mean: Floats,
        trajectory: Floats,
        error_estimate: Floats,
        peaks: Floats,
        marks: Floats,
        returns: Floats,
    ) -> None:
        outputs = (status, steps, final, minimum, maximum, mean, trajectory, error_estimate, peaks, marks, returns)
        memory = (layout, heap, settings, times, (flags, leaders, scales))
        body((count, fixed, varying_count, varying_rows, varying), memory, stop, outputs)

    return integrate
