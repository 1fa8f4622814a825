"""Worker processes for long runs. Threads alone would queue for the interpreter's lock.

One task at a time always runs in this process, where its progress can be shown. The others do too
until one has succeeded, which fills the kernel cache and tells how long the rest will take.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO, Any, cast

from rwe_cli.batch.task import Job, Listener, Outcome, Task, attempt

_WORTH_SECONDS = 2.0  # a process is started only if each thread has this much work left
_OWN_FILES = "/dev/std", "/dev/fd/", "/proc/"  # these mean other things to another process
_LOST = OSError, EOFError, pickle.UnpicklingError


class Crew:
    """Does one job on tasks handed in from up to `threads` threads at once."""

    def __init__(self, job: Job, threads: int, listener: Listener | None) -> None:
        self._job, self._threads, self._listener = job, threads, listener
        self._here = threading.Lock()
        self._idle: SimpleQueue[_Process] = SimpleQueue()
        self._seconds = 0.0  # what the latest task took
        self._can_start = _can_be_sent(job)

    def attempt(self, task: Task, threads: int, waiting: int) -> Outcome:
        """As `task.attempt`, with `waiting` more tasks to come."""
        if self._here.acquire(blocking=False):
            try:
                return self._attempt_here(task, threads)
            finally:
                self._here.release()
        portable = task.source and not str(task.source).startswith(_OWN_FILES)
        process = self._find_process(threads * waiting) if portable else None
        if process is None:
            return self._attempt_here(task, threads)
        try:
            outcome = replace(process.ask((task, threads)), task=task)
        except _LOST:
            process.close()
            cause = "its process died, perhaps for lack of memory; try fewer --threads"
            return Outcome(task, "failed", error=f"{task.source}: {cause}")
        self._idle.put(process)
        if self._listener:
            for warning in outcome.warnings:
                self._listener.warn(task, warning)
        return cast(Outcome, outcome)

    def close(self) -> None:
        """End the processes, once no task is in hand."""
        while not self._idle.empty():
            self._idle.get().close()

    def _attempt_here(self, task: Task, threads: int) -> Outcome:
        outcome = attempt(self._job, task, threads, self._listener)
        if outcome.status == "ok":
            self._seconds = outcome.seconds
        return outcome

    def _find_process(self, load: int) -> "_Process | None":
        with suppress(Empty):
            return self._idle.get_nowait()
        if self._can_start and self._seconds * load > _WORTH_SECONDS * self._threads:
            try:
                return _Process(self._job)
            except _LOST:
                self._can_start = False
        return None


def _can_be_sent(job: Job) -> bool:
    """A job that holds a lock, say, shares something between its tasks and must stay here."""
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class _Process:
    """This end of a `worker`."""

    def __init__(self, job: Job) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "rwe_cli.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        try:
            self.ask(job)
        except BaseException:
            self.close()
            raise

    def ask(self, message: object) -> Any:
        questions, answers = (cast(IO[bytes], p) for p in (self._child.stdin, self._child.stdout))
        questions.write(pickle.dumps(message))
        questions.flush()
        return pickle.load(answers)

    def close(self) -> None:
        with suppress(OSError):
            self._child.communicate()
