"""Keeping a lossy file as it is, where encoding it again would cost more than denoising gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rwe_cli.batch.stacks.loop import Finished
from rwe_cli.engine.blocks.seams import in_memory
from rwe_cli.engine.checks.doubt import without_doubt
from rwe_cli.engine.model.results import Repairs
from rwe_cli.files import Plane

# In levels of 8 bits. JPEG at the default quality itself changes a photograph by about this much.
_MAX_RMS_CHANGE, _MAX_CHANGE = 1.0, 8
_REASON = "the change is too faint to encode the JPEG again (give --format png to keep it)"


def unless_invisible(planes: Sequence[Plane], finished: list[Finished]) -> list[Finished]:
    """Return the results of a JPEG's planes, or the planes unchanged if nobody could tell."""
    pairs = list(zip(planes, finished, strict=True))
    if not any(done.record.changed for done in finished) or any(_is_visible(*it) for it in pairs):
        return finished
    return [_undone(*pair) for pair in pairs]


def _is_visible(plane: Plane, done: Finished) -> bool:
    change = abs(done.result().image.astype(np.int16) - plane.samples)
    if change.max() > _MAX_CHANGE:
        return True
    return bool(np.square(change).mean() > _MAX_RMS_CHANGE**2)


def _undone(plane: Plane, done: Finished) -> Finished:
    result, record = done.result(), done.record
    noise = replace(without_doubt(record.noise), reason=_REASON)
    repairs = Repairs(suspects=record.repairs.suspects, glints=record.repairs.glints)
    repaired = None if result.repaired is None else np.zeros_like(result.repaired)
    result = replace(result, image=plane.samples, repaired=repaired)
    record = replace(record, noise=noise, repairs=repairs, defects=0, changed=0, change=0.0)
    return Finished(done.number, record, in_memory(result))
