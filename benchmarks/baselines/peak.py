"""A loop of nothing but multiply-adds, as wide as the vectors that sweep compiles for."""

from __future__ import annotations

import ctypes

import llvmlite.binding as llvm
from llvmlite import ir

from sweep_kernels.native.target import host


class MultiplyAdds:
    """Independent chains, enough to hide the latency in every pipe and few enough to stay in registers."""

    def __init__(self, turns: int) -> None:
        target = host()
        chains = 12 if target.triple.startswith("x86") and target.doubles < 8 else 24
        self.operations = 2 * turns * chains * target.doubles
        module = llvm.parse_assembly(str(_module(turns, chains, target.doubles)))
        self._engine = llvm.create_mcjit_compiler(module, target.machine())  # owns the code
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
        self._function = signature(self._engine.get_function_address("multiply_adds"))
        self._memory = (ctypes.c_double * ((chains + 1) * target.doubles))()

    def __call__(self) -> None:
        self._memory[:] = [0.5] * len(self._memory)  # x = x/2 + 1/2 tends to 1, so nothing becomes subnormal
        self._function(self._memory)


def _module(turns: int, chains: int, width: int) -> ir.Module:
    module, vector, integer = ir.Module(), ir.VectorType(ir.DoubleType(), width), ir.IntType(64)
    multiply_add = ir.Function(module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{width}f64")
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [vector.as_pointer()]), "multiply_adds")
    entry, loop, done = (function.append_basic_block() for _ in range(3))

    builder = ir.IRBuilder(entry)
    places = [builder.gep(function.args[0], [integer(index)]) for index in range(chains + 1)]
    half, *starts = (builder.load(place, align=8) for place in places)
    builder.branch(loop)

    builder.position_at_end(loop)
    carried = [builder.phi(integer), *(builder.phi(vector) for _ in starts)]
    turn = builder.add(carried[0], integer(1))
    results = [builder.call(multiply_add, [value, half, half]) for value in carried[1:]]
    for value, first, following in zip(carried, [integer(0), *starts], [turn, *results], strict=True):
        value.add_incoming(first, entry)
        value.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", turn, integer(turns)), loop, done)

    builder.position_at_end(done)
    for result, place in zip(results, places[1:], strict=True):
        builder.store(result, place, align=8)
    builder.ret_void()
    return module
