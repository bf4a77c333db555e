"""Which cores the benchmarks run on. Threads and processes started later inherit the choice."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

CAN_PIN = hasattr(os, "sched_setaffinity")
USABLE = sorted(os.sched_getaffinity(0) if CAN_PIN else range(os.cpu_count() or 1))


def _use(count: int) -> None:
    if CAN_PIN:
        os.sched_setaffinity(0, USABLE[-count:])  # the first core takes most interrupts


def pin() -> None:
    """Keep to one core, and tell the libraries so."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    _use(1)


@contextmanager
def two() -> Iterator[None]:
    _use(2)
    try:
        yield
    finally:
        _use(1)
