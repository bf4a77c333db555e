"""The processor that kernels are compiled for."""

from __future__ import annotations

import os
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm


class Target(NamedTuple):
    """A processor, as LLVM names it and its instruction sets."""

    triple: str
    cpu: str
    features: str

    @property
    def doubles(self) -> int:
        """The number of float64 in one hardware vector: 8 with AVX-512, 4 with AVX, 2 with SSE2 or NEON."""
        features = self.features.split(",")
        return 8 if "+avx512f" in features else 4 if {"+avx", "+avx2"} & set(features) else 2

    def machine(self) -> llvm.TargetMachine:
        """Make LLVM's code generator for this processor."""
        target = llvm.Target.from_triple(self.triple)
        relocation = "static" if target.name.startswith("x86") else "default"  # what LLVM's JIT linker accepts
        return target.create_target_machine(self.cpu, self.features, opt=3, reloc=relocation, jit=True)


@cache
def host() -> Target:
    """Return this machine's processor, unless Numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES name another."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    chosen, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            # A user who says "generic" wants portable code. LLVM says it of a processor newer than itself, whose
            # features it still lists.
            features = "" if chosen == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system; the name then implies them
            features = ""
    return Target(llvm.get_process_triple(), chosen or llvm.get_host_cpu_name(), features)
