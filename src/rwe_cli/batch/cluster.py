"""Run the tasks on a Dask cluster whose workers see the same files under the same paths."""

import asyncio
import logging
import socket
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace

from distributed import Client, Future, KilledWorker, Security
from distributed.comm import addressing, core

from rwe_cli.batch.errors import Failure, explain
from rwe_cli.batch.task import Job, Listener, Outcome, Task, attempt, settled

_TIMEOUT = 5  # seconds for a scheduler to answer


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """Yield a client of the scheduler at `address`, or raise `Failure`."""
    for name in list(logging.root.manager.loggerDict):  # these log tracebacks of what they raise
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).disabled = True
    try:
        _check_reachable(address)
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise Failure(
            f"cannot reach the scheduler at {address} ({cause}); "
            "give the address that `dask scheduler` printed"
        ) from None
    with client:
        yield client


def _check_reachable(address: str) -> None:
    """Check that a scheduler answers.

    Dask itself would retry a closed port and wait on a silent one.
    """

    async def greet() -> None:
        security = Security().get_connection_args("client")  # type: ignore[no-untyped-call]
        await (await core.connect(address, _TIMEOUT, **security)).close()  # type: ignore[no-untyped-call]

    try:
        socket.create_connection(addressing.get_address_host_port(address), _TIMEOUT).close()
        asyncio.run(asyncio.wait_for(greet(), _TIMEOUT))
    except TimeoutError:
        raise TimeoutError(f"no answer from Dask in {_TIMEOUT:g} s") from None


def has_workers(client: Client) -> bool:
    return bool(client.nthreads())  # type: ignore[no-untyped-call]


def run(
    client: Client, job: Job, tasks: Sequence[Task], threads: int, listener: Listener
) -> Generator[Outcome]:
    """Yield the outcomes in the order of the tasks. Dask repeats the work of a worker that dies."""
    remote = [_absolute(task) for task in tasks if settled(task) is None]
    try:
        arguments = [job] * len(remote), remote, [threads] * len(remote)
        futures = iter(client.map(attempt, *arguments, key="rwe", pure=False) if remote else ())
    except Exception:
        if client.status == "running":
            raise
        raise Failure("the scheduler went away; start it and run again") from None
    for task in tasks:
        outcome = settled(task) or _collect(next(futures), task)
        for warning in outcome.warnings:
            listener.warn(task, warning)
        yield outcome


def spread(client: Client, threads: int, task: Task, jobs: Sequence[Job]) -> None:
    """Do several jobs on one task, such as the blocks of a stack. Raise at the first failure."""
    futures = [client.submit(attempt, job, _absolute(task), threads, pure=False) for job in jobs]
    try:
        for future in futures:
            if error := _collect(future, task).error:
                raise Failure(error)
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel(futures)  # type: ignore[no-untyped-call]


def _absolute(task: Task) -> Task:
    """Return the task with absolute paths, since workers have their own working folders."""
    source, target = (path and path.absolute() for path in (task.source, task.target))
    return replace(task, source=source, target=target)


def _collect(future: "Future[Outcome]", task: Task) -> Outcome:
    try:
        return replace(future.result(), task=task)
    except KilledWorker:
        cause = "every worker that took it died; give the workers more memory"
    except (CancelledError, OSError):
        cause = "the scheduler dropped it or went away; run again with --skip-existing"
    except Exception as error:
        cause = f"the cluster could not run it; does it have this version of rwe? {explain(error)}"
    return Outcome(task, "failed", error=f"{task.source}: {cause}")
