"""Threads. Work is always cut the same way, so results do not depend on how many there are."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from itertools import count
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from rwe_cli.engine.kernels.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_controller = cache(ThreadpoolController)  # finding the libraries is slow


class _SingleBlas:
    """Keeps BLAS, whose setting is the whole process's, on one thread while anyone holds it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    def hold(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_SINGLE_BLAS = _SingleBlas()


class Workers:
    """The calling thread and `threads - 1` more. As a context, it also holds BLAS to one."""

    def __init__(self, threads: int | None = 1) -> None:
        self.threads = threads or usable_cores()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(max(self.threads - 1, 1), "rwe")  # it starts threads on demand

    def __enter__(self) -> Self:
        _SINGLE_BLAS.hold()
        return self

    def __exit__(self, *_: object) -> None:
        _SINGLE_BLAS.release()
        self._pool.shutdown(cancel_futures=True)

    def map(self, job: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`job` of every item, in order. After an exception no further item is begun."""
        queue, tickets, failed = list(items), count(), threading.Event()
        results: dict[int, Result] = {}

        def work() -> None:
            try:
                while (i := next(tickets)) < len(queue) and not failed.is_set():
                    results[i] = job(queue[i])
            except BaseException:
                failed.set()
                raise

        others = [self._pool.submit(work) for _ in range(min(self.threads, len(queue)) - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [results[i] for i in range(len(queue))]

    def rows(self, kernel: Callable[..., None], height: int, *arguments: Any) -> None:
        """Call `kernel(top, bottom, *arguments)` on strips; it must treat each row on its own."""
        strips = max(min(self.threads, height // 32), 1)
        edges = [height * i // strips for i in range(strips + 1)]
        self.map(lambda i: kernel(edges[i], edges[i + 1], *arguments), range(strips))
