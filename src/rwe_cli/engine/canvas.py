"""Putting the tiles' results together, and telling the caller of each step."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.tiles import Part, Window
from rwe_cli.engine.checks.doubt import judged
from rwe_cli.engine.checks.residual import NO_EVIDENCE, residual_of
from rwe_cli.engine.model.results import Progress, Repairs, Restored, Step
from rwe_cli.engine.noise.diagnosis import Diagnosis
from rwe_cli.engine.output import TileResult


class Canvas:
    """The result of one image, filled in part by part. A mosaic is put together again."""

    def __init__(
        self,
        diagnosis: Diagnosis,
        parts: Sequence[Part],
        progress: Progress | None,
        keep_weights: bool,
        keep_mask: bool,
    ) -> None:
        planes, self._mosaic = diagnosis.frame.planes, diagnosis.frame.mosaic
        shape = (1, self._mosaic.height, self._mosaic.width) if self._mosaic else planes.shape
        self._image = np.empty(shape, diagnosis.options.dtype or planes.dtype)
        self._weights = np.empty(shape, np.float32) if keep_weights else None
        self._repaired = np.empty(shape, bool) if keep_mask else None
        self._kinds = np.zeros((3, *shape[1:]), bool)  # as defects; or as impulses; or at all
        self._diagnosis, self._progress, self._parts = diagnosis, progress, parts
        self._defects, self._evidence = 0, NO_EVIDENCE
        self._smoothed = any(description.sigma for description in diagnosis.descriptions)

    def report(
        self, part: Part, schedule: list[int], done: int, finish: Callable[[], TileResult]
    ) -> None:
        """Tell the caller that so many of a part's iterations are done."""
        if not self._progress:
            return
        counts = [
            (outer, len(schedule), inner, inners)
            for outer, inners in enumerate(schedule, 1)
            for inner in range(1, inners + 1)
        ]
        place = done, len(counts), self._parts.index(part) + 1, len(self._parts)
        preview = partial(self._preview, finish, part)
        self._progress(Step(*counts[done - 1], *place, self._window(part), preview))

    def keep(self, part: Part, outcome: TileResult) -> None:
        """Store a finished part."""
        window = self._window(part)
        self._image[window] = self._kept(outcome.samples, part)
        kinds = outcome.defects, outcome.repaired, outcome.changed
        changed = [self._kept(which & outcome.changed, part) for which in kinds]
        self._defects += int(np.count_nonzero(changed[0]))
        self._kinds[:, *window[1:]] |= np.stack([which.any(0) for which in changed])
        self._evidence = self._evidence + outcome.evidence
        if self._weights is not None:
            self._weights[window] = self._kept(outcome.weights, part)
        if self._repaired is not None:
            self._repaired[window] = self._kept(outcome.repaired, part)

    def restored(self, dtype: np.dtype[Any]) -> Restored:
        """Return the finished image, or the input if what was removed is plainly signal."""
        residual = residual_of(self._evidence)
        noise = judged(self._diagnosis, residual)
        if noise.reason:
            self._undo()
        defects, repaired, changed = (int(np.count_nonzero(plane)) for plane in self._kinds)
        if not (changed or noise.reason):
            noise = replace(noise, reason=self._diagnosis.why_unchanged)
        found, smoothed = self._diagnosis.detector, changed - repaired if self._smoothed else 0
        repairs = Repairs(defects, repaired - defects, found.suspects, smoothed, found.glints)
        image, maps = self._image.astype(dtype, copy=False), (self._weights, self._repaired)
        return Restored(image, noise, *maps, self._defects, repairs, residual=residual)

    def _undo(self) -> None:
        frame = self._diagnosis.frame
        with np.errstate(over="ignore"):
            self._image[:] = frame.joined(frame.planes)
        self._defects, self._kinds[:] = 0, False
        if self._repaired is not None:
            self._repaired[:] = False

    def _window(self, part: Part) -> Window:
        if not (mosaic := self._mosaic):
            return part.kept
        rows, columns = (
            slice(2 * span.start, min(2 * span.stop, side))
            for span, side in ((part.kept[1], mosaic.height), (part.kept[2], mosaic.width))
        )
        return slice(0, 1), rows, columns

    def _kept(self, tile: Samples, part: Part) -> Samples:
        return self._diagnosis.frame.joined(
            tile[part.inner], part.kept[1].start, part.kept[2].start
        )

    def _preview(self, finish: Callable[[], TileResult], part: Part) -> Samples:
        return self._kept(finish().samples, part)
