"""What `method = "auto"` stands for. It depends on the equations and the settings, and never on a timing."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from sweep_kernels.equations.program import Program
from sweep_kernels.integration.methods import taylor

if TYPE_CHECKING:
    from sweep.analyses.integration.settings import Integration

_LOOSE, _LOOSE_WITH_SWITCHES = 1e-3, 1e-6  # the rtol from which a high order no longer pays


class Choice(NamedTuple):
    """The fields of a kernel's configuration that name its methods."""

    method: str
    order: int = 0
    stiff_method: str = ""


def method_for(options: Integration, program: Program, has_tangent: bool) -> Choice:
    """Return the method that some settings ask for, or else the one that is expected to be fastest."""
    order = taylor.order_for(options.rtol)
    if options.method != "auto":
        return Choice(options.method, order * (options.method == "taylor"))
    if options.step:
        return Choice("rk45" if "error_estimate" in options.record else "rk4")
    restarts = bool(program.events or program.switches)
    if options.rtol >= (_LOOSE_WITH_SWITCHES if restarts else _LOOSE):
        return Choice("rk45", 0, "rodas5p")
    return Choice("dop853", 0, "rodas5p")
