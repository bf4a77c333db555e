"""Measurements that need a process, a cache or an environment of their own."""

from __future__ import annotations

import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

Result = TypeVar("Result")


def in_fresh_process(function: Callable[..., Result], *arguments: Any, **environment: str) -> Result:
    context = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, environment), ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def empty_kernel_cache() -> Iterator[None]:
    """A context with no compiled kernel, on disk or in this process."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, SWEEP_CACHE_DIR=folder),
        mock.patch.dict("sweep_kernels.native._loaded", clear=True),
    ):
        yield


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
