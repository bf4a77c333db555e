"""Executing a job: checking that there is room for it, running its chunks, and returning its dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sweep.errors import InputError, RunError
from sweep.execution import capacity, workload
from sweep.execution.blas import single_threaded_blas
from sweep.execution.plan import Chunk, chunk_grid, chunks_by_falling_cost, point_bytes
from sweep.execution.progress import Progress
from sweep.execution.tasks import ComputeChunk, Receiver, StoreChunk, Task
from sweep.execution.threads import run_on_threads
from sweep.job import Arrays, Job
from sweep.stages import note, stage
from sweep.storage.dataset import in_memory_dataset
from sweep.storage.folder import Folder, LocalFolder, locate
from sweep.storage.grid import view_of
from sweep.storage.reading import open_folder
from sweep.storage.writer import ChunkWriter

if TYPE_CHECKING:
    from distributed import Client

    from sweep.storage.destination import RemainingWork


class VersionWarning(UserWarning):
    """A store holds results that another version of sweep computed."""


def execute(
    job: Job,
    *,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    announce: Callable[[str], object] | None = None,
) -> xr.Dataset:
    """Compute `job` into memory, or compute what `store` lacks of it and open that lazily.

    Chunks run on `workers` threads, by default one for each usable core, or on the cluster of `client`.
    `announce` is given one line about the size of the result before the work starts.
    """
    if not isinstance(overwrite, bool | np.bool_):
        raise InputError(f"expected True or False, not {overwrite!r:.80}.", key=("overwrite",))
    runner = _Runner(workers, client, progress, announce)
    if store is None:
        return _into_memory(job, runner)
    folder = locate(store)
    _into_store(job, folder, overwrite, runner)
    with stage("Opening the store", progress):
        return open_folder(folder)


def execute_until(job: Job, stop: np.ndarray) -> xr.Dataset | None:
    """Compute `job` into memory on this machine. Return None if another thread sets `stop[0]` (int8) first."""
    ds = _into_memory(job, _Runner(None, None, False, None, stop))
    return None if stop[0] else ds


@dataclass(frozen=True)
class _Runner:
    """The checked options of a run: where its chunks are computed, and what the user is told."""

    workers: int | None
    client: Client | None
    progress: bool | None
    announce: Callable[[str], object] | None
    stop: np.ndarray | None = None

    def __post_init__(self) -> None:
        workers = self.workers
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"expected a whole number of at least 1, not {workers!r:.80}.", key=("workers",))
        if self.progress is not None and not isinstance(self.progress, bool | np.bool_):
            raise InputError(f"expected True, False or None, not {self.progress!r:.80}.", key=("progress",))
        if self.client is not None:
            from sweep.execution.cluster import check_client

            check_client(self.client)
            if workers is not None:
                raise InputError(
                    "a cluster has its own workers. Give workers or a cluster, not both.", key=("workers",)
                )

    def check_workers(self) -> None:
        """Raise RunError if the run is on a cluster whose workers have another sweep."""
        if self.client is not None:
            from sweep.execution.cluster import check_workers

            check_workers(self.client)

    def within_memory(self, job: Job, is_stored: bool) -> _Runner:
        """Return a runner with fewer threads than cores, if only that many fit in memory.

        A number of workers that the user gave is kept, and a cluster manages its own memory. Raise InputError if this
        machine is to compute, and has no room for even one point.
        """
        if self.client is not None or (most := capacity.threads_that_fit(job, is_stored)) is None or self.workers:
            return self
        from dask.system import cpu_count

        return replace(self, workers=min(most, cpu_count()))

    def tell(self, line: str) -> None:
        """Pass a line to `announce`, if there is one, adding a note if the cluster has no workers."""
        if self.announce is not None:
            is_waiting = self.client is not None and not self.client.nthreads()
            self.announce(line + (" The cluster has no workers yet." if is_waiting else ""))

    def run(self, task: Task, chunks: Sequence[Chunk], remaining: Sequence[Chunk], keep: Receiver | None) -> None:
        """Run `task` on the `remaining` chunks, and pass what it returns to `keep`.

        `chunks` are all of the job's, from which the progress is reckoned.
        """
        with single_threaded_blas(), Progress(self.progress, chunks, remaining) as progress:

            def receive(chunk: Chunk, arrays: Arrays) -> None:
                if keep is not None:
                    keep(chunk, arrays)
                progress.advance(chunk)

            if self.client is None:
                run_on_threads(task, remaining, receive, self.workers and int(self.workers), self.stop)
            else:
                from sweep.execution.cluster import run_on_cluster

                run_on_cluster(task, remaining, receive, self.client)


def _into_memory(job: Job, runner: _Runner) -> xr.Dataset:
    """Compute a whole job into new arrays, and return them as a dataset."""
    capacity.check_memory(job)
    runner = runner.within_memory(job, is_stored=False)
    try:
        results = {
            variable.name: variable.empty(*part.dims.values()) for part in job.parts for variable in part.variables
        }
    except MemoryError:
        raise capacity.too_large_for_memory(job) from None
    with stage("Planning the chunks", runner.progress):
        grids = [chunk_grid(part) for part in job.parts]
        chunks = chunks_by_falling_cost(job.parts, grids)

    def keep(chunk: Chunk, arrays: Arrays) -> None:
        box = grids[chunk.part].box(chunk.number)
        for name, values in arrays.items():
            view = view_of(results[name], box)
            view[...] = values.reshape(view.shape)

    runner.check_workers()
    runner.tell(f"{capacity.describe(job)} in memory.")
    note(workload.estimate(job.demands, 1), runner.progress)
    runner.run(ComputeChunk(job.parts, grids, results if runner.client is None else None), chunks, chunks, keep)
    return in_memory_dataset(job, results)


def _into_store(job: Job, folder: Folder, overwrite: bool, runner: _Runner) -> None:
    """Create, resume or replace the job's store, compute the chunks that it lacks, and check that they are there."""
    from sweep.storage.destination import Destination

    capacity.check_store_size(job)
    with stage("Examining the store", runner.progress):
        with suppress(OSError):  # the inspection says what is wrong with the folder
            # For a new store, check the disk first: encoding the coordinates of long axes takes time.
            if isinstance(folder, LocalFolder) and not folder.sizes():
                capacity.check_disk(folder, capacity.result_bytes(job), folder.free_bytes())
        destination = Destination(folder, job, [chunk_grid(part) for part in job.parts])
        # A first look without the lock, so that a refusal writes nothing and a finished store may be read-only.
        work = destination.inspect(overwrite)
    if not work.has_all_chunks:
        runner = runner.within_memory(job, is_stored=True)
        runner.check_workers()
    if notice := destination.version_notice(work):
        warnings.warn(notice, VersionWarning, stacklevel=4)
    if work.is_complete:
        runner.tell(_announcement(work, None))
        return
    free = destination.free_bytes(work)
    capacity.check_disk(folder, _missing_bytes(work), free)

    with destination.locked():
        with stage("Preparing the store", runner.progress):
            work = destination.inspect(overwrite)
            runner.tell(_announcement(work, free))
            share = _missing_bytes(work) / max(1, capacity.result_bytes(work.job))
            note(workload.estimate(job.demands, share), runner.progress)
            destination.prepare(work)
            if work.has_all_chunks:
                return
            header, parts = work.header, work.job.parts
            chunks = chunks_by_falling_cost(parts, [part.grid for part in header.parts])
            remaining = [chunk for chunk in chunks if chunk.number not in work.finished[chunk.part]]
        runner.run(StoreChunk(parts, header.parts, ChunkWriter(folder, header.fingerprint)), chunks, remaining, None)

        try:
            with stage("Verifying the store", runner.progress):
                work = destination.inspect()
        except InputError as error:
            raise RunError(f"The store changed during the run. {error}") from error
        if not work.has_all_chunks:
            raise RunError(
                f"Chunks that the workers wrote are not in {folder}. Either files were removed during the run, or "
                "some workers see another folder under that name. Run again to compute what is missing."
            )
        destination.prepare(work)  # a worker that was killed may have left a temporary file


def _missing_bytes(work: RemainingWork) -> int:
    """Return the size of the results that have yet to be computed, before compression."""
    if work.has_all_chunks:
        return 0
    return capacity.result_bytes(work.job) - sum(
        point_bytes(part) * stored.grid.points_in(finished)
        for part, stored, finished in zip(work.job.parts, work.header.parts, work.finished, strict=True)
    )


def _announcement(work: RemainingWork, free: int | None) -> str:
    """Say how large the result is, how much of it is done, and whether the disk may fill up."""
    total, missing = capacity.result_bytes(work.job), _missing_bytes(work)
    line = f"{capacity.describe(work.job)} before compression."
    if missing == 0:
        return f"{line} All of it is already done."
    if missing < total:
        line += f" Resuming: {100 * (total - missing) // total}% is already done."
    if free is not None and missing > free:
        line += f" Only {capacity.format_bytes(free)} is free, so the disk may fill up."
    return line
