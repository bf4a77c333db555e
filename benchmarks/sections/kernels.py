"""The integration kernels against a scalar loop, against the hardware, and against themselves."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from benchmarks import problems
from benchmarks.accuracy import Reference, difference
from benchmarks.baselines import scalar
from benchmarks.baselines.peak import MultiplyAdds
from benchmarks.ladders import ERRORS, Ladder, time_again
from benchmarks.options import Options
from benchmarks.peers import with_numba, with_sweep
from benchmarks.problems import PROBLEMS
from benchmarks.tables import Ratios, Table, number
from benchmarks.timing import race
from sweep import Integration

SMALL = ("lorenz", "omnivory", "hastings_powell")
_STEPS = 2000
# Each of 3 states: 2 for each of the 3 inner stages, and 7 for y + h/6*(k1 + 2*k2 + 2*k3 + k4). Each of 4 slopes: 8.
_LORENZ_RK4_OPERATIONS = 3 * (3 * 2 + 7) + 4 * 8


def run(options: Options) -> list[Table]:
    return [table(options) for table in (against_scalar, large_models, _peak, long_run_records, _auto, _family_size)]


def against_scalar(options: Options) -> Table:
    table = Ratios("Time per point, against a scalar Numba loop of the same method:", "scalar", "sweep")
    side, few = options.size(135, 9), options.size(45, 3)
    for name in filter(options.wants, SMALL):
        problem = PROBLEMS[name]
        points, step = problem.points(few), problem.t_end / _STEPS
        cases = {  # the loop, the same settings for sweep, and how far the answers may differ
            "fixed rk4": (partial(scalar.fixed, problem, "rk4", points, _STEPS), {"method": "rk4", "step": step}, 1e-9),
            "fixed rk45": (
                partial(scalar.fixed, problem, "rk45", points, _STEPS),
                {"method": "rk45", "step": step},
                1e-9,
            ),
            "adaptive rk45": (partial(scalar.adaptive, problem, "rk45", points, 1e-6), {"method": "rk45"}, 1e-3),
        }
        for label, (loop, settings, allowed) in cases.items():
            theirs, ours = race([loop, partial(problem.integrate, side, **settings)], options.rounds())
            agrees = difference(problem, ours.result["final"].values, theirs.result.reshape(few, few, -1)) < allowed
            table.add(f"{name}, {label}", theirs.seconds / few**2, ours.seconds / side**2, agrees)
    return table


def large_models(options: Options) -> Table:
    table = Ratios("Time per point of the shared-resource web at a given median error:", "scalar", "sweep")
    for n in ((20,) if options.quick else (20, 200)) if options.wants("shared_resource") else ():
        problem, few = problems.shared_resource(n), options.size(15, 3)
        reference = Reference(problem, 3)
        theirs = Ladder(with_numba, "dop853", problem, few, reference, ERRORS)
        ours = Ladder(with_sweep, "auto", problem, options.size(problem.side, 3), reference, ERRORS)
        time_again([theirs, ours], ERRORS, options.rounds(5))
        for error in ERRORS:
            seconds = theirs.seconds(error), ours.seconds(error)
            table.add(f"{2 * n + 1} states, {error:g}", *seconds, math.isfinite(sum(seconds)))
    return table


def _peak(options: Options) -> Table:
    table = Ratios("Floating-point operations per second, against the core's multiply-add peak:", "sweep", "peak")
    if options.wants("lorenz"):
        problem, side, peak = PROBLEMS["lorenz"], options.size(135, 9), MultiplyAdds(options.size(10**7, 10**4))
        integrate = partial(problem.integrate, side, method="rk4", step=problem.t_end / _STEPS)
        ours, limit = race([integrate, peak], options.rounds(25))
        agrees = bool((ours.result["steps"] == _STEPS).all())
        rates = _LORENZ_RK4_OPERATIONS * _STEPS * side**2 / ours.seconds, peak.operations / limit.seconds
        table.add("lorenz, fixed rk4", *rates, agrees, lambda rate: f"{number(rate / 1e9)} GFLOP/s")
    return table


def long_run_records(options: Options) -> Table:
    table = Ratios("Time per point with `attractor`, `period` and `lyapunov`:", "with them", "`final` alone")
    side, records = options.size(75, 3), ["final", "attractor", "period", "lyapunov"]
    for name in filter(options.wants, ("omnivory", "hastings_powell", "rosenzweig_macarthur")):
        integrate = partial(PROBLEMS[name].integrate, side, t_end=4000)
        full, plain = race([partial(integrate, record=records), integrate], options.rounds())
        agrees = difference(PROBLEMS[name], full.result["final"].values, plain.result["final"].values) < 1e-2
        table.add(name, full.seconds / side**2, plain.seconds / side**2, agrees)
    return table


def _auto(options: Options) -> Table:
    table = Ratios('Time per point for "auto", against the explicit method that it picks:', '"auto"', "explicit")
    side = options.size(135, 3)
    for name, method in (("lorenz", "taylor"), ("hastings_powell", "dop853")):
        for rtol in (1e-6, 1e-9) if options.wants(name) else ():
            integrate = partial(PROBLEMS[name].integrate, side, rtol=rtol)
            auto, explicit = race([integrate, partial(integrate, method=method)], options.rounds())
            agrees = difference(PROBLEMS[name], auto.result["final"].values, explicit.result["final"].values) < rtol
            seconds = auto.seconds / side**2, explicit.seconds / side**2
            table.add(f"{name}, {method} at {rtol:g}", *seconds, agrees)
    return table


def _family_size(options: Options) -> Table:
    table = Ratios("Time per step of the shared-resource web, against its number of chains:", "n = 200", "n = 20")
    if options.wants("shared_resource"):
        problem = PROBLEMS["shared_resource"]
        for label, settings in {"fixed rk4": {"step": 0.1}, "adaptive rk45": {"method": "rk45", "rtol": 1e-8}}.items():
            analysis = Integration(problem.t_end, record=["final"], **settings)
            calls = [
                partial(
                    problems.run, problem.model.with_values({"n": n}), problem.grid(options.size(side, 2)), analysis
                )
                for n, side in ((200, 16), (20, 48))
            ]
            timed = race(calls, options.rounds())
            agrees = all(np.isfinite(ds["final"]).all() for _, ds in timed)
            table.add(label, *(seconds / float(ds["steps"].sum()) for seconds, ds in timed), agrees)
    return table
