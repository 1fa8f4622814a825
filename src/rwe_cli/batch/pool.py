"""Worker processes for long runs. Threads alone would queue for the interpreter's lock.

One task at a time always runs in this process, where its progress can be shown. The others do too
until one has succeeded, which fills the kernel cache and tells how long the rest will take.
"""

import os
import pickle
import threading
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from rwe_cli.batch.task import Job, Listener, Outcome, Task, attempt

if TYPE_CHECKING:
    from rwe_cli.batch.worker import Worker

_WORTH_SECONDS = 2.0  # a process is started only if each thread has this much work left
_PER_PROCESS_PATHS = "/dev/std", "/dev/fd/", "/proc/"  # these mean other things to another process
_WORKER_ERRORS = (
    BrokenExecutor,
    OSError,
    NotImplementedError,
)  # the last: a system without semaphores
_INHERITED = {
    "PYTHONSAFEPATH": "1",  # a signal.py among the user's images is not Python's
    "PYTHONWARNINGS": "ignore",  # after Ctrl-C, multiprocessing reports each lock that it frees
}


class Pool:
    """Does one job on tasks handed in from up to `threads` threads at once."""

    def __init__(self, job: Job, threads: int, listener: Listener | None) -> None:
        self._job, self._threads, self._listener = job, threads, listener
        self._here = threading.Lock()
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._seconds = 0.0  # what the latest task took
        self._can_start = _can_be_sent(job)
        self._environment = {name: os.environ.get(name) for name in _INHERITED}
        os.environ.update(_INHERITED)  # now, while no other thread reads it

    def attempt(self, task: Task, threads: int, waiting: int) -> Outcome:
        """Run one task as `task.attempt` does. `waiting` is the number of tasks still to come."""
        if self._here.acquire(blocking=False):
            try:
                return self._attempt_here(task, threads)
            finally:
                self._here.release()
        portable = task.source and not str(task.source).startswith(_PER_PROCESS_PATHS)
        process = self._find_process(threads * waiting) if portable else None
        if process is None:
            return self._attempt_here(task, threads)
        try:
            outcome = replace(process.attempt(task, threads), task=task)
        except _WORKER_ERRORS:
            process.close()
            cause = "its process died, perhaps for lack of memory; try fewer --threads"
            return Outcome(task, "failed", error=f"{task.source}: {cause}")
        self._idle.put(process)
        if self._listener:
            for warning in outcome.warnings:
                self._listener.warn(task, warning)
        return outcome

    def close(self) -> None:
        """End the processes, once no task is in hand."""
        while not self._idle.empty():
            self._idle.get().close()
        for name, value in self._environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    def _attempt_here(self, task: Task, threads: int) -> Outcome:
        outcome = attempt(self._job, task, threads, self._listener)
        if outcome.status == "ok":
            self._seconds = outcome.seconds
        return outcome

    def _find_process(self, load: int) -> "Worker | None":
        with suppress(Empty):
            return self._idle.get_nowait()
        if self._can_start and self._seconds * load > _WORTH_SECONDS * self._threads:
            from rwe_cli.batch.worker import Worker

            try:
                return Worker(self._job)
            except _WORKER_ERRORS:
                self._can_start = False
        return None


def _can_be_sent(job: Job) -> bool:
    """Return whether the job can be pickled. One that holds a lock must stay in this process."""
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
