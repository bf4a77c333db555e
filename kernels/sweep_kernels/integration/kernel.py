"""The integration kernel: every lane steps its own point, and takes the next one as soon as that ends."""

from __future__ import annotations

from collections.abc import Callable

from sweep_kernels.equations.program import CONSTANTS, STATES
from sweep_kernels.integration import records, stepper
from sweep_kernels.integration.frame import Frame, allocate
from sweep_kernels.integration.recipe import Recipe
from sweep_kernels.lanes.bridge import formula
from sweep_kernels.lanes.ops import any_lane, first_lane, is_raised, no_lanes, only_lane, where
from sweep_kernels.lanes.values import Codes, Floats, Integer, Ints, Mask, Rows


def build(recipe: Recipe) -> Callable[..., None]:
    @formula
    def working_memory(layout: Ints, heap: Floats) -> tuple[Rows, Rows, Rows]:
        return allocate(recipe, layout, heap)

    @formula
    def take(parts: tuple, lane: Mask, point: Integer) -> None:
        Frame(recipe, parts).assign(lane, point=point)

    @formula
    def start(parts: tuple, fresh: Mask) -> None:
        frame = Frame(recipe, parts)
        stepper.start(frame, fresh)
        records.start(frame, fresh)

    @formula
    def advance(parts: tuple, busy: Mask) -> tuple[Mask, Mask]:
        frame = Frame(recipe, parts)
        step = stepper.attempt(frame, busy)
        records.observe(frame, step)
        return busy & stepper.commit(frame, step), step.sound

    @formula
    def finish(parts: tuple, ended: Mask, sound: Mask) -> None:
        frame = Frame(recipe, parts)
        records.finish(frame, ended, stepper.status(frame, sound))

    def integrate(
        count: int,
        layout: Ints,
        fixed: Floats,
        varying_count: int,
        varying_rows: Ints,
        varying: Floats,
        settings: Floats,
        times: Floats,
        heap: Floats,
        stop: Codes,
        status: Codes,
        steps: Floats,
        final: Floats,
        minimum: Floats,
        maximum: Floats,
        mean: Floats,
        trajectory: Floats,
        error_estimate: Floats,
    ) -> None:
        memory = working_memory(layout, heap)
        outputs = (status, steps, final, minimum, maximum, mean, trajectory, error_estimate)
        parts, inputs = (layout, settings, times, outputs, memory), memory[0]
        for row in range(layout[CONSTANTS] + layout[STATES]):
            inputs[row] = fixed[row]

        busy, point = no_lanes(), 0
        while True:
            fresh = no_lanes()
            while point < count and any_lane(~busy):
                lane = only_lane(first_lane(~busy))
                for k in range(varying_count):
                    inputs[varying_rows[k]] = where(lane, varying[k * count + point], inputs[varying_rows[k]])
                take(parts, lane, point)
                busy, fresh, point = busy | lane, fresh | lane, point + 1
            if not any_lane(busy):
                return
            start(parts, fresh)
            while True:
                ended, sound = advance(parts, busy)
                if any_lane(ended):
                    break
                if is_raised(stop):
                    return
            finish(parts, ended, sound)
            busy = busy & ~ended

    return integrate
