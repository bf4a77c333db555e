"""How large a result will be, and whether there is room for it and for the work on it."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

from sweep.errors import InputError
from sweep.execution.plan import CHUNK_BYTES, point_bytes, point_count
from sweep.job import Job
from sweep.storage.encoding import MAX_CHUNK_BYTES

_ALWAYS_FITS = 64 * 2**20  # bytes: below this, the system is not asked how much room there is
_BEST_COMPRESSION = 10  # the best ratio to hope for: a result that would not fit even then is refused
_LARGEST_STORE = 2**22 * CHUNK_BYTES  # the list of chunks has to fit in memory
_SMALLER = "Use fewer points or record less"


def result_bytes(job: Job) -> int:
    """Return the size of all of a job's variables, before compression."""
    return sum(point_count(part) * point_bytes(part) for part in job.parts)


def format_bytes(count: float) -> str:
    """Write a size to three digits in decimal units, such as "1.25 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def describe(job: Job) -> str:
    """State a job's number of points and the size of its result, for a message."""
    points = max(map(point_count, job.parts))
    return f"{points:,} point{'s' * (points != 1)}, {format_bytes(result_bytes(job))}"


def available_memory() -> int:
    """Return the least of the system's free memory, a container's limit and the address space left, in bytes."""
    import psutil

    limits = [psutil.virtual_memory().available, _distributed_system().memory_limit()]
    if hasattr(psutil, "RLIMIT_AS"):  # as `ulimit -v` sets it, and some batch systems do
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(max(0, cap - process.memory_info().vms))
    return int(min(limits))


def _distributed_system() -> Any:
    """Load the module `distributed.system`, which knows the memory limits of containers.

    It is loaded without the rest of its package, whose import takes longer than many a sweep.
    """
    name = "distributed.system"
    package = None if name in sys.modules else find_spec("distributed")
    spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
    if spec is None or spec.loader is None:
        return import_module(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def too_large_for_memory(job: Job) -> InputError:
    """Build the error for a result that needs a store because it does not fit in memory."""
    return InputError(
        f"The result ({describe(job)}) does not fit in memory, of which {format_bytes(available_memory())} is "
        'available. Write it to disk with store="results.zarr".'
    )


def check_memory(job: Job) -> None:
    """Raise InputError if the whole result would not fit in memory."""
    if result_bytes(job) > _ALWAYS_FITS and result_bytes(job) > available_memory():
        raise too_large_for_memory(job)


def threads_that_fit(job: Job, is_stored: bool) -> int | None:
    """Count the threads that have enough memory to compute one point each.

    Return None if a point needs too little to matter. Raise InputError if not even one point fits.
    """
    if not job.demands:
        return None
    demand, results = max(job.demands, key=lambda demand: demand.memory), max(map(point_bytes, job.parts))
    # A chunk is held until it is stored, and then once more, compressed.
    needed = demand.memory + 2 * results * is_stored
    if needed <= _ALWAYS_FITS:
        return None
    available = max(0, available_memory() - (0 if is_stored else result_bytes(job)))
    if needed <= available:
        return available // needed
    shortage = f"about {format_bytes(needed)} of memory for one point, and {format_bytes(available)} is available."
    if needed > 2 * demand.memory:
        raise _too_much_recorded(job, f"storing this needs {shortage}")
    raise InputError(f"{demand.work} would need {shortage} {demand.remedy}.", key=demand.key)


def _too_much_recorded(job: Job, cause: str) -> InputError:
    """Build an error that names the largest record, and the dimensions that make it large."""
    pairs = ((part, variable) for part in job.parts for variable in part.variables)
    part, variable = max(pairs, key=lambda pair: pair[1].point_bytes)
    lengths = " by ".join(f"{length:,} ({dim})" for dim, length in variable.trailing.items())
    return InputError(
        f"'{variable.name}' holds {lengths} numbers for one point, or {format_bytes(variable.point_bytes)}: {cause} "
        "Record less of it, with fewer times, peaks, slots or events, or leave it out.",
        key=(part.name, "record"),
    )


def check_store_size(job: Job) -> None:
    """Raise InputError if one point's record, or the whole result, is more than any store can hold."""
    if any(variable.point_bytes > MAX_CHUNK_BYTES for part in job.parts for variable in part.variables):
        raise _too_much_recorded(job, "a store cannot hold more than 2 GB of a record for one point.")
    if result_bytes(job) > _LARGEST_STORE:
        raise InputError(
            f"The result ({describe(job)}) does not fit on disk: a store holds at most "
            f"{format_bytes(_LARGEST_STORE)}. {_SMALLER}."
        )


def check_disk(store: object, needed: int, free: int | None) -> None:
    """Raise InputError if `needed` bytes would not fit into `free` bytes even if they compressed well."""
    if free is not None and needed > _ALWAYS_FITS and needed > free * _BEST_COMPRESSION:
        raise InputError(
            f"The result does not fit on disk: {format_bytes(needed)} is to be written, before compression, and "
            f"{format_bytes(free)} is free at {store}. {_SMALLER}, or make room."
        )
