"""Running chunks on this machine."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import numpy as np

from sweep.execution.cores import CorePool, in_background
from sweep.execution.plan import Chunk
from sweep.execution.tasks import Receiver, Task

GRACE_SECONDS = 1.0  # how long a stopped run waits for its chunks


def run_on_threads(
    task: Task, chunks: Sequence[Chunk], receive: Receiver, workers: int | None, stop: np.ndarray | None = None
) -> None:
    """Run `task` for each chunk on this machine's threads, and pass each result to `receive`.

    Each worker is one dask task that takes the next chunk until none is left, so the task graph does not grow with the
    job. Even a single chunk runs outside the calling thread, which has to stay free to notice Ctrl-C. Another
    thread can end the run early by setting `stop[0]`.
    """
    stop = np.zeros(1, np.int8) if stop is None else stop
    pool, waiting = CorePool(stop, workers), deque(chunks)
    started: list[Future[Any]] = []

    def work() -> None:
        while not stop[0]:
            try:
                chunk = waiting.popleft()
            except IndexError:
                return
            arrays = task(chunk, pool)
            if not stop[0]:
                receive(chunk, arrays)

    submit = partial(in_background, noted=started)
    count = 1 if len(chunks) <= 1 else min(len(chunks), pool.size)
    try:
        if count == 1:
            submit(work).result()
        else:
            from dask.local import get_async

            graph = {f"sweep-worker-{index}": (work,) for index in range(count)}
            get_async(submit, count, graph, list(graph), chunksize=1)
    except BaseException:
        stop[0] = 1
        wait(started, GRACE_SECONDS)
        raise
