"""A problem's equations and their exact derivatives as Fortran, linked with AUTO-07p into a program."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

import sympy

from benchmarks import rates
from benchmarks.cycle_problems import CycleProblem

_SOURCE = """\
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (w)
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(inout) :: f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
  if (ijac == 0) then
{}
  else if (ijac == 1) then
{}
  else
{}
  end if
end subroutine
"""
_UNUSED = ("stpnt", "bcnd", "icnd", "fopt", "pvls")  # which AUTO links to. The start is given among the constants.


def _objects() -> list[Path]:
    return sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))


def missing() -> str | None:
    """What must be installed first, if anything."""
    if not _objects():
        return "AUTO-07p: install the package auto-07p, or set AUTO_DIR to the folder in which it was built"
    return None if shutil.which("gfortran") else "gfortran, to compile the equations for AUTO-07p"


def symbolic(problem: CycleProblem) -> tuple[list[sympy.Symbol], list[sympy.Symbol], sympy.Matrix]:
    """The states, the parameters `along` and `across`, and the rates. The symbols have their names in Fortran."""
    states = [sympy.Symbol(f"u({index + 1})") for index in range(len(problem.problem.model.states))]
    parameters = [sympy.Symbol("par(1)"), sympy.Symbol("par(2)")]
    slope = rates.returning(problem.problem, sympy)
    if not problem.logarithms:
        return states, parameters, sympy.Matrix(slope(0, states, parameters))
    sizes = sympy.symbols(f"size:{len(states)}")
    per_head = [sympy.factor_terms(rate) / size for rate, size in zip(slope(0, sizes, parameters), sizes, strict=True)]
    return states, parameters, sympy.Matrix(per_head).subs(zip(sizes, map(sympy.exp, states), strict=True))


def _assignments(values: dict[str, sympy.Expr]) -> str:
    """With each common subexpression computed once."""
    shared, reduced = sympy.cse(list(values.values()), sympy.numbered_symbols("w"))
    pairs = [*shared, *zip(values, reduced, strict=True)]
    return "\n".join(f"{name} = {sympy.fcode(value, source_format='free', standard=95)}" for name, value in pairs)


def build(problem: CycleProblem, folder: Path) -> Path:
    """Compile the program for this processor, and return its path."""
    states, parameters, slope = symbolic(problem)
    values = {f"f({row})": rate for row, rate in enumerate(slope, 1)}
    jacobian = dict(values)
    for column, state in enumerate(states, 1):
        jacobian |= {f"dfdu({row}, {column})": rate.diff(state) for row, rate in enumerate(slope, 1)}
    derivatives = jacobian | {f"dfdp({row}, 1)": rate.diff(parameters[0]) for row, rate in enumerate(slope, 1)}
    source = _SOURCE.format(*map(_assignments, (values, jacobian, derivatives)))
    (folder / "equations.f90").write_text(source + "".join(f"subroutine {name}\nend subroutine\n" for name in _UNUSED))
    flags = ["-O3", "-march=native", "-fopenmp", "-ffree-line-length-none"]
    subprocess.run(["gfortran", *flags, "equations.f90", *_objects(), "-o", "auto"], cwd=folder, check=True)
    return folder / "auto"
