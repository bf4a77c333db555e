"""Running chunks on dask.distributed."""

from __future__ import annotations

import pickle
import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError, wait
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker, as_completed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError
from distributed.protocol.pickle import dumps

from sweep.errors import InputError, RunError
from sweep.execution import version_check
from sweep.execution.cores import CorePool, in_background
from sweep.execution.plan import Chunk
from sweep.execution.tasks import Receiver, Task
from sweep.execution.threads import GRACE_SECONDS
from sweep.job import Arrays

_WINDOW = 2048  # the most chunks that the scheduler knows of at a time
_CONNECTION_LOST = (CancelledError, CommClosedError, ClosedClientError)
_DROPPED = "The cluster dropped the run: its scheduler is gone, or the work was cancelled."

_stop_flags: dict[str, np.ndarray] = {}  # on a worker, by run


def check_client(client: object) -> None:
    """Raise InputError unless `client` is a running, blocking dask.distributed client."""
    if not isinstance(client, Client):
        raise InputError(f"expected a dask.distributed.Client, not {client!r:.80}.", key=("client",))
    if client.asynchronous:
        raise InputError("expected a blocking client, not an asynchronous one.", key=("client",))
    if client.status != "running":
        raise InputError(f"this client is {client.status}.", key=("client",))


def check_workers(client: Client) -> None:
    """Raise RunError if any of the cluster's workers has another sweep.

    This is called before anything is written. Workers that join later are checked with each chunk.
    """
    try:
        answers = client.run(version_check.guarded(), uuid.uuid4().hex, on_error="ignore")
    except _CONNECTION_LOST as error:
        raise RunError(_DROPPED) from error
    for answer in answers.values():
        version_check.accepted(answer)


def run_on_cluster(task: Task, chunks: Sequence[Chunk], receive: Receiver, client: Client) -> None:
    """Run `task` for each chunk on the cluster, and pass each result to `receive` as it arrives.

    Earlier chunks have the higher priority, and at most `_WINDOW` are submitted at a time. On any error, or Ctrl-C, the
    remaining chunks are cancelled and those that are running are told to stop.
    """
    run = uuid.uuid4().hex
    ranked = enumerate(chunks)
    submitted: dict[Future, Chunk] = {}
    try:
        shipment = _ship(task, client, run)
        finishing, run_chunk = as_completed(loop=client.loop), version_check.guarded(_run_chunk)

        def submit(count: int) -> None:
            for rank, chunk in islice(ranked, count):
                key: Any = (f"sweep-chunk-{run}", rank)
                future = client.submit(run_chunk, run, shipment, *chunk, key=key, priority=-rank)
                submitted[future] = chunk
                finishing.add(future)

        submit(_WINDOW)
        for future in finishing:
            receive(submitted[future], version_check.accepted(future.result()))
            del submitted[future]
            future.release()
            submit(1)
    except BaseException as error:
        wait([in_background(_abandon, client, run, list(submitted))], GRACE_SECONDS)
        if isinstance(error, KilledWorker):
            raise RunError("Several workers died on the same chunk. Their logs say why; it may be memory.") from error
        if isinstance(error, _CONNECTION_LOST):
            raise RunError(_DROPPED) from error
        raise


def _ship(task: Task, client: Client, run: str) -> Future:
    """Send the pickled task to the cluster, as a future that each worker fetches once.

    Unlike scattered data, such a future can be restored when the workers that hold it die.
    """
    try:
        pickled = dumps(task)
    except Exception as error:  # pickling runs the user's code
        raise InputError(f"The model cannot be sent to the workers: {error}") from error
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, pickled, key=f"sweep-job-{run}")


def _abandon(client: Client, run: str, futures: list[Future]) -> None:
    """Cancel a run's chunks, and set its stop flag on every worker."""
    client.cancel(futures)
    client.run(_stop, run, on_error="ignore")


def _stop_flag(run: str) -> np.ndarray:
    return _stop_flags.setdefault(run, np.zeros(1, np.int8))


def _stop(run: str) -> None:
    _stop_flag(run)[0] = 1


@lru_cache(maxsize=2)
def _unpack(pickled: bytes) -> Task:
    """Unpickle a task on a worker. The cache saves doing so for each chunk."""
    try:
        task: Task = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise RunError(f"A worker cannot load the model: {error}. Workers need the same packages.") from error
    return task


def _run_chunk(run: str, pickled: bytes, part: int, number: int, cost: float) -> Arrays:
    """Run one chunk on a worker, on a single core."""
    stop = _stop_flag(run)
    arrays = _unpack(pickled)(Chunk(part, number, cost), CorePool(stop, workers=1))
    if stop[0]:
        raise RunError("The run was stopped.")
    return arrays
