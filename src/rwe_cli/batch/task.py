"""The work on one file: its task, the job that performs it, and the outcome."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

from rwe_cli.batch.errors import Failure, explain

if TYPE_CHECKING:
    from rwe_cli.engine.model.results import Step

Fields = dict[str, Any]
PREVIEW = "preview"  # the field that holds a file's images for the review page


@dataclass(frozen=True)
class Task:
    """A source and its partner: the output to write or the reference to score against.

    A path of None is standard input or output.
    """

    source: Path | None
    target: Path | None = None
    reference: Path | None = None
    format: str | None = None  # of the target; None keeps the source's
    name: str | None = None  # the source's name within its folder, in runs that fill a folder
    problem: str | None = None  # found while planning; the task fails with it
    done: bool = False  # the target exists and is to be kept


class TaskFailure(Failure):
    """The fault of one file that stops a whole run."""

    def __init__(self, task: Task, message: str) -> None:
        super().__init__(message)
        self.task = task


@dataclass(frozen=True)
class Outcome:
    task: Task
    status: Literal["ok", "skipped", "failed", "planned"]
    fields: Fields = field(default_factory=dict)
    error: str | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


class Listener(Protocol):
    """Receives a task's warnings and progress, from whichever thread runs it."""

    def warn(self, task: Task, warning: str) -> None: ...

    def step(self, task: Task, step: "Step", plane: int, planes: int) -> None: ...


@dataclass
class Work:
    """A running task, with the threads granted to it."""

    task: Task
    threads: int
    listener: Listener | None = None
    warnings: dict[str, str] = field(default_factory=dict)

    def warn(self, *warnings: str | None) -> None:
        """Pass on each kind of warning once, however many planes raise it with their figures."""
        for warning in filter(None, warnings):
            kind = "".join(filter(str.isalpha, warning))
            if kind not in self.warnings:
                self.warnings[kind] = warning
                if self.listener:
                    self.listener.warn(self.task, warning)

    def step(self, step: "Step", plane: int, planes: int) -> None:
        """Pass on the progress of one of so many planes."""
        if self.listener:
            self.listener.step(self.task, step, plane, planes)


Job = Callable[[Work], Fields]


def label(path: Path | None) -> str:
    return "-" if path is None else str(path)


def settled(task: Task) -> Outcome | None:
    """Return the outcome of a task that needs no work."""
    if task.problem:
        return Outcome(task, "failed", error=task.problem)
    return Outcome(task, "skipped") if task.done else None


def attempt(job: Job, task: Task, threads: int, listener: Listener | None = None) -> Outcome:
    """Do the job, and turn whatever goes wrong into an outcome so that the other files go on."""
    work, began = Work(task, threads, listener), time.perf_counter()
    fields, error = {}, None
    try:
        fields = job(work)
    except Failure as failure:
        error = str(failure)
    except Exception as exception:
        error = f"{label(task.source)}: {explain(exception)}"
    status: Literal["ok", "failed"] = "failed" if error else "ok"
    seconds = time.perf_counter() - began
    return Outcome(task, status, fields, error, tuple(work.warnings.values()), seconds)
