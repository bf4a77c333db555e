"""The same answers, and the same comparisons, with the target limited to AVX2."""

from __future__ import annotations

import numpy as np

from benchmarks import problems
from benchmarks.accuracy import difference
from benchmarks.options import Options
from benchmarks.problems import PROBLEMS
from benchmarks.processes import in_fresh_process
from benchmarks.sections import kernels, peers, stability
from benchmarks.tables import DIFFERENT, Table
from sweep import Stability
from sweep_kernels.native.target import host

_HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,-avx512f"}
_INTEGRATED = ("lorenz", "shared_resource", "hodgkin_huxley", "robertson")
_MAPPED = ("omnivory", "rosenzweig_macarthur")

Answers = dict[str, np.ndarray]


def run(options: Options) -> list[Table]:
    table = Table("Results with AVX2, against the processor's full instruction set:", ("", "compared", "outcome"))
    if not {"+avx2", "+fma"} <= set(host().features.split(",")):
        table.rows.append(("all", "nothing", "this processor has no AVX2"))
        return [table]
    limited, ratios = in_fresh_process(_measure, options, host().doubles > 4, **_HASWELL)
    for name, native in _answers(options).items():
        if name in _MAPPED:
            compared, is_close = "`kind` and `routh_hurwitz`", False
        else:
            compared, is_close = "`final`", difference(PROBLEMS[name], limited[name], native) < 1e-9
        outcome = "identical" if np.array_equal(limited[name], native) else "within 1e-9" if is_close else DIFFERENT
        table.rows.append((name, compared, outcome))
    return [table, *ratios]


def _measure(options: Options, is_timed: bool) -> tuple[Answers, list[Table]]:
    if host().doubles != 4:
        raise RuntimeError(f"the target was not limited to AVX2: {host()}")
    return _answers(options), _speeds(options) if is_timed else []


def _speeds(options: Options) -> list[Table]:
    tables = [table(options) for table in (kernels.against_scalar, kernels.large_models, kernels.long_run_records)]
    return [*peers.against_heyoka(options), *tables, stability.maps(options)]


def _answers(options: Options) -> Answers:
    side = options.size(45, 5)
    answers = {name: PROBLEMS[name].integrate(side)["final"].values for name in filter(options.wants, _INTEGRATED)}
    for name in filter(options.wants, _MAPPED):
        ds = problems.run(PROBLEMS[name].model, PROBLEMS[name].grid(side), Stability())
        answers[name] = np.stack([ds["kind"], ds["routh_hurwitz"]])
    return answers
