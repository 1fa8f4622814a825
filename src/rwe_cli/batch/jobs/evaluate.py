"""Score one image against its reference."""

import threading
from contextlib import nullcontext
from pathlib import Path

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.scoring import mismatch, plane_ranges, score
from rwe_cli.batch.storage.access import load
from rwe_cli.batch.task import Fields, Work, label
from rwe_cli.engine.model.options import OptionError
from rwe_cli.files import Picture, displayed
from rwe_cli.ranges import Range

ROWS = "rows"  # the field that holds the scores: of the whole image, or of each plane
_COMPONENTS = "Y", "Cb", "Cr"  # of a film; its alpha is not scored


class Evaluate:
    """The job of `rwe evaluate`. With `shared`, all tasks have one reference, read only once."""

    def __init__(
        self,
        range: Range | None,
        max_pixels: int,
        *,
        shared: bool,
        luma: bool = False,
        crop: int = 0,
        dataset: str | None = None,
        per_plane: bool = False,
    ) -> None:
        self.range, self.max_pixels, self.shared = range, max_pixels, shared
        self.luma, self.crop, self.dataset = luma, crop, dataset
        self.per_plane = per_plane
        self._kept: Picture | None = None
        self._lock = threading.Lock() if shared else nullcontext()  # a lock keeps it from workers

    def __call__(self, work: Work) -> Fields:
        task = work.task
        reference = (clean := self._reference(task.reference)).planes
        image = displayed(load(task.source, self.max_pixels, self.dataset)).planes
        if problem := mismatch(reference, image):
            raise Failure(
                f"{label(task.source)}: {problem}; only images of the same size can be compared"
            )
        for ours, theirs in zip(image, reference, strict=True):
            if self.luma and theirs.model not in ("grey", "rgb"):
                raise OptionError("luma", "needs an RGB or a grey image")
            types = ours.samples.dtype, theirs.samples.dtype
            if types[0].name != types[1].name and {type.kind for type in types} != {"f"}:
                work.warn(
                    f"holds {types[0].name} values but the reference {types[1].name}; "
                    "values are compared as they are, not rescaled"
                )
            elif ours.limits != theirs.limits:
                work.warn(
                    "has another bit depth than the reference; "
                    "values are compared as they are, not rescaled"
                )
        limits = plane_ranges(reference, self.range)
        samples = [plane.samples for plane in image]
        parts = _planes_of(clean) if self.per_plane else [(slice(None), {})]
        rows = [
            names
            | score(reference[part], samples[part], limits[part], luma=self.luma, crop=self.crop)
            | {"range": limits[part][0]}
            for part, names in parts
        ]
        if all(row["psnr"] is None for row in rows):
            raise Failure(f"{label(task.source)}: nothing to compare; all is NaN or transparent")
        return {ROWS: rows}

    def _reference(self, path: Path | None) -> Picture:
        if not self.shared:
            return displayed(load(path, self.max_pixels, self.dataset))
        with self._lock:
            self._kept = self._kept or displayed(load(path, self.max_pixels, self.dataset))
            return self._kept


def _planes_of(picture: Picture) -> list[tuple[slice, Fields]]:
    """Return each plane's place in the picture and its names. A film counts frames."""
    is_film = picture.format == "YUV4MPEG2"
    count = picture.axes[-1].length if is_film else 1
    components = _COMPONENTS[:count] if is_film else [None]
    return [
        (slice(index, index + 1), {"plane": number, "component": component})
        for number, first in enumerate(range(0, len(picture.planes), count), 1)
        for index, component in enumerate(components, first)
    ]
