"""Compile with Numba. This module owns the Numba flags."""

from __future__ import annotations

from collections.abc import Callable

import llvmlite.binding as llvm
import numba
from numba import types

from sweep_kernels.lanes.values import emitting
from sweep_kernels.native.loader import ARRAYS, MachineCode
from sweep_kernels.native.target import host

# No fastmath: it makes NaN tests false, and lets results depend on what the optimiser happens to do.
_FLAGS = {"error_model": "numpy", "boundscheck": False, "_nrt": False}
_TYPES = {"int": types.int64, "float": types.float64} | {
    name: types.CPointer(numba.from_dtype(dtype)) for name, dtype in ARRAYS.items()
}


def compile_kernel(build: Callable[[], Callable[..., None]], width: int) -> MachineCode:
    """Compile the function that `build` returns. Its annotations are its C signature."""
    with emitting(width=width):
        function = build()
        arguments = {name: kind for name, kind in function.__annotations__.items() if name != "return"}
        compiled = numba.cfunc(types.void(*(_TYPES[kind] for kind in arguments.values())), **_FLAGS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    machine = host().machine()
    _keep_only(compiled.native_name, module, machine)
    return MachineCode(compiled.native_name, arguments, machine.emit_object(module))


def _keep_only(entry: str, module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    """Drop what `entry` does not reach, and make sure that the rest loads in a process without Numba."""
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != entry:
            item.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    needed = [item.name for item in module.functions if item.name.startswith(("numba_", "NRT_", "Py"))]
    if needed:
        raise TypeError(f"a kernel may not allocate or raise, but this one needs {needed}")
