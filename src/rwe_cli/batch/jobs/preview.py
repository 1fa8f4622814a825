"""Draw a sheet of crops from one file, before and after denoising at several strengths."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rwe_cli import files
from rwe_cli.batch.jobs.regions import as_stored
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.display import Stretch, as_displayed
from rwe_cli.batch.review.places import telling_places
from rwe_cli.batch.review.sheet import Panel, draw_sheet
from rwe_cli.batch.stacks.sources import Feeder, StackSource
from rwe_cli.batch.storage.access import (
    backup_fields,
    blame,
    opened,
    prepare_target,
    read_by,
    save,
)
from rwe_cli.batch.task import Fields, Work
from rwe_cli.checking.crops import Crops, Place, denoise_crops
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.scenes import Planes
from rwe_cli.engine.model.plane import Region
from rwe_cli.files import Picture, Plane

_CROP_SIDE = 200  # pixels; five crops side by side fit a laptop's screen at 1:1


@dataclass(frozen=True)
class Preview:
    settings: Settings
    strengths: tuple[float, ...]
    region: Region | None = None  # as the image is displayed

    def __call__(self, work: Work) -> Fields:
        settings, task = self.settings, work.task
        with opened(task.source, settings.max_pixels, settings.dataset) as picture:
            if task.target:
                with blame(task.target):
                    prepare_target(task.target, in_folder=False)
            picture, index = read_by(task.source, picture), _middle(picture)
            plane, icc = picture.planes[index], picture.metadata.icc
            stretch, typical = _survey(plane, icc)
            regions = {"region": self.region} if self.region else typical
            places = [_place(region, plane) for region in regions.values()]
            others = [_place(region, plane) for region in typical.values()]
            results = self._denoised(work, picture, index, places, others)
        work.warn(*(warning for it in results for warning in it.warnings))
        rows = {}
        for number, (name, region) in enumerate(regions.items()):
            heading = f"{name}: " * (not self.region) + f"--region {','.join(map(str, region))}"
            after = [it.samples[number] for it in results]
            rows[heading] = self._row(_cropped(plane, places[number]), after, stretch, icc)
        title = task.source.name if task.source else "standard input"
        title += f", plane {index + 1} of {len(picture.planes)}" * (len(picture.planes) > 1)
        pixels = draw_sheet(f"{title} {settings.flags}".strip(), rows)
        metadata = files.Metadata(icc=icc if plane.model == "rgb" else None)
        sheet = Picture([Plane.from_pixels(pixels)], "PNG", metadata)
        sheet = sheet.with_history(settings.history("a sheet of crops"))
        return {
            "strengths": self.strengths,
            "crops": [{"name": name, "region": region} for name, region in regions.items()],
            "summary": self._summary(list(regions), results),
        } | backup_fields(save(sheet, task.target, "PNG", None))

    def _denoised(
        self, work: Work, picture: Picture, index: int, shown: list[Place], typical: list[Place]
    ) -> list[Crops]:
        def feeder(strength: float) -> Feeder:
            options = replace(self.settings.options, strength=strength)
            return Feeder(replace(self.settings, options=options), work, picture)

        def planes_at(strength: float) -> Planes:
            give = feeder(strength).given
            return {number: give(number, plane) for number, plane in stored.items()}

        pixels = picture.source.pixels if picture.source else 0
        blocks = StackSource(feeder(1), picture.planes, picture.axes, pixels).plan()
        block = next(block for block in blocks if index in block.kept)
        stored = {number: picture.planes[number] for number in block.planes}
        asked = block, index, self.strengths, shown, typical
        return list(denoise_crops(planes_at, *asked, lambda step: work.step(step, 0, 1)))

    def _row(
        self, crop: Plane, results: list[Samples], stretch: Stretch, icc: bytes | None
    ) -> list[Panel]:
        def panel(title: str, samples: Samples) -> Panel:
            shown, known = as_displayed(crop, samples, icc)
            return Panel(title, np.where(known, stretch(shown), 0).round().astype(np.uint8))

        before = crop.as_float32() if self.settings.options.dtype else crop
        row = [panel("input", crop.samples)]
        for strength, result in zip(self.strengths, results, strict=True):
            after = before.with_samples(result.astype(before.samples.dtype)).samples
            same = np.array_equal(after, before.samples, equal_nan=True)
            row.append(panel(f"strength {strength:g}" + ", unchanged" * same, after))
        return row

    def _summary(self, names: list[str], results: list[Crops]) -> str:
        reasons = defaultdict(list)
        for strength, result in zip(self.strengths, results, strict=True):
            if result.reason:
                reasons[result.reason].append(f"{strength:g}")
        shown = f"{', '.join(names)} at strength {', '.join(f'{it:g}' for it in self.strengths)}"
        left = (f"unchanged at {', '.join(at)}: {reason}" for reason, at in reasons.items())
        return "; ".join([shown, *left])


def _middle(picture: Picture) -> int:
    """Return the plane to show. Of a film it is the luma of the middle frame."""
    index = (len(picture.planes) - 1) // 2
    return index - index % picture.axes[-1].length if picture.format == "YUV4MPEG2" else index


def _survey(plane: Plane, icc: bytes | None) -> tuple[Stretch, dict[str, Region]]:
    """Return how to show the plane, and its telling regions. One with several names comes once."""
    shown, known = as_displayed(plane, plane.samples, icc)
    stretch = Stretch() if shown.dtype == np.uint8 else Stretch.of(shown, known)
    names = defaultdict(list)
    for name, (rows, columns) in telling_places(shown, known, stretch, _CROP_SIDE).items():
        size = columns.stop - columns.start, rows.stop - rows.start
        names[columns.start, rows.start, *size].append(name)
    if max(shown.shape[1:]) <= _CROP_SIDE:
        return stretch, {"whole image": next(iter(names))}
    return stretch, {" and ".join(same): region for region, same in names.items()}


def _place(region: Region, plane: Plane) -> Place:
    left, top, width, height = as_stored(region, plane)
    return slice(top, top + height), slice(left, left + width)


def _cropped(plane: Plane, place: Place) -> Plane:
    masks = plane.hidden, plane.alpha, plane.gaps
    hidden, alpha, gaps = (None if mask is None else mask[..., *place] for mask in masks)
    return replace(plane, samples=plane.samples[:, *place], hidden=hidden, alpha=alpha, gaps=gaps)
