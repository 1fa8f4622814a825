"""Find the noise of one image or stack."""

from dataclasses import dataclass, field

from rwe_cli.batch.jobs.planes import (
    as_in_header,
    engine_plane,
    is_ignored,
    noise_fields,
    planes_per_block,
    typical_noise,
)
from rwe_cli.batch.jobs.regions import as_stored
from rwe_cli.batch.storage.access import opened
from rwe_cli.batch.storage.masks import Masks
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.blocks.scenes import plan_blocks
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import Region, StackPlane
from rwe_cli.engine.pipeline import estimate_stack
from rwe_cli.lazy import Lazy
from rwe_cli.profiles.calibration import cropped


@dataclass(frozen=True)
class Estimate:
    options: Options
    max_pixels: int
    masks: Masks = field(default_factory=Masks)
    dataset: str | None = None
    region: Region | None = None  # as the image is displayed

    def __call__(self, work: Work) -> Fields:
        with opened(work.task.source, self.max_pixels, self.dataset) as picture:
            masks, ignored = self.masks.fitter(work.task, picture, self.max_pixels), set()

            def plane(index: int) -> StackPlane:
                if is_ignored(stored := picture.planes[index]):
                    ignored.add(index)
                given = engine_plane(stored, self.options, work, *masks(index, stored))
                return cropped(given, self.region and as_stored(self.region, stored))

            planes, first = Lazy(len(picture.planes), plane), picture.planes[0]
            pixels = picture.source.pixels if picture.source else 0
            length = planes_per_block(first, pixels, self.max_pixels, work)
            found = estimate_stack(planes, plan_blocks(planes, picture.axes, length))
        work.warn(*(warning for noise in found for warning in noise.warnings))
        found = [noise for index, noise in enumerate(found) if index not in ignored] or found
        found = [as_in_header(noise, first) for noise in found]
        channels = list(typical_noise(found).channels)
        if first.model == "rgb" and len(channels) == 1:  # grey that is stored as colour
            channels *= 3
        return noise_fields(found) | {"channels": channels}
