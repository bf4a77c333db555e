"""Compile a kernel to stand-alone object code with Numba and LLVM.

All of Numba's flags are set here.
"""

from __future__ import annotations

from collections.abc import Callable

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from sweep_kernels.lanes.values import emitting
from sweep_kernels.native.loader import ARRAYS, MachineCode
from sweep_kernels.native.target import host

# No fastmath: it makes NaN tests false, and lets results depend on what the optimiser happens to do.
_FLAGS = {"nopython": True, "error_model": "numpy", "boundscheck": False, "_nrt": False}
_TYPES = {"int": types.int64, "float": types.float64} | {
    name: types.CPointer(numba.from_dtype(dtype)) for name, dtype in ARRAYS.items()
}


def compile_kernel(build: Callable[[], Callable[..., None]], width: int) -> MachineCode:
    """Compile the function that `build` returns, for vectors of `width` lanes.

    The function's annotations are its C signature.
    """
    with emitting(width=width):
        function = build()
        arguments = {name: kind for name, kind in function.__annotations__.items() if name != "return"}
        entry, module = _lower(function, tuple(_TYPES[kind] for kind in arguments.values()))
    machine = host().machine()
    _optimise(entry, module, machine)
    return MachineCode(entry, arguments, machine.emit_object(module))


def _lower(function: Callable[..., None], arguments: tuple[types.Type, ...]) -> tuple[str, llvm.ModuleRef]:
    """Translate a function to LLVM's intermediate form, and return its entry symbol and its module.

    This is what `numba.cfunc` does, short of making machine code: that would only be made again, for the cache.
    """
    flags, target = Flags(), cpu_target
    target.options.parse_as_flags(flags, _FLAGS)
    flags.no_compile, flags.no_cpython_wrapper, flags.no_cfunc_wrapper = True, True, False
    with global_compiler_lock:
        lowered = compile_extra(
            target.typing_context, target.target_context, function, arguments, types.void, flags, locals={}
        )
    return lowered.fndesc.llvm_cfunc_wrapper_name, llvm.parse_assembly(lowered.library.get_llvm_str())


def _optimise(entry: str, module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    """Optimise a module in place, and drop whatever `entry` does not reach.

    Raises TypeError if the rest needs Numba's library, and so could not be loaded in a process without Numba.
    """
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != entry:
            item.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = False  # lane code is made of vectors already
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    needed = [item.name for item in module.functions if item.name.startswith(("numba_", "NRT_", "Py", "_ZN5numba"))]
    if needed:
        raise TypeError(f"a kernel may not allocate, raise or call Numba's library, but this one needs {needed}")
