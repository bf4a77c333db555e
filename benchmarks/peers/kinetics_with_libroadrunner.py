"""libroadrunner's CVODE: one compiled model, which is reset for each point."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import roadrunner

from benchmarks.kinetic_problems import SAMPLES, KineticProblem
from benchmarks.peers import MOST_STEPS, Solve

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


def side(problem: KineticProblem) -> int:
    return 3


def methods(problem: KineticProblem) -> list[str]:
    """Its absolute tolerance, as a share of rtol. It scales that by each species' initial amount."""
    return ["atol 1e-2", "atol 1e-6"]


def prepare(problem: KineticProblem, method: str, tolerance: float, side: int) -> Solve:
    runner, points = roadrunner.RoadRunner(problem.sbml), problem.points(side)
    integrator, model = runner.integrator, runner.model
    integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, tolerance * float(method.split()[1])
    integrator.maximum_num_steps = MOST_STEPS
    species = {*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()}
    runner.timeCourseSelections = [
        f"[{x}]" if x in species and not runner.getHasOnlySubstanceUnits(x) else x for x in problem.compared
    ]
    swept = np.array([model.getGlobalParameterIds().index(name) for name in problem.ranges], np.int32)

    def solve() -> np.ndarray:
        samples = np.full((len(points), SAMPLES + 1, len(problem.compared)), np.nan)
        for index, point in enumerate(points):
            runner.resetAll()
            model.setGlobalParameterValues(swept, point)
            with suppress(RuntimeError):
                samples[index] = runner.simulate(0, problem.t_end, SAMPLES + 1)
        return samples

    return solve
