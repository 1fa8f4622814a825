"""Run a plan in front of the user: progress, warnings and errors as they come, then a summary."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from rwe_cli.batch import local
from rwe_cli.batch.plan import Plan
from rwe_cli.batch.task import Job, Outcome, Task, settled
from rwe_cli.cli.console import Console, plural
from rwe_cli.engine.kernels.cores import usable_cores
from rwe_cli.engine.model.results import Step

if TYPE_CHECKING:
    from rwe_cli.batch.denoise import Denoise
    from rwe_cli.cli.progress import Bars

_MAX_NAMES = 10  # of each kind of entry that was ignored; a dry run names them all


class Run:
    """The tally of one command, which listens to its tasks. Use it as a context manager.

    `rounds` is how many times the command goes through the plan.
    """

    def __init__(self, console: Console, plan: Plan, rounds: int = 1) -> None:
        self.console, self.plan = console, plan
        self._counts: Counter[str] = Counter()
        self._warned: set[str] = set()
        self._began = time.perf_counter()
        self._cleanup = ExitStack()
        self._bars: Bars | None = None
        if sys.stderr.isatty() and not console.quiet:
            from rwe_cli.cli import progress

            self._bars = self._cleanup.enter_context(
                closing(progress.Bars(len(plan.tasks) * rounds))
            )
            console.make_room = self._bars.hidden

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        self.console.make_room = nullcontext

    def here(
        self, job: Job, threads: int | None, tasks: Iterable[Task] | None = None
    ) -> Iterator[Outcome]:
        """Do the job on the plan's tasks, or on `tasks`, on this machine."""
        chosen = self.plan.tasks if tasks is None else list(tasks)
        with closing(local.run(job, chosen, threads or usable_cores(), self)) as outcomes:
            yield from map(self._count, outcomes)

    def on_cluster(self, job: "Denoise", threads: int | None, address: str) -> Iterator[Outcome]:
        """Spread the files over a cluster, or the blocks of a single stack."""
        from rwe_cli.batch import cluster

        client = self._cleanup.enter_context(cluster.connect(address))
        if not cluster.has_workers(client):
            self.console.note(f"waiting for a worker; start one with `dask worker {address}`")
        if not self.plan.many and job.has_blocks(self.plan.tasks[0]):
            return self.here(
                replace(job, spreader=partial(cluster.spread, client, threads or 1)), 1
            )
        return map(self._count, cluster.run(client, job, self.plan.tasks, threads or 1, self))

    def dry_run(self) -> Iterator[Outcome]:
        """Return the outcomes of a dry run."""
        return (self._count(settled(task) or Outcome(task, "planned")) for task in self.plan.tasks)

    def announce_compiling(self, threads: int | None) -> None:
        """If kernels are missing from the cache, say so, and compile them on all `threads`."""
        from rwe_cli.engine.kernels.jit import announce_compiling

        def begin() -> None:
            from rwe_cli.engine.warm_up import compile_in_parallel

            self.console.note(
                "compiling for this machine; it can take a minute, but only this once"
            )
            compile_in_parallel((threads or usable_cores()) - 1)

        def count() -> None:
            if self._bars:
                self._bars.compiled()

        announce_compiling(begin, count)

    def warn(self, task: Task, warning: str) -> None:
        message = f"{task.source or 'standard input'}: {warning}"
        if message not in self._warned:
            self._warned.add(message)
            self.console.warn(message)

    def step(self, task: Task, step: Step, plane: int, planes: int) -> None:
        if self._bars:
            self._bars.step(task, step, plane, planes)

    def finish(self) -> int:
        """Sum up a run over several files, unless its table says it all. Return the exit code."""
        counts = self._counts
        self._name_ignored(None if counts["planned"] else _MAX_NAMES)
        if self.plan.many and (self.plan.folder or self.plan.passed_over or counts["failed"]):
            summary = f"{counts['planned']} to do" if counts["planned"] else f"{counts['ok']} done"
            summary += f", {counts['skipped']} skipped" * bool(counts["skipped"])
            summary += f", {counts['failed']} failed in {time.perf_counter() - self._began:.1f} s"
            if passed := [plural(n, kind) for kind, n in sorted(self.plan.passed_over.items())]:
                summary += f"; passed over {', '.join(passed)}"
            if self.plan.passed_over["subfolder"]:
                summary += " (--recursive reads subfolders)"
            self.console.note(summary)
        return int(counts["failed"] > 0)

    def _name_ignored(self, most: int | None) -> None:
        for kind in sorted(self.plan.passed_over):
            names = [str(path) for each, path in self.plan.ignored if each == kind]
            shown = names[:most]
            rest = f" and {len(names) - len(shown)} more" if shown != names else ""
            self.console.note(f"not read ({kind}): {', '.join(shown)}{rest}")
        for remedy in self.plan.remedies():
            self.console.note(remedy)

    def _count(self, outcome: Outcome) -> Outcome:
        self._counts[outcome.status] += 1
        if self._bars:
            self._bars.finish(outcome.task)
        if outcome.error:
            self.console.error(outcome.error)
        return outcome
