"""A worker process of the `Pool`, and its end in the parent.

Each has an executor to itself: when a process dies, its executor fails every task that it holds.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from typing import NoReturn

from rwe_cli.batch.task import Job, Outcome, Task, attempt
from rwe_cli.files import discard_partial_files

_STOPS = signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if sys.platform != "win32" else [])

_job: Job  # in a worker process


class Worker:
    """A process that does one job on one task at a time."""

    def __init__(self, job: Job) -> None:
        _block_stops()  # Python's resource tracker must outlive a hang-up to free the semaphores
        self._executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start)
        _block_stops()  # starting the tracker unblocks Ctrl-C, which would break a start-up
        try:
            self._executor.submit(_take, pickle.dumps(job)).result()
        except BaseException:
            self.close()
            raise

    def attempt(self, task: Task, threads: int) -> Outcome:
        return self._executor.submit(_attempt, task, threads).result()

    def close(self) -> None:
        self._executor.shutdown()


def _block_stops() -> None:
    """Block the signals in this thread, and so in each process that it starts."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)


def _start() -> None:
    for number in _STOPS:  # the parent decides
        signal.signal(number, signal.SIG_IGN)
    for stream in 1, 2:  # what a library prints must not mix with the parent's results
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _take(job: bytes) -> None:
    global _job
    gc.disable()  # the job's imports make many objects and no garbage
    _job = pickle.loads(job)
    gc.freeze()
    gc.enable()


def _attempt(task: Task, threads: int) -> Outcome:
    return attempt(_job, task, threads)


def _end_with_parent() -> NoReturn:
    """Exit when the parent does. An executor's process would otherwise outlive a killed parent."""
    if parent := multiprocessing.parent_process():
        parent.join()
    discard_partial_files()
    os._exit(0)
