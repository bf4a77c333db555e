"""Turn a kernel's description into a callable: compile once with Numba, then load the machine code from disk.

Numba's own cache cannot hold closures and trusts whatever it reads. Kernels here use no Numba run-time
support, so their object code stands alone, and a process that finds it cached never imports Numba.
"""

from __future__ import annotations

import importlib
import threading
from collections.abc import Hashable

from sweep_kernels.native import cache
from sweep_kernels.native.loader import Kernel
from sweep_kernels.native.target import host

_loaded: dict[Hashable, Kernel] = {}
_lock = threading.Lock()
_compiling = threading.Event()


def is_compiling() -> bool:
    """Say whether some thread of this process is compiling a kernel."""
    return _compiling.is_set()


def kernel(module: str, *configuration: Hashable, vectors: int = 2) -> Kernel:
    """Return the kernel that `module.build(*configuration)` describes, compiling it only if it is not cached.

    Its lanes span `vectors` hardware vectors. The `repr` of the configuration must describe it completely, since it
    goes into the cache key.
    """
    identity = (module, configuration, vectors)
    if (ready := _loaded.get(identity)) is not None:
        return ready
    with _lock:
        if identity not in _loaded:
            width = host().doubles * vectors
            key = cache.key(repr((module, configuration, width, host())))
            code = cache.read(key)
            if code is None:
                _compiling.set()
                try:
                    from sweep_kernels.native.compiler import compile_kernel

                    code = compile_kernel(lambda: importlib.import_module(module).build(*configuration), width)
                finally:
                    _compiling.clear()
                cache.write(key, code)
            _loaded[identity] = Kernel(code, width)
        return _loaded[identity]
