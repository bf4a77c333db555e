"""Compile a kernel to stand-alone object code with Numba and LLVM.

All of Numba's flags are set here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import cgutils
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from sweep_kernels.lanes.values import emitting
from sweep_kernels.native.loader import ARRAYS, MachineCode
from sweep_kernels.native.target import host

# No fastmath: it makes NaN tests false, and lets results depend on what the optimiser happens to do.
_FLAGS = {"nopython": True, "error_model": "numpy", "boundscheck": False, "_nrt": False}
_TYPES = {"int": types.int64, "float": types.float64} | {
    name: types.CPointer(numba.from_dtype(dtype)) for name, dtype in ARRAYS.items()
}
_callees: WeakKeyDictionary[Any, list[Any]] = WeakKeyDictionary()  # the libraries that each of Numba's libraries calls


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


def compiled(function: Callable[..., Any]) -> Any:
    """Make a plain Python function callable from kernels, and from other such functions, with positional arguments.

    `numba.njit` would optimise each function together with all that it calls, and make machine code of it, which for a
    deep tree of calls takes several times as long as doing so once for the whole kernel.
    """
    versions: dict[tuple[types.Type, ...], Any] = {}

    def typed(context: Any, *given: types.Type) -> Any:
        arguments = tuple(map(types.unliteral, given))
        if arguments not in versions:
            versions[arguments] = _translate(function, arguments, None)
        version = versions[arguments]

        def lower(context: Any, builder: Any, call: Any, values: list[Any]) -> Any:
            _callees.setdefault(context.active_code_library, []).append(version.library)
            return context.call_internal(
                builder, version.fndesc, version.signature, cgutils.unpack_tuple(builder, values[0])
            )

        return version.signature.return_type(types.StarArgTuple.from_types(arguments)), lower

    return intrinsic(typed)


@intrinsic
def view(context: Any, pointer: types.CPointer, shape: types.BaseTuple) -> Any:
    """Treat a kernel's argument as a contiguous array of some shape, as `numba.carray` does with run-time support."""
    kind, whole = types.Array(pointer.dtype, len(shape), "C"), types.UniTuple(types.intp, len(shape))

    def lower(context: Any, builder: Any, call: Any, values: list[Any]) -> Any:
        lengths, array = cgutils.unpack_tuple(builder, values[1]), context.make_array(kind)(context, builder)
        strides = [context.get_constant(types.intp, pointer.dtype.bitwidth // 8)]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(
            array, data=values[0], shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(pointer, whole), lower


def _translate(function: Callable[..., Any], arguments: tuple[types.Type, ...], result: types.Type | None) -> Any:
    """Translate a function to LLVM's intermediate form. One whose `result` type is given gets an entry for C.

    This is what `numba.cfunc` does, short of making machine code: that would only be made again, for the cache.
    """
    flags, target = Flags(), cpu_target
    target.options.parse_as_flags(flags, _FLAGS)
    flags.no_compile, flags.no_cpython_wrapper, flags.no_cfunc_wrapper = True, True, result is None
    with global_compiler_lock:
        return compile_extra(
            target.typing_context, target.target_context, function, arguments, result, flags, locals={}
        )


def _lower(function: Callable[..., None], arguments: tuple[types.Type, ...]) -> tuple[str, llvm.ModuleRef]:
    """Translate a kernel, link in the functions that it calls, and return its entry symbol and its module."""
    lowered = _translate(function, arguments, types.void)
    libraries = [lowered.library]
    for library in libraries:
        callees = [*_callees.get(library, ()), *library._linking_libraries]  # the latter are Numba's own, such as min
        libraries += [callee for callee in dict.fromkeys(callees) if callee not in libraries]
    module, *others = (llvm.parse_assembly(library.get_llvm_str()) for library in libraries)
    for other in others:
        for item in other.functions:
            if not item.is_declaration:
                item.linkage = "weak_odr"  # several of Numba's libraries may hold the same function
        module.link_in(other)
    return lowered.fndesc.llvm_cfunc_wrapper_name, module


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
