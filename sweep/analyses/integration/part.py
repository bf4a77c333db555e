"""Compute the integration for a batch of points, and estimate what that costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep import schema
from sweep.analyses.integration import (
    attractors,
    choice,
    cross_checks,
    hybrid_checks,
    hyperplanes,
    ring_buffers,
    spectrum,
    spectrum_plan,
    triggers,
)
from sweep.analyses.outputs import Outputs
from sweep.analyses.part import LANES, AnalysisPart, Arrays, states_in_words
from sweep.analyses.settings import Analysis
from sweep.errors import InputError
from sweep.job import Demand
from sweep.model.geometry import Geometry, geometry_of
from sweep.model.language.system import System
from sweep.model.numeric import validation
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.binding import bind
from sweep.model.numeric.hybrid_lowering import lower_for_integration
from sweep.model.numeric.lowering import lower
from sweep.model.numeric.shape import Shape
from sweep.study.axes import axis
from sweep.study.space import Space
from sweep_kernels.codes import Status
from sweep_kernels.integration import integrate
from sweep_kernels.integration.configuration import RETURN_TIMES, Configuration, Settings
from sweep_kernels.integration.methods import IMPLICIT
from sweep_kernels.native.target import host
from sweep_kernels.table import Table

_ADAPTIVE_STEPS = 1_000_000
_FEWEST_STEPS = 20  # that an adaptive run takes in practice
MOST_STEPS = 2**50
_NEXT_TO_NOTHING = 1e-280  # the absolute tolerance that a relative one needs, so as not to divide by zero
_MIN_POINTS_PER_THREAD = 384  # points: enough to refill the lanes many times, and to outweigh starting a piece


if TYPE_CHECKING:
    from sweep.analyses.integration.settings import Integration


def _check_constraints_hold(space: Space) -> None:
    """Raise InputError if an initial state does not obey the model's constraints, at a few hundred of the points."""
    points = space.representative_points(256) if space.geometry.system.constraints else np.zeros(0, int)
    for positions, batch in space.batches_at(points) if len(points) else ():
        totals = space.geometry.totals(batch.shape)
        if totals.constraints and (is_off := totals.off_constraints(batch)).any():
            constraint, k = np.argwhere(is_off)[0]
            where = f" at {space.name_point(points[positions][k])}" if space.dims else ""
            hint = "One initial value can follow from the others, as in y(0) = 1 - x(0)"
            cause = f"the initial state{where} does not obey this constraint. {hint}"
            raise InputError(cause, totals.listed[constraint].place)


def _window_attrs(transient: float, t_end: float) -> dict[str, Any]:
    """Return the attributes that state the times covered by a record that is gathered over the window."""
    left_out = f", and leaves out all before t = {transient:g}" * (transient > 0)
    return {"window": [transient, t_end], "comment": f"It covers t = {transient:g} to {t_end:g}{left_out}."}


class IntegrationPart(AnalysisPart):
    """The integration of one study: it chooses the method, calls the kernel, and classifies the attractors."""

    name = "integration"

    def __init__(
        self,
        options: Integration,
        space: Space,
        others: Sequence[Analysis] = (),
        with_events: bool = True,
        has_initial: bool = True,
    ) -> None:
        """Check the settings against the model. Without `with_events`, only the flow between events is integrated.

        Without `has_initial` the model needs no initial state, since the caller puts its own into each batch.
        """
        self.options, self.with_events, t_end, step = options, with_events, options.t_end, options.step
        self.has_spectrum = spectrum.RECORD in options.record
        if self.has_spectrum:
            spectrum.check_model(space)
        geometry = space.hybrid_geometry if with_events else space.geometry
        geometry.check()
        if has_initial:
            for shape in space.shapes:
                validation.check_initial(space.example(shape))
            _check_constraints_hold(space)
        if options.extinction and not lower(space.geometry.system).program.has_populations:
            raise InputError(
                "no state is a population: none has itself as a factor.", key=("integration", "extinction")
            )
        self.times = np.linspace(0, t_end, 501) if options.times is None else axis(options.times).values
        transient = t_end / 2 if options.transient is None else options.transient
        attrs: dict[str, dict[str, Any]] = {name: _window_attrs(transient, t_end) for name in schema.WINDOWED}
        attrs["status"] = space.geometry_attrs(geometry)
        self.outputs = Outputs(space, others or [options]) if options.outputs else None
        self.triggers = triggers.labelled(space.shapes)
        self.records = list(options.recorded())
        if with_events and geometry.system.can_stop and "end_time" not in self.records:
            self.records.append("end_time")
        if not self.triggers and {"fired_count", "fired_first"}.intersection(self.records):
            cause = "fired_count and fired_first are records of events, and the model has none."
            raise InputError(cause, key=("integration", "record"))
        labels = {"time": self.times, "peak": np.arange(1, options.peaks + 1), "trigger": list(self.triggers.values())}
        labels["exponent"] = np.arange(1, max(shape.count for shape in space.shapes) + 1)
        super().__init__(space, self.records, labels, attrs)

        has_choice = options.method == "auto" and not step
        self.has_hyperplanes = has_choice and bool(hyperplanes.invariant_hyperplanes(space.geometry))
        self.min_points_per_thread = None if step else _MIN_POINTS_PER_THREAD
        self.has_attractors = not set(attractors.RECORDS).isdisjoint(options.record)
        self.settings = Settings(
            t_end=t_end,
            step=step or options.largest_step or math.inf,
            fixed_steps=max(1, math.ceil(t_end / step * (1 - 1e-14))) if step else 0,  # no last step of rounding error
            max_steps=options.max_steps or (2 * MOST_STEPS if step else _ADAPTIVE_STEPS),
            rtol=options.rtol,
            atol=_NEXT_TO_NOTHING if options.atol is None else max(options.atol, 1e-290),
            transient=transient,
            samples=len(self.times),
            peaks=options.peaks,
            extinction=options.extinction or 0,
            first_sample=self.times[self.times > 0].min(initial=math.inf),
        )

    def point_cost(self, shape: Shape) -> float:
        # Adaptive steps are unknown. Time is usually scaled so that things happen at a rate near 1.
        steps = self.settings.fixed_steps or min(40 + 0.7 * self.options.t_end, 20_000)
        return 1.5e-9 * steps * self._step_work(shape) + 1e-9 * self.working_numbers(shape)

    def point_demand(self, shape: Shape) -> Demand:
        options, size = self.options, shape.count
        if options.step:
            steps, setting, remedy = float(self.settings.fixed_steps), "step", "Use a larger step or a shorter t_end"
        elif options.largest_step and (steps := options.t_end / options.largest_step) > _FEWEST_STEPS:
            setting, remedy = "largest_step", "Use a larger largest_step, a shorter t_end or a lower max_steps"
        else:
            steps, setting, remedy = _FEWEST_STEPS, "", "Use a smaller model"
        steps, memory = min(steps, self.settings.max_steps), 8 * len(self.times)
        each = 1.5e-9 * steps * self._step_work(shape)
        if options.method in IMPLICIT:  # it factorises a matrix at every step, which may be full
            each += 4e-11 * steps * size**3
            memory += 2 * size**2 * 8 * host().doubles
            setting, remedy = setting or "method", f"{remedy}, or an explicit method"
        if "peaks" in options.record:
            memory += 4 * 8 * size * options.peaks
        key = ("integration", setting) if setting else ("integration",)
        work = f"{'' if options.step else 'at least '}{steps:.3g} steps of {states_in_words(shape)}"
        return Demand(key, work, remedy, LANES * each, each, memory, is_lower_bound=not options.step)

    def _step_work(self, shape: Shape) -> float:
        """Estimate the work of one step, in units of about 1.5 ns. Attractors add the variational equation to it."""
        states = shape.count * (1.5 + shape.constants / shape.count / 10) * (2 if self.has_attractors else 1)
        if self.has_spectrum:  # a second run, with some steps of the continuous QR method in each of its own
            states += states + 10 * shape.count + shape.count**3 * (2 + shape.count / 20)
        return states + 2 * len(self.outputs.keys if self.outputs else ())

    def working_numbers(self, shape: Shape) -> int:
        per_state = 8 + 40 * self.has_attractors + 3 * self.options.peaks * ("peaks" in self.options.record)
        per_state += (per_state + 6 * shape.count) * self.has_spectrum
        return 2 * shape.constants + shape.count * (per_state + len(self.times) * ("trajectory" in self.options.record))

    def places(self, shape: Shape) -> dict[str, np.ndarray]:
        own = set(triggers.triggers(shape))
        events = np.flatnonzero([key in own for key in self.triggers])
        return super().places(shape) | {"trigger": events, "exponent": np.arange(shape.count)}

    def fill(self, batch: Batch, out: Arrays, stop: np.ndarray) -> None:
        system, geometry = self._system_and_geometry(batch.shape)
        size = batch.shape.count
        lowered = lower_for_integration(system, holds_modes=not self.options.step)
        field = bind(batch.in_system(system), with_initial=True, lowered=lowered)
        batch = batch.in_system(geometry.system)
        observers, arrays = self._kernel_arrays(batch, out)
        if self.has_attractors and field.program.is_forced and (field.program.events or field.program.switches):
            arrays["return_times"] = np.zeros((batch.count, RETURN_TIMES))
        config = Configuration(
            field.program,
            **choice.method_for(self.options, field.program, self.has_attractors, self.has_hyperplanes)._asdict(),
            adaptive=not self.options.step,
            observers=observers,
            outputs=tuple(arrays),
            has_extinction=bool(self.options.extinction),
            has_atol=self.options.atol is not None,
            has_ratios=geometry.has_ratios,
        )
        inputs, traits = field.constants, geometry.traits(batch.shape)
        # The search for conserved totals is slow, and a plain integration has no use for them.
        if (self.has_attractors or geometry.stated(batch.shape)) and (totals := geometry.totals(batch.shape)):
            equations = totals.equations(batch).value
            equations = (
                np.where(totals.off_constraints(batch).any(axis=0), np.nan, equations)
                if totals.constraints
                else equations
            )
            inputs = inputs.followed_by(Table.of([equations.reshape(-1, equations.shape[-1])], batch.count))
            config = config._replace(totals=len(totals), keeps_constraints=bool(totals.constraints))
        arrays |= {"status": out["status"], "steps": out["steps"]}
        before_window = self._before_window(config)
        stiff = integrate(config, field.layout, inputs, traits, self.settings, self.times, arrays, stop, before_window)
        if stop[0]:
            return
        if "stiff" in out:
            out["stiff"][:] = config.is_implicit
            out["stiff"][stiff] = 1
        if "peaks" in out:
            rings = arrays["peaks"][:, :size]  # each is followed by the count of its peaks
            out["peaks"][:] = ring_buffers.in_order(rings[..., :-1], rings[..., -1])
        for name in arrays.keys() & out.keys() - {"peaks"}:
            if arrays[name] is not out[name]:
                out[name][:] = arrays[name][..., :size]
        if not self.has_attractors:
            return

        def observe_spectrum(points: np.ndarray, own: Arrays) -> None:
            """Repeat some runs. They keep all their observers, of which some have a say in the steps."""
            again = config._replace(observers=(*observers, "spectrum"), outputs=(*config.outputs, *own))
            scratch, part = {name: array[points] for name, array in arrays.items()}, inputs.take(points)
            integrate(
                again, field.layout, part, traits, self.settings, self.times, {**scratch, **own}, stop, before_window
            )

        results, evidence = self._classify(config, geometry, batch, arrays, stop)
        if self.has_spectrum and not stop[0]:
            links = spectrum_plan.links_of(field.program, field.layout)
            plan = spectrum_plan.plan(results, evidence, geometry, batch, links)
            spectrum.complete(results, plan, self.options.t_end, system.is_autonomous, observe_spectrum)
        for name in results.keys() & out.keys():
            out[name][:] = results[name]

    def _before_window(self, config: Configuration) -> Configuration | None:
        """Return the kernel without a tangent that can integrate the transient, if nothing is recorded there."""
        is_sampled = not {"trajectory", "output_trajectory"}.isdisjoint(config.outputs)
        if not (config.has_tangent and config.adaptive and self.settings.transient) or config.restarts or is_sampled:
            return None
        method = choice.method_for(self.options, config.program, False, self.has_hyperplanes)
        return config._replace(observers=("handover",), outputs=("handover",), **method._asdict())

    def _system_and_geometry(self, shape: Shape) -> tuple[System, Geometry]:
        """Return the system that is integrated at a shape, with its outputs, and the geometry that suits it."""
        geometry = self.space.hybrid_geometry if self.with_events else self.space.geometry
        system = self.outputs.system(shape, self.with_events) if self.outputs else geometry.system
        if system.is_written_out != geometry.system.is_written_out:  # an output has a sum too long to write out
            geometry = geometry_of(system, geometry.values, geometry.sizes)
        return system, geometry

    def _kernel_arrays(self, batch: Batch, out: Arrays) -> tuple[tuple[str, ...], dict[str, np.ndarray]]:
        """Choose the kernel's observers, and the arrays that they fill.

        These are the results themselves, unless the kernel needs room for the parameters that events assign to.
        """
        count, size, records = batch.count, batch.shape.count, schema.INTEGRATION.records
        observers = {name: x for name in self.records if (x := records[name].observer) and out[name].size}
        arrays = {name: out[name] for name in observers if name not in attractors.RECORDS}
        for name in arrays if batch.system.discrete else ():
            if records[name].trailing[-1:] == ("state",):
                arrays[name] = np.empty((*out[name].shape[:-1], size))
        if "peaks" in out:
            arrays["peaks"] = np.zeros((count, size, self.options.peaks + 1))
        if self.has_attractors:
            observers["final"] = "final"
            arrays = {"final": np.empty((count, size))} | arrays | attractors.evidence_arrays(count, size)
            arrays |= {"has_stopped": np.empty(count)} if "end_time" in out else {}
        return tuple(dict.fromkeys(observers.values())), arrays

    def _classify(
        self, config: Configuration, geometry: Geometry, batch: Batch, arrays: Arrays, stop: np.ndarray
    ) -> tuple[dict[str, np.ndarray], attractors.Evidence]:
        """Turn the kernel's evidence into the attractor records, and return both. Only runs at rest get a spectrum."""
        traits, final = geometry.traits(batch.shape), arrays["final"]
        evidence = attractors.Evidence(arrays["marks"], arrays["returns"], self.settings, traits, config.has_atol)
        if not config.has_atol:
            evidence.allow_for(cross_checks.rounding_noise(evidence, geometry, batch, final))
        is_ok, is_linearised = arrays["status"] == Status.OK, cross_checks.linearises(batch.shape)
        results = attractors.classify(evidence, is_ok, is_linearised, arrays.get("return_times"))
        if self.has_spectrum:
            results[spectrum.RECORD] = np.full(final.shape, np.nan)
        cross_checks.reconcile(results, evidence, geometry, self.space.geometry, batch, final, stop)
        if config.restarts:
            hybrid_checks.reconcile(results, evidence, batch, arrays.get("has_stopped", np.zeros(batch.count)) > 0)
        return results, evidence
