"""Progress bars for files, outer iterations and inner ones. Imported only for a terminal."""

import math
import sys
import threading
from contextlib import AbstractContextManager
from typing import NoReturn

from tqdm import tqdm

from rwe_cli.batch.task import Task
from rwe_cli.engine.model.results import Step

_TICK_SECONDS = 0.5  # the clocks run on through steps that report nothing
_WORKING = "working, {elapsed}"
_COMPILING = "compiled {n} functions, {elapsed}"
_FILES = "files {n}/{total} |{bar}| {elapsed}, {remaining} left"
_OUTER = "{desc} |{bar}| {percentage:3.0f}% {elapsed}, {remaining} left"
_INNER = "inner {n}/{total} |{bar}|"  # of the whole part: most outer iterations have just one


class _PlanesDone:
    """How many planes' worth of work is done. Planes that are denoised together go in step."""

    def __init__(self) -> None:
        self._finished = 0
        self._begun: dict[int, float] = {}

    def after(self, plane: int, fraction: float) -> float:
        self._begun[plane] = fraction
        if fraction >= 1:
            self._finished += 1
            del self._begun[plane]
        return self._finished + sum(self._begun.values())


class Bars:
    """The progress bars. They show the iterations of one running file at a time.

    Until the first iteration a clock stands in for them, while a file is read and measured.
    """

    def __init__(self, files: int) -> None:
        self._lock = threading.RLock()
        tqdm.set_lock(self._lock)  # its own lock is one between processes, and slow to make
        tqdm.monitor_interval = 0
        self._files = _bar(_FILES, files) if files > 1 else None
        self._planes: dict[Task, _PlanesDone] = {}
        self._clock: tqdm[NoReturn] | None = _bar(_WORKING, math.inf)
        self._closed = threading.Event()
        self._followed: Task | None = None
        self._iterations: list[tqdm[NoReturn]] = []
        threading.Thread(target=self._tick, daemon=True).start()

    def step(self, task: Task, step: Step, plane: int, planes: int) -> None:
        place = f"outer {step.outer}/{step.outers}"
        place += f", part {step.part}/{step.parts}" * (step.parts > 1)
        with self._lock:
            self._end_clock()
            done = self._planes.setdefault(task, _PlanesDone()).after(plane, step.fraction)
            place += f", plane {min(math.ceil(done), planes)}/{planes}" * (planes > 1)
            fraction = done / planes
            if self._followed is None:
                self._followed = task
                self._iterations = [
                    _bar(_OUTER, 1, fraction, place),
                    _bar(_INNER, step.iterations, step.iteration),
                ]
            if self._followed is task:
                outer, inner = self._iterations
                outer.set_description_str(place, refresh=False)
                outer.update(max(fraction - outer.n, 0))
                inner.total, inner.n = step.iterations, step.iteration
                inner.update(0)
                if fraction >= 1:
                    self._unfollow()

    def compiled(self) -> None:
        """Count one more compiled function. The count goes once the first iteration is done."""
        with self._lock:
            if not self._planes and not self._closed.is_set():
                if self._clock is None:
                    self._clock = _bar(_COMPILING, math.inf)
                self._clock.bar_format = _COMPILING
                self._clock.update()

    def finish(self, task: Task) -> None:
        with self._lock:
            self._end_clock()
            self._planes.pop(task, None)
            if self._followed is task:
                self._unfollow()
            if self._files:
                self._files.update()

    def hidden(self) -> AbstractContextManager[object]:
        """Take the bars off the screen while a line is printed."""
        return tqdm.external_write_mode(sys.stderr)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._end_clock()
            self._unfollow()
            if self._files:
                self._files.close()

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            with self._lock:
                for bar in self._files, self._clock, *self._iterations:
                    if bar is not None:
                        bar.refresh()

    def _end_clock(self) -> None:
        if self._clock is not None:
            self._clock.close()
        self._clock = None

    def _unfollow(self) -> None:
        while self._iterations:
            self._iterations.pop().close()
        self._followed = None


def _bar(layout: str, total: float, done: float = 0, title: str = "") -> "tqdm[NoReturn]":
    return tqdm(
        desc=title,
        total=total,
        initial=done,
        bar_format=layout,
        file=sys.stderr,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
    )
