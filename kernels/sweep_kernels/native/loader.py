"""Link object code into this process and call it."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from sweep_kernels.native.target import host

SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double}
ARRAYS = {"Floats": np.float64, "Ints": np.int64, "Shorts": np.int16, "Codes": np.int8}


class MachineCode(NamedTuple):
    """A compiled kernel as the cache holds it: its entry symbol, its signature and its object code."""

    symbol: str
    arguments: dict[str, str]  # name: a key of SCALARS or ARRAYS
    binary: bytes


def addresses(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """List the addresses of float64 arrays, so that a kernel can take any number of them as one argument.

    The caller must keep the arrays alive.
    """
    if not all(array.dtype == np.float64 and array.flags.c_contiguous for array in arrays):
        raise TypeError("each must be a contiguous array of float64")
    return np.array([array.ctypes.data for array in arrays], np.int64)


class Kernel:
    """A compiled function that has been linked into this process.

    It takes keywords only and runs without the GIL. `None` stands for an array that it will not touch.
    """

    def __init__(self, code: MachineCode, width: int) -> None:
        self.width = width
        self._arguments = code.arguments
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host().machine())  # owns the code
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.binary))
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, *(SCALARS.get(kind, ctypes.c_void_p) for kind in code.arguments.values()))
        self._function = signature(self._engine.get_function_address(code.symbol))

    def __call__(self, **arguments: Any) -> None:
        """Run the kernel, after checking the arguments' names and each array's type and contiguity."""
        if arguments.keys() != self._arguments.keys():
            raise TypeError(f"missing or unknown kernel arguments: {arguments.keys() ^ self._arguments.keys()}")
        raw = []
        for name, kind in self._arguments.items():
            value = arguments[name]
            if kind in ARRAYS and value is not None:
                if value.dtype != ARRAYS[kind] or not value.flags.c_contiguous:
                    raise TypeError(f"{name} must be a contiguous array of {ARRAYS[kind].__name__}")
                value = value.ctypes.data
            raw.append(value)
        self._function(*raw)

    def rows(self, count: int) -> np.ndarray:
        """Allocate zeroed working memory for `count` lane vectors, aligned to cache lines."""
        memory = np.zeros(count * self.width + 8)
        return memory[-memory.ctypes.data % 64 // 8 :][: count * self.width]
