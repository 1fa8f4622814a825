"""Follow the iterations of a whole image, although its planes and tiles run one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.results import Step
from rwe_cli.files import Plane
from rwe_cli.metrics import Mean, decibels, squared_error
from rwe_cli.ranges import Range


class Iteration(NamedTuple):
    outer: int
    inner: int
    change: float  # root mean square since the iteration before, as a share of the range
    psnr: float | None


class _Record(NamedTuple):
    outer: int
    inner: int
    change: Mean
    error: Mean


class Convergence:
    """Collects the progress of each plane and tile. They may report from different threads."""

    def __init__(
        self, noisy: Sequence[Plane], reference: Sequence[Plane] | None, ranges: Sequence[Range]
    ) -> None:
        self._noisy, self._reference, self._ranges = noisy, reference, ranges
        self._records: dict[tuple[int, int], list[_Record]] = {}
        self._latest: dict[tuple[int, int], Samples] = {}

    def observe(self, plane: int, step: Step) -> None:
        part, (low, high) = (plane, step.part), self._ranges[plane]
        now = step.preview().copy()

        def distance(to: Samples, of: Plane) -> Mean:
            if (missing := of.missing) is not None:
                missing = missing[step.window[-missing.ndim :]]
            x, y = np.broadcast_arrays(to, now)
            return squared_error(x, y, high - low, missing)

        noisy, error = self._noisy[plane], Mean()
        change = distance(self._latest.pop(part, noisy.samples[step.window]), noisy)
        if self._reference:
            clean = self._reference[plane]
            channels = step.window[0] if len(clean.samples) == len(noisy.samples) else slice(None)
            error = distance(clean.samples[channels, *step.window[1:]], clean)
        if step.iteration < step.iterations:
            self._latest[part] = now
        self._records.setdefault(part, []).append(_Record(step.outer, step.inner, change, error))

    def iterations(self) -> list[Iteration]:
        """Return the iterations of the whole image.

        A part that finished early keeps its last state.
        """
        parts = [records for _, records in sorted(self._records.items())]
        longest = max([[], *parts], key=len)
        result = []
        for index, record in enumerate(longest):
            change = sum((part[index].change for part in parts if index < len(part)), Mean())
            error = sum((part[min(index, len(part) - 1)].error for part in parts), Mean())
            moved = change.value**0.5 if change.count else 0.0
            psnr = decibels(error) if error.count else None
            result.append(Iteration(record.outer, record.inner, moved, psnr))
        return result
