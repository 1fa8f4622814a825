"""Run the tasks on this machine, sharing a fixed number of threads between the files."""

import os
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing

from rwe_cli.batch.pool import Pool
from rwe_cli.batch.task import Job, Listener, Outcome, Task, settled

_BYTES_PER_THREAD = 4 << 20  # larger files get several threads, so that fewer are in memory at once
_WAKE_SECONDS = 0.2  # a signal taken by another thread is handled only when this one wakes


def run(
    job: Job, tasks: Sequence[Task], threads: int, listener: Listener | None = None
) -> Generator[Outcome]:
    """Yield the outcomes in the order of the tasks.

    Even one task runs on a thread of its own, which leaves the caller's free to notice Ctrl-C
    while compiled code, a codec or the compiler is busy.
    """
    waiting = deque(tasks)
    unstarted = total = sum(settled(task) is None for task in tasks)
    started: deque[Future[Outcome] | Outcome] = deque()
    granted: dict[Future[Outcome], int] = {}
    with closing(Pool(job, threads, listener)) as pool, ThreadPoolExecutor(threads) as executor:
        while waiting or started:
            granted = {future: count for future, count in granted.items() if not future.done()}
            while waiting:
                if outcome := settled(waiting[0]):
                    started.append(outcome)
                else:
                    free = threads - sum(granted.values())
                    count = max(_fair_share(waiting[0], total, threads), free // unstarted)
                    if count > free:
                        break
                    future = executor.submit(pool.attempt, waiting[0], count, unstarted - 1)
                    granted[future] = count
                    started.append(future)
                    unstarted -= 1
                waiting.popleft()
            while started and (isinstance(first := started[0], Outcome) or first.done()):
                started.popleft()
                yield first if isinstance(first, Outcome) else first.result()
            wait(granted, _WAKE_SECONDS, FIRST_COMPLETED)


def _fair_share(task: Task, tasks: int, threads: int) -> int:
    """Return the threads that a task should have if all `tasks` were of its size."""
    try:
        size = os.path.getsize(task.source) if task.source else 0
    except OSError:
        size = 0
    at_once = min(tasks, threads // (1 + size // _BYTES_PER_THREAD))
    return threads // max(at_once, 1)
